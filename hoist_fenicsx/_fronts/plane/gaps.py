"""Carries a shock through an interaction that it makes all along its length at once.

Thin cells cannot follow a gap until it has closed. So the *gap* between the shock and the front or
boundary that *faces* it stops closing: it moves with that, and its fronts take the flux of the
state outside. The shock runs on inside it, captured, and none of its errors get out. When it
arrives, the gap holds just the state behind it. The jump that is left then opens as an initial one.

These functions work on a whole mesh of triangles. Any other interaction is released.
"""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.plane.nearby import nearest, nearest_on_facets
from ..._mesh.plane.shapes import FACET_ENDS, along_edges, centres, dot, facet_nodes, norm
from ..._mesh.plane.topology import Edges, components
from ..._mesh.status import Mode
from ..._mesh.table import CellTable, Front
from ..._operator.discretisation import Discretisation
from ..._physics.scales import Scales
from .pistons import with_wall_shock
from .splitting import split_jumps

# A shock arrives all at once if no part of it is further ahead of another than this share of a
# facet. That is about the error of one that has been captured.
_EVEN = 0.05
# Two curves face each other if their normals are opposite to within this cosine, and their lengths
# agree to this share. Both are empirical.
_FACING, _AS_LONG = 0.95, 0.2
# The mesh goes unchecked meanwhile, for at most so many crossings of a cell by the fastest wave.
# That is about one explicit step.
_LONGEST = 1.5
# The gap's totals may miss those of the state behind the shock by this share of the state's scale.
# Empirical.
_DEFECT = 0.1
# The first width of the layer behind a reflected shock, and how far its states may vary. Both are
# empirical.
_FIRST_WIDTH, _UNEVEN = 1e-4, 0.05


class _Outline(NamedTuple):
    """Facets around a piece of the mesh, seen from inside, with their outward normals."""

    cells: Ints
    facets: Ints
    edges: Ints
    middles: Floats
    normals: Floats
    lengths: Floats

    def take(self, rows: Bools) -> "_Outline":
        """Some of them."""
        return _Outline._make(part[rows] for part in self)

    def closest(self, points: Floats) -> Ints:
        """The row of the facet nearest to each point."""
        return nearest(self.middles, points)[1][:, 0]


def freeze_gap(
    setting: Discretisation, table: CellTable, marks: Bools, crossing: float
) -> tuple[CellTable, tuple[Floats, ...]]:
    """The table with a gap that has stopped closing, if `marks` are on a front at an even one.

    Also returns a point of that gap.
    """
    edges = Edges.of(table.vertices)
    pieces = edges.pieces(edges.read(table.fields["fronts"]) != Front.NONE)
    for piece in np.unique(pieces[marks.any(axis=1)]):
        inside = pieces == piece
        if (found := _closing(setting, table, edges, inside, _LONGEST * crossing)) is not None:
            closing, delay = found
            new = table.with_fields(sensor=np.maximum(table.fields["sensor"], inside))
            new = new.in_mode(Mode.CLOSING, closing=closing).with_status(closing_time=delay)
            return new, (centres(table.nodes[inside]).mean(axis=0),)
    return table, ()


def _closing(
    setting: Discretisation, table: CellTable, edges: Edges, inside: Bools, longest: float
) -> tuple[Floats, float] | None:
    """The field "closing" and the time left, if the cells `inside` are an even gap."""
    outline, local = _outline(table, edges, inside), setting.rules.facet_nodes
    at_nodes = outline.cells[:, None], local[outline.facets]
    speeds = dot(table.fields["velocity"][at_nodes].mean(axis=1), outline.normals)
    kinds = table.fields["fronts"][outline.cells, outline.facets]
    if not (kinds == Front.SHOCK).any():
        return None
    curves = components(table.vertices.max() + 1, *edges.ends[outline.edges[kinds != Front.NONE]].T)
    curves = curves[edges.ends[outline.edges, 0]]
    leader = np.where(kinds == Front.SHOCK, speeds, np.inf).argmin()
    own = (curves == curves[leader]) & (kinds != Front.NONE)
    shock = outline.take(own)
    faces = ~own & (dot(outline.normals, shock.normals[shock.closest(outline.middles)]) < -_FACING)
    if (kinds[own] != Front.SHOCK).any() or (kinds[~own & ~faces] != Front.NONE).any():
        return None
    facing = outline.take(faces)
    if not abs(facing.lengths.sum() / shock.lengths.sum() - 1) < _AS_LONG:
        return None

    feet = nearest_on_facets(table.nodes[at_nodes][faces], shock.middles)
    gaps, approach = norm(feet - shock.middles), -speeds[own] - speeds[faces][facing.closest(feet)]
    if not shock.lengths @ gaps < longest * shock.lengths @ approach:
        return None
    delay = float(shock.lengths @ gaps / (shock.lengths @ approach))
    if np.ptp(gaps - delay * approach) > _EVEN * shock.lengths.mean():
        return None
    closing = np.zeros((len(table), 3))
    velocities = speeds[faces, None] * facing.normals
    closing[inside, :2] = velocities[facing.closest(centres(table.nodes[inside]))]
    closing[inside, 2], closing[shock.cells, 2] = 1, 2
    return closing, delay


def fill_gap(
    setting: Discretisation, table: CellTable, scales: Scales
) -> tuple[CellTable, tuple[Floats, ...]]:
    """The table whose gap has the state behind the shock, and the middles of the facing facets.

    If the gap's totals say that it has another, the table is left as it is.
    """
    rules, fields, edges = setting.rules, table.fields, Edges.of(table.vertices)
    inside, roles = fields["closing"][:, 2] > 0, fields["closing"][:, 2]
    outline = _outline(table, edges, inside)
    tracked = fields["fronts"][outline.cells, outline.facets] != Front.NONE
    shock = outline.take(tracked & (roles[outline.cells] == 2))
    facing = outline.take(
        dot(outline.normals, shock.normals[shock.closest(outline.middles)]) < -_FACING
    )
    outer = (edges.cells[shock.edges, 0] == shock.cells).astype(np.int64)
    cells, facets = edges.cells[shock.edges, outer], edges.facets[shock.edges, outer]
    behind = np.einsum("rk,rkm->rm", rules.facet_mean_basis[facets], fields["state"][cells])
    means = behind[shock.closest(centres(table.nodes[inside]))]

    volume = fields["volume"][inside]
    sizes = rules.sizes(volume)
    defect = rules.contents(volume, fields["state"][inside]).sum(axis=0) - sizes @ means
    defect = _conserved_part(setting, table, outline.take(~tracked), defect / sizes.sum())
    if (
        np.abs(defect / scales.state).max() > _DEFECT
        or not setting.law.physical(means + defect).all()
    ):
        return table, ()
    state, kinds = fields["state"].copy(), edges.read(fields["fronts"])
    state[inside] = 0
    state[inside, 0] = (means + defect) / rules.constant
    kinds[outline.edges[tracked]], kinds[shock.edges] = Front.SHOCK, Front.NONE
    sensor = np.where(inside, 0.0, fields["sensor"])
    new = table.with_fields(state=state, fronts=kinds[edges.of_cell], sensor=sensor)
    return new.in_mode(Mode.TRACKING), tuple(facing.middles)


def _conserved_part(
    setting: Discretisation, table: CellTable, sides: _Outline, change: Floats
) -> Floats:
    """What the boundary's facets `sides` let none of through: they saw only a captured state."""
    labels = table.facet_labels[sides.cells, sides.facets]
    periodic, conditions = labels < 0, setting.conditions
    if periodic.all():
        return change
    if (
        setting.law.reflect is None
        or not conditions.are_still_walls[conditions.of_labels(labels[~periodic])].all()
    ):
        return 0 * change
    spreads, axes = np.linalg.eigh(sides.normals[~periodic].T @ sides.normals[~periodic])
    for axis in axes.T[spreads > 1e-9]:
        change = (change + setting.law.reflect(change, axis)) / 2
    return change


def open_facing(
    setting: Discretisation, table: CellTable, places: Floats, scales: Scales
) -> tuple[CellTable, str | None]:
    """The table with the jump or wall at `places` opened into waves; and the event, if any."""
    edges = Edges.of(table.vertices)
    nodes = edges.nodes(table)
    lengths, tracked = norm(nodes[:, -1] - nodes[:, 0]), edges.read(table.fields["fronts"]) > 0
    rows = np.flatnonzero(tracked | edges.on_boundary)
    first = rows[nearest(nodes[rows].mean(axis=1), places[[len(places) // 2]])[1][0, 0]]
    if tracked[first]:
        marks = edges.of_cell == first
        new, split = split_jumps(setting, table, marks, marks, scales)
        return new, "split" if split else None
    conditions = setting.conditions.of_labels(edges.read(table.facet_labels))
    tangent, offsets = (
        (nodes[first, -1] - nodes[first, 0]) / lengths[first],
        nodes - nodes[first, 0],
    )
    along = np.abs(offsets @ (tangent[::-1] * (1, -1))).max(axis=1) < 1e-6 * lengths
    near = nearest(places, nodes.mean(axis=1))[0][:, 0] < 2 * lengths
    wall = np.flatnonzero(edges.on_boundary & along & near & (conditions == conditions[first]))
    if conditions[first] < 0 or not setting.conditions.are_still_walls[conditions[first]]:
        return table, None
    layered = with_wall_shock(setting, table, edges, wall, scales, _FIRST_WIDTH, _UNEVEN)
    return (table, None) if layered is None else (layered, "birth")


def _outline(table: CellTable, edges: Edges, inside: Bools) -> _Outline:
    bounding = edges.on_boundary | (edges.read(table.fields["fronts"]) != Front.NONE)
    cells, facets = np.nonzero(inside[:, None] & bounding[edges.of_cell])
    start, end = table.nodes[cells[:, None], FACET_ENDS[facets]].swapaxes(0, 1)
    lengths = norm(end - start)
    normals = (end - start)[:, ::-1] * (1, -1) / lengths[:, None]
    normals *= np.sign(dot(normals, start - table.nodes[cells, facets]))[:, None]
    middles = table.nodes[cells[:, None], facet_nodes(table.mesh_degree)[facets]]
    middles = along_edges(middles, np.array([0.5]))[0][:, 0]
    return _Outline(cells, facets, edges.of_cell[cells, facets], middles, normals, lengths)
