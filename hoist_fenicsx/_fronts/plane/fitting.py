"""Lays facets along traced shocks, and sharpens the state on both sides. It does not conserve."""

from dataclasses import replace

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.elements import determinants
from ..._mesh.fields import blank_history
from ..._mesh.plane.nearby import closest
from ..._mesh.plane.shapes import (
    cell_nodes,
    centres,
    cross,
    dot,
    norm,
    signed_areas,
    straight_edges,
)
from ..._mesh.plane.topology import Edges, flipped, with_ring
from ..._mesh.table import CellTable, Front, with_degree
from ..._operator.discretisation import Discretisation
from ..._physics.scales import Scales
from ..._remesh.failure import RemeshError
from ..._remesh.triangles.cutting import cut
from ..._remesh.triangles.remesh import Brief, remeshed_cells
from ..._remesh.triangles.sizes import wall_layers
from .profiles import REACH, Profiles
from .release import front_middles
from .resolution import resolving
from .standing import Shock, crossings

# A curve that crosses an edge within this share of it from an end passes through that vertex.
_AT_VERTEX = 1e-6
# An end that is meant for a vertex moves on to it from within this share of a cell, as remeshing
# for an earlier shock may have shifted it along a curved wall.
_MEANT = 0.1


def fitted(
    setting: Discretisation, table: CellTable, scales: Scales, layers: Bools, shocks: list[Shock]
) -> CellTable:
    """A whole table with these shocks as fronts. Raises `RemeshError`."""
    rules, profiles = setting.rules, Profiles(table, setting.rules, setting.law, scales, layers)
    new = resolving(setting, table, shocks)
    for shock in shocks:
        # The kinks of a polygon with tiny edges would look like sharp bends, and be refined.
        new = with_degree(new, max(new.mesh_degree, 2))
        new = _with_front(new.with_fields(rest=new.nodes), shock.points)
        # Its kinks and bends come from the captured profile, and will go.
        rough = with_ring(new.vertices, new.fields["fronts"].any(axis=1))
        new = remeshed_cells(new, Brief(rough, rough))
    new = with_degree(new, table.mesh_degree)

    middles = centres(new.nodes)
    gaps, twins = closest(centres(table.nodes), middles)
    same = (gaps == 0) & (new.nodes == table.nodes[twins]).all(axis=(1, 2))
    # Points near a cell's centre stay on their own side of the fronts that were there before.
    state = np.zeros((len(new), *table.fields["state"].shape[1:]))
    state[:, 0] = profiles.states(middles)[0] / rules.constant
    state[same] = table.fields["state"][twins[same]]
    reach = np.where(same & layers[twins], 0.0, REACH * profiles.sizes(middles))
    if len(tracked := front_middles(table, rules)[0]):  # the state beside those is sharp already
        reach = np.minimum(reach, closest(tracked, middles)[0])
    for shock in shocks:
        gaps, rows = closest(shock.points, middles)
        near = (gaps < reach) & (rows > 0) & (rows < len(shock.points) - 1)
        tangents = np.gradient(shock.points, axis=0)[rows[near]]
        behind = cross(tangents, middles[near] - shock.points[rows[near]]) < 0
        state[near], reach[near] = 0, gaps[near]
        places = closest(shock.places, middles[near])[1]
        state[near, 0] = shock.states[1 * behind, places] / rules.constant
    return new.with_fields(
        state=state,
        volume=rules.project_volume(np.abs(determinants(rules.maps(new.nodes)))),
        rest=new.nodes.copy(),
        families=np.full((len(new), 3), -1, table.fields["families"].dtype),
        **blank_history(len(new)),
    )


def _with_front(table: CellTable, points: Floats) -> CellTable:
    edges, points, degree = Edges.of(table.vertices), points.copy(), table.mesh_degree
    starts, ends = edges.nodes(table)[:, [0, -1]].swapaxes(0, 1)
    lengths, corners = norm(ends - starts), np.r_[starts, ends]
    gaps, found = closest(corners, points[[0, -1]])
    meant = gaps < _MEANT * np.tile(lengths, 2)[found]
    points[np.array([0, -1])[meant]] = corners[found[meant]]

    near = np.flatnonzero(closest(points, (starts + ends) / 2)[0] < lengths)
    near = near[edges.read(table.fields["fronts"])[near] == Front.NONE]
    # A point on a bent edge might turn a child over.
    inner = near[~(edges.on_boundary | wall_layers(table)[edges.cells].any(axis=1))[near]]
    table = _with_edges(table, edges, inner, straight_edges(starts[inner], ends[inner], degree))
    shares = crossings(starts[near], ends[near], np.stack([points[:-1], points[1:]], axis=1))
    shares[(shares < _AT_VERTEX) | (shares > 1 - _AT_VERTEX)] = np.inf
    # Both pieces at a corner of the polygon cross an edge that passes through that corner.
    once = np.abs(shares - shares.min(axis=1, keepdims=True).clip(0, 1)) < _AT_VERTEX
    once = once.any(axis=1) & (once == np.isfinite(shares)).all(axis=1)
    table, new = cut(table, edges, near[once], shares[once].min(axis=1))

    # Beyond a free end, the last piece has gone to a corner of its cell.
    edges = Edges.of(table.vertices)
    chosen = np.flatnonzero(edges.read(new))
    nodes = edges.nodes(table)[chosen]
    nodes = straight_edges(nodes[:, 0], nodes[:, -1], degree)
    feet = _feet(points, nodes)
    misses, spans = norm(feet - nodes)[:, [0, -1]].max(axis=1), norm(feet[:, -1] - feet[:, 0])
    on_curve = misses < _MEANT * np.maximum(spans, _MEANT * lengths[near].min(initial=np.inf))
    nodes[:, 1:-1], chosen = feet[:, 1:-1], chosen[on_curve]
    if (turned := signed_areas(table.nodes) * signed_areas(table.fields["rest"]) <= 0).any():
        raise RemeshError("a cut turns a cell over", centres(table.nodes)[turned.argmax()])
    marks = np.where(np.isin(edges.of_cell, chosen), Front.SHOCK, table.fields["fronts"])
    table = _with_edges(table, edges, chosen, nodes[on_curve])
    return table.with_fields(fronts=marks.astype(np.int8))


def _with_edges(table: CellTable, edges: Edges, rows: Ints, nodes: Floats) -> CellTable:
    """The table in which some edges have other nodes between their ends."""
    along = edges.nodes(table)
    along[rows], changed = nodes, np.isin(edges.of_cell, rows).any(axis=1)[:, None, None]
    bent = cell_nodes(flipped(along[edges.of_cell], edges.backwards))
    return replace(table, nodes=np.where(changed, bent, table.nodes))


def _feet(polygon: Floats, points: Floats) -> Floats:
    """The nearest points on a polygon."""
    chords = np.diff(polygon, axis=0)
    gaps = points[..., None, :] - polygon[:-1]
    gaps -= np.clip(dot(gaps, chords) / (dot(chords, chords) + 1e-300), 0, 1)[..., None] * chords
    best = norm(gaps).argmin(axis=-1)[..., None, None]
    return np.asarray(points - np.take_along_axis(gaps, best, axis=-2)[..., 0, :])
