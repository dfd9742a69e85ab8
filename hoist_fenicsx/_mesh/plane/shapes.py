"""The geometry of curved triangles and of their edges, from their nodes."""

from functools import cache

import basix
import numpy as np

from ..._common.arrays import Floats, Ints
from ..._native.library import native
from ..blending import blended
from ..elements import bernstein, gradients, nodal_element, values

TRIANGLE = basix.CellType.triangle
FACET_ENDS = np.array([[1, 2], [0, 2], [0, 1]])


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product of stacks of plane vectors."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def dot(a: Floats, b: Floats) -> Floats:
    """The inner product of stacks of plane vectors."""
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def norm(a: Floats) -> Floats:
    """The lengths of a stack of plane vectors."""
    return np.sqrt(dot(a, a))


def right_of(ways: Floats) -> Floats:
    """The unit vectors to the right of others (..., 2)."""
    return np.asarray(ways[..., ::-1] * (1, -1) / norm(ways)[..., None])


def turn(a: Floats, b: Floats) -> Floats:
    """The anticlockwise angle from `a` to `b`, in radians."""
    return np.arctan2(cross(a, b), dot(a, b))


def signed_areas(nodes: Floats) -> Floats:
    """The areas of the straight triangles on the cells' vertices; positive if anticlockwise."""
    return cross(nodes[:, 1] - nodes[:, 0], nodes[:, 2] - nodes[:, 0]) / 2


def cell_sizes(nodes: Floats) -> Floats:
    """The side of the equilateral triangle with each cell's area."""
    return np.sqrt(np.abs(signed_areas(nodes)) * (4 / np.sqrt(3)))


def longest_edges(nodes: Floats) -> Floats:
    """The longest distance between two of each cell's vertices."""
    return np.asarray(norm(nodes[:, FACET_ENDS[:, 1]] - nodes[:, FACET_ENDS[:, 0]]).max(axis=1))


def centres(nodes: Floats) -> Floats:
    """The mean of each cell's vertices."""
    return (nodes[:, 0] + nodes[:, 1] + nodes[:, 2]) / 3


def lattice(degree: int) -> Floats:
    """The reference positions of a cell's nodes."""
    return np.asarray(nodal_element(TRIANGLE, degree).points, float)


@cache
def facet_nodes(degree: int) -> Ints:
    """(3, degree + 1) The local nodes of each facet, in their order along it."""
    inner = 3 + np.arange(3 * (degree - 1)).reshape(3, degree - 1)
    return np.column_stack([FACET_ENDS[:, 0], inner, FACET_ENDS[:, 1]])


def jacobian_determinants(nodes: Floats, degree: int, points: Floats) -> Floats:
    """(cells, points) The signed det dx/dxi at reference points."""
    slopes = gradients(nodal_element(TRIANGLE, degree), points)
    # Far from the origin, absolute coordinates would lose digits here.
    x, y = (nodes - nodes[:, :1]).transpose(2, 0, 1)
    along, across = slopes[:, 0].T, slopes[:, 1].T
    return (x @ along) * (y @ across) - (x @ across) * (y @ along)


def validity_margins(nodes: Floats, degree: int) -> Floats:
    """A lower bound on each cell's least det dx/dxi over its mean: 1 if straight, > 0 if valid."""
    if degree == 1:
        return np.asarray(signed_areas(nodes) != 0, float)
    (slopes, to_bernstein), margins = _bernstein(degree), np.empty(len(nodes))
    native.least_margins(*nodes.shape[:2], len(slopes), slopes, to_bernstein, nodes, margins)
    return margins


@cache
def _bernstein(degree: int) -> tuple[Floats, Floats]:
    """Slopes at points, and the matrix from a determinant there to its Bernstein coefficients."""
    points = lattice(2 * (degree - 1))
    to_bernstein = np.asarray(np.linalg.inv(bernstein(points, 2 * (degree - 1))), float)
    return gradients(nodal_element(TRIANGLE, degree), points), to_bernstein


def cell_nodes(facets: Floats) -> Floats:
    """The nodes of the cells whose facets have the nodes (cells, 3, degree + 1, 2)."""
    count, degree = len(facets), facets.shape[2] - 1
    corners = np.stack([facets[:, 2, 0], facets[:, 2, -1], facets[:, 0, -1]], axis=1)
    parts = [corners, facets[:, :, 1:-1].reshape(count, 3 * (degree - 1), 2)]
    rim, origins = np.concatenate(parts, axis=1), corners[:, :1]
    offsets = np.zeros((count, len(lattice(degree)), 2))
    offsets[:, : 3 * degree] = rim - origins
    inner = blended(TRIANGLE, degree, offsets, np.arange(offsets.shape[1]) < 3 * degree)
    return np.concatenate([rim, origins + inner[:, 3 * degree :]], axis=1)


def straight_nodes(corners: Floats, points: Floats) -> Floats:
    """(cells, points, 2) The images of reference points in straight triangles."""
    return values(nodal_element(TRIANGLE, 1), points) @ corners


def straight_edges(starts: Floats, ends: Floats, degree: int) -> Floats:
    """(edges, degree + 1, 2) Equally spaced nodes, exact at the ends and along the axes."""
    nodes = starts[:, None] + np.linspace(0, 1, degree + 1)[:, None] * (ends - starts)[:, None]
    nodes[:, -1] = ends
    return nodes


@cache
def _edge_monomials(degree: int) -> Floats:
    return np.asarray(
        np.linalg.inv(np.vander(np.linspace(0, 1, degree + 1), increasing=True)), float
    )


def along_edges(edges: Floats, fractions: Floats) -> tuple[Floats, Floats]:
    """Points and tangents of edges (n, degree + 1, 2) at parameters (k,) or (n, k) in [0, 1]."""
    degree = edges.shape[1] - 1
    coefficients = _edge_monomials(degree) @ (edges - edges[:, :1])
    exponents = np.arange(degree + 1)
    powers = fractions[..., None] ** exponents
    tangents = (powers[..., :-1] * exponents[1:]) @ coefficients[:, 1:]
    return edges[:, :1] + powers @ coefficients, tangents


def end_tangents(edges: Floats) -> Floats:
    """(edges, 2, 2) The tangents at the start and the end of each edge."""
    return along_edges(edges, np.array([0.0, 1.0]))[1]


def swept_areas(edges: Floats, origins: Floats, until: Floats) -> Floats:
    """The signed area that a ray from each origin sweeps along its edge, up to a parameter."""
    abscissae, weights = basix.make_quadrature(basix.CellType.interval, 2 * edges.shape[1] - 3)
    points, tangents = along_edges(edges - origins[:, None], until[:, None] * abscissae.T)
    return np.asarray(cross(points, tangents) @ weights / 2 * until)


def least_sines(nodes: Floats) -> Floats:
    """The sine of the smallest angle of the straight triangle on each cell's vertices."""
    sines = np.empty(len(nodes))
    native.least_sines(*nodes.shape[:2], nodes, sines)
    return sines


def smallest_angles(nodes: Floats) -> Floats:
    """Those angles, in degrees."""
    return np.degrees(np.arcsin(least_sines(nodes)))
