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
from ..._common.arrays import Bools, Floats
from ..._common.reductions import largest, summed
from ..._common.timing import timed
from ..._mesh.space.shapes import TETRAHEDRON, shapes
from ..._mesh.table import CellTable
from ..._remesh.triangles.quality import POOR
from .problem import SteadyProblem

# In crossings of a cell: the first step, the least that is worth taking, and the longest. Beyond
# that, round-off would swamp the totals that only the step's length keeps.
FIRST_CFL, _LEAST_CFL, _MOST_CFL = 5.0, 1e-2, 1e7
# A step is halved until the norm of its residual has grown by no more than this. An insistence on
# descent would stall where a shock has to pass from one cell to the next. Empirical.
_GROWTH, _LENGTHS = 1.5, [0.5**halvings for halvings in range(6)]
# No part of a cell may shrink to less than this share in one step.
_SQUEEZE = 0.4
# A solve need only keep up with the steps' own convergence.
_TOLERANCE = 3e-2
# The factors serve again after a change below this, while solves take few iterations.
_SMALL_CHANGE = 0.03
# By dimension, the most unknowns whose complete factors fit into a few gigabytes.
_DIRECT_SIZE = {1: math.inf, 2: 1_000_000, 3: 150_000}
# About the root of the machine's precision.
_NUDGE = 1e-7


class _Factors(NamedTuple):
    """The most iterations of a solve, which bound the time; and half the cost of new ones."""

    most: int
    few: int


# In 3D complete factors cost ten times as much as incomplete ones, which are therefore tried first.
_COMPLETE, _INCOMPLETE = _Factors(25, 8), _Factors(150, 30)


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
        self._factors = _INCOMPLETE if problem.mesh.dimension == 3 else _COMPLETE

    def step(self) -> Update | None:
        """Move the problem on. None if no step is short enough."""
        problem = self.problem
        PETSc.garbage_cleanup(problem.mesh.petsc_comm)  # in parallel, dropped objects wait here
        while self.cfl > _LEAST_CFL and math.isfinite(self.residual.norm):
            duration, stale = problem.set_step(self.cfl), self._ksp is not None
            whole, iterations = self._direction()
            failed = iterations == self._factors.most
            if failed and not stale and self._factors is _INCOMPLETE and self._fits_direct():
                self._ksp, self._factors = None, _COMPLETE
                continue
            found = None if stale and failed else self._searched(whole)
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
            if other or size > _SMALL_CHANGE or iterations >= self._factors.few:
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
        ksp.setTolerances(rtol=_TOLERANCE, atol=1e-100, max_it=self._factors.most)
        ksp.setGMRESRestart(self._factors.most)
        pc = ksp.getPC()
        if self._factors is _INCOMPLETE or not self._fits_direct():
            pc.setType("asm" if matrix.comm.size > 1 else "ilu")
        else:
            pc.setType("lu")
            if PETSc.Sys.hasExternalPackage("mumps"):
                pc.setFactorSolverType("mumps")
        ksp.setFromOptions()
        return ksp

    def _fits_direct(self) -> bool:
        mesh = self.problem.mesh
        fits = summed(mesh.comm, self.problem.count)[0] < _DIRECT_SIZE[mesh.dimension]
        return bool(fits and (mesh.comm.size == 1 or PETSc.Sys.hasExternalPackage("mumps")))

    def _searched(self, whole: Floats) -> tuple[Floats, float, float] | None:
        """A change, the share of the whole that it is, and what it leaves of the residual."""
        problem, before = self.problem, self.residual.norm
        comm, state = problem.mesh.comm, problem.state[: problem.mesh.owned]
        if not math.isfinite(summed(comm, whole.sum())[0]):
            return None
        if problem.setting.rules.cell_type == TETRAHEDRON:
            self._spare_slivers(whole)
        for length in _LENGTHS:
            change = length * whole
            cells = problem.split(change)[0]
            cells[:] = shortened(problem.setting.law, problem.rules, state, cells * problem.units)
            cells /= problem.units
            if largest(comm, self._squeezed(change).any())[0]:
                continue
            rows = problem.rows(change)
            after = math.sqrt(summed(comm, rows @ rows)[0])
            if after <= _GROWTH * before:
                return change, length, after / max(before, 1e-300)
        return None

    def _spare_slivers(self, change: Floats) -> None:
        """Shorten their own nodes' moves. Remeshing leaves some, and they would stall all nodes."""
        problem = self.problem
        slivers = np.abs(shapes(problem.table.nodes)) < POOR
        for _ in _LENGTHS:
            if not largest(problem.mesh.comm, (flat := slivers & self._squeezed(change)).any())[0]:
                break
            problem.split(change)[1][problem.unknowns_of(flat)] /= 2

    def _squeezed(self, change: Floats) -> Bools:
        problem = self.problem
        volumes, nodes = problem.setting.rules.lattice_determinants, problem.table.nodes
        moved = nodes + problem.at(change)[1][problem.mesh.cell_nodes]
        return np.asarray((volumes(moved) / volumes(nodes) < _SQUEEZE).any(axis=1))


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
