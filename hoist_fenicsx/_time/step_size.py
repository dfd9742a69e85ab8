"""How long each step is: what the user or the error asks for, cut where a step has failed."""

import logging
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._mesh.status import Mode
from .._operator.failure import Cause, StepFailure
from .method import Method
from .state import Pace, State

log = logging.getLogger("hoist_fenicsx")

# A run has stalled when a step that fails is this share of its longest one.
_LEAST_STEP = 1e-6
# It has stalled too when so many tries fall, on average, to the share of its longest step or of its
# first crossing of a cell, and it would need so many more. That bounds the time to a `StepError`.
_STALL_TRIES, _STALL_SHARE, _ENDLESS = 50, 1e-3, 1e5
# A step towards an event is retried down to this share of the way. One step closes no more than all
# but that share of a gap.
_LEAST_CAUTION = 1e-3
# Its first retry goes this share of the way, and each further one the second share of the last.
# Both are empirical.
_FIRST_CAUTION, _CAUTION_CUT = 0.9, 0.4
# A step suits a problem if it is within this multiple of the one that the error asks for.
# Empirical.
_SUITABLE = 8.0
# The error of a step cannot show data that pass between its stages. Where data depend on time, a
# chosen step spans at most this many crossings of a cell, and this share of the run's final time.
# Both are empirical.
_DATA_CROSSINGS, _DATA_SHARE = 3.0, 0.02
# With no error to go by, the first step takes this share of a crossing of a cell. The controller
# corrects it at once.
_FIRST_STEP = 0.2
# Times that differ by this share of a step are the same but for round-off.
_ROUND_OFF = 1e-9


class Request(NamedTuple):
    """A step of at most `dt` towards the time `target`."""

    target: float
    dt: float
    controlled: bool  # whether it must meet the tolerance
    caution: float  # the share that it may take of the time to the next event

    def is_cut_by(self, longest: float) -> bool:
        """Whether an event makes it shorter than halving it would."""
        return longest * self.caution < 0.45 * self.dt


class StepSize:
    """For one run from `start` to `t_end`, with the user's `dt` or None. It is collective."""

    def __init__(self, method: Method, start: State, t_end: float, dt: float | None) -> None:
        self._setting, self._free = method.setting, method.stepping.free
        self._start, self._t_end, self._dt = start.time, t_end, dt
        self._controlled, self._told = dt is None, False
        self._limit, self._caution = np.inf, 1.0
        self._longest, self._setbacks = 0.0, 0
        self._tries, self._milestone = 0, start.time
        self._last_failure: StepFailure | None = None
        self._first = start

    @property
    def pace(self) -> Pace:
        """What it remembers between two steps."""
        limits = self._controlled, self._limit, self._longest, self._setbacks
        return Pace(self._start, self._dt, *limits, self._tries, self._milestone)

    def resume(self, pace: Pace) -> None:
        """Go on with the run that had this `pace`."""
        self._start, self._controlled, self._limit = pace.start, pace.controlled, pace.limit
        self._longest, self._setbacks = pace.longest, pace.setbacks
        self._tries, self._milestone = pace.tries, pace.milestone

    def is_suitable(self, state: State) -> bool:
        """Whether a line's `dt` is sound, although waves that meet or break may need pieces."""
        return self._setting.edits_line and (self._dt or 0) <= _SUITABLE * state.proposal

    def request(self, state: State) -> Request:
        """The next step to try."""
        target = self._t_end
        if self._dt is not None:
            count = np.floor((state.time - self._start) / self._dt + _ROUND_OFF) + 1
            multiple = float(self._start + count * self._dt)
            target = multiple if multiple < target - _ROUND_OFF * self._dt else target
        size = min(self._limit, self._proposal(state) if self._controlled else np.inf)
        remaining = target - state.time
        if remaining <= size * (1 + _ROUND_OFF):
            size = remaining
        elif remaining < 2 * size:  # leave no sliver
            size = remaining / 2
        return Request(target, size, self._controlled, self._caution)

    def end_of_step(self, state: State, request: Request, longest: float) -> float:
        """The time at which a request ends, if the mesh allows a step of at most `longest`."""
        dt, remaining = min(request.dt, longest), request.target - state.time
        if 0.7 * remaining < dt < request.dt:  # leave no sliver
            dt = remaining / 2
        end = float(request.target if dt >= remaining * (1 - 1e-12) else state.time + dt)
        if not end > state.time:  # a release, or another mesh, may still lift the limit
            raise self._stalled(state).because(Cause.DIVERGED)
        return end

    def accept(self, before: State, after: State, *, forget: bool) -> None:
        """After a step, let the next grow; or `forget` the failures that led to it."""
        self._longest = max(self._longest, after.time - before.time)
        self._limit = np.inf if forget else (1 + 0.5 / (1 + self._setbacks)) * self._limit
        self._caution = 1.0

    def forget(self) -> None:
        """Lift the limits that failures have set, and judge progress anew: the method changes."""
        self._limit, self._caution = np.inf, 1.0
        self._longest, self._tries = 0.0, 0

    def approach(self, failure: StepFailure) -> bool:
        """Stop further from an event, if that is still worth a try.

        The steps before an event are tiny, and say nothing about those after it.
        """
        if self._caution <= _LEAST_CAUTION:
            return False
        self._caution = _FIRST_CAUTION if self._caution == 1 else _CAUTION_CUT * self._caution
        self._last_failure = failure
        return True

    def is_shortest(self, state: State, request: Request) -> bool:
        """Whether a run with still shorter steps would have stalled."""
        usual = self._longest or min(self._t_end - self._start, self._crossing_time(state))
        return request.dt < _LEAST_STEP * usual

    def shorten(self, state: State, length: float, failure: StepFailure, explicit: bool) -> None:
        """Keep steps below the `length` that has failed."""
        self._limit, self._last_failure = length * failure.factor, failure
        if explicit:
            self._controlled |= failure.cause is Cause.INACCURATE
            return
        if self._dt is None:
            # Where explicit steps will do, long implicit ones are tried less and less often.
            self._setbacks += self._free
            return
        # A step that is far too large is no guide to accuracy; the tolerance is.
        self._controlled |= failure.cause is Cause.INACCURATE or self._limit < self._dt / 5
        if not self._told and self._setting.comm.rank == 0:
            message = "The step dt = %.3g is cut at t = %.6g, since %s."
            log.warning(message, self._dt, state.time, failure)
        self._told = True

    def check_progress(self, state: State) -> None:
        """Count a try, and raise `StepFailure` if the last ones have got nowhere."""
        self._tries += 1
        if self._tries % _STALL_TRIES:
            return
        gained, failure = state.time - self._milestone, self._last_failure
        self._milestone, self._last_failure = state.time, None
        mean = gained / _STALL_TRIES
        endless = _ENDLESS * mean < self._t_end - state.time
        # The steps of opening layers grow with them, from next to nothing.
        endless &= state.table.status.mode is not Mode.OPENING or failure is not None
        if endless and mean < _STALL_SHARE * max(self._longest, self._first_crossing):
            raise self._stalled(state) if failure is None else failure.because(Cause.STALLED)

    def _proposal(self, state: State) -> float:
        proposal = state.proposal or _FIRST_STEP * self._crossing_time(state)
        if not self._setting.depends_on_time:
            return proposal
        crossings = _DATA_CROSSINGS * self._crossing_time(state)
        return min(proposal, crossings, _DATA_SHARE * self._t_end)

    @cached_property
    def _first_crossing(self) -> float:
        return min(self._crossing_time(self._first), self._t_end - self._start)

    def _crossing_time(self, state: State) -> float:
        """The time in which the fastest wave crosses a typical cell."""
        mesh, table = state.grid.mesh, state.table
        speed = self._setting.scales(mesh, table, state.time).speed
        return self._setting.cell_length(mesh, table) / speed if speed > 0 else np.inf

    def _stalled(self, state: State) -> StepFailure:
        sizes = self._setting.rules.sizes(state.table.fields["volume"])
        clause = "the steps have become too small to go on, with the smallest cell"
        return StepFailure.at_worst(
            Cause.STALLED, clause, state.grid.mesh, state.table.nodes, -sizes
        )
