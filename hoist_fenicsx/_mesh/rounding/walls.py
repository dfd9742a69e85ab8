"""Rounds the named boundaries of a whole mesh, and tells which ones would need it."""

import basix
import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._common.errors import InputError, place
from ..bent_layers import borders, is_bent, with_bent_layers, with_moves
from ..conformity import crossings, node_numbers, other_sides
from ..elements import matches, nodal_element, values
from ..inversion import InvertedCellError, cell_orientations
from ..plane.topology import components
from ..table import CellTable, with_degree
from . import curves, surfaces

# A polygon stands for a curve if it turns smoothly at this many vertices in a row, and by this
# angle in all. Ramps and wedges have fewer, even with one edge for each of their faces.
_SAMPLES, _TURN = 5, np.radians(10)


def rounded(table: CellTable, labels: list[int], degree: int, source: str) -> CellTable:
    """The table at this degree, with its straight facets of these labels and their layers bent."""
    table, others = with_degree(table, degree), other_sides(table)
    cells, sides, chosen = _facets(table, others, labels)
    if not chosen.any():
        return table
    element, numbers = nodal_element(table.cell_type, degree), node_numbers(table)
    kind = basix.cell.subentity_types(table.cell_type)[-2][0]
    shares = values(nodal_element(kind, 1), nodal_element(kind, degree).points)
    ends = np.array(basix.topology(table.cell_type)[-2])
    local = matches(shares @ np.array(basix.geometry(table.cell_type))[ends], element.points)
    vertices, points = _corners(table, cells, sides)
    own = numbers[cells[:, None], local[sides]]
    moves = np.zeros((numbers.max() + 1, table.dimension))
    if table.dimension == 2:
        moves[own[chosen]] = curves.rounding_moves(vertices[chosen], points[chosen], shares[:, 1])
    else:
        moves[own] = surfaces.rounding_moves(vertices, points, chosen, own, shares)
    held = np.isin(numbers, own[chosen])
    table = with_bent_layers(with_moves(table, moves[numbers], held), held.any(axis=1))
    _check(table, cells[chosen], sides[chosen], source)
    return table


def sampled_labels(table: CellTable, labels: list[int]) -> list[int]:
    """Those of the labels whose facets, in a whole 2D mesh, look like samples of a curve."""
    cells, sides, chosen = _facets(table, other_sides(table), labels)
    cells, sides = cells[chosen], sides[chosen]
    if not len(cells):
        return []
    onward, turns, _, smooth = curves.polygon(*_corners(table, cells, sides))
    ends = np.flatnonzero(smooth)
    runs = components(len(cells), ends // 2, onward[ends] // 2)
    # Each vertex has two ends.
    counts, angles = (np.bincount(np.repeat(runs, 2), w) / 2 for w in (smooth, smooth * abs(turns)))
    sampled = ((counts >= _SAMPLES) & (angles > _TURN))[runs]
    return [int(label) for label in np.unique(table.facet_labels[cells, sides][sampled])]


def _facets(table: CellTable, others: Ints, labels: list[int]) -> tuple[Ints, Ints, Bools]:
    """Each border once, as a cell and a side; and whether it is straight and has such a label."""
    once = others >= np.arange(others.size).reshape(others.shape)
    cells, sides = np.nonzero(borders(table, others) & once)
    local = np.array(nodal_element(table.cell_type, table.mesh_degree).entity_closure_dofs[-2])
    bent = np.take_along_axis(is_bent(table.take(cells)), local[sides], axis=1).any(axis=1)
    return cells, sides, np.isin(table.facet_labels[cells, sides], labels) & ~bent


def _corners(table: CellTable, cells: Ints, sides: Ints) -> tuple[Ints, Floats]:
    """The vertices of these facets, and their places."""
    places = cells[:, None], np.array(basix.topology(table.cell_type)[-2])[sides]
    return table.vertices[places], table.nodes[places]


def _check(table: CellTable, cells: Ints, sides: Ints, source: str) -> None:
    remedy = "Use smaller facets there, or leave that boundary out of curved=."
    try:
        cell_orientations(table, source)
    except InvertedCellError as error:
        raise InputError(
            f"Rounding the boundaries of {source} would invert a cell near {error.where}: it is "
            f"too flat for the bend, or has two facets on the wall. {remedy}"
        ) from None
    if len(points := crossings(table, cells, sides)):
        raise InputError(
            f"Rounding the boundaries of {source} would make them cross near {place(points[0])}. "
            + remedy
        )
