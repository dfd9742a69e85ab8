"""Finds each side's fastest way to a problem's error, and then times the two in turn."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from statistics import median

from verification.records import Record

from .entries import ENTRIES, MINUTE, Entry

# As `sections.measure`: a job and its arguments, to those arguments and the job's figures.
type Measure = Callable[..., Record]

_ROUNDS = 3
_CHOSEN = {"theirs": ("scheme", "n", "aspect"), "ours": ("settings",)}
_GRID_STEP = 6  # puts the vortices' shock, and the blast's centre, on the edges of cells
_HOPELESS = 1.5  # times the best time so far, which leaves room for noise
_LONGEST = 300.0  # seconds of stepping, after which a search gives up


def compare(case: str, measure: Measure, quick: bool = False) -> Record:
    """Both sides' choices and median times. If `quick`, one round at PyClaw's first error."""
    entry = ENTRIES[case]
    if quick:
        theirs = measure(
            "comparison.theirs.run", case=case, scheme="classic", n=entry.first_grid, aspect=1
        )
    else:
        theirs = _search_theirs(case, entry, measure)
    if "failure" in theirs:
        return {"case": case, "failure": theirs["failure"]}
    error = theirs["error"] if quick or entry.error is None else entry.error
    ours = _search_ours(case, entry, error, measure)
    if "failure" in ours:
        return {"case": case, "failure": ours["failure"]}
    return timed({"case": case, "target": error, "theirs": theirs, "ours": ours}, measure, quick)


def timed(record: Record, measure: Measure, quick: bool = False) -> Record:
    """A record's two choices with new errors and times."""
    case, choices = (
        record["case"],
        {side: {k: record[side][k] for k in _CHOSEN[side]} for side in _CHOSEN},
    )
    runners = {
        side: partial(measure, f"comparison.{side}.run", case=case, **choice)
        for side, choice in choices.items()
    }
    medians = _in_turns(runners, quick)
    if "failure" in medians:
        return {"case": case, **medians}
    return record | {side: choice | medians[side] for side, choice in choices.items()}


def _in_turns(runners: Mapping[str, Callable[[], Record]], quick: bool) -> Record:
    """Each side's median error and times over some rounds, or the first "failure"."""
    rounds = [
        {side: run() for side, run in runners.items()} for _ in range(1 if quick else _ROUNDS)
    ]
    if failed := [run for both in rounds for run in both.values() if "failure" in run]:
        return {"failure": failed[0]["failure"]}
    figures = ("error", "seconds", "process")
    return {
        side: {key: median(both[side][key] for both in rounds) for key in figures}
        for side in runners
    }


def _best(runs: list[Record], error: float) -> Record:
    """The fastest run that reaches `error`, or else the one that comes closest."""
    done = [run for run in runs if "failure" not in run]
    reached = [run for run in done if run["error"] <= error]
    if reached:
        return min(reached, key=lambda run: run["seconds"])
    return min(done, key=lambda run: run["error"], default=runs[-1])


def _time_to_beat(runs: list[Record], error: float) -> float:
    best = _best(runs, error) if runs else {}
    return float(best["seconds"]) if best.get("error", math.inf) <= error else _LONGEST


def _search_ours(case: str, entry: Entry, error: float, measure: Measure) -> Record:
    runs: list[Record] = []
    for ladder in entry.ladders:
        for settings in ladder:
            runs.append(run := measure("comparison.ours.run", case=case, settings=settings))
            if run.get("seconds", 0) > _time_to_beat(runs, error):  # a finer mesh may be faster
                break
    return _best(runs, error)


def _search_theirs(case: str, entry: Entry, measure: Measure) -> Record:
    runs: list[Record] = []
    for scheme, aspect in _families(entry):
        n = entry.first_grid
        while True:
            run = measure("comparison.theirs.run", case=case, scheme=scheme, n=n, aspect=aspect)
            if "failure" not in run and not run["error"] < math.inf:
                run["failure"] = "PyClaw's state is not finite"
            runs.append(run)
            if "failure" in run:
                break
            if entry.error is None:
                # The blast's steps grow as n^2, so its time does as n^4.
                growth = (0.95 * MINUTE / run["seconds"]) ** 0.25
                if growth < 1.03:
                    break
            elif run["seconds"] >= _time_to_beat(runs, entry.error):
                break
            else:
                growth = max(1.01 * run["error"] / entry.error, 1.03)  # the error is of first order
                # The time grows at least as the cells and the steps do.
                least = run["seconds"] * min(growth, 2) ** (len(entry.box) + 1)
                if least > _HOPELESS * _time_to_beat(runs, entry.error):
                    break
            n = _GRID_STEP * math.ceil(n * min(growth, 2) / _GRID_STEP)
    if entry.error is None:
        return _best([run for run in runs if run.get("seconds", 0) <= MINUTE] or runs, 0)
    return _best(runs, entry.error)


def _families(entry: Entry) -> Iterator[tuple[str, float]]:
    for scheme in ["split"] * (len(entry.box) - 1) + ["classic", "sharpclaw"]:
        for aspect in entry.aspects:
            yield scheme, aspect
