"""The terms that the weak form and the rate form share. `weak_form.py` has the notation."""

import math
from collections.abc import Callable
from functools import partial

import basix
import basix.ufl
import ufl

from .._mesh.cell_rules import CellRules
from .._mesh.reference import coordinate_element
from .._physics.fluxes import (
    derived_flux,
    relative_flux,
    relative_jacobian,
    smoothing,
)
from .._physics.materials import joint_flux, sealed_flux, soft_sign
from .._physics.program import Data, Expr, Program
from .._physics.traced import TracedLaw
from .._physics.viscous import ViscousBoundary, linear_part
from .interfaces import INSIDE
from .sampling import interpolation
from .viscous import Diffusion, Flux

# Tags of the integrals. On UPSTREAM facets the flux is that of the "+" side alone, and on BLENDED
# ones it is blended with Rusanov's flux. A SEALED contact is a wall to its "+" side.
EVERYWHERE, UPSTREAM, BLENDED, INTERFACE, SEALED = range(5)


class Form:
    """The pieces that both kinds of stage are made of. A subclass sets U, x and C."""

    _u: Expr
    _x: Expr
    _C: Expr
    _is_large = False

    def __init__(self, law: TracedLaw, rules: CellRules, degrees: tuple[int, int]) -> None:
        self.law, self.rules, self._degrees = law, rules, degrees
        self._mesh = ufl.Mesh(coordinate_element(rules.cell_type, 1))
        self.state_element = self._modal(rules.degree, (len(law.components),))
        self.state = self._coefficient(self.state_element)
        self.beyond = self._coefficient(self.state_element)
        shape = (len(rules.facet_normals), *self.state.ufl_shape * 2)
        self.facet_matrices = self._coefficient(self._constants(math.prod(shape)))
        self.time = self._constant()
        self.smoothing, self.ends = self._constant(2), self._constant(2)
        self.numbers: dict[ufl.Constant, float] = {}
        self.fields: dict[Data, ufl.Coefficient] = {}  # each one's value and gradient

    def _place(self, x: Expr, periodic: bool) -> None:
        self._C = ufl.Identity(1) if len(x) == 1 else ufl.cofac(ufl.grad(x))
        self._periodic, self._unwrapped = periodic, x
        self._x = self._wrapped(x)
        self._w = 1 if self.law.weight is None else self._write(self.law.weight, self._x)

    def _wrapped(self, x: Expr) -> Expr:
        """The law sees positions within its own interval."""
        if not self._periodic:
            return x
        low, high = self.ends
        laps = ufl.conditional(x[0] > high, 1, 0) - ufl.conditional(x[0] < low, 1, 0)
        return ufl.as_vector([x[0] - laps * (high - low)])

    def _transport(self, dt: Expr, travel: Expr) -> Expr:
        """`dt (F(U) - U v^T) C`, given `travel = dt v`."""
        flux = self._write(self.law.flux, self._u, self._x)
        return (dt * flux - ufl.outer(self._u, travel)) * (self._w * self._C)

    def _own_flux(self, side: str, n: Expr, v: Expr) -> Expr:
        U = self._u(side)
        return relative_flux(self._write(self.law.flux, U, self._x("+"), side="+"), U, n, v)

    def _upwind_flux(self, n: Expr, v: Expr) -> Expr:
        U, x = self._u, self._x("+")
        arguments = (U("+"), U("-"), n, v, x, self.smoothing)
        return self._write(self.law.numerical_flux, *arguments, side="+")

    def _sealed_flux(self, n: Expr, v: Expr) -> Expr:
        law, U, x = self.law, self._u("+"), self._x("+")
        flux, jacobian = (self._write(part, U, x, side="+") for part in (law.flux, law.jacobian))
        return sealed_flux(U, flux * n, relative_jacobian(jacobian, n, 0 * n), ufl.dot(v, n))

    def _interface(self, n: Expr, v: Expr) -> tuple[Expr, Expr, Expr, Expr]:
        """On an interface: H, the mean of its two fluxes, s, and the most of Rusanov's to take."""
        law, U = self.law, self._u
        mean = (U("+") + U("-")) / 2
        own, signs, jacobian = [], [], 0
        for side in "+-":
            at = self._just_inside(side, n)
            own.append(relative_flux(self._write(law.flux, U(side), at, side=side), U(side), n, v))
            jacobian += self._write(law.jacobian, mean, at, side=side) / 2
            if law.has_materials:
                slope = self._write(law.jacobian, U(side), at, side=side)
                signs.append(soft_sign(relative_jacobian(slope, n, v), n))

        mass = 0 * mean
        for share in (1, 0) if law.sloping else ():

            def across(data: Data, entry: int, share: int = share) -> Expr:
                value = self._field(data)[0]
                return -share * ufl.jump(value) * n[entry - 1] if entry else ufl.avg(value)

            assert law.own_source is not None
            source = self._write(law.own_source, mean, self._x("+"), self.time, sample=across)
            mass += (2 * share - 1) * source
        if signs and len(mean) > 1:
            H = joint_flux(own[0], own[1] - mass, signs)
        else:
            H = derived_flux(own[0], own[1] - mass, jacobian, n, v)
        # Rusanov's flux would smear the jump that two materials must keep between them. It is
        # needed only as far as waves turn round there.
        turning = ufl.min_value(ufl.tr(signs[0] - signs[1]) ** 2, 1) if signs else ufl.as_ufl(1)
        H, turning = (ufl.replace(e, {smoothing(len(n)): self.smoothing}) for e in (H, turning))
        return H, (own[0] + own[1] - mass) / 2, mass, turning

    def _just_inside(self, side: str, n: Expr) -> Expr:
        """Where a side of a facet reads its own coefficients, if they jump there."""
        x = self._unwrapped
        size = ufl.sqrt(ufl.inner(ufl.grad(x), ufl.grad(x)))
        depth = INSIDE * size + 1e-14 * ufl.sqrt(ufl.dot(x, x) + size**2)
        return self._wrapped(x("+") + depth(side) * (-n if side == "+" else n))

    def _diffusion(self, flux: Flux, linear: Flux) -> Diffusion:
        normal = ufl.FacetNormal(self._mesh)
        return Diffusion(flux, linear, self._u, self._unwrapped, self._C, normal, self.rules)

    def _viscous_term(self) -> Diffusion | None:
        """That of the law's own viscous flux, if it has one."""
        if self.law.viscous_flux is None:
            return None

        def written(program: Program, slope: Expr, side: str | None) -> Expr:
            U, x = (self._u(side), self._x("+")) if side else (self._u, self._x)
            if side and program.switches_with(2):
                x = self._just_inside(side, self._area_and_normal()[1]("+"))
            return self._write(program, U, slope, x, side=side)

        programs = (self.law.viscous_flux, linear_part(self.law))
        return self._diffusion(*(partial(written, program) for program in programs))

    def _viscous_boundary(
        self, term: Diffusion, condition: ViscousBoundary, psi: Expr, n: Expr
    ) -> Expr:
        """The integrand for each unit of a boundary's physical area."""
        U, x, t = self._u, self._x, self.time
        flux = self._write(condition.flux, U, term.slope, n, x, t, term.penalty)
        symmetriser = self._write(condition.symmetriser, U, n, x, t)
        return -ufl.inner(flux, psi) - ufl.inner(symmetriser, term.gradient(psi))

    def _from_beyond(self) -> Expr:
        """On the boundary, the facet's matrix times what the state beyond has more."""
        size, normal = len(self.state), ufl.classes.ReferenceNormal(self._mesh)
        entries = [0] * size**2
        for facet, own in enumerate(self.rules.facet_normals):
            chosen = ufl.conditional(ufl.dot(normal, ufl.as_vector(own)) > 0.99, 1, 0)
            for index in range(size**2):
                entries[index] += chosen * self.facet_matrices[facet * size**2 + index]
        matrix = ufl.as_matrix([entries[row * size :][:size] for row in range(size)])
        return matrix * (self.beyond - self._u)

    def _area_and_normal(self) -> tuple[Expr, Expr]:
        scaled = self._C * ufl.FacetNormal(self._mesh)
        area = ufl.sqrt(ufl.dot(scaled, scaled))
        return self._w * area, scaled / area

    def _write(
        self,
        program: Program,
        *arguments: Expr,
        side: str | None = None,
        sample: Callable[[Data, int], Expr] | None = None,
    ) -> Expr:
        """A law's expression with its numbers as constants, which are no part of the cache key.

        Its fields are those of one `side` of a facet, or what `sample` makes of them.
        """

        def constant(value: float) -> ufl.Constant:
            placeholder = self._constant()
            self.numbers[placeholder] = value
            return placeholder

        def read(data: Data, entry: int, _: int) -> Expr:
            if sample is not None:
                return sample(data, entry)
            return self._field(data)(side)[entry] if side else self._field(data)[entry]

        return program.write(*arguments, number=constant, sample=read)

    def _constant(self, *shape: int) -> ufl.Constant:
        constant = ufl.Constant(self._mesh, shape)
        if self._is_large or self.law.viscous_flux is not None:
            # UFL sorts terms by this text. A large form has so many constants that their count
            # would often gain a digit within it, and it would be compiled anew.
            constant._repr = f"Constant({shape}, {constant.count():020d})"
        return constant

    def _field(self, data: Data) -> ufl.Coefficient:
        if data not in self.fields:
            element = self._modal(interpolation(self.rules).degree, (1 + self.rules.dimension,))
            self.fields[data] = self._coefficient(element)
        return self.fields[data]

    def _measure(self, kind: str, tag: int) -> ufl.Measure:
        rule = self.rules.quadrature_rule if kind == "dx" else "default"
        metadata = {"quadrature_degree": self._degrees[kind != "dx"], "quadrature_rule": rule}
        return ufl.Measure(kind, self._mesh, subdomain_id=tag, metadata=metadata)

    def _modal(self, degree: int, shape: tuple[int] | None) -> basix.ufl._ElementBase:
        variant = basix.LagrangeVariant.legendre
        return basix.ufl.element(
            "DG", self.rules.cell_type, degree, lagrange_variant=variant, shape=shape
        )

    def _constants(self, count: int) -> basix.ufl._ElementBase:
        return basix.ufl.element("DG", self.rules.cell_type, 0, shape=(count,))

    def _coefficient(self, element: basix.ufl._ElementBase) -> ufl.Coefficient:
        return ufl.Coefficient(ufl.FunctionSpace(self._mesh, element))


def broken_nodes(rules: CellRules) -> basix.ufl._ElementBase:
    """The element of a table's `nodes`: each cell has its own."""
    return basix.ufl.element(
        "DG",
        rules.cell_type,
        rules.mesh_degree,
        lagrange_variant=basix.LagrangeVariant.equispaced,
        shape=(rules.dimension,),
    )
