"""Keeps quantities such as mass fractions from falling below zero. It conserves.

A mean that has left its bounds borrows from its neighbours. Then each polynomial is scaled
towards its mean by `g(mean) / (g(mean) - min g)`, as in Zhang and Shu's limiter (J. Comput. Phys.
229, 2010). The minimum is that of its `control_points`, so the bounds hold everywhere.

Where a quantity is passive, or only a trace in a flow that varies, that would flatten the flow for
nothing. There the quantity alone is changed.
"""

from functools import partial

import numpy as np

from .._common.arrays import Floats
from .._common.reductions import largest
from .._mesh.bernstein import control_points
from .._mesh.cell_rules import sampled
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable, wrap
from .._operator.discretisation import Discretisation
from .._operator.mass import Mass, is_curved
from .._physics.bounded import Declared, Fractions, carried, declared, fractions
from .._physics.scales import Scales
from .borrowing import borrow, steepest, traces

# A quantity may lie below zero by this share of its terms: the round-off of a long run.
_ROUND_OFF = 1e-12
# It is passive if it drives waves in the others at less than this share of their speed. Gases whose
# heat capacities differ by a few per cent lie above it.
_PASSIVE = 1e-3


class Bounds:
    """For one step, from `table` at `times`. All of it is collective.

    Attributes:
        ranges: For `Status.fraction_range`.
        moved: What had to come from afar, as a share of the whole state.
    """

    def __init__(
        self,
        setting: Discretisation,
        mesh: ReferenceMesh,
        table: CellTable,
        scales: Scales,
        *times: float,
    ) -> None:
        self._mesh, self._scale, self._rules = mesh, scales.state, setting.measure.rules
        self._basis, law = control_points(self._rules.cell_type, self._rules.degree), setting.law
        self._law, self._speed = law, scales.speed
        self.ranges, self.moved = table.status.fraction_range, 0.0
        self._bounded: Declared | Fractions | None = None
        if law.nonnegative:
            self._bounded = declared(law)
        elif len(carried(law)):
            ends = _ranges(setting, mesh, table, np.linspace(times[0], times[-1], 5))
            self.ranges, (lows, highs) = tuple(ends.tolist()), np.split(ends, 2)
            self._bounded = fractions(law, -lows, highs)
        if self._bounded is not None:
            self._centres = wrap(table, table.nodes.mean(axis=1))

    def __call__(self, mass: Mass, volume: Floats, state: Floats, means: Floats) -> None:
        """Bring the `state` and its `means` within bounds, in place."""
        if self._bounded is None:
            return
        slopes = self._bounded.slopes(means) * self._scale
        margins = _ROUND_OFF * np.abs(slopes).sum(axis=2)
        short = (self._bounded.values(means) < -margins).any(axis=0)
        for index in np.flatnonzero(largest(self._mesh.comm, short)).tolist():
            scaled, amount = means / self._scale, partial(self._amount, index)
            own, sizes = slopes[:, index], self._rules.sizes(volume)
            influences = self._influences(own, means, self._centres)
            terms = own, margins[:, index] / 2, influences, sizes
            self.moved += borrow(self._mesh, amount, *terms, scaled)
            means[:] = scaled * self._scale
            mass.recentre(state, means)
        rows = np.flatnonzero((self._least(state) < -margins).any(axis=1))
        if not len(rows):
            return
        for index in range(slopes.shape[1]):
            cut = 1 - self._shares(state[rows], means[rows], margins[rows])[:, index]
            own, modes = slopes[rows, index], state[rows, 1:] / self._scale
            changes = np.einsum("ckm,cm->ck", modes, own)
            effects = self._influences(own, means[rows], self._centres[rows])
            effects *= np.linalg.norm(changes, axis=1)
            trace = traces(effects, own, np.linalg.norm(modes, axis=(1, 2)))
            removed = ((trace * cut)[:, None] * changes)[..., None] * steepest(own)[:, None]
            state[rows, 1:] -= removed * self._scale
            mass.recentre(state, means)
        shares = self._shares(state[rows], means[rows], margins[rows])
        state[rows, 1:] *= shares.min(axis=1)[:, None, None]
        mass.recentre(state, means)

    def within(self, table: CellTable) -> CellTable:
        """A table within bounds, whose volumes are those of the `Measure`."""
        if self._bounded is None:
            return table
        state, volume = table.fields["state"].copy(), table.fields["volume"].copy()
        volume[volume[:, 0] == 0, 0] = 1e-300  # on a line, a new cell has no width yet
        mass = Mass(self._rules, volume, is_curved(volume))
        self(mass, volume, state, mass.means(state))
        return self.recorded(table.with_fields(state=state))

    def recorded(self, table: CellTable) -> CellTable:
        """The table with what later steps and the log must know."""
        limited = table.status.limited + self.moved
        return table.with_status(fraction_range=self.ranges, limited=limited)

    def _influences(self, slopes: Floats, means: Floats, points: Floats) -> Floats:
        """How far a change of one quantity alone changes the fluxes of others, from 0 to 1."""
        way = steepest(slopes)
        responses = np.einsum("cikj,cj->cki", self._law.jacobian(means, points), way * self._scale)
        responses /= self._scale
        responses -= np.einsum("cki,ci,cj->ckj", responses, slopes, way)
        sizes = np.linalg.norm(responses, axis=(1, 2)) * np.linalg.norm(slopes, axis=1)
        return np.asarray(np.fmin(sizes / (_PASSIVE * self._speed + 1e-300), 1))

    def _amount(self, index: int, scaled: Floats) -> Floats:
        assert self._bounded is not None
        return self._bounded.values(scaled * self._scale)[:, index]

    def _least(self, state: Floats) -> Floats:
        assert self._bounded is not None
        return np.asarray(np.fmin.reduce(self._bounded.values(sampled(self._basis, state))))

    def _shares(self, state: Floats, means: Floats, margins: Floats) -> Floats:
        """(cells, k) How much of its variation each quantity lets a cell keep."""
        assert self._bounded is not None
        least, room = self._least(state), np.maximum(self._bounded.values(means), 0)
        return np.where(least < -margins, room / np.maximum(room - least, 1e-300), 1)


def within_bounds(setting: Discretisation, mesh: ReferenceMesh, table: CellTable) -> CellTable:
    """The first table, without what its projection has left out of bounds. Collective."""
    bounds = Bounds(setting, mesh, table, setting.scales(mesh, table, 0.0), 0.0)
    bounded = bounds.within(table.with_fields(volume=setting.measure.volume(table)))
    return bounded.with_fields(volume=table.fields["volume"])


def _ranges(
    setting: Discretisation, mesh: ReferenceMesh, table: CellTable, times: Floats
) -> Floats:
    """`Status.fraction_range`, widened by the boundary's data at these times."""
    rows, known = carried(setting.law), table.status.fraction_range
    data = [states for _, states, _ in setting.driving_states(mesh, table, times)]
    if not known:
        data.append(sampled(setting.rules.sample_basis, table.fields["state"]))
    ends = np.full(2 * len(rows), -np.inf)
    for states in data:
        shares = (states[..., rows] / states[..., :1]).reshape(-1, len(rows))
        ends = np.fmax(ends, np.fmax.reduce(np.c_[-shares, shares], initial=-np.inf))
    return largest(mesh.comm, np.maximum(ends, known or -np.inf))
