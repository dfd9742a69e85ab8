"""The waves into which a jump on a curve of facets opens, stretch by stretch."""

from bisect import bisect_left
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats, Ints
from ..._mesh.plane.shapes import along_edges, centres, cross, right_of
from ..._mesh.table import CellTable, Front
from ..._operator.discretisation import Discretisation
from ..._physics.scales import FAINT, Scales
from ..._physics.traced import TracedLaw
from ..._physics.vacuum import NEARLY_EMPTY
from ..._physics.waves.along import waves_along
from ..._physics.waves.riemann import RiemannError, Wave
from ..._remesh.triangles.layers import Band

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


class Jump:
    """A jump on a smooth curve of k facets. See `Band` for `nodes`, `cells` and `facets`.

    The two cells of a facet may come in either order.
    """

    def __init__(
        self,
        setting: Discretisation,
        table: CellTable,
        nodes: Floats,
        cells: Ints,
        facets: Ints,
        scales: Scales,
    ) -> None:
        self._law, self._degree, self._scales = setting.law, setting.rules.degree, scales
        self._points, tangents = (part[:, 0] for part in along_edges(nodes, np.array([0.5])))
        self._normals = right_of(tangents)
        inward = centres(table.nodes[cells[:, 0]]) - nodes[:, 0]
        swapped = cross(nodes[:, -1] - nodes[:, 0], inward)[:, None] < 0
        cells, facets = (np.where(swapped, a[:, ::-1], a) for a in (cells, facets))
        self._nodes, self._cells, self._facets = nodes, cells, facets
        basis = setting.rules.facet_mean_basis[facets]
        self._sides = np.einsum("rsk,rskm->rsm", basis, table.fields["state"][cells])
        self._solved: dict[int, list[Wave]] = {}

    def opens_throughout(self) -> bool:
        """Whether every part of it has two or more waves that are worth a front."""
        return all(len(self._lines(row)) > 1 for row in self._samples(np.arange(len(self._nodes))))

    def bands(self, rows: Ints, looped: bool, shortest: int) -> list[Band]:
        """One for each stretch of these facets that has the same two or more fronts all along.

        Where the waves change, stretches of fewer than `shortest` facets are left out.
        """
        samples = self._samples(rows)
        choices = {place: self._lines(rows[place]) for place in samples}

        def merit(place: int) -> tuple[int, int, float]:
            """The fronts of a sample should leave out no wave, and suit many other samples."""
            suited = sum(_carry(choices[place], self._waves(row)) for row in rows[samples])
            return (
                len({line.family for line in choices[place]}),
                suited,
                -abs(place - len(rows) / 2),
            )

        if len(lines := choices[seed := max(choices, key=merit)]) < 2:
            return []

        def differs(place: int) -> bool:
            return place != seed and not _carry(lines, self._waves(rows[place]))

        if not (others := [place for place in samples if differs(place)]):
            return [self._band(rows, samples, lines, looped)]
        # Between the seed and the nearest sample with other waves lies the facet where they change.
        other = min(others, key=lambda place: abs(place - seed))
        low, high = sorted((seed, other))
        change = low + bisect_left(
            range(low, high), True, key=lambda p: differs(p) == (other > seed)
        )
        if looped:
            return self.bands(np.roll(rows, -change), False, shortest)
        parts = [part for part in np.split(rows, [change]) if len(part) >= shortest]
        return [band for part in parts for band in self.bands(part, False, shortest)]

    def _lines(self, row: int) -> list[_Line]:
        return _lines(self._law, self._waves(row), self._points[row], self._scales)

    def _waves(self, row: int) -> list[Wave]:
        """Empty where there is no solution, or beside a vacuum: a fan into one is captured."""
        if row not in self._solved:
            law, sides, self._solved[row] = self._law, self._sides[row], []
            if not law.positive or np.abs(sides / self._scales.state).max(1).min() >= NEARLY_EMPTY:
                with suppress(RiemannError):
                    self._solved[row] = waves_along(
                        law, self._normals[row], self._points[row], *sides
                    )
        return self._solved[row]

    def _samples(self, rows: Ints) -> Ints:
        """The places among `rows` at which to solve the Riemann problem."""
        states = (self._sides[rows] / self._scales.state).reshape(len(rows), -1)
        steps = np.diff(np.column_stack([self._normals[rows], states]), axis=0)
        way = np.r_[0, np.cumsum(np.linalg.norm(steps, axis=1))]
        stops = np.linspace(0, way[-1], int(np.ceil(way[-1] / _SPACING - 1e-6)) + 1)
        # An end may lie in the trouble, and say nothing of the rest.
        middle = [len(rows) // 2] * (len(stops) > 1)
        places = np.r_[np.searchsorted(way, stops).clip(max=len(rows) - 1), middle]
        return np.unique(places).astype(np.int64)

    def _band(self, rows: Ints, samples: Ints, lines: list[_Line], looped: bool) -> Band:
        solutions, sides = [self._waves(row) for row in rows[samples]], self._sides[rows]
        speeds = np.array([[line.speed(waves) for line in lines] for waves in solutions])
        shares = np.linspace(1e-9, 1 - 1e-9, self._degree + 1)
        rays = speeds[:, :-1, None] + shares * np.diff(speeds)[..., None]
        states = np.array([_states(*pair) for pair in zip(solutions, rays, strict=True)])
        at = np.interp(np.arange(len(rows) + 1) - 0.5, samples, np.arange(len(samples)))
        weights = np.maximum(1 - np.abs(at[:, None] - np.arange(len(samples))), 0)
        speeds = weights @ speeds
        if looped:
            speeds[-1] = speeds[0]
        kinds = np.array([line.kind for line in lines])
        families = np.where(kinds == Front.FAN_EDGE, [line.family for line in lines], -1)
        layers = np.tensordot(weights, states, 1)
        # A weak wave would drown in the error of interpolating, so the nearer side's is taken off.
        at_vertices = (np.r_[sides[:1], sides] + np.r_[sides, sides[-1:]])[:, :, None, None] / 2
        guesses = np.tensordot(weights, sides[samples], 1)[:, :, None, None]
        distances = np.linalg.norm((layers[:, None] - guesses) / self._scales.state, axis=-1)
        closeness = 1 / (distances + 1e-12)
        closeness /= closeness.sum(axis=1, keepdims=True)
        better = layers + (closeness[..., None] * (at_vertices - guesses)).sum(axis=1)
        layers = np.where(self._law.physical(2 * better - layers)[..., None], better, layers)
        curve = self._nodes[rows], self._cells[rows], self._facets[rows]
        return Band(*curve, kinds, families, speeds, layers, np.zeros(len(speeds), bool))


def _carry(lines: list[_Line], waves: list[Wave]) -> bool:
    """Whether the waves include those of the lines, at least half as far apart as `_lines` asks."""
    needed = {(line.kind == Front.FAN_EDGE, line.family) for line in lines}
    if not needed <= {(wave.kind == "fan", wave.family) for wave in waves}:
        return False
    gaps = np.diff([line.speed(waves) for line in lines])
    fans = np.array([line.kind == Front.FAN_EDGE for line in lines], bool)
    least = np.where(fans[:-1] | fans[1:], _NARROWEST, _TIGHTEST) * gaps.max(initial=0)
    return bool((gaps > least / 2).all())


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
        most = np.clip(np.ptp(fan.speeds) / (_NARROWEST * fastest), 1, _FAN_LAYERS)
        count = int(np.clip(np.ceil(np.ptp(fan.speeds) / narrowest - 1e-6), 1, most))
        lines += [_Line(Front.FAN_EDGE, fan.family, step / count) for step in range(1, count)]
    return sorted(lines, key=lambda line: line.speed(waves))


def _states(waves: list[Wave], rays: Floats) -> Floats:
    states = waves[0].states(rays)
    for wave in waves[1:]:
        states = np.where((rays > wave.speeds[0])[..., None], wave.states(rays), states)
    return states
