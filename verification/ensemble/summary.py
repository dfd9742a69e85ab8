"""The medians and worst cases of the seeds' records, and their comparison with earlier ones."""

import math
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from ..records import Record
from .problems import family

TITLES = {"default": "default", "untracked": "track=False", "baseline": "baseline"}
MODES = ("default", "untracked")
TIE = 0.05  # a change of the median within this share is no change


class Spread(NamedTuple):
    """A figure over the seeds, of which the largest is the worst."""

    name: str
    median: float
    worst: float
    worst_seed: int


def spread(name: str, by_seed: dict[int, float]) -> Spread:
    """The median and the worst of these values."""
    seed = max(by_seed, key=by_seed.__getitem__)
    return Spread(name, median(by_seed.values()), by_seed[seed], seed)


def spreads(records: Sequence[Record]) -> Iterator[Spread]:
    """Each mode's error, and its error and time over those of the cheaper ones."""
    modes = [mode for mode in TITLES if all(mode in record for record in records)]
    for mode in modes:
        yield spread(f"Error, {TITLES[mode]}", {r["seed"]: r[mode]["error"] for r in records})
    for key, name in (("error", "Error"), ("seconds", "Time")):
        for index, mode in enumerate(modes):
            for other in modes[index + 1 :]:
                ratios = {
                    r["seed"]: r[mode][key] / r[other][key]
                    for r in records
                    if key in r[mode] and "failure" not in r[other]
                }
                if ratios:
                    yield spread(f"{name}, {TITLES[mode]} over {TITLES[other]}", ratios)
    for mode in filter(MODES.__contains__, modes):
        timed = [r for r in records if "seconds" in r[mode] and "finer" in r]
        ratios = {
            r["seed"]: r[mode]["seconds"] / baseline_seconds(r, r[mode]["error"]) for r in timed
        }
        if ratios:
            yield spread(f"Time at equal error, {TITLES[mode]} over baseline", ratios)


def baseline_seconds(record: Record, error: float) -> float:
    """For the baseline to reach an error, by the power law through its two runs."""
    coarse, fine = record["baseline"], record["finer"]
    share = math.log(error / coarse["error"]) / math.log(fine["error"] / coarse["error"])
    return float(coarse["seconds"] * (fine["seconds"] / coarse["seconds"]) ** share)


def ratios_to(earlier: Sequence[Record], records: Sequence[Record], mode: str) -> dict[int, float]:
    """Each seed's error over the earlier one, where that run was made and reached its end."""
    before = {r["seed"]: r[mode] for r in earlier if mode in r and "failure" not in r[mode]}
    return {
        r["seed"]: r[mode]["error"] / before[r["seed"]]["error"]
        for r in records
        if mode in r and r["seed"] in before
    }


def verdict(ratio: float) -> str:
    """What a median ratio to an earlier result says."""
    return "a tie" if abs(ratio - 1) <= TIE else "better" if ratio < 1 else "worse"


def row(record: Record) -> str:
    """A seed's line: the error, the CPU seconds and the cells of each mode."""
    parts = [
        f"{'stopped':>23}"
        if "failure" in run
        else f"{run['error']:.2e} {run['seconds']:6.2f} s {run['cells']:5d}"
        for run in (record[mode] for mode in TITLES if mode in record)
    ]
    return f"{record['seed']:>5} {family(record['seed']):10} {'   '.join(parts)}"
