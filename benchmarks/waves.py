"""Print, as Markdown, how the cases with changing fronts meet their targets.

Run from the project's root, on any number of ranks: python -m benchmarks.waves [case ...]
"""

import argparse
import sys
import time

from mpi4py import MPI

from . import markdown
from .wave_cases import CASES, measure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", choices=list(CASES), help="by default, all")
    parser.add_argument("--degree", type=int, default=4)
    options = parser.parse_args()
    rows, missed = [], False
    for name in options.cases or CASES:
        case = CASES[name]
        case.build(degree=options.degree)  # compiles
        start = time.perf_counter()
        solver, figures = measure(case, degree=options.degree)
        results = []
        for what, value in figures.items():
            target, form = case.targets[what], "d" if isinstance(value, int) else ".1e"
            missed |= not value <= target
            verdict = "" if value <= target else ", **missed**"
            results.append(f"{what} {value:{form}} ({target:{form}}{verdict})")
        seconds = time.perf_counter() - start
        rows.append([case.title, "; ".join(results), solver.steps, solver.cell_count, seconds])
    if MPI.COMM_WORLD.rank == 0:
        print(markdown.table(["Case", "Error (target)", "Steps", "Last cells", "Seconds"], rows))
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
