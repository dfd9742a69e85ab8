"""Decides which waves an initial jump opens into, on a whole mesh of triangles.

Only a smooth curve that is closed, or runs from boundary to boundary, can open. Any other jump
that is no single wave is released, and its shocks are promoted later.
"""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.plane.shapes import along_edges, centres, cross, norm
from ..._mesh.plane.topology import Edges
from ..._mesh.table import CellTable, Front
from ..._operator.discretisation import Discretisation
from ..._physics.scales import FAINT, Scales
from ..._physics.traced import TracedLaw
from ..._physics.vacuum import NEARLY_EMPTY
from ..._physics.waves.along import waves_along
from ..._physics.waves.riemann import RiemannError, Wave
from ..._remesh.triangles.curves import Curves, trace_curves
from ..._remesh.triangles.layers import Band, with_layers

# The Riemann problem is solved wherever the normal and the scaled states have changed by this much.
# The layers grow a thousand times, which dilutes the error of interpolating between.
_SPACING = 1.0
# Two lines must part at this share of the fastest parting, and of the speed of waves. Otherwise no
# good cell would fit between them when the layers are remeshed.
_NARROWEST = 0.15
# A shock and a contact are worth smaller cells. Those of an explosion part at 0.087 or more, at any
# ratio of pressures, unless the gas inside is the lighter one.
_TIGHTEST = 0.08
_FAN_LAYERS = 3  # at most; each adds a row of cells all along the jump


class _Line(NamedTuple):
    """A front to be: a wave, and a share of the way through it."""

    kind: Front
    family: int
    share: float

    def speed(self, waves: list[Wave]) -> float:
        """In a solution that has such a wave."""
        slow, fast = next(wave.speeds for wave in waves if wave.family == self.family)
        return slow + self.share * (fast - slow)


def split_jumps(
    setting: Discretisation, table: CellTable, marks: Bools, scales: Scales
) -> tuple[CellTable, tuple[Floats, ...]]:
    """The table with the jumps opened that have any of the `marks`, and a point on each."""
    assert setting.walls is not None
    edges = Edges.of(table.vertices)
    tracked = edges.read(table.fields["fronts"]) != Front.NONE
    curves = trace_curves(edges, edges.nodes(table), tracked, np.zeros((len(edges), 1), int))
    valence = np.bincount(edges.ends[tracked].ravel())
    outer, asked = edges.ends[edges.on_boundary], edges.read(marks)
    bands = []
    for first, last, looped in zip(curves.first, curves.last, curves.looped, strict=True):
        rows = np.arange(first, last + 1)
        ends = np.array([curves.vertices[first, 0], curves.vertices[last, 1]])
        tips = curves.nodes[[first, last], [0, -1]]
        gaps = norm(setting.walls.corners[:, None] - tips).min(initial=np.inf)
        through = np.isin(ends, outer).all() and (valence[ends] == 1).all()
        through = through and gaps > 1e-6 * curves.lengths[curves.curve[first]]
        clear = not np.isin(curves.vertices[rows[1:], 0], outer).any()
        if (looped or through) and clear and asked[curves.edges[rows]].any():
            bands += _bands(setting, table, edges, curves, rows, scales)
    if not bands:
        return table, ()
    places = tuple(band.nodes[len(band.nodes) // 2, 0] for band in bands)
    table = with_layers(setting.law, setting.rules, table, bands)
    return table.with_status(fans=bool((table.fields["fronts"] == Front.FAN_EDGE).any())), places


def _bands(
    setting: Discretisation,
    table: CellTable,
    edges: Edges,
    curves: Curves,
    rows: Ints,
    scales: Scales,
) -> list[Band]:
    """How one curve opens; nothing if its waves change along it, or are too few."""
    law, rules, nodes = setting.law, setting.rules, curves.nodes[rows]
    points, tangents = (part[:, 0] for part in along_edges(nodes, np.array([0.5])))
    normals = tangents[:, ::-1] * (1, -1) / norm(tangents)[:, None]
    cells, facets = edges.cells[curves.edges[rows]], edges.facets[curves.edges[rows]]
    swapped = cross(nodes[:, -1] - nodes[:, 0], centres(table.nodes[cells[:, 0]]) - nodes[:, 0]) < 0
    cells, facets = (np.where(swapped[:, None], a[:, ::-1], a) for a in (cells, facets))
    sides = np.einsum("rsk,rskm->rsm", rules.facet_mean_basis[facets], table.fields["state"][cells])
    if law.positive and np.abs(sides / scales.state).max(axis=2).min() < NEARLY_EMPTY:
        return []  # a fan into a vacuum is captured

    signs = np.column_stack([normals, (sides / scales.state).reshape(len(rows), -1)])
    way = np.r_[0, np.cumsum(np.linalg.norm(np.diff(signs, axis=0), axis=1))]
    stops = np.linspace(0, way[-1], int(np.ceil(way[-1] / _SPACING - 1e-6)) + 1)
    samples = np.unique(np.searchsorted(way, stops).clip(max=len(rows) - 1))
    try:
        solutions = [waves_along(law, normals[r], points[r], *sides[r]) for r in samples[:1]]
        if len(lines := _lines(law, solutions[0], points[0], scales)) < 2:
            return []
        solutions += [waves_along(law, normals[r], points[r], *sides[r]) for r in samples[1:]]
    except RiemannError:
        return []
    needed = {(line.kind == Front.FAN_EDGE, line.family) for line in lines}
    found = [{(wave.kind == "fan", wave.family) for wave in waves} for waves in solutions]
    if not all(needed <= waves for waves in found):
        return []

    speeds = np.array([[line.speed(waves) for line in lines] for waves in solutions])
    shares = np.linspace(1e-9, 1 - 1e-9, rules.degree + 1)
    rays = speeds[:, :-1, None] + shares * np.diff(speeds)[..., None]
    states = np.array([_states(*pair) for pair in zip(solutions, rays, strict=True)])
    at = np.interp(np.arange(len(rows) + 1) - 0.5, samples, np.arange(len(samples)))
    weights = np.maximum(1 - np.abs(at[:, None] - np.arange(len(samples))), 0)
    speeds = weights @ speeds
    if curves.looped[curves.curve[rows[0]]]:
        speeds[-1] = speeds[0]
    if (np.diff(speeds) < np.diff(speeds).max() * _TIGHTEST / 2).any():
        return []
    kinds = np.array([line.kind for line in lines])
    families = np.where(kinds == Front.FAN_EDGE, [line.family for line in lines], -1)
    layers = np.tensordot(weights, states, 1)
    # A weak wave would drown in the error of interpolating, so the nearer side's is taken off.
    at_vertices = (np.r_[sides[:1], sides] + np.r_[sides, sides[-1:]])[:, :, None, None] / 2
    guesses = np.tensordot(weights, sides[samples], 1)[:, :, None, None]
    closeness = 1 / (np.linalg.norm((layers[:, None] - guesses) / scales.state, axis=-1) + 1e-12)
    closeness /= closeness.sum(axis=1, keepdims=True)
    better = layers + (closeness[..., None] * (at_vertices - guesses)).sum(axis=1)
    layers = np.where(law.physical(2 * better - layers)[..., None], better, layers)
    return [Band(nodes, cells, facets, kinds, families, speeds, layers)]


def _lines(law: TracedLaw, waves: list[Wave], point: Floats, scales: Scales) -> list[_Line]:
    """The fronts that are strong enough, and far enough apart, from left to right."""
    # A wave's own strength counts a slip of round-off as large, if nothing else moves that way.
    seen = [w for w in waves if np.abs((w.right - w.left) / scales.state).max() > FAINT / 20]
    strong = [wave for wave in seen if wave.strength > FAINT / 4]
    if not strong:
        return []
    sound = float(law.wave_speed_bounds(np.array([wave.right for wave in waves]), point)[1].max())
    wanted = [_Line(Front[w.kind.upper()], w.family, 0) for w in strong if w.kind != "fan"]
    wanted.sort(key=lambda line: line.kind != Front.SHOCK)
    fans = [wave for wave in strong if wave.kind == "fan"]
    edges = [_Line(Front.FAN_EDGE, fan.family, share) for fan in fans for share in (0, 1)]
    if len({wave.family for wave in waves}) < len(waves):
        return []  # a shock that a fan is attached to
    gaps = np.diff(np.sort([line.speed(waves) for line in wanted + edges]))
    fastest, lines = max(gaps.max(initial=0), sound), list[_Line]()
    for line in wanted + edges:
        least = fastest * (_NARROWEST if line.kind == Front.FAN_EDGE else _TIGHTEST)
        if all(abs(line.speed(waves) - other.speed(waves)) > least for other in lines):
            lines.append(line)
    narrowest = np.diff(np.sort([line.speed(waves) for line in lines])).min(initial=np.inf)
    for fan in fans:
        count = int(np.clip(np.ceil(np.ptp(fan.speeds) / narrowest - 1e-6), 1, _FAN_LAYERS))
        lines += [_Line(Front.FAN_EDGE, fan.family, step / count) for step in range(1, count)]
    return sorted(lines, key=lambda line: line.speed(waves))


def _states(waves: list[Wave], rays: Floats) -> Floats:
    states = waves[0].states(rays)
    for wave in waves[1:]:
        states = np.where((rays > wave.speeds[0])[..., None], wave.states(rays), states)
    return states
