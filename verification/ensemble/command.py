"""Score the solver on the ensemble: by default, with track=False, and beside finite volumes."""

import argparse
import multiprocessing
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from .. import OUT, records
from ..records import Record
from ..report import ENSEMBLE as STORE
from ..report import redraw
from .references import STORED_SEEDS
from .summary import MODES, TITLES, ratios_to, row, spread, spreads, verdict

SIZE = 0.04
_STORED = "0-15 10000-10003"
_FEWEST = 16  # seeds that may judge a change


def main(arguments: Sequence[str]) -> int:
    """The status is 1 if a run stopped, or if the median is worse than that of `--against`."""
    options = _options(arguments)
    earlier = records.load(options.against)["seeds"] if options.against else []
    results = {"run": [records.describe_run()], "seeds": []}
    print(f"Size {options.size:g}. The error, the CPU seconds and the cells of each run.")
    titles = "   ".join(f"{TITLES[mode]:23}" for mode in (*options.modes, "baseline"))
    print(f"{'seed':>5} {'family':10} {titles}".rstrip(), flush=True)
    found = results["seeds"]
    for record in _measured(options):
        found.append(record)
        records.save(options.save, results)
        ratios = [ratio for mode in MODES for ratio in ratios_to(earlier, [record], mode).values()]
        change = f"   over earlier: {', '.join(f'{r:.3f}' for r in ratios)}" if ratios else ""
        print(row(record) + change, flush=True)
    if options.store:
        records.save(STORE, results)
        redraw()
    return int(not report(found, earlier))


def report(found: Sequence[Record], earlier: Sequence[Record]) -> bool:
    """Print the medians and the worst cases. Whether all ran, and none is worse than before."""
    print(f"\n{'':48}{'median':>10}{'worst':>10}  its seed")
    for figure in spreads(found):
        print(f"{figure.name:48}{figure.median:10.4g}{figure.worst:10.4g}{figure.worst_seed:10}")
    verdicts = []
    for mode in MODES:
        if ratios := ratios_to(earlier, found, mode):
            name, middle, worst, seed = spread(f"Error, {TITLES[mode]} over earlier", ratios)
            verdicts.append(verdict(middle))
            few = ", on too few seeds to judge" * (len(ratios) < _FEWEST)
            print(f"{name:48}{middle:10.4g}{worst:10.4g}{seed:10}  {verdicts[-1]}{few}")
    stopped = [(r, mode) for r in found for mode in MODES if "failure" in r.get(mode, {})]
    for record, mode in stopped:
        print(f"Seed {record['seed']}, {TITLES[mode]}, stopped. {record[mode]['failure']}")
    return not stopped and "worse" not in verdicts


def _measured(options: argparse.Namespace) -> Iterator[Record]:
    measure = partial(_measure, options.size, options.modes, options.time_limit)
    if options.jobs == 1:
        yield from map(measure, options.seeds)
        return
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(measure, options.seeds)


def _measure(size: float, modes: Sequence[str], time_limit: float, seed: int) -> Record:
    from .runs import measure  # starts MPI, which a process that launches others must not do

    return measure(seed, size, modes, time_limit)


def _seeds(text: str) -> range:
    match = re.fullmatch(r"(\d+)(?:-(\d+))?", text)
    if not (seeds := range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a seed nor a range such as 16-31")
    return seeds


def _options(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m verification ensemble", description=__doc__)
    add = parser.add_argument
    add(
        "--seeds", nargs="+", type=_seeds, default=[STORED_SEEDS], help=f"as in 3 16-31 ({_STORED})"
    )
    add("--size", type=float, default=SIZE, help="of the triangles (%(default)s)")
    add("--mode", choices=MODES, help="only the solver's defaults, or only track=False")
    add("--jobs", type=int, default=1, help="seeds at a time")
    add("--time-limit", type=float, default=900, metavar="S", help="CPU seconds of a run (900)")
    add(
        "--against",
        nargs="?",
        type=Path,
        const=STORE,
        metavar="FILE",
        help="compare seed by seed with a saved result; without FILE, with the stored one",
    )
    add("--save", type=Path, default=OUT / "ensemble.json", metavar="FILE", help="(%(default)s)")
    add("--store", action="store_true", help="make it the stored result, which the manual shows")
    options = parser.parse_args(arguments)
    options.seeds = list(dict.fromkeys(seed for seeds in options.seeds for seed in seeds))
    options.modes = [options.mode] if options.mode else list(MODES)
    if not (options.size > 0 and options.jobs > 0):
        parser.error("--size and --jobs must be above zero")
    if options.store and (options.mode or not set(options.seeds) >= set(STORED_SEEDS)):
        parser.error(f"--store needs both modes, and at least the seeds {_STORED}")
    if options.against:
        earlier = records.load(options.against).get("seeds", [])
        if not any(
            record["seed"] in options.seeds and record["size"] == options.size and mode in record
            for record in earlier
            for mode in options.modes
        ):
            parser.error(f"{options.against} has none of these runs at size {options.size:g}")
    return options
