"""Rounds surfaces of triangles or quadrilaterals.

A face's *patch* is the faces that share a vertex with it, on its side of any sharp ridge. In a
frame on the face, a least-squares fit to the patch's vertices gives the surface

    z = q(x, y) + k z^2 / 2,    q quadratic, and k its larger second derivative,

which is exact for spheres and cylinders. A face follows the patches that it belongs to, weighted by
how well they fit, as in a WENO scheme. So it does not see across a shallow crease either. A node on
several faces goes to where their surfaces meet.
"""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..conformity import number_rows, partners
from ..plane.topology import components
from .curves import IN_LINE

# Faces that meet at more than this have a ridge. Those around an octagon stay below it.
_RIDGE = np.radians(50)
# The terms of q. A patch needs two vertices more for its misfit to mean something.
_TERMS, _SPARE = 6, 2
# A penalty on q's second derivatives keeps a patch that is one face wide straight across. The bound
# on the ratio of its terms keeps each above round-off.
_PENALTY, _MOST_STRETCH = 1e-8, 100.0
# Each pass of the fit, or of a projection, gains the square of the angle between faces or more.
_PASSES = 4
# Surfaces that meet at less than about this angle are averaged, since their crossing is uncertain.
_GRAZING = 0.1
# The weight of a plane that a node must stay in, beside that of a fitted surface.
_FIRM = 1e6
# Bounds the memory.
_FACES_AT_ONCE = 20_000


class _Fits(NamedTuple):
    """For each patch, the surface x^T A x / 2 + b . x + c = 0 about its origin."""

    origins: Floats
    a: Floats
    b: Floats
    c: Floats
    weights: Floats
    flat: Bools
    ample: Bools


def rounding_moves(
    vertices: Ints, points: Floats, chosen: Bools, numbers: Ints, shares: Floats
) -> Floats:
    """(n, k, 3) From the faces' nodes to the surface. Faces that are not `chosen` keep their plane.

    Args:
        vertices: (n, 3 or 4) Those of all faces that bound something, in Basix's order.
        points: (n, 3 or 4, 3) Their places.
        numbers: (n, k) The faces' nodes, vertices first.
        shares: (k, 3 or 4) The weights of the vertices in each.
    """
    normals = _unit(np.cross(points[:, -1] - points[:, 0], points[:, 2] - points[:, 1]))
    directions = np.repeat(normals[:, None], len(shares), axis=1)
    gaps, firm = np.zeros(numbers.shape), ~chosen
    directions[chosen], gaps[chosen], firm[chosen] = _ways(
        vertices[chosen], points[chosen], normals[chosen], shares
    )
    nodes, slots = np.unique(numbers, return_inverse=True)

    def summed(values: Floats) -> Floats:
        sums = np.zeros((len(nodes), *values.shape[2:]))
        np.add.at(sums, slots, values)
        return sums

    counts = np.maximum(summed(np.ones(gaps.shape) * ~firm[:, None]), 1)
    moves = summed(gaps[..., None] * directions) / counts[:, None]
    squares = directions[..., None] * directions[..., None, :]
    weights = np.where(firm, _FIRM, 1)[:, None]
    left = weights * (gaps - (directions * moves[slots]).sum(axis=2))
    matrices = summed(weights[..., None, None] * squares) + _GRAZING**2 * np.eye(3)
    moves += np.linalg.solve(matrices, summed(left[..., None] * directions)[..., None])[..., 0]
    planes = summed(firm[:, None, None, None] * squares)
    across = np.linalg.pinv(planes, IN_LINE**2, hermitian=True) @ planes
    return np.asarray((moves - (across @ moves[..., None])[..., 0])[slots])


def _ways(
    vertices: Ints, points: Floats, normals: Floats, shares: Floats
) -> tuple[Floats, Floats, Bools]:
    """At each face's nodes the normal of its surface, and the way there; and whether it is flat."""
    from scipy.sparse import csr_array

    wedges = _wedges(vertices, points)
    count, corners = wedges.shape
    rows = np.repeat(np.arange(count), corners)
    touches = csr_array((np.ones(wedges.size), (rows, wedges.ravel())))
    patches = touches @ touches.T
    places = np.zeros((wedges.max() + 1, 3))
    places[wedges] = points
    owners, members = (patches @ touches).nonzero()
    fits = _fits(points, normals, owners, members, places)

    directions, gaps = np.zeros((count, len(shares), 3)), np.zeros((count, len(shares)))
    for start in range(0, count, _FACES_AT_ONCE):
        faces, others = patches[start : start + _FACES_AT_ONCE].nonzero()
        faces = faces + start
        slopes, ways = _projected(fits, others, shares @ points[faces])
        ways -= ways[:, :corners] @ shares.T  # the surface has to pass through the vertices
        signs = np.sign((normals[faces] * normals[others]).sum(axis=1))
        weights = signs * fits.weights[others] / np.bincount(faces, fits.weights[others])[faces]
        np.add.at(directions, faces, weights[:, None, None] * slopes)
        np.add.at(gaps, faces, weights[:, None] * ways)
    # A small patch, in a corner, may be flat by chance.
    flat = (patches @ (fits.flat & fits.ample) > 0) | (patches @ ~fits.flat == 0)
    directions[flat], gaps[flat] = normals[flat, None], 0
    return _unit(directions), gaps, flat


def _wedges(vertices: Ints, points: Floats) -> Ints:
    """Numbers for the faces' corners that are the same at a vertex, unless ridges part them."""
    count = vertices.shape[1]
    rims = np.array([[0, 1], [0, 2], [1, 2]] if count == 3 else [[0, 1], [0, 2], [1, 3], [2, 3]])
    ends = np.arange(vertices.size).reshape(vertices.shape)[:, rims].reshape(-1, 2)
    ends = np.take_along_axis(ends, vertices.ravel()[ends].argsort(axis=1), axis=1)
    others = partners(number_rows(vertices.ravel()[ends]))
    start, end = points.reshape(-1, 3)[ends.T]
    inward = np.repeat(points.mean(axis=1), len(rims), axis=0) - start
    across = _unit(np.cross(end - start, inward))
    smooth = (across * across[others]).sum(axis=1) < -np.cos(_RIDGE)
    links = ends[smooth].ravel(), ends[others[smooth]].ravel()
    return components(vertices.size, *links).reshape(vertices.shape)


def _fits(points: Floats, normals: Floats, faces: Ints, members: Ints, places: Floats) -> _Fits:
    """Fit each face's patch, given as sorted pairs of a face and a row of `places`."""
    origins, starts = points.mean(axis=1), np.flatnonzero(np.diff(faces, prepend=-1))
    counts, offsets = np.bincount(faces), places[members] - origins[faces]
    z = (offsets * normals[faces]).sum(axis=1)
    along = _unit(np.cross(normals, points[:, 1] - points[:, 0]))
    axes = np.stack([along, np.cross(normals, along)], axis=1)
    # In units of the patch's own extents, so that long faces fit as well as others.
    plane = np.einsum("pij,pj->pi", axes[faces], offsets)
    moments = np.add.reduceat(plane[:, :, None] * plane[:, None], starts) / counts[:, None, None]
    spreads, turned = np.linalg.eigh(moments)
    axes = (turned / np.sqrt(spreads)[:, None]).swapaxes(1, 2) @ axes
    x, y = np.einsum("pij,pj->ip", axes[faces], offsets)
    terms = np.column_stack([np.ones_like(x), x, y, x * x / 2, x * y, y * y / 2])
    grams = np.stack([np.add.reduceat(terms * term[:, None], starts) for term in terms.T], axis=1)
    stretch = np.minimum(spreads[:, 1] / spreads[:, 0], _MOST_STRETCH)
    grams[:, [3, 4, 5], [3, 4, 5]] += _PENALTY * stretch[:, None] ** [1, 0, -1] * (1, 2, 1)
    inverses = np.linalg.inv(grams)

    k = np.zeros(len(points))
    for _ in range(_PASSES):
        used, heights = k, z - k[faces] * z**2 / 2
        q = np.einsum("nij,nj->ni", inverses, np.add.reduceat(terms * heights[:, None], starts))
        second = axes.swapaxes(1, 2) @ q[:, [[3, 4], [4, 5]]] @ axes
        bends = np.linalg.eigvalsh(second)
        k = np.where(-bends[:, 0] > bends[:, -1], bends[:, 0], bends[:, -1])
    widths, spare = np.sqrt(spreads[:, 0]), counts - _TERMS
    misfits = np.bincount(faces, ((terms * q[faces]).sum(axis=1) - heights) ** 2)
    misfits /= np.maximum(spare, 1) * spreads[:, 0]
    # A smaller patch counts only where no larger one does, as in a strip that is one face wide.
    misfits = np.where(spare < _SPARE, IN_LINE ** np.minimum(spare + 1.0 - _SPARE, 0), misfits)
    return _Fits(
        origins,
        second + used[:, None, None] * normals[:, :, None] * normals[:, None],
        np.einsum("ni,nij->nj", q[:, 1:3], axes) - normals,
        q[:, 0],
        (misfits + IN_LINE**4) ** -2.0,
        np.maximum.reduceat(np.abs(z), starts) < IN_LINE * widths,
        spare >= _SPARE,
    )


def _projected(fits: _Fits, patches: Ints, points: Floats) -> tuple[Floats, Floats]:
    """The normal of each patch's surface nearest to its `points`, and the way there along it."""
    a, b = fits.a[patches], fits.b[patches, None]
    start = x = points - fits.origins[patches, None]
    for _ in range(_PASSES):
        slopes = x @ a + b
        levels = ((slopes + b) * x).sum(axis=2) / 2 + fits.c[patches, None]
        x = x - slopes * (levels / (slopes**2).sum(axis=2))[..., None]
    normals = -_unit(slopes)
    return normals, ((x - start) * normals).sum(axis=2)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
