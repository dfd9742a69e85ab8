"""Finds the thin cells that are stacked on walls, as in a boundary layer.

A stack starts on a facet. Each of its cells raises some of that facet's vertices by a short edge:
a box all of them, a simplex one. The raised facet carries the next cell. So every vertex of a
stack has a *foot* on the wall, whichever way the layers' quadrilaterals or prisms were cut.

Where two layers of tetrahedra cut a quadrilateral by different diagonals, a flat one lies between
them. Its last vertex stands beside the facet, and it carries two cells.
"""

from typing import NamedTuple

import basix
import numpy as np

from .._common.arrays import Bools, Floats, Ints
from .elements import is_simplex
from .table import CellTable

# How far a cell raises a facet, over that facet's width. A stack starts below the first share,
# which gmsh's isotropic cells stay above, and ends at the second, where cells are as good as those.
THIN, _THICK = 0.25, 0.5
# The last corner of a parallelogram lies one edge beyond the others. This allows for trapezoids.
_FURTHEST = 3.0


class Stacks(NamedTuple):
    """A row for each cell of each stack. A cell between two walls may be in several.

    Attributes:
        bases: The cell on the wall.
        feet: (rows, vertices, d) Those of the cell's vertices, in the base's reference cell.
        heights: (rows, vertices) The length of the way down to each foot.
    """

    cells: Ints
    bases: Ints
    feet: Floats
    heights: Floats


def find_stacks(table: CellTable, others: Ints, walls: Bools) -> Stacks:
    """The stacks on the facets `walls` of a whole mesh, whose `other_sides` are `others`."""
    facets, shortest = np.array(basix.topology(table.cell_type)[-2]), _shortest_edges(table)
    members = (facets[:, :, None] == np.arange(table.vertices.shape[1])).any(axis=1)
    cells, entries = np.nonzero(walls)
    feet = np.array(basix.geometry(table.cell_type), float)[facets[entries]]
    bases, heights, visited = cells, np.zeros(feet.shape[:2]), np.zeros_like(walls)
    found: list[Stacks] = []
    while len(cells) or not found:
        visited[cells, entries] = True
        limit = _THICK if found else THIN
        weights, rises, thin = _descents(table, cells, facets[entries], shortest, limit)
        feet, heights = weights @ feet, np.maximum(np.einsum("cvk,ck->cv", weights, heights), 0)
        heights += rises
        if not found and table.cell_type == basix.CellType.tetrahedron:
            # A stack on the side of a layer would turn into that layer, and take its cells.
            ends = table.nodes[cells[:, None], facets[entries]]
            sides = np.linalg.norm(ends - np.roll(ends, 1, axis=1), axis=2)
            thin &= _THICK * rises.max(axis=1) < sides.min(axis=1)
        found.append(Stacks(cells[thin], bases[thin], feet[thin], heights[thin]))

        # A raised facet lacks a vertex that another one stands on, and in a box all four.
        loads = np.einsum("cvk,cv->ck", weights, ~members[entries])
        raised = (~members[:, facets[entries]] & (loads > 0.5)).sum(axis=2).T
        leaves = raised == (1 if is_simplex(table.cell_type) else facets.shape[1])
        rows, exits = np.nonzero(leaves & thin[:, None] & ~walls[cells])
        beyond, firsts = np.unique(others[cells[rows], exits], return_index=True)
        fresh = ~visited.ravel()[beyond]
        rows = rows[firsts[fresh]]
        vertices, bases = table.vertices[cells[rows]], bases[rows]
        cells, entries = np.divmod(beyond[fresh], len(facets))
        shared = table.vertices[cells[:, None], facets[entries]]
        places = rows[:, None], (shared[:, :, None] == vertices[:, None]).argmax(axis=2)
        feet, heights = feet[places], heights[places]
    return Stacks(*map(np.concatenate, zip(*found, strict=True)))


def _shortest_edges(table: CellTable) -> Floats:
    """The length of the shortest edge at each vertex."""
    ends = np.array(basix.topology(table.cell_type)[1])
    lengths = np.linalg.norm(table.nodes[:, ends[:, 0]] - table.nodes[:, ends[:, 1]], axis=2)
    shortest = np.full(table.vertices.max() + 1, np.inf)
    np.minimum.at(shortest, table.vertices[:, ends], lengths[..., None])
    return shortest


def _descents(
    table: CellTable, cells: Ints, facets: Ints, shortest: Floats, limit: float
) -> tuple[Floats, Floats, Bools]:
    """How cells stand on the facets that have these vertices.

    Returns:
        (cells, vertices, k) The point below each vertex, as weights of the facet's; (cells,
        vertices) the way there; and whether the cell is thin.
    """
    corners = table.nodes[cells, : table.vertices.shape[1]]
    ends = table.nodes[cells[:, None], facets]
    steps = distances = np.linalg.norm(corners[:, :, None] - ends[:, None], axis=3)
    most = limit * np.take_along_axis(distances, facets[..., None], axis=1).max(axis=(1, 2))
    if not is_simplex(table.cell_type):  # along an edge, however sheared the box is
        box = np.array(basix.geometry(table.cell_type))
        steps = np.abs(box[:, None] - box).sum(axis=2)[:, facets].swapaxes(0, 1)
    weights = np.eye(facets.shape[1])[steps.argmin(axis=2)]
    rises = (weights * distances).sum(axis=2)
    if table.cell_type == basix.CellType.tetrahedron:
        # A sliver among isotropic cells has no short edge at its vertices.
        in_layer = shortest[table.vertices[cells]] < most[:, None]
        rows, tops = np.nonzero((rises > 0) & in_layer)
        sides, offsets = ends[rows, 1:] - ends[rows, :1], corners[rows, tops] - ends[rows, 0]
        along = (offsets[:, None] @ np.linalg.pinv(sides))[:, 0]
        above = np.linalg.norm(offsets - (along[:, None] @ sides)[:, 0], axis=1)
        flat = (above < THIN * rises[rows, tops]) & (np.abs(along).max(axis=1) < _FURTHEST)
        weights[rows[flat], tops[flat]] = np.column_stack([1 - along.sum(axis=1), along])[flat]
        rises[rows[flat], tops[flat]] = above[flat]
    return weights, rises, rises.max(axis=1) < most
