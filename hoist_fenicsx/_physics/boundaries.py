"""Boundary conditions."""

from dataclasses import dataclass
from typing import Any

import ufl

from .._common.errors import InputError
from .fluxes import relative_flux, safe_flux, smoothing
from .program import Expr, Program, position, symbol
from .traced import TracedLaw, trace_state

# The step of the difference quotient that linearises an open boundary's flux. It leaves this share
# of the nonlinear terms, and magnifies round-off by its inverse.
_LINEAR = 1e-3


class Boundary:
    """The base class of boundary conditions."""

    def _flux(
        self, law: TracedLaw, u: Expr, normal: Expr, velocity: Expr, x: Expr, t: Expr
    ) -> Expr:
        """What leaves the domain, given the state `u` inside and the mesh's velocity."""
        raise NotImplementedError

    def _outside(self, law: TracedLaw) -> Program | None:
        """The state beyond the boundary as a function of (x, t), if the condition gives one."""
        return None

    def _beyond(self, law: TracedLaw, u: Expr, mean: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        """The state beyond the boundary for the safe flux, given also the cell's `mean`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Prescribed(Boundary):
    """The state beyond the boundary. Only the waves that enter the domain take it on.

    Args:
        state: A state, or a function of the UFL position and time `(x, t)` that returns one.
    """

    state: Any

    def _flux(
        self, law: TracedLaw, u: Expr, normal: Expr, velocity: Expr, x: Expr, t: Expr
    ) -> Expr:
        outside = self._outside(law).write_opaque(x, t)
        return law.numerical_flux.write(u, outside, normal, velocity, x, smoothing(len(x)))

    def _beyond(self, law: TracedLaw, u: Expr, mean: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        return self._outside(law).write_opaque(x, t)

    def _outside(self, law: TracedLaw) -> Program:
        arguments = (position(law.dimension), symbol(law.dimension))
        what = "The state of Prescribed, a function of (x, t)," if _varies(self.state) else None
        return trace_state(
            what or "The state of Prescribed", self.state, len(law.components), arguments
        )


@dataclass(frozen=True)
class Outflow(Boundary):
    """An open boundary that imposes nothing: the state beyond it is the state inside."""

    def _flux(
        self, law: TracedLaw, u: Expr, normal: Expr, velocity: Expr, x: Expr, t: Expr
    ) -> Expr:
        return relative_flux(law.flux.write(u, x), u, normal, velocity)

    def _beyond(self, law: TracedLaw, u: Expr, mean: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        return mean


@dataclass(frozen=True)
class Wall(Boundary):
    """A solid wall at rest: the state beyond it is the law's `reflect` of the state inside."""

    def _flux(
        self, law: TracedLaw, u: Expr, normal: Expr, velocity: Expr, x: Expr, t: Expr
    ) -> Expr:
        if law.reflect is None:
            raise InputError(
                f"Wall needs a law that can reflect a state, and {law.name} cannot. Define "
                f"{law.name}.reflect(self, u, normal), or use Prescribed or Outflow."
            )
        # Nodes may slide along a wall, but the wall stays, so nothing crosses it.
        at_rest, outside = ufl.zero(len(x)), law.reflect.write(u, normal)
        return law.numerical_flux.write(u, outside, normal, at_rest, x, smoothing(len(x)))

    def _beyond(self, law: TracedLaw, u: Expr, mean: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        assert law.reflect is not None
        return law.reflect.write(u, normal)


def _varies(state: Any) -> bool:
    return callable(state) and not isinstance(state, ufl.core.expr.Expr)


def boundary_flux(condition: Boundary, law: TracedLaw) -> Program:
    """A condition's flux as a function of (u, normal, mesh_velocity, x, t, smoothing)."""
    d = law.dimension
    u, x, t = symbol(d, (len(law.components),)), position(d), symbol(d)
    arguments = (u, symbol(d, (d,)), symbol(d, (d,)), x, t)
    return Program(condition._flux(law, *arguments), (*arguments, smoothing(d)))


def explicit_flux(condition: Boundary, law: TracedLaw) -> Program:
    """`boundary_flux` for explicit stages, which also takes the cell's mean and its safety.

    The safety is the share of the safe flux, and the speed of the fastest wave.
    """
    d, shape = law.dimension, (len(law.components),)
    u, mean, x, t = symbol(d, shape), symbol(d, shape), position(d), symbol(d)
    normal, velocity, safety = symbol(d, (d,)), symbol(d, (d,)), symbol(d, (2,))
    flux = condition._flux(law, u, normal, velocity, x, t)
    if isinstance(condition, Outflow):
        # A wave that enters takes the cell's mean, since its own trace would make it grow. The
        # trace alone says which waves enter, so a smooth state that leaves keeps its order.
        nudged = u + _LINEAR * (mean - u)
        upwind = law.numerical_flux.write(u, nudged, normal, velocity, x, smoothing(d))
        flux += (upwind - flux) / _LINEAR
    beyond = condition._beyond(law, u, mean, normal, x, t)
    moving = ufl.zero(d) if isinstance(condition, Wall) else velocity
    own, other = (relative_flux(law.flux.write(s, x), s, normal, moving) for s in (u, beyond))
    flux += safety[0] * (safe_flux(own, other, u - beyond, safety[1]) - flux)
    return Program(flux, (u, normal, velocity, x, t, smoothing(d), mean, safety))
