"""The time loop: prepare the mesh, take a step, check it, and remedy a failure by its cause."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._fronts.grid import Grid
from .._fronts.tracker import Adaptation, Event, Unresolved
from .._mesh.status import Mode
from .._mesh.table import CellTable
from .._operator.failure import Cause, StepFailure
from .._operator.measure import WeightedMeasure
from .fallback import FallbackCriterion, too_busy
from .method import Method
from .monitor import Monitor
from .protocol import GROWTH, Accuracy, StageRecord, Stepper
from .state import State
from .step_size import Request, StepSize

# An explicit step that fails although it is this few substeps long needs more than another cut.
# Cuts only take substeps away, and each of those is stable already.
_SHORT = 4.0


class Advance(NamedTuple):
    """An accepted step, and what happened in it."""

    state: State
    records: list[StageRecord]
    events: tuple[Event, ...]
    warning: str | None
    gave_way: bool  # whether it was explicit, for capturing, although the user asked for DIRK
    fell_back: str | None = None  # why and where, if a line began to capture in it


@dataclass
class _Attempt:
    """One try at the next step. `_take` fills in how far it got."""

    request: Request
    grid: Grid
    table: CellTable
    change: Adaptation | None = None  # None until the tracker has been asked
    explicit: bool = False
    length: float = float("inf")  # of a step that captures, which may be far less than asked for


class Controller:
    """Marches from a `State` to `t_end`, in steps of `dt` or in chosen ones. It is collective.

    Args:
        exact: Whether an implicit step that fails is an error, rather than cut into pieces.
    """

    def __init__(
        self,
        method: Method,
        state: State,
        t_end: float,
        dt: float | None,
        *,
        exact: bool = False,
    ) -> None:
        self._method, self._state, self._start, self._t_end = method, state, state.time, t_end
        self._monitor, self._fallback = Monitor(method.setting), FallbackCriterion(method.tracker)
        self._sizes = StepSize(method, state, t_end, dt)
        self._exact = exact and not self._sizes.is_suitable(state)
        self._chosen = dt is None
        self._trouble: StepFailure | None = None  # what makes a line capture in the next step
        self._prepared: Adaptation | None = None  # for another try at the same step
        self._freed: _Attempt | None = None  # with the fronts that `_let_go` has left for this step
        if (pace := state.pace) is not None and pace.dt == dt and not exact:
            self._sizes.resume(pace)
            self._fallback.debt = pace.debt
            self._trouble = too_busy(pace.trouble) if pace.trouble else None

    def steps(self) -> Iterator[Advance]:
        """Each accepted step. Raises `StepError` once a failure has no remedy left."""
        while self._state.time < self._t_end:
            attempt, advance = self._fresh(), None
            while advance is None:
                try:
                    advance = self._take(attempt)
                except StepFailure as failure:
                    # A remedy may keep it, and its frames would keep their meshes and matrices.
                    failure.__traceback__ = failure.__context__ = None
                    attempt = self._remedied(attempt, failure)
            self._accept(advance)
            yield advance._replace(state=self._state)

    def _fresh(self) -> _Attempt:
        return _Attempt(self._sizes.request(self._state), self._state.grid, self._state.table)

    def _take(self, attempt: _Attempt) -> Advance:
        """One step. Raises `StepFailure`."""
        state, request, stepping = self._state, attempt.request, self._method.stepping
        change = attempt.change or self._apply(attempt, self._prepare(request))
        grid, table, stepper = attempt.grid, attempt.table, self._choose_stepper(attempt)
        longest = min(
            request.caution * change.longest_step, stepper.longest_step(table, state.time)
        )
        end = self._sizes.end_of_step(state, request, longest)
        dt = end - state.time
        if attempt.explicit or self._method.setting.captures_implicitly:
            attempt.length = dt

        accuracy = Accuracy(stepping.tolerance, request.controlled, request.dt / dt)
        step = stepper.step(table, state.time, dt, accuracy)
        if change.review is not None:
            change.review(grid, table, step.table)
        warning = self._monitor.check(grid, step.table, step.scales, attempt.explicit)
        warning = warning or step.warning

        proposal = step.proposal
        if not attempt.explicit and proposal >= GROWTH * dt:  # a step cut short says little
            proposal = max(proposal, min(request.dt, state.proposal))
        # Ghosts drift from their owners by round-off, which a checkpoint does not hold.
        table = grid.mesh.with_ghosts(step.table)
        table = table.with_status(
            started=True, steady=False, coarse_degree=None, peaks=tuple(step.scales.peaks.tolist())
        )
        records = [*step.records[:-1], replace(step.records[-1], time=end)]
        asked = self._method.setting.always_explicit or (stepping.free and self._chosen)
        after = State(grid, table, end, state.steps + 1, proposal)
        gave_way = attempt.explicit and not asked
        fell_back = None if self._trouble is None else str(self._trouble)
        return Advance(after, records, change.events, warning, gave_way, fell_back)

    def _prepare(self, request: Request) -> Adaptation:
        state, tracker = self._state, self._method.tracker
        if self._trouble is not None:
            return self._fallback.begin(state, request.dt, self._trouble.point)
        self._sizes.check_progress(state)
        if not (state.table.status.started or self._method.setting.captures):
            self._monitor.check_first(state.grid, state.table, state.time)
        change = self._prepared or tracker.prepare(state.grid, state.table, state.time, request.dt)
        self._prepared = change if change.lasting else None
        return change

    def _apply(self, attempt: _Attempt, change: Adaptation) -> Adaptation:
        attempt.change = change
        if change.table is not None and change.new_grid:
            cells = attempt.grid.mesh.holding(change.table) if change.same_cells else change.table
            attempt.grid = Grid(self._method.setting, cells)
            attempt.table = attempt.grid.mesh.table
        elif change.table is not None:
            attempt.table = change.table
        setting, state = self._method.setting, self._state
        if change.table is not None and isinstance(setting.measure, WeightedMeasure):
            # Meshes are edited without the weight, which leaves an error of the transfer's order.
            totals = setting.measure.totals(setting.comm, state.table, state.grid.mesh.owned)
            owned = attempt.grid.mesh.owned
            attempt.table = setting.measure.with_totals(setting.comm, attempt.table, owned, totals)
        return change

    def _choose_stepper(self, attempt: _Attempt) -> Stepper:
        method, grid, table = self._method, attempt.grid, attempt.table
        attempt.explicit = attempt.explicit or method.must_be_explicit(table)
        if self._chosen and not attempt.explicit:
            dt = attempt.request.dt
            attempt.explicit = method.prefers_explicit(grid, table, self._state.time, dt)
        steppers = method.steppers(grid)
        return steppers.explicit if attempt.explicit else steppers.implicit

    def _accept(self, advance: Advance) -> None:
        self._prepared = self._freed = None
        self._sizes.accept(self._state, advance.state, forget=self._trouble is not None)
        self._trouble = self._fallback.accept(self._state, advance.state, advance.events)
        trouble = () if self._trouble is None else tuple(self._trouble.point.tolist())
        pace = replace(self._sizes.pace, debt=self._fallback.debt, trouble=trouble)
        self._state = replace(
            advance.state, pace=pace if advance.state.time < self._t_end else None
        )

    def _remedied(self, attempt: _Attempt, failure: StepFailure) -> _Attempt:
        """The next attempt, from the first remedy that applies."""
        if attempt.explicit or failure.cause is Cause.NO_WAVES:
            self._exact = False  # an explicit step is in pieces anyway
        if self._method.setting.captures_implicitly:
            self._exact = False  # it cannot go explicit, so shorter pieces are its way out
        for remedy in _REMEDIES[failure.cause]:
            if (better := remedy(self, attempt, failure)) is not None:
                return better
        if self._exact:  # its caller takes all the pieces, or none
            raise failure.error(self._start, self._t_end - self._start, retried=False) from None
        retried = failure.cause not in (Cause.UNSUPPORTED, Cause.NO_WAVES)
        raise failure.error(self._state.time, attempt.request.dt, retried=retried) from None

    def _go_explicit(self, attempt: _Attempt, failure: StepFailure) -> _Attempt | None:
        """Capture what an implicit step could not track, unless shorter ones would cost less."""
        method, grid, table, time = self._method, attempt.grid, attempt.table, self._state.time
        if attempt.explicit or method.setting.rate_form is None or method.setting.edits_line:
            return None
        if not method.explicit_is_cheaper(grid, table, time, attempt.request.dt):
            return None
        steppers = method.steppers(grid)
        if failure.cause is Cause.UNSOUND or steppers.explicit.sees_a_shock(table, time):
            return replace(attempt, explicit=True)
        return None

    def _release(self, attempt: _Attempt, failure: StepFailure) -> _Attempt | None:
        """Give up the nearest front, once a step that captures is too short to be cut again."""
        method, grid, table, time = self._method, attempt.grid, attempt.table, self._state.time
        if not (attempt.explicit or method.setting.captures_implicitly) or attempt.change is None:
            return None
        short = attempt.length <= _SHORT * method.steppers(grid).cfl.stable_substep(table, time)
        if not (short or self._sizes.is_shortest(self._state, attempt.request)):
            return None
        if (change := method.tracker.release(grid, table, time, failure.point)) is None:
            return None
        self._apply(attempt, change._replace(events=attempt.change.events + change.events))
        return attempt

    def _let_go(self, attempt: _Attempt, failure: StepFailure) -> _Attempt | None:
        """Give up the front that is nearest to where the steps have stalled, one more each time."""
        if self._exact or not self._method.setting.remeshes:
            return None
        last = self._freed or self._fresh()
        table = last.table.with_fields(rest=last.table.nodes)  # new cells alone have not helped
        change = self._method.tracker.release(last.grid, table, self._state.time, failure.point)
        if change is None:
            return None
        events = (last.change.events if last.change else ()) + change.events
        self._apply(last, change._replace(events=events))
        self._freed, own = last, last.table.take(slice(last.grid.mesh.owned))
        self._prepared = Adaptation(own, True, events, change.longest_step, lasting=True)
        self._sizes.forget()
        return self._fresh()

    def _remesh(self, attempt: _Attempt, failure: StepFailure) -> _Attempt | None:
        """Take the step again on the finer mesh that the tracker has made."""
        assert isinstance(failure, Unresolved)
        self._apply(attempt, failure.finer)
        return attempt

    def _shorten(self, attempt: _Attempt, failure: StepFailure) -> _Attempt | None:
        """Start again with a shorter step, while that costs less than falling back."""
        request, change = attempt.request, attempt.change or Adaptation()
        near_event = request.is_cut_by(change.longest_step)
        if self._exact or (self._fallback.is_due(failure, near_event) and not attempt.explicit):
            return None
        if not (near_event and self._sizes.approach(failure)):
            if self._sizes.is_shortest(self._state, request):
                return None
            length = min(request.dt, attempt.length)
            self._sizes.shorten(self._state, length, failure, attempt.explicit)
        return self._fresh()

    def _fall_back(self, attempt: _Attempt, failure: StepFailure) -> _Attempt | None:
        """Capture on uniform cells, on a line, unless that is what has failed."""
        capturing = self._state.table.status.mode is Mode.FALLBACK
        tried = self._trouble is not None or (capturing and failure.cause is Cause.STALLED)
        if self._exact or attempt.explicit or tried or not self._fallback.exists:
            return None
        self._trouble = failure
        self._sizes.forget()
        return self._fresh()


type _Remedy = Callable[[Controller, _Attempt, StepFailure], _Attempt | None]

_explicit, _release, _remesh = Controller._go_explicit, Controller._release, Controller._remesh
_shorten, _let_go, _fall_back = Controller._shorten, Controller._let_go, Controller._fall_back

# For each cause, the remedies in the order in which they are tried. After the last, the run fails.
_REMEDIES: dict[Cause, tuple[_Remedy, ...]] = {
    Cause.INACCURATE: (_explicit, _shorten, _let_go, _fall_back),
    Cause.DIVERGED: (_explicit, _release, _shorten, _fall_back),
    Cause.UNSOUND: (_explicit, _release, _shorten, _fall_back),
    Cause.UNRESOLVED: (_remesh,),
    Cause.NO_WAVES: (_fall_back,),
    Cause.STALLED: (_let_go, _fall_back),
    Cause.UNSUPPORTED: (),
}
