"""Puts the facets of a mesh of triangles on jumps that it was not built for.

Each edge that a jump crosses is split there. Remeshing then clears away the slivers.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from .._common.arrays import Bools, Floats, Ints
from .._mesh.cell_rules import CellRules
from .._mesh.plane.shapes import (
    along_edges,
    cell_nodes,
    cell_sizes,
    cross,
    dot,
    norm,
    straight_edges,
)
from .._mesh.plane.topology import Edges, flipped, with_ring
from .._mesh.table import CellTable, Front, with_degree
from .._remesh.failure import RemeshError
from .._remesh.triangles.cutting import cut
from .._remesh.triangles.periodic import with_periodic_sides_open
from .._remesh.triangles.remesh import remeshed_cells
from .._remesh.triangles.sizes import initial_sizes
from .initial_state import InitialState

# Empirical: a jump within this share of an edge from its end passes through that vertex.
_AT_VERTEX = 1e-6
# Empirical: an edge lies on a jump within this share of its length from it. Curved ones are not
# exact.
_ON_EDGE = 5e-3
# Empirical: samples place a jump to within their spacing. Above this share of a cell, its front
# would wrinkle.
_COARSEST_GRAIN = 0.05
# An edge is bent by at most this share of its length: a third of a circle's. If no mesh comes of
# that, the jump has corners. The second, which is empirical, leaves the edges straight there.
_SAGS = (0.29, 0.08)


def fitted_plane(table: CellTable, rules: CellRules, initial: InitialState) -> CellTable:
    """A whole table with facets on the jumps; or as it is, and they will be captured."""
    crossed = np.unique(initial.hidden_jumps(table, rules)[0])
    if initial.grain > _COARSEST_GRAIN * cell_sizes(table.nodes[crossed]).min(initial=np.inf):
        return table
    # The kinks of a polygon with tiny edges would look like sharp bends, and be refined.
    curved = with_degree(table, max(table.mesh_degree, 2))
    for sag in _SAGS:
        with suppress(RemeshError):
            new, _ = with_periodic_sides_open(
                curved, partial(_fitted, crossed=crossed, initial=initial, sag=sag)
            )
            return with_degree(new, table.mesh_degree)
    return table


def _fitted(
    table: CellTable, crossed: Ints, initial: InitialState, sag: float
) -> tuple[CellTable, tuple[()]]:
    edges = Edges.of(table.vertices)
    aligned = _aligned(table, edges, initial)
    marks = (aligned[edges.of_cell] * Front.SHOCK).astype(np.int8)
    table = table.with_fields(fronts=marks, rest=table.nodes)
    table = table.with_fields(size=initial_sizes(table))

    # A jump may clip the corner of a cell that does not count as cut.
    near = np.flatnonzero(np.isin(edges.ends, table.vertices[crossed]).any(axis=1) & ~aligned)
    ends = edges.nodes(table)[near][:, [0, -1]]
    starts, chords = ends[:, 0], ends[:, 1] - ends[:, 0]
    spared = np.maximum(_AT_VERTEX, 3 * initial.grain / norm(chords))[:, None]
    rows, places = initial.crossings(
        table.regions[edges.cells[near, 0]],
        (starts + spared * chords)[:, None],
        (starts + (1 - spared) * chords)[:, None],
    )
    rows, first = np.unique(rows, return_index=True)
    shares = dot(places[first] - starts[rows], chords[rows]) / dot(chords[rows], chords[rows])
    table, new = cut(table, edges, near[rows], shares)
    marks = np.where(new, Front.SHOCK, table.fields["fronts"]).astype(np.int8)
    table = replace(table, nodes=_bent(table, new, initial, sag)).with_fields(fronts=marks)
    return remeshed_cells(table), ()


def _aligned(table: CellTable, edges: Edges, initial: InitialState) -> Bools:
    """The edges that lie on a jump already."""
    inner = np.flatnonzero(~edges.on_boundary)
    points, tangents = along_edges(edges.nodes(table)[inner], np.array([0.3, 0.7]))
    offsets = (
        np.maximum(_ON_EDGE, initial.grain / norm(tangents))[..., None]
        * tangents[..., ::-1]
        * (1, -1)
    )
    regions = table.regions[edges.cells[inner, 0]]
    rows = [
        initial.crossings(regions, (points - offsets)[:, [k]], (points + offsets)[:, [k]])[0]
        for k in range(2)
    ]
    return np.isin(np.arange(len(edges)), inner[np.intersect1d(rows[0], rows[1])])


def _bent(table: CellTable, marks: Bools, initial: InitialState, sag: float) -> Floats:
    """The nodes, with those inside the marked facets moved along their normals on to the jump."""
    edges, degree = Edges.of(table.vertices), table.mesh_degree
    nodes, chosen = edges.nodes(table), np.flatnonzero(edges.read(marks))
    nodes[chosen] = straight_edges(nodes[chosen, 0], nodes[chosen, -1], degree)
    chosen, inner = np.repeat(chosen, degree - 1), np.tile(np.arange(1, degree), len(chosen))
    points, cells = nodes[chosen, inner], edges.cells[chosen, 0]
    normals = (nodes[chosen, -1] - nodes[chosen, 0])[:, ::-1] * (1, -1)

    # The search stays within the cell that was split, and so within the data.
    corners = table.fields["rest"][cells, :3]
    sides = np.roll(corners, -1, axis=1) - corners
    with np.errstate(all="ignore"):
        exits = cross(sides, corners - points[:, None]) / cross(sides, normals[:, None])
    back = np.where(exits < 0, exits, -np.inf).max(axis=1, initial=-sag)[:, None]
    forth = np.where(exits > 0, exits, np.inf).min(axis=1, initial=sag)[:, None]
    # A jump that crosses an edge twice runs outside that cell. Amid a region the data go on there.
    regions = table.regions[edges.cells]
    borders = edges.ends[edges.on_boundary | (regions[:, 0] != regions[:, 1])]
    at_border = with_ring(table.vertices, np.isin(table.vertices, borders).any(axis=1))[cells, None]
    wider = np.where(at_border, back, -sag), np.where(at_border, forth, sag)
    for reaches in (wider, (back, forth)):  # the nearer jump counts
        starts, ends = ((points + 0.99 * reach * normals)[:, None] for reach in reaches)
        rows, places = initial.crossings(table.regions[cells], starts, ends)
        nodes[chosen[rows], inner[rows]] = places
    bent = cell_nodes(flipped(nodes[edges.of_cell], edges.backwards))
    return np.where(marks.any(axis=1)[:, None, None], bent, table.nodes)
