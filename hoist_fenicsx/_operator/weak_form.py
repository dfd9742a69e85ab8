"""The ALE DG weak form, for every law, dimension and degree, in implicit stages.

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

On an interface, where coefficients jump, each side has its own flux f, and a field's jump gives the
source a point mass s. The flux H is then derived from f+ and f- - s, and the side "-" takes H + s.
So the state stays as it is if f- - f+ = s, as a lake does over a step. `materials.py` has the flux
between a system's two materials, and that at a fluid's contact.

On an open boundary, H gains the flux that the state beyond drives in; see `OpenFacets`.

A viscous flux adds dt times the terms of `viscous.py`, and so does the artificial viscosity that
captures such a law's shocks. A front has no thickness, so it takes neither a penalty nor the
artificial flux. It takes the viscous flux of its upstream side, or else the mean of the two, and f
in its jump condition is the whole flux.

A law's weight w multiplies g, C and the facets' areas, and the geometric conservation law of w g
gains the term g dt v . grad w.

The history h_gU does not depend on the unknowns, so the stage problem subtracts it as a vector.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import basix
import basix.ufl
import ufl

from .._mesh.cell_rules import CellRules
from .._mesh.reference import coordinate_element
from .._physics.program import Expr, Program
from .._physics.traced import TracedLaw
from .._physics.viscous import ViscousBoundary
from .compiler import Kernel
from .conditions import Conditions
from .form import EVERYWHERE, INTERFACE, SEALED, UPSTREAM, Form, broken_nodes
from .viscous import Diffusion


@dataclass(frozen=True)
class Terms:
    """A part of the residual R, and its derivatives. The residual r is R tested with degree p."""

    residual: Kernel  # R
    state_jacobian: Kernel  # dr/dU
    enriched_jacobian: Kernel  # dR/dU
    shape_jacobian: Kernel  # dR/dshift


@dataclass(frozen=True)
class ViscousTerms:
    """What a viscous flux adds. Being apart, they leave the inviscid kernels as they are."""

    inside: Terms
    front_side: Terms  # the side "+" alone
    boundaries: list[Terms]


class WeakForm(Form):
    """The terms of the residual on abstract spaces: inside, and for each boundary condition.

    The unknown `state` is U divided by `state_scale`, and rows are multiplied by `row_scale`, so
    that the linear algebra sees no units. Each cell's `row_weights` undo a law's weight alike.

    Attributes:
        jump_condition: None in 1D, where the objective does not take it.
        viscous: None for an inviscid law.
        viscosity: The artificial one, at each cell's vertices.
        share: That of a side's viscous flux on a front.
    """

    def __init__(
        self, law: TracedLaw, conditions: Conditions, rules: CellRules, periodic: bool
    ) -> None:
        super().__init__(law, rules, (rules.quadrature_degree,) * 2)
        size = len(law.components)
        self.enriched_element = self._modal(rules.degree + 1, (size,))
        node_element = coordinate_element(rules.cell_type, rules.mesh_degree)

        self.shift = self._coefficient(node_element)
        self.shift_history = self._coefficient(node_element)
        self.start = self._coefficient(broken_nodes(rules))
        self.volume_history = self._coefficient(self._modal(rules.volume_degree, None))
        self.damping = self._coefficient(self._modal(0, None))
        self.row_weights = self._coefficient(self._modal(0, None))
        self.a, self.dt = self._constant(), self._constant()
        self.state_scale, self.row_scale = self._constant(size), self._constant(size)

        self._u = ufl.elem_mult(self.state_scale, self.state)
        self._place(self.start + self.shift, periodic)
        self._travel = self.a * self.shift - self.shift_history  # dt v

        term = self._viscous_term()
        self.inside = self._terms(self._inside)
        self.jump_condition: Terms | None = None
        if rules.dimension > 1:
            self.jump_condition = self._terms(partial(self._jump_condition, term))
        self.boundaries = [
            self._terms(partial(self._boundary, *condition))
            for condition in zip(conditions.fluxes, conditions.are_open, strict=True)
        ]
        self.viscous: ViscousTerms | None = None
        if term is not None:
            linear = basix.ufl.element("DG", rules.cell_type, 1)
            self.viscosity, self.share = self._coefficient(linear), self._constant()
            self.viscous = ViscousTerms(
                self._terms(partial(self._viscous_inside, term)),
                self._terms(partial(self._viscous_front_side, term)),
                [self._terms(partial(self._viscous_outside, term, c)) for c in conditions.viscous],
            )

    def kernels(self) -> list[Kernel]:
        """What every step needs. The other kernels wait until the objective takes them."""
        parts = [self.inside, *self.boundaries]
        if self.viscous is not None:
            parts += [self.viscous.inside, *self.viscous.boundaries]
        return [kernel for terms in parts for kernel in (terms.residual, terms.state_jacobian)]

    def _inside(self, psi: Expr) -> ufl.Form:
        law, U, C, x, dt = self.law, self._u, self._C, self._x, self.dt
        v = self._travel / dt
        growth, det = (
            self._w * ufl.inner(C, ufl.grad(self._travel)),
            ufl.det(ufl.grad(self._unwrapped)),
        )
        if law.weight is not None:
            _, *slope = self._write(law.weight_and_slope, x)
            growth += det * ufl.dot(self._travel, ufl.as_vector(slope))
        g = (self.volume_history + growth) / self.a
        change = self.a * g * U
        if law.own_source is not None:
            # Only the true volume lets the source of a weighted law balance a pressure.
            size = g if law.weight is None else self._w * det
            change -= dt * size * self._write(law.own_source, U, x, self.time)
        transport = self._transport(dt, self._travel)
        cells = ufl.inner(change, psi)
        cells += ufl.inner(self.damping * ufl.grad(U) - transport, ufl.grad(psi))

        area, n = (part("+") for part in self._area_and_normal())
        H, upstream = self._upwind_flux(n, v("+")), self._own_flux("+", n, v("+"))
        form = (
            cells * self._measure("dx", EVERYWHERE)
            + dt * area * ufl.inner(H, ufl.jump(psi)) * self._measure("dS", EVERYWHERE)
            + dt * area * ufl.inner(upstream, ufl.jump(psi)) * self._measure("dS", UPSTREAM)
        )
        if law.may_jump:
            H, _, mass, _ = self._interface(n, v("+"))
            across = ufl.inner(H, ufl.jump(psi)) - ufl.inner(mass, psi("-"))
            form += dt * area * across * self._measure("dS", INTERFACE)
        if law.seals_contacts:
            H = self._sealed_flux(n, v("+"))
            form += dt * area * ufl.inner(H, ufl.jump(psi)) * self._measure("dS", SEALED)
        return form

    def _jump_condition(self, viscous: Diffusion | None, psi: Expr) -> ufl.Form:
        area, n = (part("+") for part in self._area_and_normal())
        inside, outside = (self._own_flux(side, n, self._travel("+") / self.dt) for side in "+-")
        if viscous is not None:
            inside, outside = inside - viscous.own("+", n), outside - viscous.own("-", n)
        defect = ufl.inner(outside - inside, psi("+") + psi("-"))
        return self.dt * area * defect * self._measure("dS", EVERYWHERE)

    def _boundary(self, flux: Program, is_open: bool, psi: Expr) -> ufl.Form:
        area, n = self._area_and_normal()
        H = self._write(
            flux, self._u, n, self._travel / self.dt, self._x, self.time, self.smoothing
        )
        if is_open:
            H += self._from_beyond()
        return self.dt * area * ufl.inner(H, psi) * self._measure("ds", EVERYWHERE)

    def _viscous_inside(self, own: Diffusion, psi: Expr) -> ufl.Form:
        def artificial(slope: Expr, side: str | None) -> Expr:
            return (self.viscosity(side) if side else self.viscosity) * slope

        area, n = (part("+") for part in self._area_and_normal())
        terms = (own, self._diffusion(artificial, artificial))
        cells, facets = sum(t.in_cells(psi) for t in terms), sum(t.across(psi, n) for t in terms)
        if self.law.viscous_source is not None:
            source = self._write(self.law.viscous_source, self._u, own.slope, self._x)
            cells -= ufl.det(ufl.grad(self._unwrapped)) * ufl.inner(source, psi)
        form = self.dt * self._w * cells * self._measure("dx", EVERYWHERE)
        return form + self.dt * area * facets * self._measure("dS", EVERYWHERE)

    def _viscous_front_side(self, term: Diffusion, psi: Expr) -> ufl.Form:
        area, n = (part("+") for part in self._area_and_normal())
        flux = -self.share * ufl.inner(term.own("+", n), ufl.jump(psi))
        return self.dt * area * flux * self._measure("dS", EVERYWHERE)

    def _viscous_outside(
        self, term: Diffusion, condition: ViscousBoundary | None, psi: Expr
    ) -> ufl.Form:
        assert condition is not None
        area, n = self._area_and_normal()
        flux = self._viscous_boundary(term, condition, psi, n)
        return self.dt * area * flux * self._measure("ds", EVERYWHERE)

    def _terms(self, integrals: Callable[[Expr], ufl.Form]) -> Terms:
        def tested(element: basix.ufl._ElementBase) -> ufl.Form:
            test = ufl.TestFunction(ufl.FunctionSpace(self._mesh, element))
            factor = 1 if self.law.weight is None else self.row_weights
            return integrals(factor * ufl.elem_mult(self.row_scale, test))

        r, R = tested(self.state_element), tested(self.enriched_element)
        derivatives = ((r, self.state), (R, self.state), (R, self.shift))
        return Terms(Kernel(R), *(Kernel(ufl.derivative(*pair)) for pair in derivatives))
