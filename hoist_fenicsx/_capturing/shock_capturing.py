"""Shock capturing: a sensor, a blend with the Rusanov flux, a modal filter and limiters.

None of it changes a cell's totals, but for the fixes for a cold flow and a vacuum.
"""

import numpy as np

from .._common.arrays import Bools, Floats
from .._mesh.cell_rules import sampled
from .._mesh.reference import ReferenceMesh
from .._mesh.status import Mode
from .._mesh.table import CellTable, wrap
from .._operator.discretisation import Discretisation
from .._operator.mass import Mass, is_curved
from .._operator.tables import stage_tables
from .._physics.scales import Scales
from .capturing import Capturing, Point, Rejection, Unphysical
from .cold import PositivityFix
from .filter import ModalFilter
from .inflections import has_inflection
from .limiter import Limiter, value_range
from .pools import IN_POOL
from .sensor import Sensor
from .vacuum import Vacuum

# A sensor at which the filter leaves nothing but a cell's mean.
_FLATTEN = 1e6
# A mean is unphysical because of its neighbours' traces, or of theirs. If first order in so many
# rounds does not cure it, the substep is too long.
_ROUNDS = 2
# The states are searched for an inflection once in so many substeps, while a wave crosses a cell.
_SEARCH = 12


class ShockCapturing(Capturing):
    """See `Capturing`."""

    def __init__(self, setting: Discretisation, mesh: ReferenceMesh) -> None:
        super().__init__(setting, mesh)
        self._rules, law = setting.measure.rules, setting.law
        self._sensor = Sensor(mesh, setting.rules, law)
        self._limiter = Limiter(law, self._rules, len(mesh.table))
        self._vacuum = Vacuum(self._rules, law, mesh.table)
        self._cold: PositivityFix | None = None
        self._heat, self._substeps, self._inflected = 0.0, 0, False

    def sees_a_shock(self, table: CellTable, scales: Scales) -> bool:
        self._scales = scales
        self.read(Point(table.nodes, table.fields["volume"], table.fields["state"]))
        return self.is_active()

    def begin(self, table: CellTable, scales: Scales, *times: float) -> Point:
        setting, point = self._setting, super().begin(table, scales, *times)
        self._leave_cold()
        self._scales, self._heat, self._substeps = scales, 0.0, 0
        # Another kind of step, or a new mesh, has sampled the state at other points.
        mass = self._mass(point.volume)
        means = mass.means(point.state)
        if self._sensor.sees_cold_smooth_flow(point.nodes, point.state, scales):
            fix = PositivityFix(self._mesh, self._rules, setting.law)
            self._cold = fix if fix.begin(point.volume, point.state, means) else None
        if self._cold is None:
            self._limiter.keep_positive(point.state, means, mass, everywhere=True)
        self._data_range = table.status.data_range
        if len(setting.law.components) == 1 and not self._data_range:
            samples = sampled(stage_tables(self._rules).sample_basis, point.state)
            self._data_range = value_range(self._mesh.comm, samples)
        self.read(point)
        self._seek_inflection(point)
        return point

    def read(self, point: Point) -> None:
        self.sensor, self.blending = self._sensor(
            point.nodes, point.state, self._scales, self.pools
        )
        means, table = point.state[:, 0] * self._rules.constant, self._mesh.table
        self.blending[self._vacuum.near(means, self._scales)] = 1
        if self.pools is not None:
            self.sensor[self.pools], self.blending[self.pools] = IN_POOL, 1
        if table.status.mode is Mode.FALLBACK:
            # A polynomial would take a reaction zone that it cannot resolve for a faster wave.
            self.sensor = np.where(table.fields["sudden"].any(axis=1), _FLATTEN, self.sensor)

    def before_substep(self, means: Floats, crossings: Floats) -> None:
        strengths = np.where(self._inflected & (self.sensor >= 1), _FLATTEN, self.sensor)
        self._filter = ModalFilter(self._rules, strengths, crossings)
        self._limiter.watch(self.sensor)
        if self._data_range:
            # A source, a wall or the boundary's data may take the means beyond the first range.
            self._range = np.c_[list(value_range(self._mesh.comm, self._data_range, means))]
            # The cell that a shock is entering undershoots before it jumps.
            self._near = np.flatnonzero(self._sensor.spread(self.sensor))

    def after_stage(
        self, mass: Mass, volume: Floats, state: Floats, means: Floats, share: float, *, last: bool
    ) -> None:
        if self._cold is not None:
            self._cold.after_stage(volume, state, means)
        self._check(means)
        if self._cold is None:
            self._filter(state, means, mass, share)
        self._bounds(mass, volume, state, means)
        if self._cold is None:
            if self._data_range:  # a scalar law has no other waves to carry an overshoot off
                self._limiter.keep_within(state, means, mass, self._near, self._range)
            self._limiter.keep_positive(state, means, mass, everywhere=last)
            if self._vacuum.bound_velocities(state, means, self._scales):
                mass.recentre(state, means)

    def recover(self, start: Point, h: float, rejection: Rejection) -> tuple[Point, float]:
        if not isinstance(rejection, Unphysical):
            assert self._cold is not None
            self.longest_substep = h / 2
            if not self._cold.may_retry():
                self._leave_cold()
            return start, h / 2
        start, shorter = super().recover(start, h, rejection)
        if self.pools is not None and not self._sensor.any(rejection.cells & ~self.pools):
            return start, shorter  # a pool is of first order already, and has drained too fast
        return self._flattened(start, rejection.cells), h if self._retries <= _ROUNDS else shorter

    def after_substep(self, point: Point) -> None:
        super().after_substep(point)
        self._substeps += 1
        self._seek_inflection(point)
        if self._cold is not None and self.is_active():
            self._leave_cold()

    def finish(self, table: CellTable) -> CellTable:
        self._leave_cold()
        table = super().finish(table)
        # The state lies within about its scale of the mean that was mixed in.
        limited = table.status.limited + self._heat / 2
        return table.with_status(limited=limited, data_range=self._data_range)

    def smooth_cells(self) -> Bools:
        return np.asarray(self._sensor.spread(self._sensor.spread(self.sensor)) == 0)

    def _seek_inflection(self, point: Point) -> None:
        """Where there is one, only Rusanov's flux at first order selects the viscous limit."""
        mesh, setting = self._mesh, self._setting
        # A line's fallback damps the ripples itself, with a third of the error.
        if self._substeps % _SEARCH == 0 and mesh.table.status.mode is not Mode.FALLBACK:
            means = point.state[: mesh.owned, 0] * setting.rules.constant
            centres = wrap(mesh.table, point.nodes[: mesh.owned].mean(axis=1))
            self._inflected = has_inflection(mesh.comm, setting.law, means, centres)

    def _flattened(self, point: Point, cells: Bools) -> Point:
        """First order in and around `cells`, which keeps their means physical."""
        flat, state = self._sensor.spread(cells.astype(float)) > 0, point.state.copy()
        state[flat, 1:] = 0
        mass = self._mass(point.volume)
        mass.recentre(state, mass.means(point.state))
        self.sensor = np.where(flat, _FLATTEN, self.sensor)
        self.blending = np.maximum(self.blending, flat)
        return point._replace(state=state)

    def _leave_cold(self) -> None:
        """Leave positivity to the limiter for the rest of the step."""
        if self._cold is not None:
            self._heat += self._cold.added
        self._cold, self.longest_substep = None, np.inf

    def _mass(self, volume: Floats) -> Mass:
        return Mass(self._rules, volume, is_curved(volume))
