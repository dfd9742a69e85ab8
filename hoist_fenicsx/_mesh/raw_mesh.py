"""Turn a mesh as any source gives it into a checked cell table with labelled groups."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import basix
import numpy as np

from .._common.arrays import Floats, Ints
from .._common.errors import InputError, place
from .conformity import check_conformity, facet_vertices, number_rows
from .inversion import cell_orientations
from .table import CellTable, Group

CELL_TYPES = {
    name: basix.CellType[name] for name in ("interval", "triangle", "quadrilateral", "tetrahedron")
}
MAX_MESH_DEGREE = 4


@dataclass(frozen=True)
class RawMesh:
    """A whole mesh on one rank, not yet checked.

    Attributes:
        vertices: (n, vertices) Any integers that identify the vertices, in Basix's order.
        nodes: (n, nodes, 3) Coordinates at the nodes of `nodal_element(cell_type, degree)`.
        regions: The rows of the cells in each named region.
        facets: For each named group of facets, their vertices (k, facet vertices) and a point
            (k, 3) on each, for messages.
    """

    cell_type: basix.CellType
    degree: int
    vertices: Ints
    nodes: Floats
    regions: Mapping[str, Ints]
    facets: Mapping[str, tuple[Ints, Floats]]


def supported_cell_type(name: str, degree: int, source: str) -> basix.CellType:
    """The cell type called `name`, if the solver can use it at this degree."""
    if name not in CELL_TYPES:
        raise InputError(
            f"The cell type of {source}, {name}, is not supported. "
            f"Mesh it with one of: {', '.join(CELL_TYPES)}."
        )
    if not 1 <= degree <= MAX_MESH_DEGREE:
        raise InputError(
            f"The cells of {source} have order {degree}, which is not supported. "
            f"Mesh it at an order from 1 to {MAX_MESH_DEGREE}."
        )
    return CELL_TYPES[name]


def checked_table(raw: RawMesh, source: str) -> tuple[CellTable, dict[tuple[int, str], Group]]:
    """The table of `raw`, row for row, and its groups by dimension and name."""
    dimension = len(basix.topology(raw.cell_type)) - 1
    nodes = _own_coordinates(raw.nodes, dimension, source)
    facets = facet_vertices(raw.cell_type, raw.vertices)
    facet_numbers, facet_groups = _find_facets(facets, raw.facets, source)
    regions, region_labels = _labels(len(nodes), raw.regions)
    facet_labels, facet_group_labels = _labels(facet_numbers.max() + 1, facet_groups)
    _, vertices = np.unique(raw.vertices, return_inverse=True)
    table = CellTable(
        raw.cell_type,
        raw.degree,
        ids=np.arange(len(nodes), dtype=np.int64),
        vertices=vertices.reshape(raw.vertices.shape).astype(np.int64),
        nodes=nodes,
        regions=regions,
        facet_labels=facet_labels[facet_numbers],
    )
    orientations = cell_orientations(table, source)
    check_conformity(table, facet_numbers, orientations, source)
    groups = {
        (group_dimension, name): Group(group_dimension, labels)
        for group_dimension, named in (
            (dimension, region_labels),
            (dimension - 1, facet_group_labels),
        )
        for name, labels in named.items()
    }
    return (_left_to_right(table, source) if dimension == 1 else table), groups


def _own_coordinates(nodes: Floats, dimension: int, source: str) -> Floats:
    """The first `dimension` coordinates, provided that the others are constant."""
    points = nodes.reshape(-1, 3)
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise InputError(
            f"A node of {source} is not finite: {place(points[bad[0]])}. Make the mesh again."
        )
    extent = np.ptp(points, axis=0)
    tolerance = 1e-9 * extent.max() + 16 * np.spacing(np.abs(points).max(axis=0))
    for axis in range(dimension, 3):
        if extent[axis] > tolerance[axis]:
            shape, home, missing = {
                1: ("lines", "a line parallel to the x axis", "Surface"),
                2: ("surfaces", "a plane of constant z", "Volume"),
            }[dimension]
            raise InputError(
                f"The cells of {source} are {shape} that do not lie in {home}: {'xyz'[axis]} runs "
                f"from {points[:, axis].min():.6g} to {points[:, axis].max():.6g}. Move them "
                f"there. If they only bound the domain, add a Physical {missing}: once there "
                "are physical groups, gmsh saves nothing else."
            )
    return np.ascontiguousarray(nodes[:, :, :dimension], float)


def _find_facets(
    facets: Ints, named: Mapping[str, tuple[Ints, Floats]], source: str
) -> tuple[Ints, dict[str, Ints]]:
    """A number for each facet of each cell, and the numbers of the facets in each group."""
    lists = [facets.reshape(-1, facets.shape[2]), *(vertices for vertices, _ in named.values())]
    numbers = number_rows(np.sort(np.concatenate(lists), axis=1))
    of_cells, *of_groups = np.split(numbers, np.cumsum([len(rows) for rows in lists[:-1]]))
    exists = np.bincount(of_cells, minlength=numbers.max() + 1) > 0
    for (name, (_, points)), members in zip(named.items(), of_groups, strict=True):
        if len(stray := np.flatnonzero(~exists[members])):
            dimension = facets.shape[2]
            kind, host = [("point", "Curve"), ("curve", "Surface"), ("surface", "Volume")][
                dimension - 1
            ]
            raise InputError(
                f'The {kind} "{name}" in {source} is not embedded in the mesh: near '
                f"{place(points[stray[0], :dimension])} it is not a side of any cell. Cut the "
                f"{host.lower()} with it by BooleanFragments, and name the pieces after that."
            )
    return of_cells.reshape(facets.shape[:2]), dict(zip(named, of_groups, strict=True))


def _labels(count: int, groups: Mapping[str, Ints]) -> tuple[Ints, dict[str, frozenset[int]]]:
    """Label `count` items by the set of groups that each is in, and list each group's labels."""
    names = sorted(name for name in groups if len(groups[name]))
    labels = np.zeros(count, np.int64)
    for name in names:
        members = groups[name]
        labels[members] = labels.max() + 1 + np.unique(labels[members], return_inverse=True)[1]
    compact = np.searchsorted(np.union1d([0], labels), labels).astype(np.int32)
    return compact, {name: frozenset(np.unique(compact[groups[name]]).tolist()) for name in names}


def _left_to_right(table: CellTable, source: str) -> CellTable:
    """Number a 1D mesh as `interval` does: cells, vertices and each cell's own direction."""
    flipped = table.nodes[:, 0, 0] > table.nodes[:, 1, 0]
    nodes, labels = table.nodes.copy(), table.facet_labels.copy()
    nodes[flipped] = nodes[flipped][:, [1, 0, *range(table.mesh_degree, 1, -1)]]
    labels[flipped] = labels[flipped, ::-1]
    order = np.argsort(nodes[:, 0, 0])
    ends = nodes[order[:-1], 1, 0]
    if len(gaps := np.flatnonzero(ends != nodes[order[1:], 0, 0])):
        raise InputError(
            f"There is a gap in {source} after {place(ends[gaps[0]])}. A 1D mesh must be in one "
            "piece: mesh the gap, and put every curve in a physical group."
        )
    ids = np.argsort(order).astype(np.int64)
    vertices = np.column_stack([ids, ids + 1])
    return replace(table, ids=ids, vertices=vertices, nodes=nodes, facet_labels=labels)
