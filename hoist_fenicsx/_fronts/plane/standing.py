"""Traces the captured shocks of a steady flow as smooth curves, and finds where they end."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.plane.nearby import closest
from ..._mesh.plane.shapes import centres, cross, dot, norm, straight_edges
from ..._mesh.plane.topology import Edges
from ..._mesh.table import CellTable, Front
from ..._operator.discretisation import Discretisation
from ..._physics.scales import FAINT, Scales
from ..motion.steady import OBLIQUE
from .profiles import REACH, Profiles

# In cell sizes: a step along a shock, the least length of one, and the window that smooths it.
_STEP, _SHORTEST, _WINDOW = 0.7, 3.0, 2.0
# Near a boundary or another shock no profile shows, over twice its reach and more at a slant. A
# curve runs straight on for so many cells. Towards a corner it goes all the way, since near the tip
# of a cone a shock is lost in the compression behind it.
_COASTING = 5.0
# A captured shock's direction is known to about this angle, and its place to this share of a cell.
_AIM, _WIDTH = 0.12, 0.7
# The cosine of the sharpest turn in one step. It keeps a curve from going round a body's tip.
_ONWARD = 0.85
_DENSE = 8  # points of a finished curve for each step


class Shock(NamedTuple):
    """A traced shock, with its downstream side on the right.

    Attributes:
        points: (n, 2) Close enough for a polygon. They overshoot a boundary that they end on.
        places: (k, 2) Where its profile showed.
        states: (2, k, m) Upstream and downstream of those.
        free: How many of its ends lie in the open.
    """

    points: Floats
    places: Floats
    states: Floats
    free: int


class _Trace(NamedTuple):
    """Places on a shock, with its states (k, 2, m), the upstream flow, and their arcs in cells."""

    places: Floats
    states: Floats
    flows: Floats
    arcs: Floats


def find_shocks(
    setting: Discretisation, table: CellTable, scales: Scales, layers: Bools
) -> list[Shock]:
    """Those of a whole table that are not yet tracked, the strongest first."""
    if layers.all():
        return []
    return _Tracer(setting, table, scales, layers).all()


def crossings(starts: Floats, ends: Floats, others: Floats) -> Floats:
    """(k, n) How far along each segment each of the `others` (n, 2, 2) crosses it, or infinity."""
    ways, chords = (ends - starts)[:, None], others[:, 1] - others[:, 0]
    gaps = others[:, 0] - starts[:, None]
    with np.errstate(all="ignore"):
        own, theirs = (cross(gaps, way) / cross(ways, chords) for way in (chords, ways))
    return np.where((own >= 0) & (own <= 1) & (theirs >= 0) & (theirs <= 1), own, np.inf)


class _Tracer:
    def __init__(
        self, setting: Discretisation, table: CellTable, scales: Scales, layers: Bools
    ) -> None:
        assert setting.walls is not None
        self._profiles = Profiles(table, setting.rules, setting.law, scales, layers)
        self._law, edges = setting.law, Edges.of(table.vertices)
        segments = edges.nodes(table)[:, [0, -1]]
        tracked = edges.read(table.fields["fronts"]) != Front.NONE
        layered = layers[edges.cells].any(axis=1)
        self._outline = segments[edges.on_boundary & ~layered]
        self._barriers = segments[tracked | layered]
        self._taken = straight_edges(segments[tracked, 0], segments[tracked, 1], 4).reshape(-1, 2)
        ends = np.intersect1d(edges.ends[tracked], edges.ends[edges.on_boundary])
        attached = table.nodes[:, :3][np.isin(table.vertices, ends)]
        self._sources = np.r_[setting.walls.corners, attached]
        if layers.any():
            in_layer = table.nodes[layers, :3].reshape(-1, 2)
            self._sources = self._sources[closest(in_layer, self._sources)[0] > 0]
        cells = self._profiles.cells
        slopes = np.abs(table.fields["state"][cells, 1:] / scales.state).max(axis=(1, 2))
        order = np.argsort(-slopes, kind="stable")
        self._seeds = centres(table.nodes[cells[order[slopes[order] > FAINT / 20]]])

    def all(self) -> list[Shock]:
        traces = self._traces()
        curves = [_smoothed(trace.arcs, trace.places) for trace in traces]
        pieces = [np.stack([points[:-1], points[1:]], axis=1) for points in curves]
        tails: dict[tuple[int, int], Floats] = {}
        # A reflected shock starts where another ends, so those ends come first.
        for starts in (False, True):
            for index, (trace, points) in enumerate(zip(traces, curves, strict=True)):
                for end in (0, -1):
                    run = points if end else points[::-1]
                    heading = run[-1] - run[max(len(run) - 3 * _DENSE, 0)]
                    heading /= norm(heading)
                    flow = trace.flows[end]
                    if (dot(flow, heading) < -OBLIQUE * norm(flow)) == starts:
                        others = np.concatenate(
                            [self._barriers, *pieces[:index], *pieces[index + 1 :]]
                        )
                        tails[index, end] = self._tail(run[-1], heading, others, starts)
        shocks = (
            self._finished(trace, points, tails[index, 0], tails[index, -1])
            for index, (trace, points) in enumerate(zip(traces, curves, strict=True))
        )
        return [shock for shock in shocks if shock is not None]

    def _traces(self) -> list[_Trace]:
        if not len(self._seeds):
            return []
        seen = self._profiles.look(self._seeds, self._profiles.steepest(self._seeds))
        points, normals, traces = seen.points[seen.sure], seen.normals[seen.sure], []
        left, sizes = self._is_clear(points), self._profiles.sizes(points)
        while left.any():
            seed = left.argmax()
            places, states = self._trace(points[seed], normals[seed])
            left &= closest(np.r_[places, points[seed : seed + 1]], points)[0] > sizes
            if len(places) > 2:
                steps = norm(np.diff(places, axis=0)) / self._profiles.sizes(places[1:])
                flows = self._law.mean_wave_velocity(states[:, 0], places)
                traces.append(_Trace(places, states, flows, np.r_[0, np.cumsum(steps)]))
                self._taken = np.r_[self._taken, places]
                left &= self._is_clear(points)
        return traces

    def _is_clear(self, points: Floats) -> Bools:
        """Whether points are so far from other shocks that a profile sees only their own."""
        if not len(self._taken) or not len(points):
            return np.ones(len(points), bool)
        return closest(self._taken, points)[0] > REACH * self._profiles.sizes(points)

    def _trace(self, seed: Floats, normal: Floats) -> tuple[Floats, Floats]:
        """The places (k, 2) and states (k, 2, m) along a shock, both ways from a seed."""
        first = self._profiles.look(seed[None], normal[None])
        places, states, heading = [seed], [first.states[:, 0]], normal[::-1] * (1, -1)
        for _ in range(2):
            while (seen := self._next(places, heading)) is not None:
                places.append(seen[0])
                states.append(seen[1])
                heading = places[-1] - places[-3:][0]
                heading /= norm(heading)
            places.reverse()
            states.reverse()
            heading = places[-1] - places[-3:][0] if len(places) > 1 else -heading
            heading /= norm(heading)
        return np.array(places), np.array(states)

    def _next(self, places: list[Floats], heading: Floats) -> tuple[Floats, Floats] | None:
        """The next place and its states. A poor profile or two may be passed over."""
        step = _STEP * float(self._profiles.sizes(places[-1]))
        ahead = places[-1] + step * np.arange(1, 4)[:, None] * heading
        seen = self._profiles.look(ahead, np.tile(heading[::-1] * (-1, 1), (len(ahead), 1)))
        ways = seen.points - places[-2:][0]
        clear = self._is_clear(ahead) & self._profiles.states(ahead)[1]
        if len(places) > 3:  # it may close on itself
            clear &= closest(np.array(places[:-3]), seen.points)[0] > step
        good = (
            seen.likely & (dot(ways, heading) > _ONWARD * norm(ways)) & np.minimum.accumulate(clear)
        )
        return (seen.points[good.argmax()], seen.states[:, good.argmax()]) if good.any() else None

    def _finished(self, trace: _Trace, points: Floats, *tails: Floats) -> Shock | None:
        """The curve run on to where it ends; None if it is too short."""
        free = sum(not len(tail) for tail in tails)
        if trace.arcs[-1] < _SHORTEST * (1 + free) / 2:
            return None
        middle = len(points) // 2
        first = self._joined(points[middle::-1], tails[0])
        points = np.r_[first[:0:-1], self._joined(points[middle:], tails[1])]
        if cross(np.gradient(trace.places, axis=0), trace.flows).sum() > 0:
            points = points[::-1]
        return Shock(points, trace.places, trace.states.swapaxes(0, 1), free)

    def _tail(self, end: Floats, heading: Floats, barriers: Floats, starts: bool) -> Floats:
        """The point on the boundary at which a curve ends, and one beyond it; or none.

        Args:
            starts: Whether the flow comes from there, so that the shock may have a source.
        """
        size = float(self._profiles.sizes(end))
        ways = self._sources - end
        ahead, aside = dot(ways, heading), np.abs(cross(ways, heading))
        misses = aside / (_WIDTH * size + _AIM * np.abs(ahead))
        misses[(ahead < -size) | (not starts)] = np.inf
        for source in self._sources[np.argsort(misses)[: (misses < 1).sum()]]:
            if self._first_hit(end, source, np.r_[barriers, self._outline]) > 0.9:
                return np.array([source])
        start, reach = end - size * heading, end + _COASTING * size * heading
        share = self._first_hit(start, reach, self._outline)
        foot = start + min(share, 1) * (reach - start)
        if share > 1 or self._first_hit(end, foot, barriers) < 0.9:
            return np.zeros((0, 2))
        self._sources = np.r_[self._sources, [foot]]
        return np.array([foot, foot + size * heading])

    @staticmethod
    def _first_hit(start: Floats, end: Floats, segments: Floats) -> float:
        return float(crossings(start[None], end[None], segments).min(initial=np.inf))

    def _joined(self, points: Floats, tail: Floats) -> Floats:
        """A curve that bends gently into its tail."""
        if not len(tail):
            return points
        # The last cells' profiles are cut short by the boundary, and mislead.
        size = float(self._profiles.sizes(points[-1]))
        near = norm(points - tail[0]) < REACH * size
        near[0] = False
        kept = points[: near.argmax()] if near.any() else points
        return np.r_[kept, straight_edges(kept[-1:], tail[:1], 4 * _DENSE)[0, 1:], tail[1:]]


def _smoothed(arcs: Floats, places: Floats) -> Floats:
    """Many points on the curve that fits a parabola to the places near each."""
    at = np.linspace(0, arcs[-1], _DENSE * (len(arcs) - 1) + 1)
    gaps = (arcs - at[:, None]) / _WINDOW
    powers = gaps[..., None] ** np.arange(3)
    weighted = (powers * np.exp(-(gaps**2) / 2)[..., None]).swapaxes(1, 2)
    return np.asarray(np.linalg.solve(weighted @ powers, weighted @ places)[:, 0])
