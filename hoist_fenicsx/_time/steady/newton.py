"""Pseudo-transient continuation: one Newton iteration for each backward Euler step.

The steps grow as their residuals become linear, until it is Newton's method for the steady state
(Kelley and Keyes, SIAM J. Numer. Anal. 35, 1998). GMRES takes the residual's derivative by
differences, so it sees the capturing and all nodes. The assembled Jacobian is its preconditioner.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from ..._capturing.barrier import shortened
from ..._common.arrays import Floats
from ..._common.reductions import largest, summed
from ..._common.timing import timed
from ..._mesh.table import CellTable
from .problem import SteadyProblem

# In crossings of a cell: the first step, the least that is worth taking, and the longest. Beyond
# that, round-off would swamp the totals that only the step's length keeps.
FIRST_CFL, _LEAST_CFL, _MOST_CFL = 5.0, 1e-2, 1e7
# A step is halved until the norm of its residual has grown by no more than this. An insistence on
# descent would stall where a shock has to pass from one cell to the next. Empirical.
_GROWTH, _LENGTHS = 1.5, [0.5**halvings for halvings in range(6)]
# No part of a cell may shrink to less than this share in one step.
_SQUEEZE = 0.4
# A solve need only keep up with the steps' own convergence. The count bounds the time.
_TOLERANCE, _ITERATIONS = 3e-2, 25
# The factors serve again after a change below the first, while solves take fewer iterations than
# the second. Making new ones costs about fifteen.
_SMALL_CHANGE, _FEW_ITERATIONS = 0.03, 8
# By dimension, the most unknowns whose complete factors fit into a few gigabytes.
_DIRECT_SIZE = {1: math.inf, 2: 1_000_000, 3: 150_000}
# About the root of the machine's precision.
_NUDGE = 1e-7


class Update(NamedTuple):
    """An accepted step.

    Attributes:
        duration: A time that stands for it.
        change: Its largest relative change; or infinity if it was cut short.
    """

    table: CellTable
    duration: float
    change: float


class Continuation:
    """The steps on one problem. All its methods are collective.

    Attributes:
        residual: That of the problem's present point.
    """

    def __init__(self, problem: SteadyProblem, cfl: float = FIRST_CFL) -> None:
        self.problem, self.cfl, self.residual = problem, cfl, problem.residual()
        self._ksp: PETSc.KSP | None = None
        self._product = _Product(problem)

    def step(self) -> Update | None:
        """Move the problem on. None if no step is short enough."""
        problem = self.problem
        PETSc.garbage_cleanup(problem.mesh.petsc_comm)  # in parallel, dropped objects wait here
        while self.cfl > _LEAST_CFL and math.isfinite(self.residual.norm):
            duration, stale = problem.set_step(self.cfl), self._ksp is not None
            whole, iterations = self._direction()
            found = None if stale and iterations == _ITERATIONS else self._searched(whole)
            if found is None:
                self._ksp, self.cfl = None, self.cfl / (1 if stale else 4)
                continue
            change, length, gain = found
            size = float(largest(problem.mesh.comm, np.abs(change).max(initial=0))[0])
            size = size if length == 1 else math.inf
            table, count = problem.advanced(change), problem.count
            problem.move_to(table)
            self.residual = problem.residual()
            self.cfl = min(self.cfl * _factor(length, gain), _MOST_CFL)
            other = largest(problem.mesh.comm, problem.count != count)[0]
            if other or size > _SMALL_CHANGE or iterations >= _FEW_ITERATIONS:
                self._ksp = None
            return Update(table, duration, size)
        return None

    @timed("HoistFactor")
    def _direction(self) -> tuple[Floats, int]:
        self._ksp = self._ksp or self._solver()
        self._product.rows = self.residual.rows
        solution, load = self._ksp.getOperators()[1].createVecs()
        load.array_w[:] = -self.residual.rows
        self._ksp.solve(load, solution)
        return np.array(solution.array_r), self._ksp.getIterationNumber()

    def _solver(self) -> PETSc.KSP:
        matrix = self.problem.matrix()
        product = PETSc.Mat().createPython(matrix.getSizes(), self._product, matrix.comm)
        product.setUp()
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOptionsPrefix("hoist_steady_")
        ksp.setOperators(product, matrix)
        ksp.setType("fgmres")
        ksp.setTolerances(rtol=_TOLERANCE, atol=1e-100, max_it=_ITERATIONS)
        has_mumps, pc = PETSc.Sys.hasExternalPackage("mumps"), ksp.getPC()
        fits = matrix.getSize()[0] < _DIRECT_SIZE[self.problem.mesh.dimension]
        pc.setType("lu" if fits and (has_mumps or matrix.comm.size == 1) else "asm")
        if has_mumps and pc.getType() == "lu":
            pc.setFactorSolverType("mumps")
        ksp.setFromOptions()
        return ksp

    def _searched(self, whole: Floats) -> tuple[Floats, float, float] | None:
        """A change, the share of the whole that it is, and what it leaves of the residual."""
        problem, before = self.problem, self.residual.norm
        comm, rules, nodes = problem.mesh.comm, problem.setting.rules, problem.table.nodes
        if not math.isfinite(summed(comm, whole.sum())[0]):
            return None
        state, volumes = problem.state[: problem.mesh.owned], rules.lattice_determinants(nodes)
        for length in _LENGTHS:
            change = length * whole
            cells = problem.split(change)[0]
            cells[:] = shortened(problem.setting.law, problem.rules, state, cells * problem.units)
            cells /= problem.units
            moved = nodes + problem.at(change)[1][problem.mesh.cell_nodes]
            if largest(comm, (rules.lattice_determinants(moved) / volumes < _SQUEEZE).any())[0]:
                continue
            rows = problem.rows(change)
            after = math.sqrt(summed(comm, rows @ rows)[0])
            if after <= _GROWTH * before:
                return change, length, after / max(before, 1e-300)
        return None


class _Product:
    """The derivative of a problem's `rows`, by a difference."""

    rows: Floats

    def __init__(self, problem: SteadyProblem) -> None:
        self._problem = problem

    def mult(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        nudge = _NUDGE / max(x.norm(PETSc.NormType.INFINITY), 1e-100)
        y.array_w[:] = (self._problem.rows(nudge * x.array_r) - self.rows) / nudge


def _factor(length: float, gain: float) -> float:
    """For the next step. What a whole one leaves of its residual grows with its length."""
    if length < 1:
        return 1.0 if length == 0.5 else 0.5
    return min(max(0.8 / max(gain, 1e-3), 0.8 if gain > 1 else 1.0), 10.0)
