"""The measurements that make up each section of the benchmark."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from verification.launch import launch
from verification.records import Record

from .clock import COLD_CACHE, LAUNCH_TIME
from .comparison.entries import ENTRIES
from .comparison.search import compare
from .heating.settings import LADDERS

# Takes the problems to run, and whether to keep to the cheapest measurements.
type Section = Callable[[Sequence[str], bool], Iterator[Record]]

TITLES = {
    "advection": "Advection",
    "burgers_1d": "Burgers 1D",
    "burgers_2d": "Burgers 2D",
    "shu_osher": "Shu-Osher",
    "blast": "Blast",
}
CASES = list(dict.fromkeys([*TITLES, *ENTRIES]))

_TIME_LIMIT = 900  # seconds
_WARM_STARTS = 2
_HEATING_DEGREES = (2, 3)
_HEATING_ROUNDS = 3  # of which the fastest counts
# The ramp has 4 n^2 triangles. Each pair is n and the steps to time after the first.
_RAMP = [(16, 24), (50, 24), (158, 2)]
_ROUNDS = 3  # of which the median counts
_EXPLICIT_TRIANGLES = [5_000, 20_000, 100_000]
_REBUILD_SIZES = (0.085, 0.027)
_SHOCK_BOXES = (16, 7, 7)  # along each axis, of 6 tetrahedra each
# A problem, its mesh's refinement, and the time to run to.
_REMESHING = [
    ("channel", 1, 4.5),
    ("rotating_disc", 1, 6.283),
    ("blast", 1, 0.3),
    ("rotating_disc", 4, 2),
]
_SOAK = 1000
# A job, and its arguments at a usual size and at ten times that. Cells go with the square of n.
_SCALING: list[tuple[str, list[Record]]] = [
    ("evaluate", [{"n": 50, "points": 250_000}, {"n": 158, "points": 2_500_000}]),
    ("frame", [{"n": 50}, {"n": 158}]),
    ("series", [{"frames": 300}, {"frames": 3000}]),
    ("thin_cells", [{"n": 50}, {"n": 158}]),
]


def measure(job: str, *, ranks: int = 1, cache: str | None = None, **arguments: Any) -> Record:
    """The arguments, and what the function `job` of this package returns or else its "failure".

    Args:
        job: As in "steps.paper". It runs in a fresh process.
        cache: The folder for compiled forms, if not the user's own.
    """
    print(f"{job} {json.dumps(arguments)}{f' on {ranks} ranks' * (ranks > 1)}", flush=True)
    for _ in range(2):  # a run that had to compile has warmed the cache for the next
        variables = {LAUNCH_TIME: repr(time.time())} | ({"XDG_CACHE_HOME": cache} if cache else {})
        outcome = launch(f"benchmarks.{job}", arguments, _TIME_LIMIT, ranks, variables)
        if outcome.get("failure") != COLD_CACHE:
            break
    shown = {key: f"{v:.3g}" if isinstance(v, float) else v for key, v in outcome.items()}
    print("   ", ", ".join(f"{k} {v}" for k, v in shown.items() if k != "events"), flush=True)
    return {"job": job, "ranks": ranks, **arguments, **outcome}


def _comparison(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    for case in filter(ENTRIES.__contains__, cases):
        yield compare(case, measure, quick)


def _heating(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    for degree in _HEATING_DEGREES[:1] if quick else _HEATING_DEGREES:
        rounds = range(1 if quick else _HEATING_ROUNDS)
        runs = [measure("heating.ours.run", degree=degree) for _ in rounds]
        yield min(runs, key=lambda run: run.get("seconds", 0))  # a failure has none, and shows


def _heating_cold(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    for degree in _HEATING_DEGREES[:1] if quick else _HEATING_DEGREES:
        with tempfile.TemporaryDirectory() as folder:
            yield measure("heating.ours.run", cache=folder, degree=degree, cold=True)


def _su2(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    rounds = 1 if quick else _HEATING_ROUNDS
    for ladder, rungs in LADDERS.items():
        with tempfile.TemporaryDirectory() as folder:
            for rung in range(1 if quick else len(rungs)):
                choice: Record = {"ladder": ladder, "rung": rung, "rounds": rounds}
                record = measure("heating.theirs.run", folder=folder, **choice)
                del record["folder"]
                yield record
                if "failure" in record:  # the next rung would start from this one
                    break


def _paper(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    for case in filter(TITLES.__contains__, cases):
        yield measure("steps.paper", case=case)


def _growth(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    sizes = [(4, 1), (8, 1)] if quick else _RAMP
    for ranks, (n, steps) in [*((1, size) for size in sizes), (2, sizes[1])]:
        yield measure("steps.triangles", ranks=ranks, n=n, steps=steps)


def _explicit(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    for count in [500] if quick else _EXPLICIT_TRIANGLES:
        yield _median(1 if quick else _ROUNDS, "stage", "stages.triangles", count=count)
    if not quick:
        yield _median(_ROUNDS, "stage", "stages.tetrahedra", boxes=_SHOCK_BOXES)


def _rebuilds(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    sizes = (0.2, 0.1) if quick else _REBUILD_SIZES
    for ranks, size in ((1, sizes[0]), (1, sizes[1]), (2, sizes[1])):
        yield _median(1 if quick else _ROUNDS, "seconds", "rebuilds.run", ranks=ranks, size=size)


def _median(rounds: int, key: str, job: str, **arguments: Any) -> Record:
    runs = sorted((measure(job, **arguments) for _ in range(rounds)), key=lambda r: r.get(key, 0))
    return runs[0 if "failure" in runs[0] else rounds // 2]


def _tetrahedra(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    yield measure("steps.tetrahedra", boxes=(4, 2, 2) if quick else _SHOCK_BOXES)


def _remeshing(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    for case, refinement, t_end in _REMESHING[1:2] if quick else _REMESHING:
        yield measure("steps.remeshing", case=case, refinement=refinement, t_end=t_end)


def _start(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    for case in filter(TITLES.__contains__, cases):
        with tempfile.TemporaryDirectory() as folder:
            for cold in [True] + [False] * (1 if quick else _WARM_STARTS):
                yield measure("start.first_step", cache=folder, case=case) | {"cold": cold}
            if case == "blast":
                yield measure("start.changes", cache=folder)


def _scaling(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    for job, sizes in _SCALING:
        for size in sizes[:1] if quick else sizes:
            yield measure(f"scaling.{job}", **size)


def _soak(cases: Sequence[str], quick: bool) -> Iterator[Record]:
    for job in ("rebuilds", "solvers"):
        for ranks in (1, 2):
            yield measure(f"soak.{job}", ranks=ranks, count=20 if quick else _SOAK)


SECTIONS: dict[str, Section] = {
    "comparison": _comparison,
    "heating": _heating,
    "heating_cold": _heating_cold,
    "su2": _su2,
    "paper": _paper,
    "growth": _growth,
    "explicit": _explicit,
    "rebuilds": _rebuilds,
    "tetrahedra": _tetrahedra,
    "remeshing": _remeshing,
    "start": _start,
    "scaling": _scaling,
    "soak": _soak,
}
