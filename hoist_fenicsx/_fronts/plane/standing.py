"""Traces the captured shocks of a steady flow as smooth curves, and finds where they end."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.plane.nearby import closest
from ..._mesh.plane.shapes import centres, cross, dot, norm, straight_edges
from ..._mesh.plane.topology import Edges, with_ring
from ..._mesh.table import CellTable, Front
from ..._operator.discretisation import Discretisation
from ..._physics.scales import FAINT, Scales
from ..motion.steady import OBLIQUE
from .profiles import REACH, Profiles

# In cell sizes: a step along a shock, the least length of one, and the window that smooths it.
_STEP, _SHORTEST, _WINDOW = 0.7, 2.0, 2.0
# Near a boundary or another shock no profile shows, over twice its reach and more at a slant. A
# curve runs straight on for so many cells, and twice as far downstream. Towards a corner it goes
# all the way, since near the tip of a cone a shock is lost in the compression behind it.
_COASTING = 5.0
# A captured shock's direction is known to about this angle, and its place to this share of a cell.
_AIM, _WIDTH = 0.12, 0.7
# The cosine of the sharpest turn in one step. It keeps a curve from going round a body's tip.
_ONWARD = 0.85
# On the way there, the flow across it must go on slowing by this share of what it did. Empirical.
_FADING = 0.25
# A wave without a source may be a smooth compression, unless it takes the sensor above this. That
# is a jump of 4 % between cells.
_BROKEN = 0.25
_DENSE = 8  # points of a finished curve for each step


class Shock(NamedTuple):
    """A traced shock, with its downstream side on the right.

    Attributes:
        points: (n, 2) Close enough for a polygon. They overshoot a boundary that they end on.
        places: (k, 2) Where its profile showed.
        states: (2, k, m) Upstream and downstream of those.
        free_ends: Whether its first point, and its last, lie in the open.
        rooted: Whether every end that the flow does not leave it by lies on a boundary or a front.
    """

    points: Floats
    places: Floats
    states: Floats
    free_ends: tuple[bool, ...]
    rooted: bool

    def runs_along(self, other: "Shock") -> bool:
        """Whether most of it lies within a step or two of the other."""
        steps = norm(np.gradient(self.places, axis=0))
        return bool((closest(other.points, self.places)[0] < _WIDTH / _STEP * steps).mean() > 0.5)


class _Trace(NamedTuple):
    """Places on a shock, with its states (k, 2, m), the upstream flow, and their arcs in cells."""

    places: Floats
    states: Floats
    flows: Floats
    arcs: Floats


class _End(NamedTuple):
    """That of a trace.

    Attributes:
        heading: The unit tangent, outwards.
        starts: Whether a supersonic flow comes from there, so that the shock may have a source.
        leaves: Whether the flow runs out along the shock there.
        tail: (k, 2) The points that the curve goes on to.
    """

    point: Floats
    heading: Floats
    starts: bool
    leaves: bool
    tail: Floats = np.zeros((0, 2))
    is_free: bool = True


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
    return np.where((own >= 0) & (own <= 1) & (np.abs(theirs - 0.5) < 0.5 + 1e-9), own, np.inf)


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
        ends, outer = (
            edges.ends[tracked],
            np.isin(edges.ends[tracked], edges.ends[edges.on_boundary]),
        )
        self._sources = np.r_[setting.walls.corners, segments[tracked][outer]]
        tips = (np.bincount(ends.ravel())[ends] == 1) & ~outer
        self._tips = segments[tracked][tips]
        self._onward = self._tips - segments[tracked][tips[:, ::-1]]
        captured = with_ring(table.vertices, table.fields["sensor"] > _BROKEN)
        self._centres, self._captured = centres(table.nodes), captured
        if layers.any():
            in_layer = table.nodes[layers, :3].reshape(-1, 2)
            self._sources = self._sources[closest(in_layer, self._sources)[0] > 0]
        cells = self._profiles.cells
        slopes = np.abs(table.fields["state"][cells, 1:] / scales.state).max(axis=(1, 2))
        self._seeds, self._scale = self._centres[cells[slopes > FAINT / 20]], scales.state

    def all(self) -> list[Shock]:
        traces = self._joined_up(self._traces())
        curves = [_smoothed(trace.arcs, trace.places) for trace in traces]
        pieces = [np.stack([points[:-1], points[1:]], axis=1) for points in curves]
        ends = [
            [self._end(*pair, end) for end in (0, -1)] for pair in zip(traces, curves, strict=True)
        ]
        # A reflected shock starts where another ends, so those ends come first.
        for starts in (False, True):
            for index, pair in enumerate(ends):
                others = np.concatenate([self._barriers, *pieces[:index], *pieces[index + 1 :]])
                pair[:] = [
                    self._placed(end, others) if end.starts == starts else end for end in pair
                ]
        shocks: list[Shock] = []
        for shock in filter(None, map(self._finished, traces, curves, ends)):
            # The tails of two traces on one shock run along each other.
            if not any(shock.runs_along(other) for other in shocks):
                shocks.append(shock)
        return shocks

    def _traces(self) -> list[_Trace]:
        if not len(self._seeds):
            return []
        seen = self._profiles.look(self._seeds, self._profiles.steepest(self._seeds))
        # The strongest go first, since a trace stops at those before it.
        jumps = np.linalg.norm((seen.states[0] - seen.states[1]) / self._scale, axis=1)
        order = np.argsort(-jumps * seen.sure, kind="stable")[: seen.sure.sum()]
        points, normals, traces = seen.points[order], seen.normals[order], []
        left, sizes = self._is_clear(points), self._profiles.sizes(points)
        while left.any():
            seed = left.argmax()
            places, states = self._trace(points[seed], normals[seed])
            left &= closest(np.r_[places, points[seed : seed + 1]], points)[0] > sizes
            if len(places) > 2:
                traces.append(self._along(places, states))
                self._taken = np.r_[self._taken, places]
                left &= self._is_clear(points)
        return traces

    def _along(self, places: Floats, states: Floats) -> _Trace:
        steps = norm(np.diff(places, axis=0)) / self._profiles.sizes(places[1:])
        flows = self._law.mean_wave_velocity(states[:, 0], places)
        return _Trace(places, states, flows, np.r_[0, np.cumsum(steps)])

    def _joined_up(self, traces: list[_Trace]) -> list[_Trace]:
        """With those made one whose ends face each other across a stretch of poor profiles."""
        for (i, one), (j, other) in combinations(enumerate(traces), 2):
            for forth, on in product((1, -1), repeat=2):
                first, second = one.places[::forth], other.places[::on]
                ways = np.array(
                    [first[-1] - first[-3], second[0] - first[-1], second[2] - second[0]]
                )
                lengths, size = norm(ways), self._profiles.sizes(second[0])
                aligned = (ways @ ways.T > _ONWARD * np.outer(lengths, lengths)).all()
                if (
                    aligned
                    and lengths[1] < 2 * _COASTING * size
                    and self._compresses(first[-1], second[0])
                ):
                    states = np.r_[one.states[::forth], other.states[::on]]
                    whole = self._along(np.r_[first, second], states)
                    return self._joined_up(
                        [*traces[:i], whole, *traces[i + 1 : j], *traces[j + 1 :]]
                    )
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

    def _end(self, trace: _Trace, points: Floats, index: int) -> _End:
        points, flow = points if index else points[::-1], trace.flows[index]
        heading = points[-1] - points[max(len(points) - 3 * _DENSE, 0)]
        heading /= norm(heading)
        along = float(dot(flow, heading) / norm(flow))
        behind = self._law.mean_wave_velocity(trace.states[index, 1], points[-1])
        slowest = self._law.wave_speeds(trace.states[index, 1], points[-1], behind / norm(behind))[
            0
        ]
        return _End(points[-1], heading, along < -OBLIQUE and slowest > 0, along > OBLIQUE)

    def _placed(self, end: _End, barriers: Floats) -> _End:
        """The end with its tail, to a source or a boundary or up to another shock."""
        point, heading, size = end.point, end.heading, float(self._profiles.sizes(end.point))
        if end.starts and (source := self._source(point, heading, size, barriers)) is not None:
            return end._replace(tail=source[None], is_free=False)
        start, way = point - size * heading, (1 + (1 + end.leaves) * _COASTING) * size * heading
        outer, inner = (
            self._first_hit(start, start + way, lines) for lines in (self._outline, barriers)
        )
        foot = start + min(outer, inner, 1) * way
        if min(outer, inner) > 1 or not self._compresses(point, foot):
            return end
        if outer < inner:
            self._sources = np.r_[self._sources, [foot]]
            return end._replace(tail=np.array([foot, foot + size * heading]), is_free=False)
        foot -= REACH * size * heading
        return (
            end._replace(tail=foot[None]) if end.leaves and dot(foot - point, heading) > 0 else end
        )

    def _source(self, end: Floats, heading: Floats, size: float, barriers: Floats) -> Floats | None:
        """The corner, or the end of another shock, from which a shock comes."""
        in_line = -dot(self._onward, heading) > _ONWARD * norm(self._onward)
        sources = np.r_[self._sources, self._tips[in_line]]
        ways = sources - end
        ahead, aside = dot(ways, heading), np.abs(cross(ways, heading))
        misses = np.where(ahead < -size, np.inf, aside / (_WIDTH * size + _AIM * np.abs(ahead)))
        for source in sources[np.argsort(misses)[: (misses < 1).sum()]]:
            clear = self._first_hit(end, source, np.r_[barriers, self._outline]) > 0.9
            # The line to a blunt nose goes through the body.
            near = source + np.c_[[0.3, 0.7]] * (end - source) * size / max(
                norm(end - source), size
            )
            if clear and self._profiles.states(near)[1].all() and self._compresses(end, source):
                return np.asarray(source)
        return None

    def _finished(self, trace: _Trace, points: Floats, ends: list[_End]) -> Shock | None:
        """The curve with its tails; None if it is too short, or may be a smooth compression."""
        rooted = not any(end.is_free and not end.leaves for end in ends)
        captured = self._captured[closest(self._centres, trace.places)[1]]
        if trace.arcs[-1] < _SHORTEST * (1 + sum(end.is_free for end in ends)) / 2:
            return None
        if not (rooted or captured.any()):
            return None
        middle = len(points) // 2
        first = self._joined(points[middle::-1], ends[0].tail)
        points = np.r_[first[:0:-1], self._joined(points[middle:], ends[1].tail)]
        if cross(np.gradient(trace.places, axis=0), trace.flows).sum() > 0:
            points, ends = points[::-1], ends[::-1]
        free = tuple(end.is_free for end in ends)
        return Shock(points, trace.places, trace.states.swapaxes(0, 1), free, rooted)

    def _compresses(self, end: Floats, goal: Floats) -> bool:
        """Whether a shock may go on from its end to a goal, unless that is close anyway."""
        length, size = norm(goal - end), self._profiles.sizes(goal)
        if length < REACH * size:
            return True
        points = end + np.linspace(0, 1 - size / length, 6)[:, None] * (goal - end)
        drops = self._profiles.drops(points, np.tile((goal - end)[::-1] * (1, -1) / length, (6, 1)))
        return bool(drops.min() > _FADING * drops[0])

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
