"""Splits edges of straight tetrahedra, to cut a surface in or to help mmg clear away slivers.

mmg's own cut follows a level set through whole regions, but a shock may end in the open.
"""

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.plane.topology import pair_keys
from ..._mesh.space.shapes import EDGES, FACES, SIDES, norm, shapes
from ..triangles.quality import POOR
from .mmg import Skeleton, find_rows

# No edge is cut within this share of it from an end, which keeps the slivers clear of round-off.
_MARGIN = 0.05
# The shape below which a new cell counts as unusable. Splitting all poor ones fitted fewer shocks.
_SLIVER = POOR / 2


def cut(mesh: Skeleton, levels: Floats, patch: int) -> Skeleton:
    """The mesh with a new `patch` where the vertices' `levels` change sign. NaN is no level."""
    ends = np.sort(mesh.cells[:, EDGES].reshape(-1, 2), axis=1)
    ends = ends[levels[ends].prod(axis=1) < 0]
    first, second = ends[np.unique(pair_keys(ends), return_index=True)[1]].T
    shares = (levels[first] / (levels[first] - levels[second])).clip(_MARGIN, 1 - _MARGIN)
    mesh = divided(mesh, np.c_[first, second], shares)

    signs = np.r_[np.sign(levels), np.zeros(len(first))][mesh.cells]
    on_surface = (signs[:, FACES] == 0).all(axis=2)
    behind, ahead = (mesh.cells[:, FACES][on_surface & (signs == sign)] for sign in (1, -1))
    new = behind[(find_rows(behind, ahead) >= 0) & (find_rows(behind, mesh.faces) < 0)]
    patches = np.r_[mesh.patches, np.full(len(new), patch)]
    return mesh._replace(faces=np.r_[mesh.faces, new], patches=patches)


def with_slivers_split(mesh: Skeleton, fixed: Bools) -> Skeleton:
    """With the longest edge of each sliver halved, unless it lies on a surface or a `fixed` cell.

    mmg leaves a sliver whose vertices all lie on surfaces, but it can move or merge an inner one.
    """
    ends = mesh.cells[shapes(mesh.points[mesh.cells]) < _SLIVER][:, EDGES]
    held = np.r_[mesh.faces[:, SIDES].reshape(-1, 2), mesh.cells[fixed][:, EDGES].reshape(-1, 2)]
    lengths = norm(mesh.points[ends[..., 1]] - mesh.points[ends[..., 0]])
    lengths[np.isin(pair_keys(ends), pair_keys(held))] = 0
    ends = ends[np.arange(len(ends)), lengths.argmax(axis=1)][lengths.any(axis=1)]
    ends = ends[np.unique(pair_keys(ends), return_index=True)[1]]
    return divided(mesh, ends, np.full(len(ends), 0.5))


def divided(mesh: Skeleton, ends: Ints, shares: Floats) -> Skeleton:
    """With a vertex at these shares of some edges (k, 2), given in the order of their keys."""
    keys, count = pair_keys(ends), len(mesh.points)
    added = np.c_[1 - shares, shares][:, None] @ mesh.points[ends]
    faces, owners = _split(mesh.faces, SIDES, keys, count)
    return Skeleton(
        np.r_[mesh.points, added[:, 0]],
        _split(mesh.cells, EDGES, keys, count)[0],
        faces,
        mesh.patches[owners],
        np.r_[mesh.origins, np.full(len(ends), -1)],
    )


def _split(simplices: Ints, edges: Ints, keys: Ints, first: int) -> tuple[Ints, Ints]:
    """Their parts, and the parent of each. The edge `keys[i]` gets the vertex `first + i`.

    Each is halved at its lowest such edge first, so neighbours agree on the faces between them.
    """
    parents, known = np.arange(len(simplices)), np.r_[keys, -1]
    while True:
        own = pair_keys(simplices[:, edges])
        places = np.searchsorted(keys, own)
        places[known[places] != own] = len(keys)
        if not len(rows := np.flatnonzero(places.min(axis=1) < len(keys))):
            return simplices, parents
        chosen, halves = edges[places[rows].argmin(axis=1)], simplices[rows]
        simplices, middles = simplices.copy(), first + places[rows].min(axis=1)
        simplices[rows, chosen[:, 0]] = halves[np.arange(len(rows)), chosen[:, 1]] = middles
        simplices, parents = np.r_[simplices, halves], np.r_[parents, parents[rows]]
