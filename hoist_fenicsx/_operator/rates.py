"""The rate form on a given mesh: its coefficients as arrays, and the rates that it gives."""

from typing import Any

import numpy as np
from dolfinx import fem, la

from .._common.arrays import Floats, Ints
from .._common.timing import timed
from .._mesh.reference import ReferenceMesh
from .._physics.program import Data
from .assembly import ROUNDING, FacetFlux
from .compiler import Entities
from .dolfinx_loops import DolfinxLoops
from .form import BLENDED, EVERYWHERE, INTERFACE, SEALED, UPSTREAM
from .interfaces import inner_interfaces, sealed_contacts
from .lanes.loops import Loops
from .rate_form import RateForm
from .sampling import Sampler


class Rates:
    """Binds a loaded rate form to a mesh. The array attributes are the form's coefficients.

    Args:
        conditions: For each row of `mesh.exterior`, the index of its boundary condition.

    Attributes:
        skipped: The cells whose rates are not needed, and may be anything.
    """

    def __init__(self, form: RateForm, mesh: ReferenceMesh, conditions: Ints) -> None:
        self._form, self._mesh, self._conditions = form, mesh, conditions
        self._values: dict[Any, Floats] = {}
        shape, size = mesh.table.nodes.shape[1:], len(form.law.components)
        self.state = self._function(form.state, form.rules.basis.shape[1], size)
        self.nodes, self.velocity = (self._function(c, *shape) for c in (form.nodes, form.velocity))
        self.volume = self._function(form.volume, form.rules.volume_basis.shape[1])
        self.blending = self._function(form.blending, 2)
        self.stiff, self.shore = (
            self._function(form.stiff, 1),
            self._function(form.shore, 3 + shape[1]),
        )
        self.beyond = self._function(form.beyond, *self.state.shape[1:])
        self.free = self._function(form.facet_matrices, len(form.rules.facet_normals), size, size)
        numbers = {form.time: 0.0, form.ends: mesh.table.periodic or (0.0, 0.0), **form.numbers}
        for placeholder, value in numbers.items():
            self._values[placeholder] = np.array(value, float)
        # A rounded flux on a scalar law's front would take the cells beside it out of range.
        shares = ROUNDING if size > 1 else ROUNDING[:1] * 2
        self._smoothing = [np.array([1.0, share]) for share in shares]
        self._fields = arrays = {
            data: self._function(field, field.ufl_element().dim // len(field), len(field))
            for data, field in form.fields.items()
        }
        self._sampler = Sampler(mesh, form.rules, form.law, arrays) if arrays else None
        self._interfaces = form.law.may_jump & inner_interfaces(mesh, form.rules, form.law)
        self._sealed, self._turned = sealed_contacts(mesh, form.rules, form.law)
        self._vector = la.vector(mesh.cell_map, form.state_element.dim)
        self._result = np.asarray(self._vector.array).reshape(self.state.shape)
        self.skipped = np.zeros(len(mesh.table), bool)
        self._assembler = (
            Loops(mesh, self.skipped, self._result)
            if form.in_lanes
            else DolfinxLoops(mesh, self._result)
        )
        self._tags: Ints | None = None

    def choose(self, tags: Ints, speed: float) -> None:
        """Set the `FacetFlux` of each row of `mesh.interior`, and the largest wave speed."""
        for constant in self._smoothing:
            constant[0] = speed
        same = self._tags is not None and np.array_equal(tags, self._tags)
        if not self._mesh.comm.allreduce(not same):
            return
        self._tags, mesh, form, kinds = tags, self._mesh, self._form, fem.IntegralType
        plain, front, first, second = (
            mesh.interior[(tags == tag) & ~self._interfaces & ~self._sealed] for tag in FacetFlux
        )
        upstream, none = np.r_[first, second[:, ::-1]], plain[:0]

        names = [EVERYWHERE, UPSTREAM, BLENDED]
        names += [INTERFACE] * form.law.may_jump + [SEALED] * form.law.seals_contacts
        others = {UPSTREAM: upstream, BLENDED: plain, INTERFACE: mesh.interior[self._interfaces]}
        others[SEALED] = self._turned[self._sealed]

        def inside(cells: int, facets: dict[int, Ints]) -> Entities:
            return {
                kinds.cell: [(EVERYWHERE, np.arange(cells))],
                kinds.interior_facet: [(name, facets.get(name, none)) for name in names],
            }

        sharp, soft = self._smoothing
        parts = [
            (form.inside, inside(mesh.owned, others), sharp),
            (form.inside, inside(0, {EVERYWHERE: front}), soft),
        ]
        for index, kernel in enumerate(form.boundaries):
            facets = mesh.exterior[self._conditions == index]
            parts.append((kernel, {kinds.exterior_facet: [(EVERYWHERE, facets)]}, sharp))
        self._loops = [
            loop
            for kernel, where, smoothing in parts
            for loop in self._assembler.bind(
                kernel, self._values | {form.smoothing: smoothing}, where
            )
        ]

    def fields(self) -> dict[Data, Floats]:
        """Each field's value and gradient on the `nodes`: (cells, modes, 1 + d). Collective."""
        if self._sampler is not None:
            self._sampler.follow(self.nodes)
        return self._fields

    @timed("HoistRates")
    def __call__(self, time: float) -> Floats:
        """The rates of the moments of all cells, ghosts too: (cells, modes, m). It is reused."""
        self._values[self._form.time][...] = time
        self.fields()
        self._result.fill(0)
        for loop in self._loops:
            loop()
        if self._mesh.comm.size > 1:
            self._vector.scatter_reverse(la.InsertMode.add)
            self._vector.scatter_forward()
        return self._result

    def _function(self, placeholder: Any, *shape: int) -> Floats:
        self._values[placeholder] = np.zeros((len(self._mesh.table), *shape))
        return self._values[placeholder]
