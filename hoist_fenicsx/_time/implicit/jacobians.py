"""The linearised stage equations, and the products with them that the SQP needs."""

import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from ..._common.arrays import Bools, Floats
from ..._common.timing import timed
from ..._fronts.motion.unknowns import Unknowns
from ..._mesh.cell_rules import CellRules
from ..._mesh.reference import ReferenceMesh
from ..._operator.assembly import Assembler
from ..._operator.linear import LinearSolver, Operator, StateSolver, block_matrix
from ..._operator.matrix import Matrix

# Empirical: the least curvature that counts, as a share of the largest, and where nothing jumps.
_FAINT_FRONT, _NO_FRONT = 0.01, 1e-6
# Empirical: with up to this many unknowns, a solve for each costs less than the iterations saved.
_FEW_UNKNOWNS = 250
# Empirical: the preconditioner is itself approximate, so its solve may be loose and cut short.
_TOLERANCE, _ITERATIONS = 1e-4, 200


class Jacobians:
    """r_u with its solver, R_u and R_x. Vectors are flat; the objective's rows are the high modes.

    R_u is assembled only on the objective's cells, and R_x only where nodes move within a stage.
    """

    def __init__(
        self, assembler: Assembler, mesh: ReferenceMesh, rules: CellRules, direct: bool
    ) -> None:
        self._assembler, self._mesh = assembler, mesh
        size = assembler.state.shape[2]
        self._cell_rows = rules.enriched_basis.shape[1] * size
        self._low_in_cell = (rules.low_modes[:, None] * size + np.arange(size)).ravel()
        self.low = np.arange(mesh.owned)[:, None] * self._cell_rows + self._low_in_cell
        self.state = Operator(assembler.state_jacobian.mat)
        self.solve = StateSolver(self.state.mat, mesh.dimension == 2, direct)

    @cached_property
    def enriched(self) -> Operator:
        """R_u. A mesh whose nodes are no unknowns never builds it."""
        return Operator(self._assembler.enriched_jacobian.mat)

    @cached_property
    def shape(self) -> Operator:
        """R_x, likewise."""
        return Operator(self._assembler.shape_jacobian.mat)

    def update_state(self, careful: bool) -> None:
        """Take r_u at the current point and factorise it. If `careful`, solve more exactly."""
        self._assemble(self._assembler.state_jacobian)
        self._factorise(careful)

    def update_shape(self, unknowns: Unknowns, characteristic: bool) -> None:
        """Take what moving nodes need at the current point, and precondition `S^T S + K`."""
        emphasis, owned = self._assembler.emphasis, self._mesh.owned
        weights = None if emphasis is None else emphasis[:owned].ravel()
        if unknowns.total or characteristic:
            self._assemble(self._assembler.shape_jacobian, weights)
        if unknowns.total:
            self._assemble(self._assembler.enriched_jacobian, weights)
            rows = np.repeat(unknowns.observed[:owned, None], self._cell_rows, axis=1)
            rows[:, self._low_in_cell] = False
            self.observed = rows.ravel().astype(float)
            self._reduce(unknowns)

    @timed("HoistJacobians")
    def _assemble(self, matrix: Matrix, weights: Floats | None = None) -> None:
        matrix.assemble(weights)

    @timed("HoistFactor")
    def _factorise(self, careful: bool) -> None:
        self.solve.refresh(careful)

    @timed("HoistFactor")
    def _reduce(self, unknowns: Unknowns) -> None:
        mesh, d = self._mesh, self._mesh.dimension
        used = np.abs(unknowns.axes).max(axis=1, initial=0) > 0
        columns = np.where(used, np.cumsum(used).reshape(used.shape) - 1, -1)
        rows = unknowns.nodes[:, None] * d + np.arange(d)
        shape = (mesh.owned_nodes * d, int(used.sum()))
        self.axes = Operator(block_matrix(mesh.petsc_comm, shape, rows, columns, unknowns.axes))
        self.spread = self.axes
        if unknowns.extension is not None:
            self.spread = Operator(unknowns.extension.mat.matMult(self.axes.mat))
        self.reduced = Operator(self.shape.mat.matMult(self.spread.mat))

        # S with r_u cut down to its diagonal blocks is sparse, and close to S.
        response = self._block_inverse(unknowns.observed).matMult(self.reduced.mat)
        seen = np.flatnonzero(self.observed)[:, None]
        slots, ones = np.arange(len(seen))[:, None], np.ones((len(seen), 1, 1))
        pick = block_matrix(mesh.petsc_comm, (len(seen), len(self.observed)), slots, seen, ones)
        sparse = pick.matMult(self.enriched.mat).matMult(response)
        sparse.aypx(-1.0, pick.matMult(self.reduced.mat), PETSc.Mat.Structure.DIFFERENT)
        hessian = sparse.transposeMatMult(sparse)

        diagonal = hessian.getDiagonal()
        curvatures = np.zeros(used.shape)
        curvatures[used] = diagonal.array_r
        # The floors hold the nodes at which the state is so smooth that R hardly sees them.
        floor = max(_FAINT_FRONT * diagonal.max()[1], _NO_FRONT)
        curvatures = np.maximum(curvatures.max(axis=1, keepdims=True), floor)
        self.stiffness = (curvatures * unknowns.stiffness + unknowns.ballast)[used]
        diagonal.array_w[:] = self.stiffness
        hessian.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        hessian.setDiagonal(diagonal, PETSc.InsertMode.ADD)
        self.precondition: Callable[[Floats], Floats]
        if self.solve.direct and unknowns.total <= _FEW_UNKNOWNS:
            self.precondition = self._exact_inverse()
        else:
            self.precondition = LinearSolver(
                hessian, "hoist_front_", "cg", "jacobi", _TOLERANCE, _ITERATIONS
            )

    def _exact_inverse(self) -> Callable[[Floats], Floats]:
        """Of `S^T S + K`. On a long step r_u is nearly singular, and nothing sparse is like S."""
        comm, seen = self._mesh.comm, self.observed > 0
        counts = comm.allgather(len(self.stiffness))
        own = slice(sum(counts[: comm.rank]), sum(counts[: comm.rank + 1]))
        columns = []
        for unit in np.eye(sum(counts))[:, own]:
            change = self.reduced(unit)
            columns.append((change - self.enriched(self.solve(change[self.low.ravel()])))[seen])
        hessian = comm.allreduce(np.array(columns) @ np.array(columns).T)
        hessian += np.diag(np.concatenate(comm.allgather(self.stiffness)))
        inverse = np.linalg.pinv(np.nan_to_num(hessian), 1e-15, hermitian=True)[own]
        return lambda gradient: inverse @ np.concatenate(comm.allgather(gradient))

    def _block_inverse(self, observed: Bools) -> PETSc.Mat:
        """From R to the state: the inverses of r_u's diagonal blocks in the observed cells."""
        cells, size = np.flatnonzero(observed[: self._mesh.owned]), self.low.shape[1]
        inverses = np.zeros((0, size, size))
        if len(cells):
            # A new matrix each time, since PETSc keeps the first inverse that it takes of one.
            rows = PETSc.IS().createBlock(size, cells.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
            part = self.state.mat.getDiagonalBlock().createSubMatrix(rows, rows)
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                inverses = np.array(part.invertBlockDiagonal())
        shape, slots = (self.low.size, len(self.observed)), cells[:, None] * size + np.arange(size)
        return block_matrix(self._mesh.petsc_comm, shape, slots, self.low[cells], inverses)
