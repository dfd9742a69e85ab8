"""The ALE DG weak form of one Runge-Kutta stage, for every law, dimension and degree.

Integrals are over the reference cell, with coordinate X and outward normal N. The nodes move by
`shift` from where the step starts. With `a` the stage's diagonal entry of the inverse Butcher
matrix, the stage derivative of any quantity y is `dt y' = a y - h_y`, where h_y is its history.

    x = start + shift        G = dx/dX        C = cof G        n = C N / |C N|
    dt v = a shift - h_shift                  the stage-consistent mesh velocity
    a g  = h_g + C : grad(dt v)               the discrete geometric conservation law

    R(psi) = (a g U - h_gU - dt g S) . psi dx  -  dt (F(U) - U v^T) C : grad psi dx
             + dt |C N| H(U+, U-, n, v) . (psi+ - psi-) dS  +  dt |C N| H_boundary . psi ds
             + damping grad U : grad psi dx

The objective may add the jump condition on the fronts, dt |C N| (f- - f+) . (psi+ + psi-) dS with
f = F(U) n - U v . n, to the rows of degree p + 1. It vanishes on the exact solution, as R does.

The history h_gU does not depend on the unknowns, so the stage problem subtracts it as a vector.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import basix
import basix.ufl
import ufl

from .._mesh.cell_rules import CellRules
from .._mesh.reference import coordinate_element
from .._physics.fluxes import relative_flux
from .._physics.program import Expr, Program
from .._physics.traced import TracedLaw
from .compiler import Kernel

# Tags of the integrals. On UPSTREAM facets the flux is that of the "+" side alone.
EVERYWHERE, UPSTREAM = 0, 1


@dataclass(frozen=True)
class Terms:
    """A part of the residual R, and its derivatives. The residual r is R tested with degree p."""

    residual: Kernel  # R
    state_jacobian: Kernel  # dr/dU
    enriched_jacobian: Kernel  # dR/dU
    shape_jacobian: Kernel  # dR/dshift


class WeakForm:
    """The terms of the residual on abstract spaces: inside, and for each boundary condition.

    The unknown `state` is U divided by `state_scale`, and rows are multiplied by `row_scale`, so
    that the linear algebra sees no units.
    """

    def __init__(
        self, law: TracedLaw, boundary_fluxes: Sequence[Program], rules: CellRules, periodic: bool
    ) -> None:
        self.law, self.rules = law, rules
        self._mesh = mesh = ufl.Mesh(coordinate_element(rules.cell_type, 1))
        size, dimension = len(law.components), rules.dimension
        self.state_element = self._modal(rules.degree, (size,))
        self.enriched_element = self._modal(rules.degree + 1, (size,))
        node_element = coordinate_element(rules.cell_type, rules.mesh_degree)

        self.state = self._coefficient(self.state_element)
        self.shift = self._coefficient(node_element)
        self.shift_history = self._coefficient(node_element)
        self.start = self._coefficient(broken_nodes(rules))
        self.volume_history = self._coefficient(self._modal(rules.volume_degree, None))
        self.damping = self._coefficient(self._modal(0, None))
        self.a, self.dt, self.time = ufl.Constant(mesh), ufl.Constant(mesh), ufl.Constant(mesh)
        self.state_scale, self.row_scale = ufl.Constant(mesh, (size,)), ufl.Constant(mesh, (size,))
        self.smoothing, self.ends = ufl.Constant(mesh, (2,)), ufl.Constant(mesh, (2,))
        self.numbers: dict[ufl.Constant, float] = {}

        self._u = ufl.elem_mult(self.state_scale, self.state)
        G = ufl.grad(self.start + self.shift)
        self._C = ufl.Identity(1) if dimension == 1 else ufl.cofac(G)
        self._x = self.start + self.shift
        if periodic:  # the law sees positions within its own interval
            low, high = self.ends
            laps = ufl.conditional(self._x[0] > high, 1, 0) - ufl.conditional(
                self._x[0] < low, 1, 0
            )
            self._x = ufl.as_vector([self._x[0] - laps * (high - low)])
        self._travel = self.a * self.shift - self.shift_history  # dt v

        self.inside = self._terms(self._inside)
        self.jump_condition = self._terms(self._jump_condition)
        self.boundaries = [
            self._terms(lambda psi, flux=flux: self._boundary(flux, psi))  # type: ignore[misc]
            for flux in boundary_fluxes
        ]

    def kernels(self) -> list[Kernel]:
        """Everything that has to be compiled."""
        kernels = [k for terms in (self.inside, *self.boundaries) for k in vars(terms).values()]
        jump = self.jump_condition
        return [*kernels, jump.residual, jump.enriched_jacobian, jump.shape_jacobian]

    def _inside(self, psi: Expr) -> ufl.Form:
        law, U, C, x, dt = self.law, self._u, self._C, self._x, self.dt
        v = self._travel / dt
        g = (self.volume_history + ufl.inner(C, ufl.grad(self._travel))) / self.a
        change = self.a * U
        if law.source is not None:
            change -= dt * self._write(law.source, U, x, self.time)
        transport = (dt * self._write(law.flux, U, x) - ufl.outer(U, self._travel)) * C
        cells = ufl.inner(g * change, psi)
        cells += ufl.inner(self.damping * ufl.grad(U) - transport, ufl.grad(psi))

        area, n = (part("+") for part in self._area_and_normal())
        H = self._write(law.numerical_flux, U("+"), U("-"), n, v("+"), x("+"), self.smoothing)
        upstream = relative_flux(self._write(law.flux, U("+"), x("+")), U("+"), n, v("+"))
        return (
            cells * self._measure("dx", EVERYWHERE)
            + dt * area * ufl.inner(H, ufl.jump(psi)) * self._measure("dS", EVERYWHERE)
            + dt * area * ufl.inner(upstream, ufl.jump(psi)) * self._measure("dS", UPSTREAM)
        )

    def _jump_condition(self, psi: Expr) -> ufl.Form:
        area, n = (part("+") for part in self._area_and_normal())
        x, v = self._x("+"), self._travel("+") / self.dt
        inside, outside = (
            relative_flux(self._write(self.law.flux, U, x), U, n, v)
            for U in (self._u("+"), self._u("-"))
        )
        misfit = ufl.inner(outside - inside, psi("+") + psi("-"))
        return self.dt * area * misfit * self._measure("dS", EVERYWHERE)

    def _boundary(self, flux: Program, psi: Expr) -> ufl.Form:
        area, n = self._area_and_normal()
        H = self._write(
            flux, self._u, n, self._travel / self.dt, self._x, self.time, self.smoothing
        )
        return self.dt * area * ufl.inner(H, psi) * self._measure("ds", EVERYWHERE)

    def _area_and_normal(self) -> tuple[Expr, Expr]:
        scaled = self._C * ufl.FacetNormal(self._mesh)
        area = ufl.sqrt(ufl.dot(scaled, scaled))
        return area, scaled / area

    def _terms(self, integrals: Callable[[Expr], ufl.Form]) -> Terms:
        def tested(element: basix.ufl._ElementBase) -> ufl.Form:
            test = ufl.TestFunction(ufl.FunctionSpace(self._mesh, element))
            return integrals(ufl.elem_mult(self.row_scale, test))

        r, R = tested(self.state_element), tested(self.enriched_element)
        derivatives = ((r, self.state), (R, self.state), (R, self.shift))
        return Terms(Kernel(R), *(Kernel(ufl.derivative(*pair)) for pair in derivatives))

    def _write(self, program: Program, *arguments: Expr) -> Expr:
        """A law's expression with its numbers as constants, which are no part of the cache key."""

        def constant(value: float) -> ufl.Constant:
            placeholder = ufl.Constant(self._mesh)
            self.numbers[placeholder] = value
            return placeholder

        return program.write(*arguments, number=constant)

    def _measure(self, kind: str, tag: int) -> ufl.Measure:
        rule = self.rules.quadrature_rule if kind == "dx" else "default"
        metadata = {"quadrature_degree": self.rules.quadrature_degree, "quadrature_rule": rule}
        return ufl.Measure(kind, self._mesh, subdomain_id=tag, metadata=metadata)

    def _modal(self, degree: int, shape: tuple[int] | None) -> basix.ufl._ElementBase:
        variant = basix.LagrangeVariant.legendre
        return basix.ufl.element(
            "DG", self.rules.cell_type, degree, lagrange_variant=variant, shape=shape
        )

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
