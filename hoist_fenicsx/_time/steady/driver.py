"""From any state to a steady one: Newton steps at rising degrees, between which shocks are fitted.

    degree 0, captured -> degree 1, captured -> fit the shocks that cross the domain
        -> degree p -> fit what is left, and refine, for as long as that converges

A fit is an attempt. If the flow does not settle with it, the driver goes back to what it had.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats
from ..._common.errors import place
from ..._common.reductions import largest, summed
from ..._fronts.steady import Change, Shock, SteadyTracker
from ..._fronts.tracker import Event, event_at
from ..._mesh.facets import FacetSide
from ..._operator.discretisation import Discretisation
from ..._operator.failure import worst_place
from ..._operator.steady_form import SteadyForms
from ..controller import Advance
from ..protocol import StageRecord
from ..state import State
from .newton import FIRST_CFL, Continuation
from .problem import Residual, SteadyProblem

# A stage is near its end once a step of this many crossings of a cell changes nothing by more than
# the share. That is enough for all but the last, which only have to give a first guess.
_LONG, _NEAR = 100.0, 0.05
# The last one ends on its residual, if the state has also changed by less than this multiple of the
# tolerance, or the residual has stayed below it for so many steps.
_SETTLED, _STAYING = 10.0, 3
# A smaller relative change, or residual, is round-off.
_ROUND_OFF = 1e-12
# A stage has failed if so many steps, and one more for each cell across the domain, have not
# brought its residual down to this share. They bound the time.
_PATIENCE, _PROGRESS = 15, 0.7
# The most rounds of fitting and refining at the full degree.
_ROUNDS = 6
# How often cells are halved to part a shock from its wall. The remesher goes no finer in a gap.
_ZOOMS = 2

type _Steps = Generator["Progress", None, bool]


class Progress(NamedTuple):
    """An accepted step, the residual that it leaves, and whether it is the last."""

    advance: Advance
    residual: float
    settled: bool = False


class Best(NamedTuple):
    """The state of the highest degree with the least residual, and where that is largest."""

    degree: int
    record: StageRecord
    duration: float
    state: State
    place: Floats


class NewtonDriver:
    """For one call. It is collective.

    Attributes:
        best: See `Best`.
    """

    def __init__(
        self, setting: Discretisation, state: State, tolerance: float, most_cells: int
    ) -> None:
        self._setting, self._state, self._tolerance = setting, state, tolerance
        self._degree, self._events = setting.rules.degree, tuple[Event, ...]()
        periodic = state.table.periodic is not None
        self._forms = SteadyForms(setting.law, setting.conditions, setting.measure.rules, periodic)
        self._tracker, self._held = SteadyTracker(setting, most_cells), _holds(setting, state)
        self._totals = setting.measure.totals(setting.comm, state.table, state.grid.mesh.owned)
        first = Continuation(self._problem(self._degree))
        self.best = Best(-1, _record(first.residual), 0.0, state, self._worst_place(first))
        self._first_degree = (
            self._degree if self._has_shape(first) else int(state.grid.planner.has_fronts)
        )
        if (coarse := state.table.status.coarse_degree) is not None:
            self._first_degree = coarse
        self._settled: Best | None = None
        self._tried: list[Shock] = []
        self._warning: str | None = None

    def steps(self) -> Iterator[Progress]:
        """They end with a `settled` one, unless the flow does not settle."""
        degree = min(self._first_degree, self._degree)
        if not (yield from self._from_degree(degree)) and degree > 0:
            self._apply(self._tracker.without_fronts(self._state))
            yield from self._from_degree(0)
        for _ in range(_ROUNDS):
            if self._settled is None or not (yield from self._improved()):
                break
        if self._settled is not None:
            yield self.kept()

    def kept(self, in_place_of: Progress | None = None) -> Progress:
        """A step that goes back to the best state. It is `settled` if that one is."""
        best = self._settled or self.best
        if in_place_of is not None:
            self._state = replace(self._state, steps=self._state.steps - 1)
            self._events = in_place_of.advance.events
        self._go_back(best.state)
        progress = self._progress(best.duration, best.record)
        return progress._replace(settled=self._settled is not None)

    def _has_shape(self, steps: Continuation) -> bool:
        """Whether the first state is a better guess than a lower degree would make."""
        worst = largest(self._setting.comm, np.abs(steps.residual.rows).max(initial=0))[0]
        # Without viscosity a closed domain has many steady states, and coarse cells would mix it.
        closed = steps.problem.totals.exist and self._setting.law.viscous_flux is None
        return bool(self._state.table.status.started or worst < _NEAR**2 or closed)

    def _from_degree(self, first: int) -> _Steps:
        for degree in range(first, min(self._degree, 2)):
            yield from self._relax(degree)
        if first < self._degree and self._degree > 1:
            for zooms in range(_ZOOMS + 1):
                shocks = [shock for shock in self._tracker.find(self._state) if shock.rooted]
                if zooms == _ZOOMS or not self._apply(self._tracker.zoomed(self._state, shocks)):
                    break
                yield from self._relax(1)
            if shocks and (yield from self._attempt(shocks)):
                return True
        return (yield from self._relax(self._degree))

    def _improved(self) -> _Steps:
        """Fit more shocks, all at once or else one of them; or refine."""
        shocks = self._tracker.find(self._state)
        shocks = [shock for shock in shocks if not any(map(shock.runs_along, self._tried))]
        groups = [shocks] if len(shocks) > 1 else []
        for group in groups + [[shock] for shock in shocks]:
            if (yield from self._attempt(group)):
                self._tried += group
                return True
            if len(group) == 1:
                self._tried += group
                if group[0].rooted:
                    where = place(group[0].places[len(group[0].places) // 2])
                    self._warning = f"a shock could not be fitted near {where}, and stays captured"
        if not self._apply(self._tracker.refined(self._state)):
            return False
        return (yield from self._relax(self._degree))

    def _attempt(self, shocks: list[Shock]) -> _Steps:
        before = self._state
        if not self._apply(self._tracker.fitted(before, shocks)):
            return False
        if (self._degree == 1 or (yield from self._relax(1))) and (
            yield from self._relax(self._degree)
        ):
            return True
        self._go_back(before)
        return False

    def _relax(self, degree: int) -> _Steps:
        """Take steps at one degree. Returns whether they have converged."""
        steps, mesh = Continuation(self._problem(degree)), self._state.grid.mesh
        patience = _PATIENCE + mesh.cell_map.size_global ** (1 / mesh.dimension)
        least, waited, below = math.inf, 0, 0
        while waited < patience and (update := steps.step()) is not None:
            residual, is_last = steps.residual, degree == self._degree
            table = update.table.with_status(
                started=True, steady=True, coarse_degree=None if is_last else degree
            )
            self._state = replace(self._state, table=table)
            record = _record(residual)
            progress = self._progress(update.duration, record)
            present = Best(degree, record, update.duration, self._state, self._worst_place(steps))
            if (degree, -residual.size) > (self.best.degree, -self.best.record.residual):
                self.best = present
            yield progress

            waited += 1
            if residual.size < _PROGRESS * least:
                least, waited = residual.size, 0
            done = near = steps.cfl > _LONG and update.change < _NEAR
            if is_last:
                below = below + 1 if residual.size < self._tolerance else 0
                done = below >= (1 if update.change < _SETTLED * self._tolerance else _STAYING)
                done = (done and near) or min(update.change, residual.size) < _ROUND_OFF
            if self._apply(self._tracker.mended(self._state, judge=near or waited > _STAYING)):
                steps = Continuation(self._problem(degree), min(steps.cfl, 4 * FIRST_CFL))
            elif done:
                self._settled = present if is_last else self._settled
                return True
        return False

    def _problem(self, degree: int) -> SteadyProblem:
        problem = SteadyProblem(self._setting, self._forms.at(degree), self._state, self._held)
        problem.totals.values = self._totals
        return problem

    def _worst_place(self, steps: Continuation) -> Floats:
        table, rows = self._state.table, steps.problem.split(steps.residual.rows)[0]
        sizes = np.abs(rows).max(axis=(1, 2), initial=0)
        return worst_place(self._setting.comm, table, sizes, table.nodes[: len(rows)].mean(axis=1))[
            1
        ]

    def _apply(self, change: Change | None) -> bool:
        if change is not None:
            self._state = replace(self._state, grid=change.grid, table=change.grid.mesh.table)
            self._events += change.events
        return change is not None

    def _go_back(self, state: State) -> None:
        now = self._state
        if state.grid is not now.grid:
            self._events += (event_at(now.time, self.best.place, "release"),)
        self._state = replace(now, grid=state.grid, table=state.table)

    def _progress(self, duration: float, record: StageRecord) -> Progress:
        state, events, self._events = self._state, self._events, ()
        self._state = State(state.grid, state.table, state.time + duration, state.steps + 1)
        records = [replace(record, time=self._state.time)]
        advance = Advance(self._state, records, events, self._warning, False)
        return Progress(advance, record.residual)


def _record(residual: Residual) -> StageRecord:
    return StageRecord(0.0, 1, residual.size, residual.travel, residual.norm**2 / 2)


def _holds(setting: Discretisation, state: State) -> bool:
    """Whether most of `Outflow` is in subsonic flow, which only the waves that enter can fix."""
    mesh, table, law = state.grid.mesh, state.table, setting.law
    outer = mesh.exterior[setting.conditions.are_outflow[setting.conditions.on_facets(mesh)]]
    side = FacetSide(mesh, setting.rules, outer)
    means = table.fields["state"][side.cells, 0] * setting.rules.constant
    points, normals = side.points(table.nodes)[:, 0], side.normals(table.nodes)[:, 0]
    flows = law.mean_wave_velocity(means, points)
    speeds = np.linalg.norm(flows, axis=1, keepdims=True)
    slowest = law.wave_speeds(
        means, points, np.where(speeds > 0, flows / (speeds + 1e-300), normals)
    )
    lengths = setting.rules.sizes(table.fields["volume"][side.cells]) ** (1 - 1 / mesh.dimension)
    return bool(summed(setting.comm, lengths @ np.where(slowest[:, 0] < 0, 1, -1))[0] > 0)
