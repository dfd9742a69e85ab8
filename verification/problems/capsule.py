"""A capsule flies at Mach 5 and 15 degrees of incidence."""

from typing import Any

import hoist_fenicsx as hoist

from . import solids

MACH, INCIDENCE = 5, 15


def build(size: float = 0.3, **options: Any) -> hoist.Solver:
    return solids.body("capsule", MACH, INCIDENCE, {"size": size}, **options)


def errors(solver: hoist.Solver) -> dict[str, float]:
    return solids.stagnation_errors(solver, MACH)
