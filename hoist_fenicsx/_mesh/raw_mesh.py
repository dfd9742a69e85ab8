"""Turn a mesh as any source gives it into a checked cell table with labelled groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import basix
import numpy as np

from .._common.arrays import Floats, Ints
from .._common.errors import InputError, place
from .._common.reporting import log
from .bent_layers import with_bent_layers
from .conformity import check_conformity, facet_vertices, in_a_cell, number_rows
from .flattening import flattened
from .inversion import cell_orientations
from .table import CellTable, Group

CELL_TYPES = {
    name: basix.CellType[name]
    for name in ("interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron")
}
# Nodes are equally spaced, which is ill conditioned at high degrees. This is the highest tested.
MAX_MESH_DEGREE = 4
# Rank 0 checks the whole mesh, with up to 2.5 kB a cell. This many fill a node of 64 GB.
MAX_CELLS = 20_000_000
# What gmsh calls the entities of each dimension.
ENTITIES = ("Point", "Curve", "Surface", "Volume")
_PLANE = "a plane of constant z, y or x"


@dataclass(frozen=True)
class RawMesh:
    """A whole mesh on one rank, not yet checked.

    Attributes:
        vertices: (n, vertices) Any integers that identify the vertices, in Basix's order.
        nodes: (n, nodes, 3) Coordinates at the nodes of `nodal_element(cell_type, degree)`.
        regions: The rows of the cells in each named region.
        facets: For each named group of facets, their vertices (k, facet vertices) and a point
            (k, 3) on each, for messages.
        periodic: For each periodic side, pairs (k, 2) of one of its nodes and the original.
    """

    cell_type: basix.CellType
    degree: int
    vertices: Ints
    nodes: Floats
    regions: Mapping[str, Ints]
    facets: Mapping[str, tuple[Ints, Floats]]
    periodic: Sequence[Ints] = ()


class CheckedMesh(NamedTuple):
    """A whole mesh that the solver can use.

    Attributes:
        groups: By dimension and name.
        periodic: For each periodic side, pairs (k, 2) of one of its vertices and the original.
        moved: The furthest that a node has been moved, to make its wall flat.
    """

    table: CellTable
    groups: dict[tuple[int, str], Group]
    periodic: tuple[Ints, ...] = ()
    moved: float = 0.0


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


def check_cell_count(count: int, source: str) -> None:
    """Refuse a mesh above the limit."""
    if count > MAX_CELLS:
        raise InputError(
            f"The mesh is too large: {source} has {count:,} cells, and the limit is "
            f"{MAX_CELLS:,}. Make it coarser."
        )


def checked_mesh(raw: RawMesh, source: str, bend_layers: bool = False) -> CheckedMesh:
    """The table of `raw`, row for row, with its groups and its periodic sides."""
    check_cell_count(len(raw.vertices), source)
    dimension = len(basix.topology(raw.cell_type)) - 1
    axes = spanned_axes(raw.nodes.reshape(-1, 3), dimension, source)
    if axes != list(range(dimension)):
        names = ["xyz"[axis] for axis in axes]
        log.info("The coordinates of %s are its %s.", source, " and ".join(names))
    facets = facet_vertices(raw.cell_type, raw.vertices)
    facet_numbers, facet_groups = _numbered_facets(facets, raw.facets)
    regions, region_labels = _labels(len(facets), raw.regions)
    count = max(numbers.max(initial=0) for numbers in (facet_numbers, *facet_groups.values())) + 1
    facet_labels, facet_group_labels = _labels(count, facet_groups)
    tags, vertices = np.unique(raw.vertices, return_inverse=True)
    table = CellTable(
        raw.cell_type,
        raw.degree,
        ids=np.arange(len(facets), dtype=np.int64),
        vertices=vertices.reshape(raw.vertices.shape).astype(np.int64),
        nodes=np.ascontiguousarray(raw.nodes[:, :, axes], float),
        regions=regions,
        facet_labels=facet_labels[facet_numbers],
    )
    for name, members in facet_groups.items():
        if (unknown := ~np.isin(members, facet_numbers)).any():
            raise InputError(
                _not_a_facet(table, name, raw.facets[name][1][unknown][:, axes], source)
            )
    if bend_layers:
        table = with_bent_layers(table)
    check_conformity(table, facet_numbers, cell_orientations(table, source), source)
    given = table.nodes
    if dimension > 1:
        outer = np.bincount(facet_numbers.ravel())[facet_numbers] == 1
        table = flattened(table, outer, _file_rounding(given.reshape(-1, dimension)).max())
    moved = float(np.linalg.norm(table.nodes - given, axis=2).max())
    groups = {
        (group_dimension, name): Group(group_dimension, labels)
        for group_dimension, named in (
            (dimension, region_labels),
            (dimension - 1, facet_group_labels),
        )
        for name, labels in named.items()
    }
    twins = [np.searchsorted(tags, p[np.isin(p, tags).all(axis=1)]) for p in raw.periodic]
    if dimension == 1:  # it is numbered anew, and only its ends can be periodic
        table = _left_to_right(table, source)
        twins = [np.array([[len(table), 0]])] if any(map(len, twins)) else []
    return CheckedMesh(table, groups, tuple(twins), moved)


def spanned_axes(points: Floats, dimension: int, source: str) -> list[int]:
    """The `dimension` axes along which points (n, 3) extend. They may do along no other."""
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise InputError(
            f"A node of {source} is not finite: {place(points[bad[0]])}. Make the mesh again."
        )
    extent = np.ptp(points, axis=0)
    ranking = np.argsort(-extent, kind="stable").tolist()
    noise = _file_rounding(points)
    for axis in ranking[dimension:]:
        if extent[axis] > noise[axis]:
            shape, home = [("lines", "a line parallel to an axis"), ("surfaces", _PLANE)][
                dimension - 1
            ]
            raise InputError(
                f"The cells of {source} are {shape} that do not lie in {home}: {'xyz'[axis]} runs "
                f"from {points[:, axis].min():.6g} to {points[:, axis].max():.6g}. Move them "
                f"there. If they only bound the domain, add a Physical {ENTITIES[dimension + 1]}: "
                "once there are physical groups, gmsh saves nothing else."
            )
    return sorted(ranking[:dimension])


def _file_rounding(points: Floats) -> Floats:
    """Along each axis, how far a file in single precision, or with six digits, may be off."""
    extent = np.ptp(points, axis=0).max()
    return np.asarray(1e-5 * np.minimum(extent + np.abs(points).max(axis=0), 100 * extent))


def _numbered_facets(
    facets: Ints, named: Mapping[str, tuple[Ints, Floats]]
) -> tuple[Ints, dict[str, Ints]]:
    """A number for each facet of each cell, and the numbers of the facets in each group."""
    lists = [facets.reshape(-1, facets.shape[2]), *(vertices for vertices, _ in named.values())]
    numbers = number_rows(np.sort(np.concatenate(lists), axis=1))
    of_cells, *of_groups = np.split(numbers, np.cumsum([len(rows) for rows in lists[:-1]]))
    return of_cells.reshape(facets.shape[:2]), dict(zip(named, of_groups, strict=True))


def _not_a_facet(table: CellTable, name: str, points: Floats, source: str) -> str:
    """Why the elements of a group at `points` are sides of no cell."""
    kind, host = ENTITIES[table.dimension - 1].lower(), ENTITIES[table.dimension]
    if len(inside := in_a_cell(table, points)):
        return (
            f'The {kind} "{name}" in {source} is not embedded in the mesh: near '
            f"{place(points[inside[0]])} it is not a side of any cell. Cut the {host.lower()} "
            "with it by BooleanFragments, and name the pieces after that."
        )
    return (
        f'The {kind} "{name}" in {source} lies outside the mesh, near {place(points[0])}. If cells '
        f"are missing there, put their {host.lower()} in a Physical {host}: once there are "
        f"physical groups, gmsh saves nothing else. Otherwise take that {kind} out of the group."
    )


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
