"""One run of this library with its defaults, in a process of its own."""

import os
from contextlib import nullcontext

import hoist_fenicsx as hoist
from verification.problems import problem
from verification.records import Record

from ..probes import peak_megabytes, warm_cache


def run(degree: int, cold: bool = False) -> Record:
    """The errors, and the whole process's costs. It may compile forms only if `cold`."""
    noses = problem("noses")
    try:
        with nullcontext() if cold else warm_cache():
            solver = noses.build("mach_8", degree=degree)
            solver.run_to_steady()
    except hoist.StepError as error:
        return {"failure": str(error)}
    # The compiler's processes count too.
    costs = {"seconds": sum(os.times()[:4]), "megabytes": peak_megabytes()}
    errors = noses.errors(solver, "mach_8")
    loads = {"heat_flux": errors["Heat flux"], "pressure": errors["Pressure"]}
    return {"cells": solver.cell_count, **costs, **loads}
