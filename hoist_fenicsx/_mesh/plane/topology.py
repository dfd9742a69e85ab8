"""The edges of a mesh of triangles, and which cells they join."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._common.arrays import Bools, Floats, Ints
from ..._native.library import native
from ..table import CellTable
from .shapes import FACET_ENDS, facet_nodes


def pair_keys(pairs: Ints) -> Ints:
    """One number for each unordered pair of indices."""
    first, second = pairs[..., 0].astype(np.int64), pairs[..., 1].astype(np.int64)
    return (np.minimum(first, second) << 32) + np.maximum(first, second)


def components(count: int, first: Ints, second: Ints) -> Ints:
    """The number of the connected component of each of `count` items, given links."""
    numbers = np.empty(count, np.int64)
    native.number_components(count, len(first), first, second, numbers)
    return numbers


@dataclass(frozen=True)
class Edges:
    """The edges of a mesh.

    Attributes:
        ends: (edges, 2) Their vertices, the lower first, in lexicographic order.
        of_cell: (cells, 3) The edge of each facet.
        backwards: (cells, 3) Whether the facet runs from the edge's second vertex to its first.
        cells: (edges, 2) The cells on the two sides; the same one twice on the boundary.
        facets: (edges, 2) The edge's local number in those cells.
    """

    ends: Ints
    of_cell: Ints
    backwards: Bools
    cells: Ints
    facets: Ints

    @classmethod
    def of(cls, triangles: Ints) -> Self:
        """The edges of triangles that are given by their vertices."""
        size, vertices = triangles.size, int(triangles.max(initial=-1)) + 1
        room = np.zeros(vertices + 1, np.int64), np.empty(size, np.int64)
        (ends, sides), of_cell = (
            np.empty((2, size, 2), np.int64),
            np.empty((size // 3, 3), np.int64),
        )
        count = native.number_edges(
            len(triangles), vertices, triangles, *room, ends, sides, of_cell
        )
        cells = sides[:count] // 3
        backwards = triangles.take(FACET_ENDS[:, 0], 1) > triangles.take(FACET_ENDS[:, 1], 1)
        return cls(ends[:count], of_cell, backwards, cells, sides[:count] - 3 * cells)

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def _keys(self) -> Ints:
        return pair_keys(self.ends)

    @property
    def on_boundary(self) -> Bools:
        """Whether each edge has a cell on one side only."""
        return np.asarray(self.cells[:, 0] == self.cells[:, 1])

    def find(self, pairs: Ints) -> Ints:
        """The edge between each pair of vertices, or -1."""
        keys, sought = self._keys, pair_keys(pairs)
        index = np.minimum(np.searchsorted(keys, sought), len(keys) - 1)
        return np.where(keys[index] == sought, index, -1)

    def read(self, column: NDArray[Any]) -> NDArray[Any]:
        """A column (cells, 3) of values on facets, by edge."""
        return np.asarray(column[self.cells[:, 0], self.facets[:, 0]])

    def nodes(self, table: CellTable) -> Floats:
        """(edges, degree + 1, 2) The nodes along each edge, from its first vertex on."""
        nodes = table.nodes[self.cells[:, :1], facet_nodes(table.mesh_degree)[self.facets[:, 0]]]
        return flipped(nodes, self.read(self.backwards))

    def pieces(self, cuts: Bools) -> Ints:
        """For each cell, the number of its piece when the mesh is cut along some edges."""
        return components(len(self.of_cell), *self.cells[~cuts].T)


def flipped(nodes: Floats, where: Bools) -> Floats:
    """The nodes (..., degree + 1, 2) of edges, reversed for the chosen ones."""
    return np.where(where[..., None, None], nodes[..., ::-1, :], nodes)


def vertex_points(table: CellTable) -> Floats:
    """(vertices, 2) The position of each vertex."""
    points = np.zeros((int(table.vertices.max()) + 1, 2))
    points[table.vertices] = table.nodes[:, :3]
    return points


def with_ring(triangles: Ints, cells: Bools) -> Bools:
    """The cells that share a vertex with the given ones."""
    touched = np.zeros(triangles.max(initial=0) + 1, bool)
    touched[triangles[cells]] = True
    return touching(triangles, touched)


def touching(triangles: Ints, vertices: Bools) -> Bools:
    """The cells that have one of the chosen vertices."""
    return np.asarray(reduce(np.logical_or, vertices.take(triangles).T))


def flanks(triangles: Ints, directed: Ints, curves: Ints, count: int) -> Any:
    """A sparse matrix (cells, count): 1 if a cell touches a curve from the left, -1 from the right.

    This tells apart the two sides of a curve that ends in the open, which are one piece of mesh.

    Args:
        triangles: Anticlockwise cells.
        directed: (k, 2) The vertices of the curves' edges, in the direction of travel.
        curves: (k,) The curve of each of those edges.
        count: The number of curves.
    """
    from scipy.sparse import csr_array

    on_curves = np.zeros(triangles.max() + 1, bool)
    on_curves[directed] = True
    shape, rows = (len(triangles), count), np.flatnonzero(touching(triangles, on_curves))
    edges = Edges.of(triangles := triangles[rows])

    def corners(cells: Ints, vertices: Ints) -> Ints:
        return 3 * cells + (triangles[cells] == vertices[..., None]).argmax(axis=-1)

    # A wedge is a fan of cells around a vertex that no curve divides.
    on_curve = edges.find(directed)
    uncut = np.ones(len(edges), bool)
    uncut[on_curve] = False
    joined = corners(edges.cells[uncut].T[:, :, None], edges.ends[uncut][None]).reshape(2, -1)
    wedges = components(triangles.size, *joined)

    cells = edges.cells[on_curve]
    starts, ends = corners(cells, directed[:, :1]), corners(cells, directed[:, 1:])
    signs = np.where((ends - starts) % 3 == 1, 1, -1).ravel()
    used, columns = np.unique(np.repeat(curves, 2), return_inverse=True)

    def marks(places: Ints, height: int) -> Floats:
        slots = places.ravel() * len(used) + columns
        return np.bincount(slots, signs, height * len(used)).reshape(height, -1)

    by_wedge = marks(wedges[starts], wedges.max() + 1) + marks(wedges[ends], wedges.max() + 1)
    around = sum(by_wedge[wedges[corner::3]] for corner in range(3))
    # The marks cancel in the wedge at a tip, so a cell's own edge has the last word.
    sides = np.sign(around + 8 * marks(cells, len(triangles))).astype(np.int64)
    found = np.nonzero(sides)
    offsets = np.searchsorted(rows[found[0]], np.arange(shape[0] + 1))
    return csr_array((sides[found], used[found[1]], offsets), shape=shape)


def anticlockwise(triangles: Ints, areas: Floats) -> Ints:
    """The triangles, with those of negative area turned over."""
    return np.where(areas[:, None] < 0, triangles[:, ::-1], triangles)
