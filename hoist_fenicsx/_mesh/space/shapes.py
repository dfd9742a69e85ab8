"""The geometry of curved tetrahedra and of their faces, from their nodes."""

from functools import cache

import basix
import numpy as np

from ..._common.arrays import Floats, Ints
from ..cell_rules import cell_rules
from ..elements import determinants, matches, nodal_element

TETRAHEDRON = basix.CellType.tetrahedron
EDGES, FACES = (np.array(basix.topology(TETRAHEDRON)[k]) for k in (1, 2))
# Those of a face: each lies opposite the vertex of its number.
SIDES = np.array(basix.topology(basix.CellType.triangle)[1])


def norm(vectors: Floats) -> Floats:
    """The lengths of a stack of vectors."""
    return np.asarray(np.sqrt(np.vecdot(vectors, vectors)))


def unit(vectors: Floats) -> Floats:
    """A stack of vectors, each of length 1 or 0."""
    return vectors / (norm(vectors)[..., None] + 1e-300)


def signed_volumes(nodes: Floats) -> Floats:
    """Those of the straight cells on the vertices."""
    return determinants(nodes[:, 1:4] - nodes[:, :1]) / 6


def edge_lengths(nodes: Floats) -> Floats:
    """The root mean square of each cell's."""
    edges = nodes[:, EDGES[:, 1]] - nodes[:, EDGES[:, 0]]
    return np.asarray(np.sqrt(np.vecdot(edges, edges).mean(axis=1)))


def shapes(nodes: Floats) -> Floats:
    """The signed volume over that of the regular cell with the same `edge_lengths`."""
    return np.asarray(6 * np.sqrt(2) * signed_volumes(nodes) / edge_lengths(nodes) ** 3)


def validity_margins(nodes: Floats, degree: int) -> Floats:
    """The least Jacobian determinant over that of the straight cell."""
    bent = cell_rules(TETRAHEDRON, 0, degree).lattice_determinants(nodes - nodes[:, :1])
    return np.asarray((bent / (6 * signed_volumes(nodes)[:, None])).min(axis=1))


@cache
def face_nodes(degree: int) -> Ints:
    """(4, k) The local nodes of each face, in the order of a triangle's."""
    points = np.asarray(nodal_element(basix.CellType.triangle, degree).points)
    corners = np.array(basix.geometry(TETRAHEDRON))[FACES]
    wanted = np.c_[1 - points.sum(axis=1), points] @ corners
    return matches(wanted, np.asarray(nodal_element(TETRAHEDRON, degree).points))
