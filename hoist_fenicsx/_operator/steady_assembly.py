"""The steady form on a given mesh: its coefficients as arrays, its residuals and its Jacobians."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem, la
from petsc4py import PETSc

from .._common.arrays import Floats, Ints
from .._common.timing import timed
from .._mesh.reference import ReferenceMesh
from .assembly import ROUNDING
from .compiler import Entities, Kernel, load_all
from .form import EVERYWHERE
from .matrix import Matrix
from .sampling import Sampler
from .steady_form import SteadyForm, Term

type _Part = tuple[Term, Entities]


class SteadyAssembler:
    """Binds a steady form to a mesh. The array attributes are views of the form's coefficients.

    Args:
        conditions: For each row of `mesh.exterior`, the index of its boundary condition.
        plain: The rows of `mesh.interior` that are no fronts.
        shocks: The others, with their upstream sides first.
        held: See `SteadyForm.boundary`.
    """

    def __init__(
        self,
        form: SteadyForm,
        mesh: ReferenceMesh,
        conditions: Ints,
        plain: Ints,
        shocks: Ints,
        held: bool,
    ) -> None:
        self._form, self._mesh, kinds = form, mesh, fem.IntegralType
        self._cells, self._nodes = mesh.cell_space(form.state_element), mesh.node_space
        self.has_shocks: bool = mesh.comm.allreduce(len(shocks)) > 0
        inside: Entities = {
            kinds.cell: [(EVERYWHERE, np.arange(mesh.owned))],
            kinds.interior_facet: [(EVERYWHERE, plain)],
        }
        self._parts: list[_Part] = [(form.inside, inside)]
        for index in np.unique(np.concatenate(mesh.comm.allgather(np.unique(conditions)))).tolist():
            facets = {kinds.exterior_facet: [(EVERYWHERE, mesh.exterior[conditions == index])]}
            self._parts.append((form.boundary(index, held), facets))
        self._capturing: list[_Part] = [(form.capturing, inside)]
        self._conditions: list[_Part] = []
        self._upwinding: list[_Part] = []
        if self.has_shocks:
            facets = {kinds.interior_facet: [(EVERYWHERE, shocks)]}
            self._parts.append((form.shock.flux, facets))
            self._upwinding.append((form.shock.upwinding, facets))
            self._conditions.append((form.shock.condition, facets))
        self._coefficients()

        parts = (*self._parts, *self._capturing, *self._upwinding, *self._conditions)
        terms = [term for term, _ in parts]
        kernels = [kernel for term in terms for kernel in (term.residual, term.by_state)]
        if self.has_shocks:
            kernels += [term.by_shift for term in terms if term is not form.capturing]
        load_all(mesh.comm, kernels)
        self._residuals = self._bind("residual", self._parts, [self._cells])
        self._captured = self._bind("residual", self._capturing, [self._cells])
        self._upwinded = self._bind("residual", self._upwinding, [self._cells])
        self._higher = np.ones(self.state.shape)
        self._higher[:, 0] = 0
        self._speeds = self._bind("residual", self._conditions, [self._nodes])
        self._rows = la.vector(mesh.cell_map, form.state_element.dim)
        self._node_rows = la.vector(mesh.node_map, mesh.dimension)
        self._near = mesh.any_at_nodes(mesh.cell_nodes[shocks[:, 0, 0]])[mesh.cell_nodes].any(
            axis=1
        )

    def _coefficients(self) -> None:
        form, mesh, values = self._form, self._mesh, dict[Any, Any]()
        self._values, count, size = values, len(mesh.table), len(form.law.components)

        def function(placeholder: Any, *shape: int, space: Any = None) -> Floats:
            values[placeholder] = fem.Function(space or mesh.cell_space(placeholder.ufl_element()))
            return np.asarray(values[placeholder].x.array).reshape(shape)

        def constant(placeholder: Any, value: Any) -> Floats:
            values[placeholder] = fem.Constant(mesh.mesh, np.array(value, float))
            return np.asarray(values[placeholder].value)

        self.state = function(form.state, count, form.rules.basis.shape[1], size)
        self.beyond = function(form.beyond, *self.state.shape)
        self.start = function(form.start, *mesh.table.nodes.shape)
        self.shift = function(form.shift, mesh.node_count, mesh.dimension, space=mesh.node_space)
        self.viscosity = function(form.viscosity, *mesh.table.vertices.shape)
        self.pace, self.row_weights = function(form.pace, count), function(form.row_weights, count)
        self.time, self.scale = constant(form.time, 0.0), constant(form.scale, np.ones(size))
        self.smoothing = constant(form.smoothing, (1.0, ROUNDING[0]))
        constant(form.ends, mesh.table.periodic or (0.0, 0.0))
        for placeholder, value in form.numbers.items():
            constant(placeholder, value)
        shape = (count, -1 if count else 0, 1 + mesh.dimension)
        arrays = {data: function(field, *shape) for data, field in form.fields.items()}
        self._sampler = Sampler(mesh, form.rules, form.law, arrays) if arrays else None

    @timed("HoistResidual")
    def residuals(self) -> tuple[Floats, Floats]:
        """Those of the owned cells, (cells, modes, m), and of the owned nodes, (nodes, d)."""
        mesh = self._mesh
        if self._sampler is not None:
            self._sampler.follow(self.start + self.shift[mesh.cell_nodes])
        cells = self._residuals + (self._captured if self.viscosity.any() else [])
        self._rows.array[:] = self._node_rows.array[:] = 0
        for form in self._upwinded:
            fem.assemble_vector(self._rows.array, form)
        self._rows.array[:] *= self._higher.ravel()
        for vector, forms in ((self._rows, cells), (self._node_rows, self._speeds)):
            for form in forms:
                fem.assemble_vector(vector.array, form)
            vector.scatter_reverse(la.InsertMode.add)
        rows = self._rows.array.reshape(self.state.shape)[: mesh.owned]
        return rows.copy(), self._node_rows.array.reshape(self.shift.shape)[
            : mesh.owned_nodes
        ].copy()

    @timed("HoistJacobians")
    def jacobians(self) -> list[list[PETSc.Mat]]:
        """The blocks: of the cells' rows, and with shocks of the nodes' too. They are reused."""
        higher = self._higher[: self._mesh.owned].ravel() if self.has_shocks else None
        cells, *nodes = self._matrices
        return [
            [m.assemble(higher) for m in cells],
            *([m.assemble() for m in row] for row in nodes),
        ]

    @cached_property
    def _matrices(self) -> list[list[Matrix]]:
        cells, nodes = self._cells, self._nodes

        def matrix(kernel: str, parts: list[_Part], *spaces: fem.FunctionSpace) -> Matrix:
            higher = self._bind(kernel, self._upwinding if spaces[0] is cells else [], spaces)
            return Matrix(self._mesh.petsc_comm, self._bind(kernel, parts, spaces), "aij", *higher)

        by_state = matrix("by_state", self._parts + self._capturing, cells, cells)
        if not self.has_shocks:
            return [[by_state]]
        moving = [(term, self._near_shocks(entities)) for term, entities in self._parts]
        return [
            [by_state, matrix("by_shift", moving, cells, nodes)],
            [
                matrix("by_state", self._conditions, nodes, cells),
                matrix("by_shift", self._conditions, nodes, nodes),
            ],
        ]

    def _near_shocks(self, entities: Entities) -> Entities:
        def kept(rows: Ints) -> Ints:
            cells = (
                rows[:, None] if rows.ndim == 1 else rows[:, :1] if rows.ndim == 2 else rows[..., 0]
            )
            return rows[self._near[cells].any(axis=1)]

        return {
            kind: [(tag, kept(rows)) for tag, rows in parts] for kind, parts in entities.items()
        }

    def _bind(
        self, name: str, parts: list[_Part], spaces: Sequence[fem.FunctionSpace]
    ) -> list[fem.Form]:
        kernels: list[Kernel] = [getattr(term, name) for term, _ in parts]
        return [
            kernel.bind(self._mesh.mesh, spaces, self._values, entities)
            for kernel, (_, entities) in zip(kernels, parts, strict=True)
        ]
