"""Carries the bends of walls out through the thin cells on them, which they would else invert.

A node of a stack moves from its straight place as far as the wall's node below it has, times

    1 - (height / reach)^2,    down to 0.

So the lowest layers keep their thickness, and the bend fades where they are thick. Vertices stay.
"""

from dataclasses import replace

import basix
import numpy as np

from .._common.arrays import Bools, Floats, Ints
from .blending import blended
from .conformity import node_numbers, number_rows, other_sides
from .easing import eased
from .elements import gradients, matches, nodal_element, values
from .stacks import Stacks, find_stacks
from .table import CellTable

# In units of the wall's bend. Fading then changes no layer's thickness by more than a twentieth.
_REACH = 40.0
# gmsh places a node halfway along a curve by an iteration, so only to this share of an edge.
STRAIGHT = 1e-7
# Walls that meet at less than about this angle leave the nodes between them free to slide.
_PARALLEL = 0.1


def with_bent_layers(table: CellTable, changed: Bools | None = None) -> CellTable:
    """A whole mesh in which thin layers follow their wall. One without such layers is unchanged.

    The cells above the layers are eased where they need it, and so are those that have `changed`.
    """
    if table.mesh_degree == 1 or table.dimension == 1:
        return table
    others = other_sides(table)
    walls = borders(table, others)
    if changed is None and not len(find_stacks(table, others, walls).cells):
        return table
    numbers = node_numbers(table)
    walls |= _drawn_facets(table, numbers, walls)
    given, stacks = table.nodes, find_stacks(table, others, walls)
    # In 3D layers end on other walls. Their nodes slide first, since they may have layers too.
    for slide in (True, False)[3 - table.dimension :] if len(stacks.cells) else ():
        table = _carried(table, numbers, walls, stacks, slide)
    moved = np.abs(table.nodes - given).max(axis=(1, 2)) > STRAIGHT * _sizes(table)[:, 0]
    fixed = _nodes_on(table, numbers, walls)
    fixed[numbers[stacks.cells]] = True
    return eased(table, numbers, fixed, moved if changed is None else moved | changed)


def borders(table: CellTable, others: Ints) -> Bools:
    """(cells, facets) The boundary, named facets and those between regions."""
    outer = others == np.arange(others.size).reshape(others.shape)
    beyond = table.regions[others // others.shape[1]]
    return np.asarray(outer | (table.facet_labels != 0) | (beyond != table.regions[:, None]))


def has_layers(table: CellTable) -> bool:
    """Whether thin cells stand on a bent border of a whole mesh."""
    others = other_sides(table)
    return bool(is_bent(table)[find_stacks(table, others, borders(table, others)).bases].any())


def is_bent(table: CellTable) -> Bools:
    """(cells, nodes) Whether each node lies off its place in the straight cell."""
    return np.asarray(np.linalg.norm(_bends(table), axis=2) > STRAIGHT * _sizes(table))


def _sizes(table: CellTable) -> Floats:
    return np.asarray(np.ptp(table.nodes, axis=1).max(axis=1, keepdims=True))


def _bends(table: CellTable) -> Floats:
    """(cells, nodes, d) How far each node lies from its place in the straight cell."""
    offsets = table.nodes - table.nodes[:, :1]
    return np.asarray(offsets - _shares(table) @ offsets[:, : table.vertices.shape[1]])


def with_moves(table: CellTable, moves: Floats, held: Bools) -> CellTable:
    """The table with its `held` nodes moved, and the others blended in. Vertices stay."""
    inner = blended(table.cell_type, table.mesh_degree, moves, held)
    moves = np.where(held[..., None], moves, inner)
    moves[:, : table.vertices.shape[1]] = 0
    return replace(table, nodes=table.nodes + moves)


def _shares(table: CellTable) -> Floats:
    """(nodes, vertices) The weights that give a straight cell's nodes."""
    points = nodal_element(table.cell_type, table.mesh_degree).points
    return values(nodal_element(table.cell_type, 1), points).round(15)


def _nodes_on(table: CellTable, numbers: Ints, facets: Bools) -> Bools:
    """Which nodes, by number, lie on these facets."""
    local = np.array(nodal_element(table.cell_type, table.mesh_degree).entity_closure_dofs[-2])
    cells, sides = np.nonzero(facets)
    return np.bincount(numbers[cells[:, None], local[sides]].ravel(), None, numbers.max() + 1) > 0


def _drawn_facets(table: CellTable, numbers: Ints, walls: Bools) -> Bools:
    """Inner facets with an edge that is bent already, as on a curve that has no name."""
    element = nodal_element(table.cell_type, table.mesh_degree)
    bent = is_bent(table) & ~_nodes_on(table, numbers, walls)[numbers]
    bent &= np.isin(np.arange(element.dim), element.entity_dofs[1])
    return np.asarray(bent[:, element.entity_closure_dofs[-2]].any(axis=2))


def _carried(
    table: CellTable, numbers: Ints, walls: Bools, stacks: Stacks, slide: bool
) -> CellTable:
    """The table with the stacks' nodes moved: those on walls if they `slide`, or else the rest."""
    own = _bends(table)
    wanted, reached = _wanted_bends(table, numbers, stacks, own)
    moves = np.zeros_like(wanted)
    moves[numbers] = wanted[numbers] - own
    on_walls = _nodes_on(table, numbers, walls)
    moves[~reached | (on_walls != slide)] = 0
    if slide:
        moves = _along_walls(table, numbers, walls, moves)
    if not (np.linalg.norm(moves, axis=1)[numbers] > STRAIGHT * _sizes(table)).any():
        return table
    held = on_walls if slide else on_walls | reached
    return with_moves(table, moves[numbers], held[numbers])


def _wanted_bends(
    table: CellTable, numbers: Ints, stacks: Stacks, own: Floats
) -> tuple[Floats, Bools]:
    """The bend of each node by number, and whether it has one: if it is above a wall in a stack."""
    shares, count = _shares(table), numbers.max() + 1
    carried, below = _bends_below(table, stacks, own)

    # The reach belongs to the vertex, so that neighbouring stacks agree on the nodes between them.
    vertices = table.vertices[stacks.cells]
    reach = np.full(table.vertices.max() + 1, np.finfo(float).tiny)
    np.maximum.at(reach, vertices, _REACH * np.linalg.norm(carried, axis=2).max(axis=1)[:, None])
    fading = 1 - (np.minimum(stacks.heights, reach[vertices]) / reach[vertices]) ** 2
    carried = (carried * (fading @ shares.T)[..., None]).reshape(-1, table.dimension)

    # Between several walls the nearest counts most, and each counts once.
    nodes, sources = numbers[stacks.cells].ravel(), numbers[stacks.bases[:, None], below].ravel()
    rows = np.unique(number_rows(np.column_stack([nodes, sources])), return_index=True)[1]
    heights = (stacks.heights @ shares.T).ravel()
    rows = rows[heights[rows] > 0]
    weights = heights[rows] ** -2
    totals, wanted = np.bincount(nodes[rows], weights, count), np.zeros((count, table.dimension))
    np.add.at(wanted, nodes[rows], carried[rows] * (weights / totals[nodes[rows]])[:, None])
    return wanted, totals > 0


def _bends_below(table: CellTable, stacks: Stacks, own: Floats) -> tuple[Floats, Ints]:
    """(rows, nodes, d) The wall's bend below each node of the stacks, and the base's node there."""
    element, shares = nodal_element(table.cell_type, table.mesh_degree), _shares(table)
    kinds = number_rows(stacks.feet.reshape(len(stacks.feet), -1))
    patterns = stacks.feet[np.unique(kinds, return_index=True)[1]]
    below = matches(shares @ patterns, element.points)[kinds]
    carried = own[stacks.bases[:, None], below]
    # Above a flat tetrahedron feet lie beside the base. Its polynomial goes on to there.
    corners = np.array(basix.geometry(table.cell_type))
    if (beside := (corners[matches(patterns, corners)] != patterns).any(axis=(1, 2))[kinds]).any():
        points = (shares @ stacks.feet[beside]).reshape(-1, table.dimension)
        there = values(element, points).reshape(-1, *[element.dim] * 2) @ own[stacks.bases[beside]]
        carried[beside] = there - shares @ there[:, : shares.shape[1]]
    return carried, below


def _along_walls(table: CellTable, numbers: Ints, walls: Bools, moves: Floats) -> Floats:
    """The moves of nodes in 3D, less what would take them off a wall."""
    element = nodal_element(table.cell_type, table.mesh_degree)
    cells, sides = np.nonzero(walls)
    local = np.array(element.entity_closure_dofs[-2])[sides]
    rows, places = np.nonzero(moves.any(axis=1)[numbers[cells[:, None], local]])
    cells, sides, local = cells[rows], sides[rows], local[rows, places]
    corners = np.array(basix.geometry(table.cell_type))[basix.topology(table.cell_type)[-2]]
    slopes = gradients(element, element.points)[local] @ (table.nodes - table.nodes[:, :1])[cells]
    tangents = (corners[:, 1:3] - corners[:, :1])[sides] @ slopes
    normals = np.cross(tangents[:, 0], tangents[:, 1])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
    moving, slots = np.unique(numbers[cells, local], return_inverse=True)
    spans = np.zeros((len(moving), 3, 3))
    np.add.at(spans, slots, normals[:, :, None] * normals[:, None])
    across = np.linalg.pinv(spans, _PARALLEL**2 / 4, hermitian=True) @ spans
    moves = moves.copy()
    moves[moving] -= (across @ moves[moving, :, None])[..., 0]
    return moves
