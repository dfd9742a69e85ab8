"""Measures PyClaw, with its Fortran kernels and default CFL numbers."""

from typing import Any

import numpy as np

from reference import exact
from reference.exact import Array

from .cases import CASES, Field
from .measures import grid_averages, grid_errors
from .pyclaw_setup import import_pyclaw
from .records import Record
from .stopwatch import best_time, since_launch

_GAMMA = 1.4
# PyClaw's 2D Burgers solver has the flux (u^2/2, u^2/2). Stretching the y axis by this factor
# turns it into (u^2/2, 0) to round-off, at the usual cost a cell.
_Y_STRETCH = 1e16


def _conserved(density: Array, pressure: Array, *velocity: Array) -> Array:
    energy = pressure / (_GAMMA - 1) + density * sum(v * v for v in velocity) / 2
    return np.array([density, *(density * v for v in velocity), energy])


def _shu_osher(x: Array) -> Array:
    behind = x < -4
    density = np.where(behind, 3.857143, 1 + 0.2 * np.sin(5 * x))
    return _conserved(density, np.where(behind, 10.3333, 1), np.where(behind, 2.629369, 0))


def _blast(x: Array, y: Array) -> Array:
    s = (x * x + y * y) / 0.25**2
    inside = s <= 1
    density, pressure = np.where(inside, 5.378 * s, 1), np.where(inside, 0.978 * s + 1, 1e-3)
    return _conserved(density, pressure, 1.304 * x / 0.25 * inside, 1.304 * y / 0.25 * inside)


# The name of each case's Riemann solver, and its initial state.
_PROBLEMS: dict[str, tuple[str, Field]] = {
    "burgers_1d": ("burgers_1D", lambda x: 2 * (x + 1) ** 2 * (x < 0)),
    "burgers_2d": ("burgers_2D", lambda x, y: exact.burgers2d_state(x, y, 0.0)),
    "blast": ("euler_4wave_2D", _blast),
    "shu_osher": ("euler_with_efix_1D", _shu_osher),
}


def rung(case: str, scheme: str, n: int) -> Record:
    """The time and the errors of "classic" or "sharpclaw" on n cells along each axis."""
    import_pyclaw()
    problem = CASES[case]
    initial = grid_averages(problem, _PROBLEMS[case][1], n)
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
    solver = getattr(pyclaw, f"{family}{dimension}D")(getattr(riemann, _PROBLEMS[case][0]))
    solver.kernel_language = "Fortran"
    if scheme == "classic":
        solver.limiters = pyclaw.limiters.tvd.MC
    solver.all_bcs = pyclaw.BC.extrap
    solver.max_steps = 10**8
    solver.dt = solver.dt_initial = (2 * size / n) ** 2 / 10

    sizes = [size, size * _Y_STRETCH if case == "burgers_2d" else size][:dimension]
    domain = pyclaw.Domain([-s for s in sizes], sizes, [n] * dimension)
    state = pyclaw.State(domain, solver.num_eqn)
    state.problem_data.update(gamma=_GAMMA, efix=True)
    state.q[...] = initial
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    return solver, solution
