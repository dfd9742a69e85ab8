"""Measures PyClaw, with its Fortran kernels and default CFL numbers."""

from typing import Any

from reference.exact import Array
from reference.shocks import GAMMA

from .cases import CASES
from .measures import grid_averages, grid_errors
from .peer_problems import PROBLEMS, Y_STRETCH
from .pyclaw_setup import import_pyclaw
from .records import Record
from .stopwatch import best_time, since_launch


def rung(case: str, scheme: str, n: int) -> Record:
    """The time and the errors of "classic" or "sharpclaw" on n cells along each axis."""
    import_pyclaw()
    problem = CASES[case]
    initial = grid_averages(problem, PROBLEMS[case][1], n)
    solver, solution = _build(case, scheme, initial)
    start_up = since_launch()
    solver.evolve_to_time(solution)  # one step
    del solver  # SharpClaw's Fortran module holds the arrays of one solver at a time

    seconds, (solver, solution) = best_time(
        lambda: _build(case, scheme, initial),
        lambda built: built[0].evolve_to_time(built[1], problem.t_end),
    )
    state = solution.state.q[0]
    return {
        "cells": state.size,
        "steps": solver.status["numsteps"],
        "start_up": start_up,
        "seconds": seconds,
        **grid_errors(problem, state),
    }


def _build(case: str, scheme: str, initial: Array) -> tuple[Any, Any]:
    pyclaw, riemann = import_pyclaw()
    dimension, size, n = CASES[case].dimension, CASES[case].size, initial.shape[-1]
    family = {"classic": "ClawSolver", "sharpclaw": "SharpClawSolver"}[scheme]
    solver = getattr(pyclaw, f"{family}{dimension}D")(getattr(riemann, PROBLEMS[case][0]))
    solver.kernel_language = "Fortran"
    if scheme == "classic":
        solver.limiters = pyclaw.limiters.tvd.MC
    solver.all_bcs = pyclaw.BC.extrap
    solver.max_steps = 10**8
    solver.dt = solver.dt_initial = (2 * size / n) ** 2 / 10

    sizes = [size, size * Y_STRETCH if case == "burgers_2d" else size][:dimension]
    domain = pyclaw.Domain([-s for s in sizes], sizes, [n] * dimension)
    state = pyclaw.State(domain, solver.num_eqn)
    state.problem_data.update(gamma=GAMMA, efix=True)
    state.q[...] = initial
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    return solver, solution
