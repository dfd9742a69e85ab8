"""Measures the time and the memory of steps."""

import gc
import time
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import Any

import ufl
from mpi4py import MPI

import hoist_fenicsx as hoist

# isort: split
from dolfinx import mesh  # needs MPI to be loaded

from verification.problems import problem, ramp
from verification.records import Record

from .probes import linear_iterations, peak_megabytes, petsc_events, warm_cache

# A short run is repeated until it has had this many tries, or they have taken this many seconds.
_TRIES, _ENOUGH = 5, 1.5


def paper(case: str) -> Record:
    """The time and PETSc's log of one of the paper's problems, on its fixed topology."""
    setup = problem(case)
    with warm_cache():
        setup.build(adapt=False).run(setup.DT, setup.DT)
    tries: list[Record] = []
    while len(tries) < _TRIES and sum(run["seconds"] for run in tries) < _ENOUGH:
        gc.collect()  # or the last try would be torn down in the middle of this one
        solver = setup.build(adapt=False)
        with petsc_events() as events:
            solver.run(setup.T_END, setup.DT)
        tries.append({**_effort(solver), "seconds": events["all"]["seconds"], "events": events})
        del solver
    return min(tries, key=lambda run: run["seconds"])


def triangles(n: int, steps: int) -> Record:
    """Steps on the ramp. The first one, which also allocates the matrices, is timed apart."""
    dt = ramp.time_step(n)
    with warm_cache():
        ramp.build(2, scheme=hoist.DIRK3).step(dt)
    start_up = peak_megabytes()
    began = time.perf_counter()
    solver = ramp.build(n, scheme=hoist.DIRK3)
    built = time.perf_counter()
    solver.step(dt)
    first_step, first_stages = time.perf_counter() - built, len(solver.history)
    with linear_iterations() as linear, petsc_events() as events:
        ticks = [time.perf_counter()]
        for _ in range(steps):
            solver.step(dt)
            ticks.append(time.perf_counter())
    return {
        **_effort(solver, 1, first_stages),
        "build": built - began,
        "first_step": first_step,
        "seconds": events["all"]["seconds"],
        "median_step": median(later - earlier for earlier, later in pairwise(ticks)),
        "start_up_megabytes": start_up,
        "megabytes": peak_megabytes(),
        "linear": linear,
        "events": events,
    }


def tetrahedra(boxes: Sequence[int]) -> Record:
    """One step of a planar shock in a gas, with p = q = 2."""
    dt = 0.1 / boxes[0]
    with warm_cache():
        planar_shock((2, 1, 1)).step(dt)
    start_up = peak_megabytes()
    began = time.perf_counter()
    solver = planar_shock(boxes)
    built = time.perf_counter()
    solver.step(dt)
    return {
        **_effort(solver),
        "build": built - began,
        "first_step": time.perf_counter() - built,
        "start_up_megabytes": start_up,
        "megabytes": peak_megabytes(),
    }


def remeshing(case: str, refinement: float, t_end: float) -> Record:
    """The time of implicit steps, and of the work between them, while a front outlasts meshes."""
    scheme = hoist.DIRK2 if case == "blast" else hoist.DIRK3
    with warm_cache():
        solver = problem(case).build(refinement=refinement, scheme=scheme)
        cells = solver.cell_count
        with petsc_events() as events:
            solver.run(t_end)
    total, stepping = events["all"]["seconds"], events["HoistStep"]["seconds"]
    count = sum(event.kind == "remesh" for event in solver.events)
    return {
        "cells": cells,
        "steps": solver.steps,
        "remeshings": count,
        "step": stepping / solver.steps,
        "remeshing": events["HoistRemesh"]["seconds"] / count if count else None,
        # Everything between the steps counts, the new matrices' set-up too.
        "between": (total - stepping - events["HoistMonitor"]["seconds"]) / total,
    }


def _effort(solver: hoist.Solver, after_steps: int = 0, after_stages: int = 0) -> Record:
    """The size of a run, and its SQP iterations."""
    stages = solver.history[after_stages:]
    return {
        "cells": solver.cell_count,
        "steps": solver.steps - after_steps,
        "stages": len(stages),
        "iterations": sum(stage.iterations for stage in stages),
    }


def planar_shock(boxes: Sequence[int], scheme: Any = hoist.DIRK3) -> hoist.Solver:
    """A tracked Mach 2 shock, in so many boxes of six tetrahedra along each axis."""
    gas = hoist.Euler(gamma=1.4)
    # Sound ahead has the speed 1, so this Mach 2 shock has the speed 2.
    ahead = gas.state(density=1.4, velocity=(0, 0, 0), pressure=1)
    behind = gas.state(density=1.4 * 8 / 3, velocity=(1.25, 0, 0), pressure=4.5)

    def state(x: Any, t: Any = 0) -> Any:
        return ufl.conditional(x[0] < 2 * t, behind, ahead)

    cells = mesh.create_box(MPI.COMM_WORLD, [(-1, 0, 0), (1, 1, 1)], boxes)
    sides = hoist.Prescribed(state)
    return hoist.Solver(hoist.Domain(cells), gas, state, boundaries=sides, scheme=scheme)
