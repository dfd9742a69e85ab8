"""Runs one case, and holds each of its figures against its bound."""

import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import hoist_fenicsx as hoist

from .measures.readings import Positives, cell_means, density_and_pressure

# Keywords for `Trial.run`.
GAS: dict[str, Any] = {"positive": density_and_pressure}
CLOSED_GAS: dict[str, Any] = {**GAS, "conserved": (0, -1)}  # walls take up momentum

_DRIFT = 1e-11
_STEPS_BETWEEN_CHECKS = 5


class Figure(NamedTuple):
    """A measured value. With neither bound it is only shown."""

    name: str
    value: float
    most: float | None = None
    least: float | None = None

    def holds(self, slack: float = 1) -> bool:
        """Whether it lies within its bounds, which NaN does not. `slack` scales the upper one."""
        below = self.most is None or self.value <= slack * self.most
        return bool(below and (self.least is None or self.value >= self.least))

    @property
    def bound(self) -> str:
        """Its bound, in words."""
        if self.most is not None:
            return f"at most {self.most:.4g}"
        if self.least is not None:
            return "above 0" if 0 < self.least < 1e-300 else f"at least {self.least:.4g}"
        return ""


@dataclass
class Trial:
    """The runs of one case, and what was measured on them.

    Attributes:
        time_limit: The seconds after which the case is given up.
        slack: The factor by which a figure may exceed its upper bound.
        solver: The last one that was run.
    """

    time_limit: float = np.inf
    slack: float = 1
    steps: int = 0
    most_cells: int = 0
    events: Counter[str] = field(default_factory=Counter)
    solver: hoist.Solver | None = None
    figures: list[Figure] = field(default_factory=list)
    failure: str | None = None
    _began: float = field(default_factory=time.monotonic)
    _lowest: float = np.inf
    _drift: float | None = None

    @property
    def met(self) -> bool:
        """Whether the case ran to its end, and all its figures hold."""
        return self.failure is None and all(figure.holds(self.slack) for figure in self.figures)

    def run(
        self,
        solver: hoist.Solver,
        t_end: float | None,
        dt: float | None = None,
        *,
        positive: Positives | None = None,
        conserved: Iterable[int] = (),
        watch: Callable[[hoist.Solver], object] | None = None,
        every: int = _STEPS_BETWEEN_CHECKS,
        tolerance: float = 1e-6,
    ) -> hoist.Solver:
        """Run to `t_end`, or with None to a steady state.

        Args:
            positive: Gives the quantities that must stay above zero in the mean of every cell.
            conserved: The components whose totals must not change.
            watch: Called after `every` steps, and at the end.
            tolerance: That of a steady state.
        """
        self.solver, kept, before = solver, list(conserved), solver.totals()
        steps, events = solver.steps, len(solver.events)

        def check() -> None:
            if positive is not None:
                lowest = positive(cell_means(solver)).min()
                self._lowest = float(np.minimum(self._lowest, lowest))
            if watch is not None:
                watch(solver)

        def after_step(_: hoist.Solver) -> None:
            self.most_cells = max(self.most_cells, solver.cell_count)
            if solver.steps % every == 0:
                check()
            if solver.comm.bcast(time.monotonic() - self._began >= self.time_limit):
                raise TimeoutError(f"only t = {solver.time:.4g} after {self.time_limit:g} s")

        try:
            if t_end is None:
                solver.run_to_steady(tolerance, callbacks=[after_step])
            else:
                solver.run(t_end, dt, callbacks=[after_step])
        finally:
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


def bounded(errors: Mapping[str, float], bounds: Mapping[str, float]) -> Iterator[Figure]:
    """A figure for each of the errors. Every bound must have its error."""
    for name in {**errors, **bounds}:
        yield Figure(name, errors[name], bounds.get(name))


def in_both_modes(cases: Mapping[str, Case]) -> dict[str, Case]:
    """Each case, and after it the same with `track=False`.

    The bounds on errors are for the defaults. The second run must end, and keep its invariants.
    """

    def untracked(case: Case, trial: Trial, **options: Any) -> Iterator[Figure]:
        return (Figure(f.name, f.value) for f in case(trial, track=False, **options))

    both: dict[str, Case] = {}
    for name, case in cases.items():
        both |= {name: case, f"{name}_untracked": partial(untracked, case)}
    return both


def score(case: Case, time_limit: float = np.inf, slack: float = 1, **options: Any) -> Trial:
    """Run a case. If it fails, the trial says why and keeps the figures so far. Collective."""
    trial = Trial(time_limit, slack)
    try:
        for figure in case(trial, **options):
            trial.figures.append(figure._replace(value=float(figure.value)))
    except Exception as error:
        if not isinstance(error, hoist.HoistError | TimeoutError):
            traceback.print_exc()
        trial.failure = f"{type(error).__name__}: {error}"
    trial.figures += trial.invariants()
    return trial


def describe(name: str, trial: Trial) -> str:
    """A line for the case, and one for each of its figures."""
    events = ", ".join(f"{count} {kind}" for kind, count in sorted(trial.events.items()))
    cost = f"at most {trial.most_cells} cells, {trial.steps} steps, events: {events or 'none'}"
    lines = [f"{name}: {'holds' if trial.met else 'FAILS'}, {cost}"]
    for figure in trial.figures:
        within = f"within {trial.slack:g} times that" if figure.holds(trial.slack) else "FAILS"
        verdict = "" if figure.holds() else within
        lines.append(f"  {figure.name:<44}{figure.value:>10.4g}  {figure.bound:<17} {verdict}")
    if trial.failure:
        lines.append(f"  Stopped. {trial.failure}")
    return "\n".join(line.rstrip() for line in lines)
