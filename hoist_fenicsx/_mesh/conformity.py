"""Check that the cells of an input mesh meet facet to facet, with no folds, cracks or overlaps."""

from itertools import combinations

import basix
import numpy as np

from .._common.arrays import Bools, Floats, Ints
from .._common.errors import InputError, place
from .elements import determinants, nodal_element, values
from .locate import candidates, pull_back
from .table import CellTable

# How far a probe lies from its facet, in cell heights. It spans the rounding of single precision.
_PROBE_DEPTH = 1e-4
_JOIN_THEM = "Join the parts with BooleanFragments (or Coherence) in gmsh, and mesh again."


def facet_vertices(cell_type: basix.CellType, vertices: Ints) -> Ints:
    """The vertices of each cell's facets: (cells, facets, facet vertices)."""
    return vertices[:, basix.topology(cell_type)[-2]]


def number_rows(rows: Ints | Floats) -> Ints:
    """Number the distinct rows in lexicographic order; much faster than `np.unique(axis=0)`."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    numbers = np.zeros(len(rows), np.int64)
    numbers[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
    return numbers


def node_numbers(table: CellTable) -> Ints:
    """(cells, nodes) The same number for a node in each cell that has it."""
    if table.mesh_degree == 1:
        return table.vertices
    points = nodal_element(table.cell_type, table.mesh_degree).points
    whole = table.mesh_degree**table.dimension
    shares = np.rint(whole * values(nodal_element(table.cell_type, 1), points)).astype(np.int64)
    keys = np.where(shares > 0, table.vertices[:, None] * (whole + 1) + shares, -1)
    return number_rows(np.sort(keys, axis=2).reshape(-1, keys.shape[2])).reshape(len(table), -1)


def other_sides(table: CellTable) -> Ints:
    """(cells, facets) The flat place of each facet's other side; its own on the boundary."""
    vertices = np.sort(facet_vertices(table.cell_type, table.vertices), axis=2)
    return partners(number_rows(vertices.reshape(-1, vertices.shape[2]))).reshape(len(table), -1)


def partners(numbers: Ints) -> Ints:
    """For each entry, the place of the other one with its number; its own if there is none."""
    places = np.arange(len(numbers))
    sums, counts = np.bincount(numbers, places)[numbers], np.bincount(numbers)[numbers]
    return np.where(counts == 2, sums - places, places).astype(np.int64)


def outer_facets(table: CellTable) -> Bools:
    """(cells, facets) Those of a whole mesh that have a cell on one side only."""
    others = other_sides(table)
    return others == np.arange(others.size).reshape(others.shape)


def check_conformity(table: CellTable, facets: Ints, orientations: Ints, source: str) -> None:
    """Raise InputError unless the cells tile their domain.

    Args:
        table: A whole mesh with no inverted cell.
        facets: (cells, facets) Numbers that are equal where cells share a facet's vertices.
        orientations: The sign of each cell's determinant.
        source: The mesh's name in messages.
    """
    shape = nodal_element(table.cell_type, table.mesh_degree)
    centres = table.nodes[:, shape.entity_closure_dofs[-2]].mean(axis=2)
    sides = _sides(table, orientations)
    slots = 2 * facets + (sides > 0)
    occupied = np.bincount(slots.ravel(), minlength=2 * facets.max() + 2)
    if (folded := occupied[slots] > 1).any():
        raise InputError(
            f"Cells of {source} overlap near {place(centres[folded][0])}: two lie on the same side "
            "of a facet, so one is inverted or a region is meshed twice. Move the nodes there, "
            "or cut overlapping regions with BooleanFragments in gmsh."
        )

    seen_from_one_side = np.empty((facets.max() + 1, table.dimension))
    seen_from_one_side[facets] = centres
    mismatch = np.abs(centres - seen_from_one_side[facets]).max(axis=2)
    if (torn := mismatch > _PROBE_DEPTH * np.ptp(table.nodes, axis=1).max(axis=1)[:, None]).any():
        raise InputError(
            f"Two cells of {source} share the corners of a facet but not its other nodes, near "
            f"{place(centres[torn][0])}. {_JOIN_THEM}"
        )

    # With no folds, any overlap or crack reaches a facet that has a cell on one side only.
    cells, local_facets = np.nonzero(occupied[slots ^ 1] == 0)
    for depth, fault in ((_PROBE_DEPTH, "overlap"), (-_PROBE_DEPTH, "touch")):
        probes = _probe_weights(table, depth)[local_facets] @ table.nodes[cells]
        owners = np.repeat(cells, probes.shape[1])
        points = probes.reshape(-1, table.dimension)
        if len(covered := in_a_cell(table, points, but=owners)):
            on_facets = _probe_weights(table, 0).round(14)[local_facets] @ table.nodes[cells]
            where = place(on_facets.reshape(points.shape)[covered[0]])
            raise InputError(
                f"Two parts of {source} {fault} near {where} without sharing nodes. {_JOIN_THEM}"
                + " For a wall of no thickness, then name it and give it a Wall." * (depth < 0)
            )


def crossings(table: CellTable, cells: Ints, facets: Ints) -> Floats:
    """Points just inside these facets that another cell covers too."""
    probes = _probe_weights(table, _PROBE_DEPTH)[facets] @ table.nodes[cells]
    points = probes.reshape(-1, table.dimension)
    return np.asarray(points[in_a_cell(table, points, but=np.repeat(cells, probes.shape[1]))])


def _sides(table: CellTable, orientations: Ints) -> Ints:
    """On which side of each of its facets a cell lies, with the facet's vertices sorted: +-1."""
    corners = basix.geometry(table.cell_type)
    frames = np.array(
        [
            np.vstack([corners[facet[1 : table.dimension]], corners.mean(axis=0)])
            - corners[facet[0]]
            for facet in basix.topology(table.cell_type)[-2]
        ]
    )
    sides = orientations[:, None] * np.sign(determinants(frames)).astype(int)
    vertices = facet_vertices(table.cell_type, table.vertices)
    if vertices.shape[2] == 4:  # a quadrilateral turns towards its least vertex's lesser neighbour
        cycle = vertices[:, :, [0, 1, 3, 2]]
        least = cycle.argmin(axis=2)[..., None]
        after, before = (np.take_along_axis(cycle, (least + k) % 4, axis=2)[..., 0] for k in (1, 3))
        return np.where(after < before, sides, -sides)
    for first, second in combinations(range(vertices.shape[2]), 2):
        sides = np.where(vertices[:, :, first] > vertices[:, :, second], -sides, sides)
    return sides


def _probe_weights(table: CellTable, depth: float) -> Floats:
    """The shape functions at points `depth` inside each facet: (facets, probes, nodes)."""
    dimension = table.dimension
    corners = basix.geometry(table.cell_type)
    # The facet's centre, and a point towards each corner, at a share that no regular mesh has.
    facets = corners[basix.topology(table.cell_type)[-2]]
    count = facets.shape[1]
    points = np.vstack([np.full(count, 1 / count), 0.83 * np.eye(count) + 0.17 / count]) @ facets
    points += depth * (corners.mean(axis=0) - points)
    shape = nodal_element(table.cell_type, table.mesh_degree)
    return values(shape, points.reshape(-1, dimension)).reshape(*points.shape[:2], -1)


def in_a_cell(table: CellTable, points: Floats, but: Ints | None = None) -> Ints:
    """The indices of the points that lie in a cell, other than the one given for each."""
    covered = np.zeros(len(points), bool)
    for cells, rows in candidates(table, points):
        if but is not None:
            cells, rows = cells[cells != but[rows]], rows[cells != but[rows]]
        covered[rows[pull_back(table, cells, points[rows])[1] <= 1e-9]] = True
    return np.flatnonzero(covered)
