"""One explicit step on a fixed topology: as many substeps as stability and accuracy ask for."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from ..._capturing.capturing import Capturing, Point, Rejection
from ..._capturing.shock_capturing import ShockCapturing
from ..._common.arrays import Floats
from ..._common.reductions import largest, summed
from ..._common.timing import timed
from ..._fronts.motion.explicit import Motion
from ..._fronts.motion.plan import Planner
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import CellTable, aged
from ..._operator.assembly import FacetFlux
from ..._operator.discretisation import Discretisation
from ..._operator.failure import INVERTED, Cause, StepFailure
from ..._operator.mass import is_curved
from ..._operator.rates import Rates
from ..._physics.depth import find_depth
from ..._physics.scales import Scales
from ..._physics.sources import stiff_part
from ..protocol import LARGE_ERROR, SAFETY, Accuracy, StageRecord, Step
from ..strain import STRAIN, strain
from ..work import after_explicit, implicit_work
from .cfl import Limit, StableStep
from .open_sides import OpenSides
from .shore import Shore
from .ssprk import SSPRK, Parts
from .stiff import StiffSource
from .uniform import UniformCells, keeps_uniform

# The substeps in a chosen step. A wave then crosses about one cell, so the tracker sees a front
# before it can do more.
_SUBSTEPS = 12
# A substep is refused at this multiple of the accurate one, where its error is four tolerances.
_REJECTION = 1.6
# Below this share of the step, substeps would never finish it.
_LEAST_SUBSTEP = 1e-7
# A step is cut if stability asks for so many substeps, or if it has taken them. So the controller,
# which watches for a stall, is never kept waiting for more than some seconds.
_MOST_SUBSTEPS, _DEEP_CUT = 2000, 0.05


class ExplicitStepper:
    """See `Stepper`."""

    def __init__(
        self, setting: Discretisation, mesh: ReferenceMesh, planner: Planner, cfl: StableStep
    ) -> None:
        assert setting.rate_form is not None
        self._setting, self._mesh, self._cfl = setting, mesh, cfl
        self._rates = Rates(setting.rate_form, mesh, setting.conditions.on_facets(mesh))
        self._capturing = (ShockCapturing if setting.captures else Capturing)(setting, mesh)
        self._motion = Motion(setting, mesh, planner) if planner.moves else None
        is_open = setting.conditions.are_open.any()
        self._sides = OpenSides(setting, mesh, self._rates, self._capturing) if is_open else None
        source, rules = stiff_part(setting.law), setting.measure.rules
        self._stiff = None if source is None else StiffSource(source, rules, mesh, self._rates)
        depth = find_depth(setting.law) if setting.captures else None
        self._shore = None if depth is None else Shore(setting, mesh, depth, self._rates)
        self._uniform = UniformCells(mesh) if keeps_uniform(setting.law) else None
        self._capturing.pools = self._shore.cells if self._shore else None

    def longest_step(self, table: CellTable, time: float) -> float:
        """See `Stepper`. A tracker must see a moving mesh, or a changing error, often enough."""
        if self._motion is None and not (self._setting.refines or self._setting.promotes):
            return np.inf
        return 1.5 * _SUBSTEPS * self._cfl.stable_substep(table, time)

    def sees_a_shock(self, table: CellTable, time: float) -> bool:
        """Whether there is a discontinuity that no front tracks. Collective."""
        return self._capturing.sees_a_shock(table, self._setting.scales(self._mesh, table, time))

    @timed("HoistStep")
    @np.errstate(all="ignore")  # a stage that diverges is caught by its means
    def step(self, table: CellTable, time: float, dt: float, accuracy: Accuracy) -> Step:
        """See `Stepper`."""
        PETSc.garbage_cleanup(self._mesh.petsc_comm)  # in parallel, dropped objects wait here
        self._scales = scales = self._setting.scales(self._mesh, table, time, time + dt)
        self._tolerance = accuracy.tolerance if accuracy.controlled else LARGE_ERROR
        self._accurate, self._least = np.inf, _LEAST_SUBSTEP * dt
        # Only a source or new data change the error in time much within a step.
        forced = self._setting.law.source is not None or self._setting.depends_on_time

        point, done, count = self._begin(table, scales, time, dt), 0.0, 0
        while done < dt:
            if count % (2 * _SUBSTEPS) == 0:
                self._renew_sides(table, point, time + done, first=not count)
            limit = self._cfl.at(point.state, self._rates.velocity, done / dt)
            if count > _MOST_SUBSTEPS or dt - done > _MOST_SUBSTEPS * limit.substep:
                raise self._too_fast(point, limit, Cause.INACCURATE, _DEEP_CUT)
            longest = min(limit.substep, self._accurate, self._capturing.longest_substep)
            h = (dt - done) / max(np.ceil((dt - done) / longest * (1 - 1e-9)), 1)
            point, h = self._substep(point, time + done, h, limit, measure=forced or not count)
            self._capturing.after_substep(point)
            if self._shore is not None:
                self._shore.keep()
            done, count = dt if h == dt - done else done + h, count + 1

        after = after_explicit(
            self._with_lag(self._finish(table, point, dt, limit), time + dt), count
        )
        records = [StageRecord(time + dt, 0, 0.0, 0.0, 0.0)]
        doubt = self._stiff.doubt(point.nodes, self._capturing.sensor) if self._stiff else None
        return Step(after, records, scales, self._proposal(table, after, dt, limit.substep), doubt)

    def _begin(self, table: CellTable, scales: Scales, time: float, dt: float) -> Point:
        setting, mesh, rates, motion = self._setting, self._mesh, self._rates, self._motion
        if self._shore is not None:
            self._shore.begin(scales.state)
        point = self._capturing.begin(table, scales, time, time + dt)
        parts = Parts(self._capturing, motion, self._sides, self._stiff, self._shore, self._uniform)
        curved, fluxes = is_curved(point.volume), np.full(len(mesh.interior), FacetFlux.PLAIN)
        curved |= setting.measure.is_weighted
        if self._stiff is not None:
            self._stiff.begin(scales.state)
        if self._uniform is not None:
            self._uniform.begin(scales.state)
        if self._shore is not None:
            SSPRK(setting.measure, mesh, rates, parts, curved).load(point)
            self._shore.keep()
            point = point._replace(state=rates.state.copy())
            self._capturing.read(point)
        rates.velocity[:] = 0
        if motion is not None:
            start, sensor = table.with_fields(state=point.state), self._capturing.sensor
            rates.velocity[:], fluxes = motion.begin(start, scales, time, dt, sensor)
            growth = setting.measure.growth(point.nodes, rates.velocity)
            curved |= is_curved(point.volume + dt * (growth * mesh.orientation[:, None]))
            curved |= motion.bending
        rates.choose(fluxes, max(scales.speed, 1e-12 * setting.cell_length(mesh, table) / dt))
        self._cfl.begin(table, rates.velocity if motion else None, time, dt)
        self._scheme = SSPRK(setting.measure, mesh, rates, parts, curved)
        return point

    def _substep(
        self, start: Point, time: float, h: float, limit: Limit, *, measure: bool
    ) -> tuple[Point, float]:
        """The point after a substep of at most `h`, and its length."""
        while h > self._least:
            try:
                end, error = self._scheme(start, time, h, limit, measure)
            except Rejection as rejection:
                start, h = self._capturing.recover(start, h, rejection)
                continue
            if measure:
                rate = max(self._norm(error, end.volume) / h**3, 1e-300)
                self._accurate = SAFETY * (self._tolerance / rate) ** (1 / 3)
            if h <= _REJECTION * self._accurate:
                return end, h
            h = max(self._accurate, h / 10)
        raise self._too_fast(start, limit, Cause.DIVERGED, 0.5)

    def _too_fast(self, point: Point, limit: Limit, cause: Cause, factor: float) -> StepFailure:
        clause, blame = "the waves have become too fast for the cells", limit.speeds / limit.widths
        failure = StepFailure.at_worst(cause, clause, self._mesh, point.nodes, blame)
        failure.factor = factor
        return failure

    def _norm(self, error: Floats, volume: Floats) -> float:
        """The mean over the domain of an error in the moments, away from captured shocks."""
        owned, scaled = self._mesh.owned, error / self._scales.state
        smooth = self._capturing.smooth_cells()[:owned]
        norms = np.sqrt(np.einsum("ckm,ckm->cm", scaled, scaled))[:owned][smooth].sum(axis=0)
        totals = summed(self._mesh.comm, np.append(norms, volume[:owned, 0].sum()))
        return float(np.nan_to_num(totals[:-1].max() / totals[-1], nan=1.0))

    def _finish(self, table: CellTable, end: Point, dt: float, limit: Limit) -> CellTable:
        mesh, end = self._mesh, self._scheme.result(end)
        table = aged(table.without_guesses(), dt, dt * limit.speeds / limit.widths).with_fields(
            state=end.state,
            volume=end.volume,
            damping=np.zeros(len(table)),
            velocity=self._rates.velocity.copy(),
        )
        if self._motion is not None:
            determinants = self._setting.rules.lattice_determinants(end.nodes)
            least = (determinants * mesh.orientation[:, None]).min(axis=1)
            if largest(mesh.comm, not (least > 0).all())[0]:
                raise StepFailure.at_worst(Cause.DIVERGED, INVERTED, mesh, table.nodes, -least)
            table = table.with_fields(rest=self._motion.rest_shapes(table, end.nodes))
        table = self._capturing.finish(replace(table, nodes=mesh.within_a_lap(end.nodes)))
        return self._setting.measure.after_step(mesh.comm, table, mesh.owned)

    def _renew_sides(self, table: CellTable, point: Point, time: float, *, first: bool) -> None:
        if self._sides is not None:
            table = replace(table, nodes=point.nodes).with_fields(state=point.state)
            self._sides.begin(table if first else self._with_lag(table, time), self._scales, time)

    def _with_lag(self, table: CellTable, time: float) -> CellTable:
        if self._sides is None:
            return table
        lag = self._sides.lag(table.fields["state"], time)
        return table.with_fields(lag=lag)

    def _proposal(self, before: CellTable, after: CellTable, dt: float, stable: float) -> float:
        """The next step: `_SUBSTEPS` substeps, or one that is long enough to be implicit."""
        strained = strain(self._mesh, self._setting.rules, before, after) if self._motion else 0.0
        longest = dt * STRAIN / max(strained, 1e-300)
        proposal = min(_SUBSTEPS * min(stable, self._accurate), longest)
        if self._setting.always_explicit or self._capturing.is_active():
            return proposal
        # An implicit step's estimate is about half that of a substep of the same length.
        break_even = implicit_work(after) * stable
        reach = min(2 ** (1 / 3) * self._accurate, longest, 4 * break_even)
        return reach if reach > break_even else proposal
