"""The weak form on a given mesh: its coefficients as arrays, its residual and its Jacobians."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem, la

from .._common.arrays import Bools, Floats, Ints
from .._common.timing import timed
from .._mesh.reference import ReferenceMesh
from .compiler import Entities, Kernel, load_all
from .form import EVERYWHERE, INTERFACE, SEALED, UPSTREAM
from .interfaces import inner_interfaces, sealed_contacts
from .matrix import Matrix
from .sampling import Sampler
from .weak_form import Terms, WeakForm

# The share of a speed over which fluxes are smoothed: the paper's k = 100, and more on fronts.
# There the front's own wave is at rest, in the middle of the corner, and a sharp one would make
# the objective rough.
ROUNDING = (0.01, 0.5)

# Terms, where they apply, and the constants that have values of their own there.
type _Part = tuple[Terms, Entities, dict[Any, fem.Constant]]


class FacetFlux(IntEnum):
    """The flux that an inner facet takes."""

    PLAIN = 0
    FRONT = 1
    FIRST_SIDE = 2  # that side's own flux, since it is upstream
    SECOND_SIDE = 3


class Assembler:
    """Binds a weak form to a mesh. The array attributes are views of the form's coefficients.

    Args:
        conditions: For each row of `mesh.exterior`, the index of its boundary condition.
    """

    def __init__(self, weak_form: WeakForm, mesh: ReferenceMesh, conditions: Ints) -> None:
        self._weak_form, self._mesh, self._conditions = weak_form, mesh, conditions
        self._values: dict[Any, Any] = {}
        form, cells, d = weak_form, len(mesh.table), mesh.dimension
        size, modes = len(form.law.components), form.rules.basis.shape[1]
        self._state_space = mesh.cell_space(form.state_element)
        self._enriched_space = mesh.cell_space(form.enriched_element)

        self.state = self._function(form.state, self._state_space).reshape(cells, modes, size)
        self.shift = self._function(form.shift, mesh.node_space).reshape(-1, d)
        self.shift_history = self._function(form.shift_history, mesh.node_space).reshape(-1, d)
        self.start = self._function(form.start).reshape(mesh.table.nodes.shape)
        self.volume_history = self._function(form.volume_history).reshape(
            cells, form.rules.volume_basis.shape[1]
        )
        self.damping, self.row_weights = map(self._function, (form.damping, form.row_weights))
        self.beyond = self._function(form.beyond, self._state_space).reshape(self.state.shape)
        self.penalty = self._function(form.facet_matrices).reshape(
            *mesh.table.facet_labels.shape, size, size
        )
        self.a, self.dt, self.time = (self._constant(c, 1.0) for c in (form.a, form.dt, form.time))
        self._smoothing = [fem.Constant(mesh.mesh, np.array([1.0, share])) for share in ROUNDING]
        self._values[form.smoothing] = self._smoothing[0]
        self.state_scale = self._constant(form.state_scale, np.ones(size))
        self.row_scale = self._constant(form.row_scale, np.ones(size))
        self._constant(form.ends, mesh.table.periodic or (0.0, 0.0))
        if form.viscous is not None:
            self.viscosity = self._function(form.viscosity).reshape(mesh.table.vertices.shape)
        for placeholder, value in form.numbers.items():
            self._constant(placeholder, value)

        shape = (cells, -1 if cells else 0, 1 + d)
        arrays = {data: self._function(c).reshape(shape) for data, c in form.fields.items()}
        self._sampler = Sampler(mesh, form.rules, form.law, arrays) if arrays else None
        self._interfaces = form.law.may_jump & inner_interfaces(mesh, form.rules, form.law)
        self._sealed, self._turned = sealed_contacts(mesh, form.rules, form.law)

        self._residual = la.vector(mesh.cell_map, form.enriched_element.dim)
        self._residual_shape = (cells, form.rules.enriched_basis.shape[1], size)
        self.emphasis: Floats | None = None
        self._choice: tuple[Ints, Bools, Bools] | None = None

    def set_speed(self, speed: float) -> None:
        """Give the numerical fluxes the problem's largest wave speed."""
        for constant in self._smoothing:
            constant.value[0] = speed

    def emphasise(self, weights: Floats | None) -> None:
        """Add the fronts' jump condition to the residual's high modes, with a weight a cell."""
        self.emphasis = None
        if weights is not None:
            self.emphasis = np.broadcast_to(weights[:, None, None], self._residual_shape).copy()
            self.emphasis[:, self._weak_form.rules.low_modes] = 0

    def choose(self, tags: Ints, observed: Bools, moving: Bools) -> bool:
        """Set where the terms apply, and say whether that made new matrices.

        Args:
            tags: For each row of `mesh.interior`, its `FacetFlux`.
            observed: The cells on which dR/dU is needed.
            moving: The cells on which dR/dshift is needed.
        """
        choice = (tags, observed, moving)
        same = self._choice is not None and all(map(np.array_equal, self._choice, choice))
        if self._mesh.comm.allreduce(not same) == 0:
            return False
        self._choice = choice
        whole, self._seen, self._moved = (
            self._parts(tags, cells) for cells in (np.ones_like(moving), observed, moving)
        )
        state, enriched = self._state_space, self._enriched_space
        fronts: Entities = {
            fem.IntegralType.interior_facet: [
                (EVERYWHERE, self._mesh.interior[tags != FacetFlux.PLAIN])
            ]
        }
        jump = self._weak_form.jump_condition
        self._jump: list[_Part] = [] if jump is None else [(jump, fronts, {})]
        used = [part for part in whole if any(len(e) for p in part[1].values() for _, e in p)]
        self._residual_forms = self._bind(lambda t: t.residual, [enriched], used)
        self.state_jacobian = Matrix(
            self._mesh.petsc_comm,
            self._bind(lambda t: t.state_jacobian, [state, state], whole),
            "baij",
        )
        for name in ("enriched_jacobian", "shape_jacobian", "_jump_form"):
            vars(self).pop(name, None)
        return True

    @cached_property
    def enriched_jacobian(self) -> Matrix:
        """dR/dU. Its first use after `choose` is collective, and may compile it."""
        return self._of_objective(lambda t: t.enriched_jacobian, self._state_space, self._seen)

    @cached_property
    def shape_jacobian(self) -> Matrix:
        """dR/dshift, likewise."""
        return self._of_objective(lambda t: t.shape_jacobian, self._mesh.node_space, self._moved)

    @cached_property
    def _jump_form(self) -> fem.Form:
        return self._bind(lambda t: t.residual, [self._enriched_space], self._jump)[0]

    def _of_objective(
        self, pick: Callable[[Terms], Kernel], columns: fem.FunctionSpace, parts: list[_Part]
    ) -> Matrix:
        spaces = [self._enriched_space, columns]
        forms, jump = (self._bind(pick, spaces, which) for which in (parts, self._jump))
        return Matrix(self._mesh.petsc_comm, forms, "aij", jump[0] if jump else None)

    @timed("HoistResidual")
    def residual(self) -> Floats:
        """The enriched residual of the owned cells, without its history: (cells, modes, m)."""
        if self._sampler is not None:
            self._sampler.follow(self.start + self.shift[self._mesh.cell_nodes])
        array = self._residual.array
        array[:] = 0
        if self.emphasis is not None:
            fem.assemble_vector(array, self._jump_form)
            array *= self.emphasis.ravel()
        for form in self._residual_forms:
            fem.assemble_vector(array, form)
        self._residual.scatter_reverse(la.InsertMode.add)
        return np.asarray(array.reshape(self._residual_shape)[: self._mesh.owned])

    def _parts(self, tags: Ints, cells: Bools) -> list[_Part]:
        """The integrals that touch `cells`. Collective."""
        mesh, form, kinds = self._mesh, self._weak_form, fem.IntegralType
        touching = cells[mesh.interior[:, :, 0]].any(axis=1)
        interfaces = mesh.interior[touching & self._interfaces]
        sealed = self._turned[touching & self._sealed]
        touching &= ~self._interfaces & ~self._sealed
        plain, front, first, second = (mesh.interior[touching & (tags == tag)] for tag in FacetFlux)
        inside = {
            kinds.cell: [(EVERYWHERE, np.flatnonzero(cells[: mesh.owned]))],
            kinds.interior_facet: [(EVERYWHERE, plain), (UPSTREAM, np.r_[first, second[:, ::-1]])],
        }
        on_fronts = {
            kinds.cell: [(EVERYWHERE, np.zeros(0, int))],
            kinds.interior_facet: [(EVERYWHERE, front), (UPSTREAM, front[:0])],
        }
        for tag, facets, compiled in (
            (INTERFACE, interfaces, form.law.may_jump),
            (SEALED, sealed, form.law.seals_contacts),
        ):
            if compiled:
                inside[kinds.interior_facet].append((tag, facets))
                on_fronts[kinds.interior_facet].append((tag, facets[:0]))
        soft = {form.smoothing: self._smoothing[1]}
        parts: list[_Part] = [(form.inside, inside, {}), (form.inside, on_fronts, soft)]
        parts += self._boundary_parts(form.boundaries, cells)
        return parts + self._viscous_parts(tags, cells)

    def _boundary_parts(self, boundaries: Sequence[Terms], cells: Bools) -> list[_Part]:
        exterior, parts = self._mesh.exterior, list[_Part]()
        for index, terms in enumerate(boundaries):
            facets = exterior[cells[exterior[:, 0]] & (self._conditions == index)]
            parts.append((terms, {fem.IntegralType.exterior_facet: [(EVERYWHERE, facets)]}, {}))
        return parts

    def _viscous_parts(self, tags: Ints, cells: Bools) -> list[_Part]:
        mesh, form, kinds = self._mesh, self._weak_form, fem.IntegralType
        if form.viscous is None:
            return []
        touching = cells[mesh.interior[:, :, 0]].any(axis=1)
        plain, front, first, second = (mesh.interior[touching & (tags == tag)] for tag in FacetFlux)
        inside = {
            kinds.cell: [(EVERYWHERE, np.flatnonzero(cells[: mesh.owned]))],
            kinds.interior_facet: [(EVERYWHERE, plain)],
        }
        parts: list[_Part] = [(form.viscous.inside, inside, {})]
        for share, sides, others in ((1.0, first, second), (0.5, front, front)):
            facets = np.r_[sides, others[:, ::-1]]
            if mesh.comm.allreduce(len(facets)):
                own = {form.share: fem.Constant(mesh.mesh, share)}
                where = {kinds.interior_facet: [(EVERYWHERE, facets)]}
                parts.append((form.viscous.front_side, where, own))
        return parts + self._boundary_parts(form.viscous.boundaries, cells)

    def _bind(
        self,
        pick: Callable[[Terms], Kernel],
        spaces: Sequence[fem.FunctionSpace],
        parts: list[_Part],
    ) -> list[fem.Form]:
        load_all(self._mesh.comm, [pick(part[0]) for part in parts])
        return [
            pick(terms).bind(self._mesh.mesh, spaces, self._values | own, where)
            for terms, where, own in parts
        ]

    def _function(self, placeholder: Any, space: fem.FunctionSpace | None = None) -> Floats:
        function = fem.Function(space or self._mesh.cell_space(placeholder.ufl_element()))
        self._values[placeholder] = function
        return np.asarray(function.x.array)

    def _constant(self, placeholder: Any, value: Any) -> Floats:
        constant = fem.Constant(self._mesh.mesh, np.array(value, float))
        self._values[placeholder] = constant
        return np.asarray(constant.value)
