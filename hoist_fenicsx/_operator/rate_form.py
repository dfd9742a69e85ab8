"""The weak form of explicit stages, in the notation of `weak_form.py`.

An explicit stage knows x and v, and takes the same terms, tested with degree p, as a rate:

    d/dt (g U . psi dx) = g S . psi dx + (F(U) - U v^T) C : grad psi dx - |C N| H . (psi+ - psi-) dS
"""

import ufl
from mpi4py import MPI

from .._mesh.cell_rules import CellRules
from .._physics.boundaries import explicit_flux
from .._physics.depth import Depth, find_depth
from .._physics.fluxes import (
    relative_jacobian,
    rusanov_flux,
)
from .._physics.program import Data, Expr, Program
from .._physics.sources import stiff_part
from .._physics.traced import TracedLaw
from .compiler import Kernel, load_all
from .conditions import Conditions
from .form import BLENDED, EVERYWHERE, INTERFACE, SEALED, UPSTREAM, Form, broken_nodes
from .lanes import loops


class RateForm(Form):
    """The rates of the cells' moments on abstract spaces: inside, and for each boundary condition.

    The coefficient `blending` holds each cell's share of Rusanov's flux, and its fastest wave. The
    source is left out where `stiff` is 1. And `shore` holds 1 in the cells that are `Pools`, the
    least depth in them, and their surface's height at the origin and its slope.

    Attributes:
        in_lanes: Whether vectorised loops assemble it, or else DOLFINx. None until it is loaded.
    """

    in_lanes: bool | None = None

    def __init__(
        self, law: TracedLaw, conditions: Conditions, rules: CellRules, periodic: bool
    ) -> None:
        super().__init__(law, rules, rules.explicit_degrees)
        self.nodes, self.velocity = (self._coefficient(broken_nodes(rules)) for _ in range(2))
        self.volume = self._coefficient(self._modal(rules.volume_degree, None))
        self.blending = self._coefficient(self._constants(2))
        self.stiff, self.shore = (
            self._coefficient(self._constants(k)) for k in (1, 3 + rules.dimension)
        )
        self._u, self._depth = self.state, find_depth(law)
        self._place(self.nodes, periodic)
        if self._depth is not None:
            self._u = self._pooled(self._depth)
        psi = ufl.TestFunction(ufl.FunctionSpace(self._mesh, self.state_element))
        self.inside = Kernel(self._inside(psi))
        fluxes = [explicit_flux(condition, law) for condition in conditions.distinct]
        self.boundaries = [Kernel(self._boundary(flux, psi)) for flux in fluxes]

    def load(self, comm: MPI.Comm) -> None:
        """Compile what is missing, and set `in_lanes`. Collective."""
        kernels = [self.inside, *self.boundaries]
        if self.in_lanes is None:
            self.in_lanes = loops.can_load(comm, [kernel.form for kernel in kernels])
        if not self.in_lanes:
            load_all(comm, kernels)

    def _inside(self, psi: Expr) -> ufl.Form:
        U, v = self._u, self.velocity("+")
        cells = ufl.inner(self._transport(1, self.velocity), ufl.grad(psi))
        if self.law.own_source is not None:
            cells += ufl.inner(self._source(self.law.own_source), psi)

        area, n = (part("+") for part in self._area_and_normal())
        share, speed = (ufl.max_value(part("+"), part("-")) for part in self.blending)
        H, own = self._upwind_flux(n, v), [self._own_flux(side, n, v) for side in "+-"]
        fastest = self._speed_across(n, v) if len(U) == 1 else speed
        if self._depth is not None:  # a cell that was dry when `speed` was read may be wet by now
            index = self._depth.component
            for flux, side in zip(own, "+-", strict=True):
                fastest = ufl.max_value(fastest, abs(flux[index] / U(side)[index]))
        rusanov = rusanov_flux(own[0], own[1], ufl.jump(U), fastest)
        form = cells * self._measure("dx", EVERYWHERE)
        push = self._push(n, psi, "+") - self._push(n, psi, "-")
        for tag, flux in (
            (EVERYWHERE, H),
            (UPSTREAM, own[0]),
            (BLENDED, H + share * (rusanov - H)),
            *([(SEALED, self._sealed_flux(n, v))] if self.law.seals_contacts else []),
        ):
            form += area * (push - ufl.inner(flux, ufl.jump(psi))) * self._measure("dS", tag)
        if self.law.may_jump:
            H, central, mass, turning = self._interface(n, v)
            H += turning * share * (rusanov_flux(central, central, ufl.jump(U), speed) - H)
            across = ufl.inner(H, ufl.jump(psi)) - ufl.inner(mass, psi("-"))
            form += area * (push - across) * self._measure("dS", INTERFACE)
        return form

    def _source(self, source: Program) -> Expr:
        """g S. In a pool it is that of the mean state on a bed as steep as the surface."""

        def field(data: Data, entry: int) -> Expr:
            value = self._field(data)[entry]
            if not entry or self._depth is None:
                return value
            return value + self.shore[0] * (self.shore[2 + entry] / self._depth.factor - value)

        terms = self._write(source, self.state, self._x, self.time, sample=field)
        if (split := stiff_part(self.law)) is not None:
            rest = 0 * terms if split.hoop is None else self._write(split.hoop, self.state, self._x)
            terms = ufl.conditional(self.stiff[0] > 0, rest, terms)
        if self.law.weight is None:
            return self.volume * terms
        return self._w * ufl.det(ufl.grad(self.nodes)) * terms

    def _pooled(self, depth: Depth) -> Expr:
        """The state, whose depth in a pool reaches from the bed to the level."""
        is_pool, least, level, *slope = self.shore
        level += ufl.dot(ufl.as_vector(slope), self.nodes)
        own = ufl.max_value(level - depth.factor * self._field(depth.bed)[0], least)
        return ufl.conditional(is_pool > 0, own / self.state[depth.component], 1) * self.state

    def _push(self, n: Expr, psi: Expr, side: str | None = None) -> Expr:
        """Takes back a pool's own pressure on its facets, for which `_source` stands in."""
        if self._depth is None:
            return 0
        own = self._depth.component
        resting = [entry if i == own else 0 for i, entry in enumerate(self._u)]
        pressure = self._write(self.law.flux, ufl.as_vector(resting), self._x)
        vector = self.shore[0] * ufl.dot(psi, pressure)
        return ufl.dot(vector if side is None else vector(side), n)

    def _boundary(self, flux: Program, psi: Expr) -> ufl.Form:
        area, n = self._area_and_normal()
        arguments = (self._u, n, self.velocity, self._x, self.time, self.smoothing)
        # A pool is continued as it is, or its mean depth would flood its dry part.
        share = 1 if self._depth is None else 1 - self.shore[0]
        H = self._write(flux, *arguments, self._u + share * self._from_beyond(), self.blending)
        return area * (self._push(n, psi) - ufl.inner(H, psi)) * self._measure("ds", EVERYWHERE)

    def _speed_across(self, n: Expr, v: Expr) -> Expr:
        """Of a scalar law. No wave runs along its shocks to undo what spreads along them."""
        U, x = self._u, self._x("+")
        first, middle, last = (
            abs(relative_jacobian(self._write(self.law.jacobian, u, x, side="+"), n, v)[0, 0])
            for u in (U("+"), ufl.avg(U), U("-"))
        )
        return ufl.max_value(middle, ufl.max_value(first, last))
