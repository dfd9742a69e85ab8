"""Check that the cells of an input mesh meet facet to facet, with no folds, cracks or overlaps."""

from itertools import combinations, product

import basix
import numpy as np

from .._common.arrays import Bools, Floats, Ints
from .._common.errors import InputError, place
from .elements import determinants, gradients, nodal_element, values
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
        if len(covered := _in_another_cell(table, points, owners)):
            on_facets = _probe_weights(table, 0).round(14)[local_facets] @ table.nodes[cells]
            where = place(on_facets.reshape(points.shape)[covered[0]])
            raise InputError(
                f"Two parts of {source} {fault} near {where} without sharing nodes. {_JOIN_THEM}"
            )


def _sides(table: CellTable, orientations: Ints) -> Ints:
    """On which side of each of its facets a cell lies, with the facet's vertices sorted: +-1."""
    corners = basix.geometry(table.cell_type)
    frames = np.array(
        [
            np.vstack([corners[facet[1:]], corners.mean(axis=0)]) - corners[facet[0]]
            for facet in basix.topology(table.cell_type)[-2]
        ]
    )
    sides = orientations[:, None] * np.sign(determinants(frames)).astype(int)
    vertices = facet_vertices(table.cell_type, table.vertices)
    for first, second in combinations(range(vertices.shape[2]), 2):
        sides = np.where(vertices[:, :, first] > vertices[:, :, second], -sides, sides)
    return sides


def _probe_weights(table: CellTable, depth: float) -> Floats:
    """The shape functions at points `depth` inside each facet: (facets, probes, nodes)."""
    dimension = table.dimension
    corners = basix.geometry(table.cell_type)
    # The facet's centre, and a point towards each of its corners.
    spread = np.vstack(
        [np.full(dimension, 1 / dimension), 0.83 * np.eye(dimension) + 0.17 / dimension]
    )
    points = spread @ corners[basix.topology(table.cell_type)[-2]]
    points += depth * (corners.mean(axis=0) - points)
    shape = nodal_element(table.cell_type, table.mesh_degree)
    return values(shape, points.reshape(-1, dimension)).reshape(*points.shape[:2], -1)


def _in_another_cell(table: CellTable, points: Floats, owners: Ints) -> Ints:
    """The indices of the points that lie in a cell other than their owner."""
    low, high = table.nodes.min(axis=1), table.nodes.max(axis=1)
    bulge = (0.25 if table.mesh_degree > 1 else 1e-9) * (high - low)
    cells, candidates = _points_in_boxes(low - bulge, high + bulge, points)
    foreign = cells != owners[candidates]
    cells, candidates = cells[foreign], candidates[foreign]
    if not len(cells):
        return candidates
    return np.sort(candidates[_contains(table, cells, points[candidates])])


def _points_in_boxes(low: Floats, high: Floats, points: Floats) -> tuple[Ints, Ints]:
    """All pairs of a box and a point inside it, from one grid for each size of box."""
    dimension = points.shape[1]
    origin = low.min(axis=0)
    levels = np.ceil(np.log2((high - low).max(axis=1)))
    # Two bins with the same hash only add candidates, which the last test removes.
    hashing = np.array([1, 2_097_169, 4_398_046_511_119])[:dimension]
    pairs = []
    for level in np.unique(levels):
        boxes = np.flatnonzero(levels == level)
        bins = np.floor((points - origin) / 2**level).astype(np.int64) @ hashing
        order = np.argsort(bins)
        bins = bins[order]
        first_bins = np.floor((low[boxes] - origin) / 2**level).astype(np.int64)
        for shift in product((0, 1), repeat=dimension):
            wanted = (first_bins + shift) @ hashing
            start = np.searchsorted(bins, wanted)
            count = np.searchsorted(bins, wanted, side="right") - start
            box = np.repeat(boxes, count)
            point = order[np.arange(len(box)) + np.repeat(start + count - count.cumsum(), count)]
            inside = ((low[box] <= points[point]) & (points[point] <= high[box])).all(axis=1)
            pairs.append(np.stack([box[inside], point[inside]]))
    found = np.concatenate(pairs, axis=1)
    return found[0], found[1]


def _contains(table: CellTable, cells: Ints, points: Floats) -> Bools:
    """Whether each point lies in its cell, by Newton's method on the cell's map."""
    shape = nodal_element(table.cell_type, table.mesh_degree)
    nodes = table.nodes[cells] - points[:, None]
    simplex = table.cell_type != basix.CellType.quadrilateral
    reference = np.tile(basix.geometry(table.cell_type).mean(axis=0), (len(cells), 1))
    for _ in range(1 if simplex and table.mesh_degree == 1 else 8):
        miss = np.einsum("cn,cnd->cd", values(shape, reference), nodes)
        jacobians = (gradients(shape, reference) @ nodes).transpose(0, 2, 1)
        # Outside its cell a map may be singular; such a point fails the test of the miss below.
        jacobians[determinants(jacobians) == 0] = np.eye(table.dimension)
        reference = np.clip(
            reference - np.linalg.solve(jacobians, miss[..., None])[..., 0], -0.1, 1.1
        )
    miss = np.einsum("cn,cnd->cd", values(shape, reference), nodes)
    converged = np.abs(miss).max(axis=1) <= 1e-9 * np.abs(nodes).max(axis=(1, 2))
    reach = reference.sum(axis=1) if simplex else reference.max(axis=1)
    return converged & (reference.min(axis=1) >= -1e-9) & (reach <= 1 + 1e-9)
