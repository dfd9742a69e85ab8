"""The straight pieces of front that a junction lacks, from the jump condition alone.

A shock cannot end in the open while it is strong, so its free end joins the front that it runs
into, or the line of another free end. And where the states on the two sides of a sector of a
junction differ by one wave that moves with the junction, that wave leaves it. Capturing blurs both,
since they lie beside other fronts.
"""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.plane.nearby import closest
from ..._mesh.plane.shapes import cross, dot, norm, right_of, turn
from ..._mesh.table import Front
from ..._physics.jumps import Jumps
from ..._physics.scales import FAINT, Scales
from ..._physics.traced import TracedLaw
from ..soundness import LOST_RESIDUAL, NARROWEST_WEDGE, STUCK, ZIPPING, fastest_zipping
from .graph import Branch, FrontGraph, first_crossing
from .shock_points import STRONG, as_one_shock

# A captured wave has left the states clean from about so many edges on, which is its width.
_CLEAR = 3
# A piece is at most so many cells long, or in a wedge as long as it takes to open by a cell. That
# spans the cells in which no profile shows.
_SHORT, _LONGEST = 4.5, 12.0
# A shock's line misses its junction by up to so many cells, and by this angle. Both are empirical.
_MISS, _AIM = 0.8, 0.12
# Where a front turns by more than this at a vertex, another wave meets it. Remeshing aims for less.
_KINK = np.radians(30)
# A junction may send out a wave from this share of a release's rest on, a crossing of a cell later.
_RESTED = 0.7


class Piece(NamedTuple):
    """It runs from a vertex to another, to the chord of a front's edge, or into the open.

    Attributes:
        event: The kind of event that laying it is.
        sides: (2, m) Of a contact that has spread, the states to its left and to its right.
        reach: And how far it has spread.
    """

    start: Floats
    end: Floats
    kind: Front
    event: str = "junction"
    sides: Floats | None = None
    reach: float = 0.0


class _Ray(NamedTuple):
    """A wave from a vertex. Its speed is to the right of its way.

    Attributes:
        facing: The sign of that speed within the flow. It is the same all along one shock.
    """

    start: int
    way: Floats
    speed: float
    facing: float
    flow: Floats | None = None


class Junctions:
    """Looks at the graph of some cells.

    Args:
        sizes: For each vertex, that of the cells around it.
        captured: (k, 2) The centres of the cells that hold a captured wave.
        usable: The vertices at which a piece may start or end.
        corners: Those at corners of walls.
        settled: Those on no new front, whose teeth turn by up to a right angle.
        resting: For each vertex, the field of that name over what a release sets it to.
    """

    def __init__(
        self,
        graph: FrontGraph,
        law: TracedLaw,
        scales: Scales,
        sizes: Floats,
        captured: Floats,
        usable: Bools,
        corners: Bools,
        settled: Bools,
        resting: Floats,
    ) -> None:
        self._graph, self._law, self._scales, self._sizes = graph, law, scales, sizes
        self._captured, self._usable, self._points = captured, usable.copy(), graph.points
        least = np.where(settled, _KINK, np.pi / 2)
        kinked = (graph.fronts == 2) & (norm(graph.kinks) > 2 * np.sin(least / 2))
        self._nodes = (graph.valences > 2) | corners | kinked
        self._resting, self._segments = resting, graph.points[graph.edges.ends[graph.curves]]

    def pieces(self) -> list[Piece]:
        """Those that are missing."""
        graph, found = self._graph, []
        # An end that a release has left may join at once, before it runs into anything else.
        tips = (graph.valences == 1) & (graph.fronts == 1) & (self._resting <= 1)
        rays = list(filter(None, map(self._onward, np.flatnonzero(tips & self._usable).tolist())))
        for ray in rays:
            found += self._claim(self._to_crossing(ray, rays))
        for ray in rays:
            if self._usable[ray.start]:
                found += self._claim(self._from_tip(ray))
        for node in np.flatnonzero(self._nodes & (self._resting < _RESTED)).tolist():
            if self._usable[node]:
                found += self._claim(self._from_junction(node))
        return found

    def _claim(self, pieces: list[Piece]) -> list[Piece]:
        """Others must wait for the cells that these make."""
        for start, end, *_ in pieces:
            gaps = np.minimum(norm(self._points - start), norm(self._points - end))
            self._usable &= gaps > self._sizes
            self._segments = np.r_[self._segments, [[start, end]]]
        return pieces

    def _onward(self, tip: int) -> _Ray | None:
        """The continuation of a front beyond its free end, if it is a strong shock."""
        graph, start = self._graph, self._points[tip]
        (own,) = graph.branches(tip, _CLEAR)
        if len(own.edges) < _CLEAR or graph.kinds[own.edges[0]] != Front.SHOCK:
            return None
        edge, chord = own.edges[1], start - self._points[own.vertices[-1]]
        normal = right_of(chord) * np.sign(dot(right_of(chord), graph.normals[edge]))
        single, (normal,), (speed,), _ = as_one_shock(
            self._law, self._scales, graph.states[:, [edge]], start[None], normal[None]
        )
        if not single[0]:
            return None
        way = right_of(normal) * np.sign(dot(right_of(normal), chord))
        flow = self._law.mean_wave_velocity(graph.states[:, edge], start).mean(axis=0)
        speed *= dot(normal, right_of(way))
        return _Ray(tip, way, float(speed), np.sign(speed - dot(flow, right_of(way))), flow)

    def _from_tip(self, ray: _Ray) -> list[Piece]:
        end = self._at_junction(ray, self._graph.branches(ray.start, _CLEAR)[0].vertices)
        end = self._on_curve(ray) if end is None else end
        if end is None or not self._shows(ray.start, end):
            return []
        return [Piece(self._points[ray.start], end, Front.SHOCK)]

    def _to_crossing(self, ray: _Ray, others: list[_Ray]) -> list[Piece]:
        """The two pieces up to the point at which a shock meets another that has a free end."""
        for other in others:
            tips, ways = [ray.start, other.start], np.array([ray.way, other.way])
            slant = float(abs(turn(*ways)))
            if not NARROWEST_WEDGE < slant < np.pi - _KINK or ray.facing == other.facing:
                continue
            starts, sizes = self._points[tips], self._sizes[tips]
            lengths = cross(starts[1] - starts[0], ways[::-1]) / cross(*ways)
            end = starts[0] + lengths[0] * ray.way
            fits = self._usable[tips] & (lengths > 0) & (lengths < _length(slant) * sizes)
            if not fits.all() or self._can_follow(ray, self._graph.branches(tips[1], 2)) is None:
                continue
            free = all(np.isinf(self._room(start, end - start)[0]) for start in starts)
            if free and all(self._shows(tip, end) for tip in tips):
                return [Piece(start, end, Front.SHOCK) for start in starts]
        return []

    def _at_junction(self, ray: _Ray, own: list[int]) -> Floats | None:
        """The junction or free end that a shock runs into, other than its `own` vertices."""
        graph, size, start = self._graph, self._sizes[ray.start], self._points[ray.start]
        offsets = self._points - start
        ahead, aside = dot(offsets, ray.way) / size, np.abs(cross(offsets, ray.way)) / size
        near = self._usable & (graph.fronts > 0) & (self._nodes | (graph.valences == 1))
        near &= (ahead > aside / 2) & (ahead < _LONGEST) & (aside < _MISS + _AIM * ahead)
        near[own] = False
        for host in np.flatnonzero(near)[np.argsort(ahead[near])].tolist():
            branches = graph.branches(host, 2)
            slant = np.abs(turn(self._ways(host, branches), -offsets[host])).min()
            fits = slant > NARROWEST_WEDGE and ahead[host] < _length(slant)
            if graph.valences[host] == 1:
                fits = graph.kinds[branches[0].edges[0]] == Front.SHOCK and slant > _KINK
                fits &= ray.facing == self._facing(host, branches[0])
                if slant > np.pi - _KINK:  # they are one shock, which a release may have parted
                    fits &= not self._resting[[ray.start, host]].any()
            free = np.isinf(self._room(start, offsets[host])[0])
            velocity = self._can_follow(ray, branches) if fits and free else None
            if velocity is not None and not self._overtakes(ray, host, branches, velocity):
                return np.asarray(self._points[host])
        return None

    def _overtakes(self, ray: _Ray, host: int, branches: list[Branch], velocity: Floats) -> bool:
        """Whether a shock only passes a junction: two curves that run into one fix its path."""
        if ray.flow is None or len(branches) < 3:
            return False
        edges, ways = [branch.edges[0] for branch in branches], self._ways(host, branches)
        flows = self._law.mean_wave_velocity(self._graph.states[:, edges], self._points[host])
        outflows = dot(flows.mean(axis=0) - velocity, ways) / norm(ways)
        least = STUCK * self._scales.speed
        return bool(dot(ray.flow - velocity, ray.way) > least and (outflows < least).sum() > 1)

    def _on_curve(self, ray: _Ray) -> Floats | None:
        """Where a shock runs into another front, or into a wall to which its flow carries it."""
        graph, size, start = self._graph, self._sizes[ray.start], self._points[ray.start]
        share, row = self._room(start, _LONGEST * size * ray.way)
        if np.isinf(share) or row >= len(graph.curves):
            return None
        edge, end = graph.curves[row], start + share * _LONGEST * size * ray.way
        slant = np.arcsin(min(float(abs(dot(ray.way, graph.normals[edge]))), 1))
        # A glancing one may be that front itself, and two junctions that are so close would be one.
        fits = slant > _KINK / 2 and share * _LONGEST < _length(slant)
        fits &= norm(self._points[self._nodes] - end).min(initial=np.inf) > _CLEAR / 2 * size
        fits &= self._usable[graph.edges.ends[edge]].all()
        if not fits or (velocity := self._can_follow(ray, [Branch([edge], [])])) is None:
            return None
        leaves = ray.flow is None or dot(ray.flow - velocity, ray.way) < -STUCK * self._scales.speed
        if graph.outer[edge] and leaves:
            return None
        return graph.snapped(edge, end)

    def _can_follow(self, ray: _Ray, branches: list[Branch]) -> Floats | None:
        """The velocity of a shock's junction with some branches, if the mesh can keep up."""
        velocity = self._velocity(branches, (right_of(ray.way), ray.speed))
        most = fastest_zipping(np.array(ray.speed), self._scales) / 2
        return None if velocity is None or -dot(velocity, ray.way) > most else velocity

    def _from_junction(self, node: int) -> list[Piece]:
        graph, start = self._graph, self._points[node]
        branches = graph.branches(node, _CLEAR)
        if (velocity := self._velocity(branches)) is None:
            return []
        ways, kinds = self._ways(node, branches), graph.kinds[[b.edges[0] for b in branches]]
        order, found = np.argsort(np.arctan2(ways[:, 1], ways[:, 0])), []
        own = [node, *(vertex for branch in branches for vertex in branch.vertices)]
        moves = norm(velocity) > STUCK * self._scales.speed  # its branches then grow by themselves
        for first, second in zip(order, np.roll(order, -1), strict=True):
            one, other = self._beside(branches[first], 1), self._beside(branches[second], -1)
            if one is None or other is None:
                continue
            waves = [self._wave(one, other, start, velocity)]
            flow = self._law.mean_wave_velocity((one + other) / 2, start) - velocity
            if waves[0] is None:  # two waves may leave, one on each side of the stream
                middle = graph.state_at(start + _CLEAR * self._sizes[node] * flow / norm(flow))
                waves = [
                    self._wave(*pair, start, velocity) for pair in ((one, middle), (middle, other))
                ]
                if not all(wave and wave[1] == Front.SHOCK for wave in waves):
                    continue
            for way, kind in filter(None, waves):
                width, angle = turn(ways[first], np.array([ways[second], way])) % (2 * np.pi)
                slant = min(angle, width - angle)
                # One stream leaves a junction, and it may run along a wall.
                sheds = (kinds == Front.SHOCK).all() and len(kinds) > 2
                if slant > NARROWEST_WEDGE and (kind == Front.SHOCK or sheds):
                    speed, across = dot(np.array([velocity, flow]), right_of(way)).tolist()
                    ray = _Ray(node, way, speed, -np.sign(across))
                    found += self._leaving(ray, own, _CLEAR if moves else _length(slant), kind)
        return found

    def _leaving(self, ray: _Ray, own: list[int], length: float, kind: Front) -> list[Piece]:
        """Up to what it meets, or else for a `length` in cells."""
        start, size, end = self._points[ray.start], self._sizes[ray.start], None
        if kind == Front.SHOCK and (end := self._at_junction(ray, own)) is None:
            end = self._on_curve(ray)
        if end is None:
            room = self._room(start, ray.way * size * (length + 1))[0] * (length + 1)
            end = start + min(room - 1, length) * size * ray.way
        shows = kind == Front.CONTACT or self._shows(ray.start, end)
        return [Piece(start, end, kind)] if shows and dot(end - start, ray.way) > size else []

    def _wave(
        self, one: Floats, other: Floats, point: Floats, velocity: Floats
    ) -> tuple[Floats, Front] | None:
        """The way and the kind of the wave between two states that leaves a moving point."""
        law, scale, states = self._law, self._scales.state, np.array([one, other])
        jump = Jumps(law, states[:, None], point[None], scale)
        if not (law.physical(states).all() and jump.strengths[0] > 2 * FAINT):
            return None
        defects = jump.flux_differences[0] - np.outer(jump.differences[0], velocity)
        normal = np.linalg.svd(defects)[2][-1]
        flows, spreads = law.wave_speed_bounds(states, point)
        way = right_of(normal) * np.sign(dot(right_of(normal), flows.mean(axis=0) - velocity))
        normal = -right_of(way)  # out of the first side
        jump = jump.along(normal[None]).moving_at(dot(normal, velocity)[None])
        fastest = spreads.max()
        if not jump.residuals[0] < LOST_RESIDUAL * jump.strengths[0] * fastest:
            return None
        if jump.convergence.max() > 2 * STRONG * fastest:
            return way, Front.SHOCK
        if jump.offsets.min() < 2 * STRONG * fastest and law.viscous_flux is None:
            return way, Front.CONTACT
        return None

    def _velocity(self, branches: list[Branch], *others: tuple[Floats, float]) -> Floats | None:
        """That of their junction, with other waves of given normal and speed; None if none fits."""
        edges = [branch.edges[min(1, len(branch.edges) - 1)] for branch in branches]
        normals = np.vstack([self._graph.normals[edges], *(normal for normal, _ in others)])
        speeds = np.r_[self._graph.speeds[edges], [speed for _, speed in others]]
        if not np.isfinite(speeds).all():
            return None
        velocity = np.linalg.lstsq(normals, speeds, rcond=NARROWEST_WEDGE / 2)[0]
        speed = self._scales.speed
        fits = np.abs(normals @ velocity - speeds).max() < STUCK / 2 * speed + _AIM * norm(velocity)
        return velocity if fits and norm(velocity) < ZIPPING * speed else None

    def _ways(self, vertex: int, branches: list[Branch]) -> Floats:
        firsts = [branch.vertices[0] for branch in branches]
        return np.asarray(self._points[firsts] - self._points[vertex])

    def _beside(self, branch: Branch, side: int) -> Floats | None:
        """The state at its last edge, on its left for 1 and its right for -1; None outside."""
        graph, edge = self._graph, branch.edges[-1]
        way = self._points[branch.vertices[-1]] - graph.middles[edge]
        second = side * cross(way, graph.normals[edge]) > 0
        return None if second and graph.outer[edge] else graph.states[int(second), edge]

    def _facing(self, vertex: int, branch: Branch) -> float:
        """That of a shock that leaves a vertex, as for a `_Ray`."""
        graph, edge = self._graph, branch.edges[-1]
        flow = self._law.mean_wave_velocity(graph.states[:, edge], graph.middles[edge]).mean(axis=0)
        normal, right = graph.normals[edge], right_of(graph.middles[edge] - self._points[vertex])
        return float(np.sign((graph.speeds[edge] - dot(flow, normal)) * dot(normal, right)))

    def _room(self, start: Floats, span: Floats) -> tuple[float, int]:
        """The `first_crossing` of a curve, or of a piece that is yet to be laid."""
        return first_crossing(self._segments, start, span)

    def _shows(self, vertex: int, end: Floats) -> bool:
        """Whether a captured wave lies all the way from a vertex to a point."""
        samples = np.linspace(self._points[vertex], end, 7)[1:-1]
        return bool((closest(self._captured, samples)[0] < self._sizes[vertex]).all())


def _length(slant: float) -> float:
    """In cells, of a piece at this angle to the nearest curve."""
    return float(np.clip(1 / max(slant, 1e-9), _SHORT, _LONGEST))
