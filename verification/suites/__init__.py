"""The suites of cases. Each module has `CASES`, and its docstring says what they test."""

import logging
from pathlib import Path
from typing import NamedTuple

import hoist_fenicsx as hoist

from ..records import Record
from ..trial import Case, describe, score
from . import (
    beds,
    bodies,
    boundaries,
    breaking,
    capturing,
    ducts,
    heating,
    junctions,
    laws,
    orders,
    paper,
    patterns,
    physics,
    robustness,
    smooth,
    solids,
    steady,
    tracking,
    travel,
    viscous,
    waves,
)


class Suite(NamedTuple):
    """`slack` is the factor by which a figure may exceed its upper bound."""

    summary: str
    cases: dict[str, Case]
    slack: float


_EXACT = (paper, orders, laws, waves, travel, viscous)
# Thresholds decide when fronts are born and meshes are made anew, so in these a change of round-off
# moves a figure by a third or more. They catch a fault, but cannot judge a change.
_GUARDS = (capturing, patterns, smooth, tracking, breaking, steady, boundaries, beds, ducts)
_TARGETS = (junctions, heating, bodies, solids, physics, robustness)
SUITES = {
    module.__name__.rpartition(".")[2]: Suite(module.__doc__ or "", module.CASES, slack)
    for modules, slack in ((_EXACT, 1), (_GUARDS, 2), (_TARGETS, 1))
    for module in modules
}


def run_case(name: str, time_limit: float, pictures: str | None) -> Record:
    """The record of a case, given as "suite/case". Its last state is drawn in `pictures`."""
    logging.getLogger("hoist_fenicsx").setLevel(logging.ERROR)
    suite, case = name.split("/")
    trial = score(SUITES[suite].cases[case], time_limit, SUITES[suite].slack)
    if pictures and trial.solver is not None:
        flat = trial.solver.mesh.topology.dim == 2
        hoist.plot(trial.solver, Path(pictures, f"{suite}_{case}.png"), schlieren=flat)
    return {
        "holds": trial.met,
        **({"failure": trial.failure} if trial.failure else {}),
        "cells": trial.most_cells,
        "steps": trial.steps,
        "figures": {figure.name: figure.value for figure in trial.figures},
        "text": describe(name, trial),
    }
