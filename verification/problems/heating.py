"""A Mach 8 stream heats a cold cylinder, through a bow shock and a laminar boundary layer."""

from typing import Any

import hoist_fenicsx as hoist

from . import noses


def build(size: float = 0.15, **options: Any) -> hoist.Solver:
    return noses.build("mach_8", {"size": size}, **options)


def errors(solver: hoist.Solver) -> dict[str, float]:
    return noses.errors(solver, "mach_8")
