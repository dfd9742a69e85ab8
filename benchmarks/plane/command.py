"""The command line of a benchmark of cases, and what it prints."""

import argparse
import logging
from collections.abc import Mapping
from pathlib import Path

from mpi4py import MPI

import hoist_fenicsx as hoist

from .scoring import Case, Figure, Trial, score


def parser(description: str | None, cases: Mapping[str, Case]) -> argparse.ArgumentParser:
    """The options that every such benchmark takes."""
    made = argparse.ArgumentParser(description=description, epilog=f"Cases: {', '.join(cases)}.")
    made.add_argument("cases", nargs="*", metavar="case", help="by default, all")
    made.add_argument("--plot", type=Path, metavar="DIR", help="draw each case's last state here")
    made.add_argument(
        "--patience", type=float, default=900, metavar="S", help="seconds before a case is given up"
    )
    return made


def run_cases(cases: Mapping[str, Case], options: argparse.Namespace) -> int:
    """Run and print the chosen cases. The status is 1 if any has missed."""
    if unknown := [name for name in options.cases if name not in cases]:
        raise SystemExit(f"No case {unknown[0]!r}. The cases are: {', '.join(cases)}.")
    logging.getLogger("hoist_fenicsx").setLevel(logging.ERROR)
    names, missed = options.cases or list(cases), []
    for name in names:
        trial = score(cases[name], options.patience)
        _say(describe(name, trial))
        missed += [] if trial.met else [name]
        if options.plot and trial.solver is not None:
            flat = trial.solver.mesh.topology.dim == 2
            hoist.plot(trial.solver, options.plot / f"{name}.png", schlieren=flat)
    tally = f"{len(names) - len(missed)} of {len(names)} cases pass."
    _say(f"{tally} Missed: {' '.join(missed)}" if missed else tally)
    return int(bool(missed))


def describe(name: str, trial: Trial) -> str:
    """A line for the case, and one for each of its figures."""
    cells = f"{trial.solver.cell_count if trial.solver else 0} cells (most {trial.most_cells})"
    events = ", ".join(f"{count} {kind}" for kind, count in sorted(trial.events.items()))
    cost = f"{trial.seconds:.1f} s, {cells}, {trial.steps} steps, events: {events or 'none'}"
    lines = [f"{name}: {'pass' if trial.met else 'MISS'}, {cost}"]
    for figure in trial.figures:
        verdict = ("pass" if figure.met else "MISS") if target(figure) else ""
        lines.append(f"  {figure.name:<44}{figure.value:>10.4g}  {target(figure):<17}{verdict}")
    if trial.failure:
        lines.append(f"  Failed: {trial.failure}")
    return "\n".join(line.rstrip() for line in lines)


def target(figure: Figure) -> str:
    """A figure's bound, in words."""
    if figure.most is not None:
        return f"at most {figure.most:.4g}"
    if figure.least is not None:
        return "above 0" if 0 < figure.least < 1e-300 else f"at least {figure.least:.4g}"
    return ""


def _say(text: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(text, flush=True)
