"""One DIRK step on a fixed topology: first guesses, stages and an estimate of the error."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from ..._capturing.bounds import Bounds
from ..._capturing.positivity import mend, with_limited
from ..._common.arrays import Floats
from ..._common.reductions import largest
from ..._common.timing import timed
from ..._fronts.motion.directions import project
from ..._fronts.motion.plan import Plan, Planner
from ..._mesh.fields import Fields
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import CellTable, is_capturing
from ..._operator.assembly import Assembler
from ..._operator.discretisation import Discretisation
from ..._operator.failure import INVERTED, SMALLER_STEP, UNPHYSICAL, Cause, StepFailure
from ..._operator.open_facets import OpenFacets
from ..._physics.scales import Scales
from ..protocol import GROWTH, Accuracy, StageRecord, Step, Stepping
from ..strain import STRAIN, strain
from ..work import after_implicit
from .capturing import LaggedViscosity
from .error import error_weights, growth, relative_error
from .problem import Stage, StageProblem
from .sqp import ROUND_OFF, minimise

# Empirical: the last step's trends are noise for a step that is this many times longer.
_FURTHEST_GUESS = 6.0
# A diffusion on the unit cell damps its first mode at this multiple of its rate: the Rayleigh
# quotient of x - 1/2.
_FIRST_MODE = 12.0
# Where wave speeds depend on x, the guess for a characteristic node is iterated to this share of a
# cell, a hundredth of the default residual. The count is a bound on time.
_GUESSED, _GUESSES = 1e-10, 30


class _Memory(NamedTuple):
    """What a step tells the next, so that its guesses are of third order."""

    state_rate: Floats  # at the step's end
    state_trends: Floats  # (stages, ...) how fast that rate changed on the way to each stage
    velocity: Floats
    velocity_trends: Floats


class ImplicitStepper:
    """See `Stepper`."""

    def __init__(
        self,
        setting: Discretisation,
        stepping: Stepping,
        mesh: ReferenceMesh,
        planner: Planner,
    ) -> None:
        self._stepping = stepping
        self._setting, self.mesh, self.planner = setting, mesh, planner
        conditions = setting.conditions.on_facets(mesh)
        assert setting.weak_form is not None
        assembler = Assembler(setting.weak_form, mesh, conditions)
        self._problem = StageProblem(assembler, mesh, setting.measure, setting.law)
        self._open = OpenFacets(setting, mesh) if setting.conditions.are_open.any() else None
        captures = setting.captures_implicitly
        self._capturing = LaggedViscosity(setting, mesh, assembler) if captures else None
        self._butcher = np.asarray(stepping.scheme.matrix)
        self._inverse = np.linalg.inv(self._butcher)

    def longest_step(self, table: CellTable, time: float) -> float:
        """See `Stepper`."""
        return np.inf if self._capturing is None else self._capturing.longest_step(table, time)

    @timed("HoistStep")
    def step(self, table: CellTable, time: float, dt: float, accuracy: Accuracy) -> Step:
        """See `Stepper`."""
        PETSc.garbage_cleanup(self.mesh.petsc_comm)  # in parallel, dropped objects wait here
        scales = self._setting.scales(self.mesh, table, time, time + dt)
        length = self._setting.cell_length(self.mesh, table)
        plan, memory = self.planner.plan(table, scales, length), self._recall(table, scales, dt)
        if self._capturing is not None:
            self._capturing.begin(table, scales)
        solved = None
        if memory is not None:
            with suppress(StepFailure):  # the past may mislead, as it does after a sudden change
                solved = self._attempt(table, time, dt, scales, plan, memory)
        advanced, records, error = solved or self._attempt(table, time, dt, scales, plan, None)
        strained = strain(self.mesh, self._setting.rules, table, advanced)
        if self._open is not None:
            advanced = self._open.continued(advanced)
        advanced = Bounds(self._setting, self.mesh, table, scales, time, time + dt).within(advanced)
        advanced, shortfall = self._mended(advanced, scales, dt)
        advanced = self._setting.measure.after_step(self.mesh.comm, advanced, self.mesh.owned)
        if self._capturing is not None:
            advanced = self._capturing.finish(advanced, scales, dt)
            shortfall *= not is_capturing(self.mesh.comm, advanced)  # then it is no error in time
        factor = growth(self._stepping.scheme, *error, accuracy, shortfall)
        factor = min(factor, GROWTH, STRAIN / max(strained, 1e-300))
        advanced = advanced.with_fields(size_share=np.ones(len(advanced)))  # no jump needs them now
        advanced = advanced.with_status(direct=self._problem.is_direct)
        if self._stepping.free:
            iterations = sum(record.iterations for record in records)
            advanced = after_implicit(advanced, iterations, self._problem.applications)
        return Step(advanced, records, scales, dt * factor)

    @np.errstate(over="ignore", invalid="ignore")  # a stage that diverges is caught by its residual
    def _attempt(
        self,
        table: CellTable,
        time: float,
        dt: float,
        scales: Scales,
        plan: Plan,
        memory: _Memory | None,
    ) -> tuple[CellTable, list[StageRecord], tuple[float, Floats]]:
        """The new table, its stages' records, and its error in time with the worst place."""
        mesh, problem, times = self.mesh, self._problem, self._stepping.scheme.times
        measure = self._setting.measure
        state, volume = table.fields["state"] / scales.state, measure.volume(table)
        moments = measure.rules.moments(volume[: mesh.owned], state[: mesh.owned])
        start = Stage(state, np.zeros_like(plan.directions.velocity), volume, moments)
        past = memory or self._blank(start)
        problem.begin_step(table.with_fields(volume=volume), scales, dt, plan)
        if self._open is not None:
            self._open.begin(table, scales, time)
        beyond: list[Floats] = []

        velocities, rates = [plan.directions.velocity], [past.state_rate]
        expected = velocities[0] + dt * np.cumsum(past.velocity_trends, axis=0)
        front_shift = dt * np.tensordot(self._butcher[-1], expected, 1)
        walls = self.planner.moving_walls
        pushed = 0.0 if walls is None else dt * walls.velocities(table.nodes, time + dt / 2)
        follower = self.planner.follower(
            table, plan.directions, front_shift, dt * past.velocity, pushed=pushed
        )

        stages: list[Stage] = []
        records = []
        for i, fraction in enumerate(times):
            a, history = self._inverse[i, i], self._history(start, stages)
            state = (history.state + dt * (rates[-1] + dt * past.state_trends[i])) / a
            doubtful = problem.unphysical(state)
            state[doubtful] = (stages[-1] if stages else start).state[doubtful]
            shift = (history.shift + dt * (velocities[-1] + dt * past.velocity_trends[i])) / a
            stage_time = time + dt * (fraction if i < len(times) - 1 else 1.0)
            shift = self._placed(plan, shift, state, history, a)
            if walls is not None:
                shift += walls.shift(table.nodes, history.shift, a, dt, stage_time)
            shift = follower(shift, fraction)
            # The paper's first guess is where nodes stay if the objective does not see them.
            pull = project(plan.directions.front, fraction * dt * velocities[0] - shift)
            reference = shift + (
                pull if plan.unknowns.extension is None else follower(pull, fraction)
            )

            if self._open is not None:
                # What enters has no rate, so its value in the stage is that of its history.
                beyond.append(self._open.beyond)
                self._open.beyond = self._history_of(beyond) / a
                self._open.look(state * scales.state, stage_time)
                problem.set_beyond(self._open)
            if not problem.begin_stage(a, stage_time, history, state, shift, reference):
                raise self._failure(table, INVERTED)
            outcome = minimise(problem, self._stepping.sqp)
            if not outcome.converged:
                raise self._failure(table, problem.diagnosis(outcome.residual))
            stages.append(problem.finish_stage())
            if self._open is not None:
                self._open.follow(stages[-1].state * scales.state)
            records.append(StageRecord(stage_time, *outcome[1:]))
            rates.append((a * stages[-1].state - history.state) / dt)
            velocities.append((a * stages[-1].shift - history.shift) / dt)

        trends = np.diff(rates, axis=0) / dt
        if memory is None:
            trends[0] = 0
        velocity_trends = np.diff(velocities, axis=0) / dt
        learnt = _Memory(rates[-1], trends, velocities[-1], velocity_trends)
        advanced = self._advanced(table, stages[-1], scales, learnt, dt)

        rules, weights = self._setting.rules, dt * error_weights(self._stepping.scheme)
        state_error = np.tensordot(weights, rates, 1)
        if memory is None and weights[0]:  # no rate at the start is known: take it for smooth
            state_error *= np.abs(state_error).max(axis=(1, 2), keepdims=True) * rules.constant
        if self._capturing is not None:
            state_error *= self._capturing.smooth[:, None, None]
        front_error = plan.importance * project(
            plan.directions.front, np.tensordot(weights, velocities, 1)
        )
        return advanced, records, relative_error(mesh, rules, advanced, state_error, front_error)

    def _mended(self, table: CellTable, scales: Scales, dt: float) -> tuple[CellTable, float]:
        """`mend` after the stages, whose damping counts as limiting too."""
        mesh, law, rules = self.mesh, self._setting.law, self._setting.measure.rules
        if not law.positive:
            return table, 0.0
        shares = np.minimum(_FIRST_MODE * dt * self._problem.damping[: mesh.owned], 1)
        if largest(mesh.comm, shares.any())[0]:
            slopes = table.fields["state"][: mesh.owned, 1:] / scales.state
            table = with_limited(mesh.comm, rules, table, shares[:, None, None] * slopes)
        table, shortfall = mend(mesh.comm, law, rules, table, mesh.owned, scales.state)
        if shortfall > 1:
            wrong = ~law.physical(table.fields["state"][: mesh.owned, 0] * rules.constant)
            if largest(mesh.comm, wrong.any())[0]:
                raise StepFailure.at_worst(Cause.DIVERGED, UNPHYSICAL, mesh, table.nodes, wrong)
        return table, shortfall

    def _history(self, start: Stage, stages: Sequence[Stage]) -> Stage:
        return Stage(*map(self._history_of, zip(start, *stages, strict=True)))

    def _history_of(self, values: Sequence[Floats]) -> Floats:
        """`h = a y_n - sum_j a_ij (y_j - y_n)`, with a_ij the inverse of the Butcher matrix."""
        first, *stages = values
        row = self._inverse[len(stages)]
        history = row[len(stages)] * first
        for weight, value in zip(row, stages, strict=False):
            history -= weight * (value - first)
        return np.asarray(history)

    def _placed(self, plan: Plan, shift: Floats, state: Floats, history: Stage, a: float) -> Floats:
        """The guess for fronts and characteristic nodes; zero for all others."""
        placed = project(plan.directions.front, shift)
        if plan.characteristic is not None:
            by_family = plan.characteristic.mask[:, None]
            for _ in range(_GUESSES if self._setting.law.jacobian.uses(1) else 1):
                moved = self._problem.characteristic_shift(history.shift, a, state, shift)
                change = np.abs(moved - shift * by_family).max(initial=0)
                shift = np.where(by_family, moved, placed)
                if not largest(self.mesh.comm, change)[0] > _GUESSED * plan.length:
                    break
            placed = shift
        return placed

    def _advanced(
        self, table: CellTable, end: Stage, scales: Scales, memory: _Memory, dt: float
    ) -> CellTable:
        mesh = self.mesh
        nodes = mesh.within_a_lap(table.nodes + end.shift[mesh.cell_nodes])
        fields: Fields = {
            "state": end.state * scales.state,
            "volume": end.volume,
            "damping": self._problem.relaxed_damping(),
            "state_rate": memory.state_rate * scales.state,
            "state_trends": memory.state_trends.swapaxes(0, 1) * scales.state,
            "velocity": memory.velocity[mesh.cell_nodes],
            "velocity_trends": memory.velocity_trends[:, mesh.cell_nodes].swapaxes(0, 1),
        }
        if self._open is not None:
            fields["lag"] = self._open.lag(fields["state"])
        if mesh.dimension == 1:
            fields["enriched_residual"] = self._problem.unresolved()
            table = table.with_status(last_step=dt)
        return replace(table, nodes=nodes).with_fields(**fields).with_status(data_range=())

    def _recall(self, table: CellTable, scales: Scales, dt: float) -> _Memory | None:
        fields = table.fields
        if "state_trends" not in fields or fields["state_trends"].shape[1] != len(self._butcher):
            return None
        if dt > _FURTHEST_GUESS * (table.status.last_step or dt):
            return None
        rate, trends = (fields[name] / scales.state for name in ("state_rate", "state_trends"))
        return _Memory(
            rate * (np.abs(rate) * dt > ROUND_OFF),
            (trends * (np.abs(trends) * dt**2 > ROUND_OFF)).swapaxes(0, 1),
            self.mesh.at_nodes(fields["velocity"]),
            self.mesh.at_nodes(fields["velocity_trends"].swapaxes(1, 2)).swapaxes(0, 1),
        )

    def _blank(self, start: Stage) -> _Memory:
        count = len(self._butcher)
        state, shift = np.zeros((count, *start.state.shape)), np.zeros((count, *start.shift.shape))
        return _Memory(state[0], state, shift[0], shift)

    def _failure(self, table: CellTable, clause: str) -> StepFailure:
        advice = self._setting.squeezed_advice if clause == INVERTED else SMALLER_STEP
        blame = self._problem.blame()
        return StepFailure.at_worst(Cause.DIVERGED, clause, self.mesh, table.nodes, blame, advice)
