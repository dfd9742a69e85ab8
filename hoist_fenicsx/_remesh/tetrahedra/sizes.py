"""The length that the edges of tetrahedra should have, and the layers that stay.

Both are learnt from the user's mesh. The lengths are samples at fixed points, which new cells copy
whole, so they neither drift nor blur. A cell in a boundary layer counts as large as it is wide.
"""

from dataclasses import replace

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.conformity import other_sides, outer_facets
from ..._mesh.plane.nearby import Search
from ..._mesh.plane.topology import components
from ..._mesh.space.shapes import edge_lengths
from ..._mesh.stacks import find_stacks
from ..._mesh.table import CellTable

# One layer of prisms on four faces. Fewer thin cells are an accident, or fill a sharp corner.
_FEWEST = 12


def with_sizes(table: CellTable) -> CellTable:
    """A whole table with "edge_length" and "wall_layer". Until then, "rest" is the user's."""
    if "edge_length" in table.fields:
        return table
    given = replace(table, nodes=table.fields["rest"])
    lengths = at_vertices(given, edge_lengths(given.nodes))[table.vertices].mean(axis=1)
    samples = np.c_[lengths, given.nodes[:, :4].mean(axis=1)]
    return table.with_fields(edge_length=samples, wall_layer=_layers(given))


def wanted_lengths(table: CellTable) -> Floats:
    """That of each cell's edges. Any rows of a table will do."""
    if "edge_length" in table.fields:
        return table.fields["edge_length"][:, 0]
    return edge_lengths(table.fields["rest"])


def wall_layers(table: CellTable) -> Bools:
    """The cells of the thin layers that the user has put on walls, once they are known."""
    return table.fields.get("wall_layer", np.zeros(len(table), bool))


def refined(table: CellTable, most: Floats) -> CellTable:
    """The table that wants no longer edges than these, from now on."""
    field = table.fields["edge_length"].copy()
    finer = (most < field[:, 0]) & ~wall_layers(table)
    field[finer] = np.c_[most, table.nodes[:, :4].mean(axis=1)][finer]
    return table.with_fields(edge_length=field)


def at_vertices(table: CellTable, values: Floats) -> Floats:
    """The mean over each vertex's cells."""
    vertices = table.vertices.ravel()
    return np.asarray(np.bincount(vertices, values.repeat(4)) / np.bincount(vertices).clip(1))


class SizeMap:
    """Gives rows of the field "edge_length" at any points."""

    def __init__(self, table: CellTable) -> None:
        self._field = table.fields["edge_length"]
        self._search = Search(self._field[:, 1:])

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(self._field[self._search(points)[1][:, 0]])

    def lengths(self, points: Floats) -> Floats:
        """The mean of the samples around each point, as befits a vertex."""
        return np.asarray(self._field[self._search(points, 4)[1], 0].mean(axis=1))


def _layers(table: CellTable) -> Bools:
    """The stacks of thin cells on the boundary, unless they are few or a front crosses them."""
    others, layers = other_sides(table), np.zeros(len(table), bool)
    layers[find_stacks(table, others, outer_facets(table)).cells] = True
    cells, faces = np.nonzero(layers[:, None] & layers[others // 4])
    pieces = components(len(table), cells, others[cells, faces] // 4)
    crossed = pieces[cells[table.fields["fronts"][cells, faces] != 0]]
    return np.asarray(layers & (np.bincount(pieces)[pieces] >= _FEWEST) & ~np.isin(pieces, crossed))
