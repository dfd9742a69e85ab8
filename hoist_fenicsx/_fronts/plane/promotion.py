"""Finds captured shocks and contacts to track. Only the cells near them travel to rank 0.

A shock's promotion changes only the marks on facets, so it conserves exactly.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._common.errors import on_root
from ..._common.reductions import largest
from ..._mesh.periodic import opened
from ..._mesh.plane.shapes import FACET_ENDS, centres, dot
from ..._mesh.plane.topology import Edges, pair_keys, vertex_points
from ..._mesh.table import CellTable, Front
from ..._operator.discretisation import Discretisation
from ..._physics.scales import Scales
from ..grid import Grid
from .attachment import Attachments, boundary_data
from .chains import Chains
from .contacts import WORTH, Contacts
from .graph import FrontGraph
from .junctions import Junctions, Piece
from .shock_points import find_shock_points

# Shocks are sought within so many cells of the sensor, and their profiles reach so many further.
# Both count facets, and two facets span about one cell size of `REACH`.
_SOUGHT, _PROFILE = 3, 5


def promote(
    setting: Discretisation, grid: Grid, table: CellTable, time: float, grace: float, scales: Scales
) -> tuple[CellTable, Floats, bool, list[Piece]]:
    """Mark the captured shocks that can be tracked, which then settle for `grace`. Collective.

    Returns:
        The table, a point on each new front, whether any facet was marked, and the pieces that
        junctions lack, which have yet to be laid.
    """
    mesh, comm, fields = grid.mesh, setting.comm, table.fields
    rough = fields["sensor"] > 0
    neighbours = mesh.opposite % max(len(table), 1)
    spread = _spread_contacts(setting, grid, table, scales)
    if not largest(comm, (rough | spread).any())[0]:
        table = table.with_fields(steep_since=np.full(len(table), np.inf))
        return table, np.zeros((0, 2)), False, []
    nearness = np.where(rough, _SOUGHT + _PROFILE + 1.0, spread * (_SOUGHT + _PROFILE))
    for _ in range(_SOUGHT + _PROFILE):
        nearness = mesh.share_cells(np.maximum(nearness, nearness[neighbours].max(axis=0) - 1))
    # Once a shock has left a cell, the next compression there must wait for itself.
    since = np.where(nearness > _PROFILE, fields["steep_since"], np.inf)
    outer = (mesh.opposite == np.arange(mesh.opposite.size).reshape(3, -1)).T
    outer |= table.facet_labels < 0  # a chain ends at a periodic side too

    rows = np.flatnonzero(nearness[: mesh.owned])
    own = table.without_guesses().with_fields(steep_since=since).take(rows)
    beside: tuple[Any, ...] = nearness, spread, outer, boundary_data(setting, grid, table, time)
    band = _Band(own.gather(comm), *(own.gather_beside(comm, column[rows]) for column in beside))
    traced = comm.bcast(on_root(comm, lambda: _trace(setting, band, time, grace, scales)))

    since = np.minimum(since, _at_vertices(table, traced.steep_since, np.inf).min(axis=1))
    marks = np.isin(pair_keys(table.vertices[:, FACET_ENDS]), traced.keys)
    table = table.with_fields(
        fronts=np.where(marks, Front.SHOCK, fields["fronts"]).astype(fields["fronts"].dtype),
        settling=np.maximum(fields["settling"], grace * marks.any(axis=1)),
        steep_since=since,
        leads=_at_vertices(table, traced.leads, 0.0),
    )
    grown = len(traced.keys) > 0
    table = table.with_status(promoted=table.status.promoted or grown)
    return table, traced.births, grown, traced.pieces


def _spread_contacts(
    setting: Discretisation, grid: Grid, table: CellTable, scales: Scales
) -> Bools:
    """The cells in which a captured contact is sought. Collective.

    The sensor soon loses one. But a steep profile is no jump unless the sensor has lately marked
    its cells, or a tracked contact ends in it.
    """
    mesh, fields, fronts, law = grid.mesh, table.fields, grid.fronts, setting.law
    if len(law.components) == 1 or law.viscous_flux is not None:
        return np.zeros(len(table), bool)
    counts = mesh.sum_at_nodes(fronts.nodes, np.ones((*fronts.nodes.shape, 1)))[:, 0]
    tips = mesh.any_at_nodes(fronts.nodes[fronts.kinds == Front.CONTACT]) & (counts == 1)
    known = tips[mesh.cell_nodes[:, :3]].any(axis=1) | (fields["size_share"] < 1)
    means = fields["state"][:, 0] * setting.rules.constant / scales.state
    steps = np.abs(means[mesh.opposite % max(len(table), 1)] - means).max(axis=2)
    steep = (steps * (fields["fronts"].T == Front.NONE)).max(axis=0) > WORTH / 4
    return mesh.share_cells(1.0 * (known & steep)) > 0


class _Band(NamedTuple):
    """The cells near captured shocks.

    Attributes:
        nearness: Falls by 1 with each cell of distance from the sensor.
        spread: The cells that may hold a captured contact.
        outer: (cells, 3) The facets on the domain's boundary.
        boundary: Their `boundary_data`.
    """

    table: CellTable
    nearness: Floats
    spread: Bools
    outer: Bools
    boundary: Floats


class _Traced(NamedTuple):
    """The keys of the new edges, the births, and rows for some vertices."""

    keys: Ints
    births: Floats
    leads: tuple[Ints, Floats]
    steep_since: tuple[Ints, Floats]
    pieces: list[Piece]


def _at_vertices(table: CellTable, found: tuple[Ints, Floats], default: float) -> Floats:
    numbers, rows = found
    order, listed = np.argsort(numbers), np.isin(table.vertices, numbers)
    spread = np.full((len(table), 3, *rows.shape[1:]), default)
    spread[listed] = rows[order[np.searchsorted(numbers, table.vertices[listed], sorter=order)]]
    return spread


@np.errstate(all="ignore")  # a profile through unphysical states is no shock
def _trace(
    setting: Discretisation, near: _Band, time: float, grace: float, scales: Scales
) -> _Traced:
    band = near.table
    numbers, vertices = np.unique(band.vertices, return_inverse=True)
    vertices = vertices.reshape(-1, 3)
    band = opened(replace(band, vertices=vertices))
    numbers = numbers[vertices.flat[np.unique(band.vertices, return_index=True)[1]]]
    edges, points = Edges.of(band.vertices), vertex_points(band)
    asked = np.unique(band.vertices[near.nearness > _PROFILE])
    shocks = find_shock_points(band, edges, asked, setting.rules, setting.law, scales)
    # A compression that is narrower than a cell looks like a shock. Soon after, it must be one.
    since = np.full(len(points), time)
    np.minimum.at(since, band.vertices, band.fields["steep_since"][:, None])
    np.minimum.at(since, edges.ends, since[edges.ends[:, ::-1]])
    broken = np.flatnonzero(time - since >= shocks.folding)

    resting, inside = np.zeros(len(points)), np.ones(len(points), bool)
    np.maximum.at(resting, band.vertices, band.fields["resting"][:, None] / grace)
    outer, kinds = edges.read(near.outer), edges.read(band.fields["fronts"])
    inside[edges.ends[edges.on_boundary & ~outer]] = False  # the band's own rim
    allowed = inside & (resting == 0)
    allowed[edges.ends[kinds == Front.CONTACT]] = False
    attachments = Attachments(setting, band, near.boundary, points, shocks, scales)
    chains = Chains(edges, points, shocks, kinds != Front.NONE, outer, attachments, allowed)
    chains.grow(np.unique(edges.ends[kinds == Front.SHOCK]))
    births = chains.seed(np.intersect1d(band.vertices[near.nearness > _SOUGHT + _PROFILE], broken))
    tips, seen_at = chains.tips()
    normals, speeds = shocks.normals[seen_at], shocks.speeds[seen_at]
    gaps = dot(points[seen_at] - points[tips], normals) + (shocks.offsets * shocks.sizes)[seen_at]
    leads = np.column_stack([normals, speeds, gaps])
    steep = numbers[shocks.found], since[shocks.found]

    pieces = []
    if len(setting.law.components) > 1:
        inside[chains.edges] = False
        inside[edges.ends[kinds == Front.FAN_EDGE]] = False
        clear = inside & (resting == 0)
        clear[edges.ends[outer & (edges.read(band.facet_labels) < 0)]] = False  # a periodic side
        inside[edges.ends[outer & (edges.read(near.boundary[..., 2]) == 0)]] = False  # no wall
        graph = FrontGraph(band, edges, outer, setting.rules, setting.law, scales)
        captured = centres(band.nodes[near.nearness > _SOUGHT + _PROFILE])
        settled = ~np.isin(np.arange(len(points)), band.vertices[band.fields["settling"] > 0])
        found = shocks.sizes, captured, inside, attachments.corners, settled, resting
        if len(captured):
            pieces = Junctions(graph, setting.law, scales, *found).pieces()
        if not pieces and near.spread.any():
            known = setting.rules, setting.law, scales, shocks.sizes
            contacts = Contacts(band, graph, *known, clear)
            seeds = np.setdiff1d(band.vertices[near.spread], np.flatnonzero(shocks.found))
            pieces = contacts.pieces(seeds, shocks.normals[seeds])
    return _Traced(pair_keys(numbers[chains.edges]), births, (numbers[tips], leads), steep, pieces)
