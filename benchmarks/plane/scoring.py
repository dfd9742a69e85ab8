"""Runs a case, and sets each of its figures beside its target."""

import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

import hoist_fenicsx as hoist

from .readings import Positives, cell_means

_DRIFT = 1e-11
_STEPS_BETWEEN_CHECKS = 5


class Figure(NamedTuple):
    """A measured value. With neither bound it is only shown."""

    name: str
    value: float
    most: float | None = None
    least: float | None = None

    @property
    def met(self) -> bool:
        """Whether it lies within its bounds, which NaN does not."""
        low, high = self.least, self.most
        return bool((high is None or self.value <= high) and (low is None or self.value >= low))


class OutOfTimeError(Exception):
    """A case has used up its patience."""


@dataclass
class Trial:
    """The runs of one case, and what they cost.

    Attributes:
        patience: The seconds of stepping after which the case has failed.
        seconds: The time of the stepping, without set-up and measuring.
        solver: The last one that was run.
    """

    patience: float = np.inf
    seconds: float = 0.0
    steps: int = 0
    most_cells: int = 0
    events: Counter[str] = field(default_factory=Counter)
    solver: hoist.Solver | None = None
    figures: list[Figure] = field(default_factory=list)
    failure: str | None = None
    _lowest: float = np.inf
    _drift: float | None = None

    @property
    def met(self) -> bool:
        """Whether the case ran to its end and met every target."""
        return self.failure is None and all(figure.met for figure in self.figures)

    def run(
        self,
        solver: hoist.Solver,
        t_end: float | None,
        dt: float | None = None,
        *,
        positive: Positives | None = None,
        conserved: Iterable[int] = (),
        watch: Callable[[hoist.Solver], object] | None = None,
    ) -> hoist.Solver:
        """Run to `t_end`, or with None to a steady state.

        Args:
            positive: Gives the quantities that must stay above zero in the mean of every cell.
            conserved: The components whose totals must not change.
            watch: Called every few steps, off the clock.
        """
        self.solver, kept, before = solver, list(conserved), solver.totals()
        steps, events, resumed = solver.steps, len(solver.events), time.perf_counter()

        def check() -> None:
            if positive is not None:
                lowest = positive(cell_means(solver)).min()
                self._lowest = float(np.minimum(self._lowest, lowest))
            if watch is not None:
                watch(solver)

        def after_step(_: hoist.Solver) -> None:
            nonlocal resumed
            self.seconds += time.perf_counter() - resumed
            self.most_cells = max(self.most_cells, solver.cell_count)
            if solver.steps % _STEPS_BETWEEN_CHECKS == 0:
                check()
            resumed = time.perf_counter()
            if solver.comm.bcast(self.seconds > self.patience):
                raise OutOfTimeError(f"only t = {solver.time:.4g} after {self.patience:g} s")

        try:
            if t_end is None:
                cast(Any, solver).run_to_steady(callbacks=[after_step])
            else:
                solver.run(t_end, dt, callbacks=[after_step])
        finally:
            self.seconds += time.perf_counter() - resumed
            self.steps += solver.steps - steps
            self.events.update(event.kind for event in solver.events[events:])
        check()
        if kept:
            drift = np.abs(solver.totals()[kept] / before[kept] - 1).max()
            self._drift = float(drift + (self._drift or 0))
        return solver

    def invariants(self) -> Iterator[Figure]:
        """The figures that `run` has been asked to check."""
        if self._lowest != np.inf:
            yield Figure("Least positive quantity", self._lowest, least=np.finfo(float).tiny)
        if self._drift is not None:
            yield Figure("Drift of the totals", self._drift, _DRIFT)


# Takes a trial, and keywords for its set-up such as a coarser size.
type Case = Callable[..., Iterator[Figure]]


def score(case: Case, patience: float = np.inf, **options: Any) -> Trial:
    """Run a case. If it fails, the trial says why and keeps the figures so far. Collective."""
    trial = Trial(patience)
    try:
        for figure in case(trial, **options):
            trial.figures.append(figure._replace(value=float(figure.value)))
    except (hoist.HoistError, OutOfTimeError) as error:
        trial.failure = f"{type(error).__name__}: {error}"
    except Exception as error:  # a fault in one case must not hide the others
        traceback.print_exc()
        trial.failure = f"{type(error).__name__}: {error}"
    trial.figures += trial.invariants()
    return trial
