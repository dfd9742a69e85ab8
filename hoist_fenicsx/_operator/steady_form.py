"""The weak form of a steady state, with its shocks. `weak_form.py` has the notation.

    r(psi) = - (F(U) C : grad psi + g S . psi) dx + |C N| H . [psi] dS + |C N| H_boundary . psi ds
             + the terms of `Diffusion`, for the law's viscous flux and for `viscosity grad U`

All waves run into a shock from its upstream side "+", so both sides take that side's whole flux f+.
That leaves one condition at each point, which is that the shock's speed s vanishes:

    [U] . (f+ - f- - s [U]) / [U] . [U] = 0        in scaled components

It is tested with the normal part of the nodes' own functions phi. A wrinkle runs along a shock with
the mean wave velocity a, so they are upwinded, as `phi + tau a . grad phi` (Brooks and Hughes,
Comput. Methods Appl. Mech. Eng. 32, 1982). In a pseudo-time step, s is `pace shift . n`.

A continuous shock cannot meet that condition at every point. What is left belongs to the wave that
runs into it from behind, for which f+ is a downwind flux. So the higher modes of the cell behind
take that wave's own flux instead. Its mean keeps f+, and so all is conserved.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import basix.ufl
import ufl

from .._mesh.cell_rules import CellRules, cell_rules
from .._mesh.reference import coordinate_element
from .._physics.boundaries import entering_flux
from .._physics.fluxes import relative_jacobian
from .._physics.program import Expr
from .._physics.traced import TracedLaw
from .compiler import Kernel
from .conditions import Conditions
from .form import EVERYWHERE, Form, broken_nodes

# Below this share of the speed of waves, a wrinkle counts as standing still.
_STILL = 0.2
# Where a shock has faded below this, its nodes stay put. That is a fifth of where it is released.
_NO_JUMP = 1e-3
# A weight below this share of its mean in the cell is zero but for round-off.
_AXIS = 1e-6


class Term:
    """Some integrals, and their derivatives. Each is written when it is first needed.

    Args:
        inviscid: The same without diffusion, which is enough to precondition the nodes' motion.
    """

    def __init__(
        self, owner: "SteadyForm", whole: ufl.Form, inviscid: ufl.Form | None = None
    ) -> None:
        self._unknowns, self._inviscid = (owner.state, owner.shift), inviscid or whole
        self.residual = Kernel(whole)

    @cached_property
    def by_state(self) -> Kernel:
        """The derivative by the state."""
        return Kernel(ufl.derivative(self.residual.form, self._unknowns[0]))

    @cached_property
    def by_shift(self) -> Kernel:
        """That by the nodes."""
        return Kernel(ufl.derivative(self._inviscid, self._unknowns[1]))


class ShockTerms(NamedTuple):
    """What a shock adds to the cells' rows, what to all but their means', and its own condition."""

    flux: Term
    upwinding: Term
    condition: Term


class SteadyForm(Form):
    """The terms for states of the degree of `rules`, on abstract spaces."""

    _is_large = True

    def __init__(
        self, law: TracedLaw, conditions: Conditions, rules: CellRules, periodic: bool
    ) -> None:
        super().__init__(law, rules, (rules.quadrature_degree,) * 2)
        self._conditions = conditions
        self.shift = self._coefficient(coordinate_element(rules.cell_type, rules.mesh_degree))
        self.start = self._coefficient(broken_nodes(rules))
        self.viscosity = self._coefficient(basix.ufl.element("DG", rules.cell_type, 1))
        self.pace, self.row_weights = (self._coefficient(self._modal(0, None)) for _ in range(2))
        self.scale = self._constant(len(law.components))
        self._u, self._psi = self.state, ufl.TestFunction(self.state.ufl_function_space())
        self._place(self.start + self.shift, periodic)
        # Without gradients the penalty alone would act, which can cool a cell below zero.
        self._viscous = self._viscous_term() if rules.degree > 0 else None
        self._rest = ufl.zero(rules.dimension)
        self._sides: dict[tuple[int, bool], Term] = {}

    @cached_property
    def inside(self) -> Term:
        """On cells, and on the facets that are no fronts."""
        law, U, x, psi = self.law, self._u, self._x, self._psi
        volume = self._w * ufl.det(ufl.grad(self._unwrapped))
        area, n = (part("+") for part in self._area_and_normal())
        cells = 0
        if self.rules.degree > 0:
            cells -= ufl.inner(self._write(law.flux, U, x) * (self._w * self._C), ufl.grad(psi))
        if law.own_source is not None:
            cells -= volume * ufl.inner(self._write(law.own_source, U, x, self.time), psi)
        facets = ufl.inner(self._upwind_flux(n, self._rest), ufl.jump(psi))
        inviscid = self._over(cells, area * facets)
        if self._viscous is None:
            return Term(self, inviscid)
        cells += self._w * self._viscous.in_cells(psi)
        if law.viscous_source is not None:
            source = self._write(law.viscous_source, U, self._viscous.slope, x)
            cells -= volume * ufl.inner(source, psi)
        return Term(
            self, self._over(cells, area * (facets + self._viscous.across(psi, n))), inviscid
        )

    @cached_property
    def capturing(self) -> Term:
        """The artificial viscosity, which crosses no boundary and no front."""

        def flux(slope: Expr, side: str | None) -> Expr:
            return (self.viscosity(side) if side else self.viscosity) * slope

        term, (area, n) = self._diffusion(flux, flux), self._area_and_normal()
        cells, facets = (
            self.rules.degree and term.in_cells(self._psi),
            term.across(self._psi, n("+")),
        )
        return Term(self, self._over(self._w * cells, area("+") * facets))

    @cached_property
    def shock(self) -> ShockTerms:
        """On facets whose side "+" is upstream."""
        U, psi, dS = self._u, self._psi, self._measure("dS", EVERYWHERE)
        area, n = (part("+") for part in self._area_and_normal())
        speed = ufl.avg(self.pace) * ufl.dot(self.shift("+"), n)
        jump, phi = ufl.elem_div(ufl.jump(U), self.scale), self._upwinded(n)
        if self.law.weight is not None:  # the cells feel the same moments of f+ - f-
            phi *= (self._w * self.row_weights)("+")
        strength = ufl.dot(jump, jump) + _NO_JUMP**2

        jacobian = self._write(self.law.jacobian, U("-"), self._x("+"), side="-")
        waves = relative_jacobian(jacobian, n, self._rest)
        signs = waves / ufl.sqrt(abs(ufl.tr(waves * waves)))

        def terms(ahead: Expr, behind: Expr) -> tuple[ufl.Form, ufl.Form, ufl.Form]:
            defect = ahead - behind - speed * ufl.jump(U)
            flux = ufl.inner(ahead, ufl.jump(psi)) + speed * ufl.inner(ufl.jump(U), psi("-"))
            leaving = ufl.inner(defect - signs * defect, psi("-")) / 2
            fitted = ufl.dot(jump, ufl.elem_div(ahead - behind, self.scale)) / strength
            return area * flux * dS, area * leaving * dS, (speed - fitted) * phi * dS

        own = [self._own_flux(side, n, self._rest) for side in "+-"]
        inviscid = whole = terms(*own)
        if self._viscous is not None:
            whole = terms(*(f - self._viscous.own(s, n) for f, s in zip(own, "+-", strict=True)))
        return ShockTerms(*(Term(self, *pair) for pair in zip(whole, inviscid, strict=True)))

    def boundary(self, index: int, held: bool) -> Term:
        """On the facets of one condition.

        Args:
            held: Whether the waves that enter through `Outflow` are those of `beyond`. Otherwise
                they do not vary along the normal.
        """
        key = (index, held and bool(self._conditions.are_outflow[index]))
        if key not in self._sides:
            self._sides[key] = self._boundary(*key)
        return self._sides[key]

    def _boundary(self, index: int, held: bool) -> Term:
        conditions, U, x, psi = self._conditions, self._u, self._x, self._psi
        (area, n), ds = self._area_and_normal(), self._measure("ds", EVERYWHERE)
        H = self._write(conditions.fluxes[index], U, n, self._rest, x, self.time, self.smoothing)
        terms = ufl.inner(H, psi)

        def entering(change: Expr) -> Expr:
            return self._write(entering_flux(self.law), U, change, n, x, self.smoothing)

        if held:
            terms += ufl.inner(entering(self.beyond - U), psi)
        inviscid = area * terms * ds
        if conditions.are_outflow[index] and not held and self.rules.degree > 0:
            outward = self._outward(n)
            terms -= ufl.inner(entering(outward(U)), outward(psi))
        if self._viscous is not None and (viscous := conditions.viscous[index]) is not None:
            terms += self._viscous_boundary(self._viscous, viscous, psi, n)
        terms *= area
        if conditions.are_walls[index] and self.law.weight is not None and self.rules.degree > 0:
            terms += self._on_axis(n)
        return Term(self, terms * ds, inviscid)

    def _on_axis(self, n: Expr) -> Expr:
        """Where the weight vanishes, a penalty on the slope of all that the mirror leaves alone.

        Smooth flow has none. But the weight hides it from the other terms, and its vorticity would
        spoil the heat flux at a stagnation point.
        """
        assert self.law.reflect is not None
        U, outward, scaled = self._u, self._outward(n), self._C * ufl.FacetNormal(self._mesh)
        mirrored = self._write(self.law.reflect, U + outward(U), n) - self._write(
            self.law.reflect, U, n
        )
        weight = ufl.conditional(self._w * self.row_weights < _AXIS, 1, 0) / self.row_weights
        slopes = ufl.inner(outward(U) + mirrored, outward(self._psi))
        return self.smoothing[0] * weight * ufl.sqrt(ufl.dot(scaled, scaled)) * slopes

    def _outward(self, n: Expr) -> Callable[[Expr], Expr]:
        """How much a field grows along a boundary's normal, over the width of its finest mode."""
        way = self._C.T * n
        length = self.rules.degree * (self.rules.degree + 1) * ufl.sqrt(ufl.dot(way, way))
        return lambda field: ufl.grad(field) * way / length

    def _upwinded(self, n: Expr) -> Expr:
        """The nodes' test function along a shock's normal, for each unit of reference area."""
        phi = ufl.TestFunction(self.shift.ufl_function_space())("+")
        if len(n) == 1:
            return ufl.dot(phi, n)
        behind, x = self._u("-"), self._x("+")
        velocity = self._write(self.law.mean_velocity, behind, x, side="-")
        along = self._C("+").T * (velocity - ufl.dot(velocity, n) * n)
        stretch = self._C("+").T * self._C("+")
        jacobian = self._write(self.law.jacobian, behind, x, side="-")
        i, j, k = ufl.indices(3)
        waves = jacobian[i, k, j] * jacobian[j, k, i] / (len(behind) * len(n))
        size = ufl.sqrt(ufl.dot(along, along) + _STILL**2 * abs(waves) * ufl.tr(stretch) / len(n))
        return ufl.dot(phi + ufl.grad(phi) * along / (2 * self.rules.mesh_degree * size), n)

    def _over(self, cells: Expr, facets: Expr) -> ufl.Form:
        form = facets * self._measure("dS", EVERYWHERE)
        return form if cells == 0 else form + cells * self._measure("dx", EVERYWHERE)


class SteadyForms:
    """The forms up to the degree of `rules`, each written when it is first needed."""

    def __init__(
        self, law: TracedLaw, conditions: Conditions, rules: CellRules, periodic: bool
    ) -> None:
        self._arguments, self._rules, self._periodic = (law, conditions), rules, periodic
        self._forms: dict[int, SteadyForm] = {}

    def at(self, degree: int) -> SteadyForm:
        """The one for states of this degree."""
        if degree not in self._forms:
            rules = self._rules
            if degree < rules.degree:
                rules = cell_rules(rules.cell_type, degree, rules.mesh_degree)
            self._forms[degree] = SteadyForm(*self._arguments, rules, self._periodic)
        return self._forms[degree]
