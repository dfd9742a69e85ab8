"""Marches in time: prepares the mesh, takes a step, checks it, and chooses the next."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._adapt.protocol import Adaptation, Adapter, Event
from ._common.errors import StepError
from ._steps.discretisation import Discretisation
from ._steps.failure import StepFailure
from ._steps.grid import Grid
from ._steps.monitor import Monitor
from ._steps.progress import Progress
from ._steps.protocol import StageRecord, Step

log = logging.getLogger("hoist_fenicsx")

# A step whose estimated error exceeds this share of the solution is refused whatever its source.
_GROSS_ERROR, _LARGE_ERROR = 0.03, 2e-3
# A chosen step is refused above this multiple of the tolerance, and grows by this factor at most.
_REJECTION, _GROWTH = 3.0, 2.0
# A run has stalled when its steps, or this many tries together, fall far below its longest step.
_LEAST_STEP, _STALL_TRIES, _STALL_PROGRESS = 1e-6, 200, 0.01
# A step towards an event is retried down to this share of the way.
_LEAST_CAUTION = 1e-3
# A step suits a problem if it is within this multiple of the one that the error asks for.
_SUITABLE = 8.0
# A chosen step aims to change no cell's shape by more than this share.
_STRAIN = 0.3
# The error of a step cannot show data that pass between its stages. Where data depend on time, a
# chosen step spans at most this many crossings of a cell, and this share of the run's final time.
_DATA_CROSSINGS, _DATA_SHARE = 3.0, 0.02


class Advance(NamedTuple):
    """An accepted step, and what happened in it."""

    progress: Progress
    records: list[StageRecord]
    events: tuple[Event, ...]
    warning: StepFailure | None


class _Inaccurate(StepFailure):
    """A step converged, but its error is too large. `factor` would bring it to the tolerance."""

    factor = 0.5


class Marcher:
    """Advances a `Progress` without changing it, so a failure loses nothing."""

    def __init__(self, setting: Discretisation, adapter: Adapter | None, tolerance: float) -> None:
        self._setting, self._adapter, self._tolerance = setting, adapter, tolerance
        self._adapts_line = adapter is not None and setting.rules.dimension == 1
        self._monitor = Monitor(setting, adapter is not None)

    def step(self, progress: Progress, dt: float) -> list[Advance]:
        """Exactly `dt`, in one piece unless an event falls within it. Raises `StepError`."""
        target, advances = progress.time + dt, []
        start = progress
        try:
            while progress.time < target:
                advances.append(self._advance(progress, target, target - progress.time, False))
                progress = advances[-1].progress
                if len(advances) > 50 * _STALL_TRIES:
                    raise self._stalled(progress)
        except StepFailure as failure:
            # Waves that meet or break may need finer pieces of a step that suits all the rest.
            if self._adapts_line and not failure.final and dt <= _SUITABLE * start.proposal:
                return list(self.run(start, target, dt))
            raise failure.error(start.time, dt) from None
        return advances

    def run(self, progress: Progress, t_end: float, dt: float | None) -> Iterator[Advance]:
        """Steps of `dt`, or chosen ones, to `t_end`. A step that fails is retried smaller."""
        start, controlled, told = progress.time, dt is None, False
        limit, longest, tries, milestone = np.inf, 0.0, 0, progress.time
        failure: StepFailure | None = None
        caution = 1.0
        while progress.time < t_end:
            target = t_end if dt is None else _next_multiple(start, progress.time, dt, t_end)
            size = min(limit, self._proposal(progress, t_end) if controlled else np.inf)
            size = _even_share(target - progress.time, size)
            tries += 1
            if tries % _STALL_TRIES == 0:
                if progress.time - milestone <= _STALL_PROGRESS * longest:
                    raise self._give_up(failure or self._stalled(progress), progress, size)
                milestone, failure = progress.time, None
            try:
                advance = self._advance(progress, target, size, controlled, caution)
            except StepFailure as refusal:
                failure = refusal
                if refusal.approaching and caution > _LEAST_CAUTION and not refusal.final:
                    # The steps before an event are tiny, and say nothing about those after it.
                    caution = 0.9 if caution == 1 else 0.4 * caution
                    continue
                least = _LEAST_STEP * (longest or min(t_end - start, self._crossing_time(progress)))
                if refusal.final or size < least:
                    raise self._give_up(refusal, progress, size) from None
                limit = size * (refusal.factor if isinstance(refusal, _Inaccurate) else 0.5)
                if dt is not None:
                    # A step that is far too large is no guide to accuracy; the tolerance is.
                    controlled |= isinstance(refusal, _Inaccurate) or limit < dt / 5
                    if not told and self._setting.comm.rank == 0:
                        message = "The step dt = %.3g is cut at t = %.6g, since %s."
                        log.warning(message, dt, progress.time, refusal)
                    told = True
                continue
            longest = max(longest, advance.progress.time - progress.time)
            progress, limit, caution = advance.progress, 1.5 * limit, 1.0
            yield advance

    def _advance(
        self, progress: Progress, target: float, dt: float, controlled: bool, caution: float = 1.0
    ) -> Advance:
        """A step of at most `dt` towards `target`. Raises `StepFailure`.

        Args:
            caution: The share that it may take of the time to the next event.
        """
        grid, table, time = progress.grid, progress.table, progress.time
        change = self._adapter.prepare(grid, table, time, dt) if self._adapter else Adaptation()
        while True:
            outcome = self._attempt(progress, change, target, dt, controlled, caution)
            if isinstance(outcome, Advance):
                return outcome
            change = outcome

    def _attempt(
        self,
        progress: Progress,
        change: Adaptation,
        target: float,
        dt: float,
        controlled: bool,
        caution: float,
    ) -> Advance | Adaptation:
        """The step after `change`, or a better change to try it with."""
        grid, table, time = progress.grid, progress.table, progress.time
        if change.table is not None:
            table = change.table
            if change.rebuild:
                grid = Grid(self._setting, table)
                table = grid.mesh.table
        elif not progress.steps:
            scales = self._setting.scales(grid.mesh, table, time)
            try:
                self._monitor.check_fronts(grid, table, scales, first=True)
            except StepFailure as failure:
                failure.final = True
                raise
        wanted, dt = dt, min(dt, caution * change.longest_step)
        if 0.7 * (target - time) < dt < wanted:  # leave no sliver
            dt = (target - time) / 2
        end = target if dt >= (target - time) * (1 - 1e-12) else time + dt
        if not end > time:
            raise self._stalled(progress)

        try:
            step = grid.implicit.step(table, time, end - time)
            proposal = (end - time) * self._growth(step, controlled, wanted / (end - time))
            if change.review and (better := change.review(grid, table, step.table)):
                return better
            warning = self._monitor.check(grid, step.table, step.scales)
        except StepFailure as failure:
            failure.approaching = dt < 0.45 * wanted
            raise
        if proposal >= _GROWTH * (end - time):  # a step cut short says little about the next
            proposal = max(proposal, min(wanted, progress.proposal))
        after = Progress(grid, step.table, end, progress.steps + 1, proposal)
        records = [*step.records[:-1], replace(step.records[-1], time=end)]
        return Advance(after, records, change.events, warning)

    def _growth(self, step: Step, controlled: bool, cut: float) -> float:
        """The factor on the step that would meet the tolerance. Raises if the step is too wrong.

        Args:
            cut: By how much an event has shortened the step. That must not hide a gross one.
        """
        excess = max(step.error, 1e-300) / self._tolerance
        factor = 0.9 * excess ** (-1 / max(self._setting.scheme.order, 2))
        whole = step.error * (cut**self._setting.scheme.order if step.error > _LARGE_ERROR else 1)
        if not (whole < _GROSS_ERROR and (excess < _REJECTION or not controlled)):
            failure = _Inaccurate(f"its error in time is about {step.error:.1e}", step.worst_point)
            failure.factor = float(np.clip(np.nan_to_num(factor), 0.1, 0.5))
            raise failure
        return min(factor, _GROWTH, _STRAIN / max(step.strain, 1e-300))

    def _proposal(self, progress: Progress, t_end: float) -> float:
        proposal = progress.proposal or 0.2 * self._crossing_time(progress)
        if not self._setting.depends_on_time:
            return proposal
        return min(proposal, _DATA_CROSSINGS * self._crossing_time(progress), _DATA_SHARE * t_end)

    def _crossing_time(self, progress: Progress) -> float:
        """The time in which the fastest wave crosses a typical cell."""
        mesh, table = progress.grid.mesh, progress.table
        speed = self._setting.scales(mesh, table, progress.time).speed
        return self._setting.cell_length(mesh, table) / speed if speed > 0 else np.inf

    def _stalled(self, progress: Progress) -> StepFailure:
        mesh, table = progress.grid.mesh, progress.table
        sizes = self._setting.rules.sizes(table.fields["volume"][: mesh.owned])
        return StepFailure.at_worst(
            mesh, table, -sizes, "the steps have become too small to go on, with the smallest cell"
        )

    @staticmethod
    def _give_up(failure: StepFailure, progress: Progress, dt: float) -> StepError:
        return failure.error(progress.time, dt, retried=not failure.final)


def _next_multiple(start: float, time: float, dt: float, t_end: float) -> float:
    """The first of start + k dt after `time`, or `t_end` if that is no further."""
    target = start + (np.floor((time - start) / dt + 1e-9) + 1) * dt
    return float(target) if target < t_end - 1e-9 * dt else t_end


def _even_share(remaining: float, size: float) -> float:
    """`size`, unless it would leave a sliver before the target."""
    if remaining <= size * (1 + 1e-9):
        return remaining
    return remaining / 2 if remaining < 2 * size else size
