"""Captures a viscous law's shocks in DIRK steps, by an artificial viscosity that lags a step.

That viscosity smooths the jumps that it comes from, and so would flicker from step to step. The
field "sensor" remembers its strength, which fades slowly.
"""

import numpy as np

from ..._capturing.viscosity import ArtificialViscosity, least_heights, on_no_slip_walls
from ..._common.arrays import Floats
from ..._common.reductions import largest
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import CellTable, aged, wrap
from ..._operator.assembly import Assembler
from ..._operator.discretisation import Discretisation
from ..._physics.scales import Scales
from ..._physics.viscous import diffusivities

# The strength stops at that of a first-order upwind scheme on the cell's nodes, or a fresh jump
# would be smeared for a whole step. The sensor then has its largest value in explicit steps.
_UPWIND, _MOST = 0.5, 3.0
# The sensor fades by a factor e while the fastest wave crosses this many cells, and ends at the
# second value. Both are empirical.
_MEMORY, _FADED = 2.0, 0.01
# A shock must not outrun its viscosity, so a step spans at most so many crossings of a typical
# cell at `Scales.speed`. For a gas, that is about one by its fastest wave.
_CROSSINGS = 2.0


class _Remembering(ArtificialViscosity):
    """In each cell, it keeps between the sensor `least` and the strength `most`."""

    least: Floats
    most: Floats

    def strengths(self, state: Floats) -> Floats:
        return np.clip(super().strengths(state), self.least * (_UPWIND / _MOST), self.most)

    def sensor(self, state: Floats) -> Floats:
        return self.strengths(state) * (_MOST / _UPWIND)


class LaggedViscosity:
    """On one mesh. It is zero on no-slip walls, whose loads it would spoil. It is collective.

    Attributes:
        smooth: (cells,) The share of its error in time that counts. A shock's error in space is
            far larger, and the cells that it runs into still hold the step to about a crossing.
    """

    def __init__(self, setting: Discretisation, mesh: ReferenceMesh, assembler: Assembler) -> None:
        self._setting, self._mesh, self._assembler = setting, mesh, assembler
        self._spared = on_no_slip_walls(setting, mesh)

    def longest_step(self, table: CellTable, time: float) -> float:
        """See `Stepper`."""
        scales = self._setting.scales(self._mesh, table, time)
        self.begin(table, scales)
        if not largest(self._mesh.comm, self._sensor.max(initial=0))[0] >= 1:
            return np.inf
        return _CROSSINGS * self._setting.cell_length(self._mesh, table) / scales.speed

    def begin(self, table: CellTable, scales: Scales) -> None:
        """Set the viscosity of a step from its first state."""
        rules, law, state = self._setting.rules, self._setting.law, table.fields["state"]
        self._rule = _Remembering(self._mesh, rules, law, table, scales.state, self._spared)
        self._rule.least, self._rule.most = table.fields["sensor"], self._lacking(table)
        self._assembler.viscosity[:], self._sensor = self._rule(state), self._rule.sensor(state)
        self.smooth = np.maximum(1 - self._sensor, 0)

    def finish(self, table: CellTable, scales: Scales, dt: float) -> CellTable:
        """The table that the step has made, with its sensor and its timers."""
        crossings = dt * scales.speed / least_heights(self._setting.rules, table.nodes)
        left = self._sensor * np.exp(-crossings / _MEMORY)
        self._rule.least = left * (left > _FADED)
        return aged(table, dt).with_fields(sensor=self._rule.sensor(table.fields["state"]))

    def _lacking(self, table: CellTable) -> Floats:
        """By how much the law's own viscosity falls short of the strength `_UPWIND`."""
        rules, law = self._setting.rules, self._setting.law
        means = table.fields["state"][:, 0] * rules.constant
        centres, axes = wrap(table, table.nodes.mean(axis=1)), np.eye(rules.dimension)[:, None]
        own = diffusivities(law, means, centres, axes).max(axis=2).min(axis=0)
        speeds = law.speed_bound(means, centres) / np.sqrt(means.shape[1])
        unit = speeds * least_heights(rules, table.nodes) / (rules.degree + 1)
        return np.asarray(np.fmax(_UPWIND * unit - own, 0) / (unit + 1e-300))
