"""Boundary conditions."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from .._common.errors import InputError
from .fluxes import relative_flux, rusanov_flux, smoothing
from .frames import boosted
from .program import Expr, Program, position, symbol
from .traced import TracedLaw, once_per_law, trace_state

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
        """The state beyond the boundary as a function of (x, t, inside, normal), if given."""
        return None

    def _velocity(self, law: TracedLaw) -> Program | None:
        """The boundary's own velocity as a function of (x, t), if it moves."""
        return None

    def _beyond(self, law: TracedLaw, u: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        """The state beyond the boundary."""
        raise NotImplementedError

    def _on_boundary(self, law: TracedLaw, u: Expr, normal: Expr, x: Expr, t: Expr) -> Expr | None:
        """The state that a viscous flux sees on the boundary, if it imposes one."""
        return None

    def _passes(self, law: TracedLaw, flux: Expr, u: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        """The part of a viscous flux (m,) that it lets through."""
        return flux

    def _viscous_data(self, law: TracedLaw) -> dict[str, Program]:
        """A no-slip wall's "temperature" and "velocity", as functions of (x, t), where given."""
        return {}


@dataclass(frozen=True, eq=False)
class Prescribed(Boundary):
    """The state beyond the boundary. Only the waves that enter the domain take it on.

    Args:
        state: A state, or a function that returns one. It takes the UFL position and time
            `(x, t)`, or `(x, t, inside)` to see the state inside too, or `(x, t, inside, normal)`
            with the outward unit normal.
    """

    state: Any

    def _flux(
        self, law: TracedLaw, u: Expr, normal: Expr, velocity: Expr, x: Expr, t: Expr
    ) -> Expr:
        outside = self._beyond(law, u, normal, x, t)
        return law.boundary_flux.write(u, outside, normal, velocity, x, smoothing(len(x)))

    def _beyond(self, law: TracedLaw, u: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        return self._outside(law).write_opaque(x, t, u, normal)

    def _on_boundary(self, law: TracedLaw, u: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        return self._beyond(law, u, normal, x, t)

    def _outside(self, law: TracedLaw) -> Program:
        d, size = law.dimension, len(law.components)
        arguments = (position(d), symbol(d), symbol(d, (size,)), symbol(d, (d,)))
        if not _varies(self.state):
            return trace_state("The state of Prescribed", self.state, size, arguments)
        count = min(max(_required_arguments(self.state), 2), 4)
        names = ", ".join(("x", "t", "inside", "normal")[:count])
        what = f"The state of Prescribed, a function of ({names}),"
        return trace_state(what, lambda *given: self.state(*given[:count]), size, arguments)


@dataclass(frozen=True)
class Outflow(Boundary):
    """An open boundary: waves leave through it, and those that enter keep their values."""

    def _flux(
        self, law: TracedLaw, u: Expr, normal: Expr, velocity: Expr, x: Expr, t: Expr
    ) -> Expr:
        return relative_flux(law.flux.write(u, x), u, normal, velocity)

    def _beyond(self, law: TracedLaw, u: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        return u


@dataclass(frozen=True)
class Wall(Boundary):
    """A solid wall: the state beyond it is the law's `reflect` of the state inside.

    Args:
        velocity: The wall's own: a number in 1D, a vector, or a function of the UFL position and
            time `(x, t)` that returns either. The mesh follows it. By default it is at rest.
    """

    velocity: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.velocity, np.ndarray):  # conditions are compared and hashed
            object.__setattr__(self, "velocity", self.velocity.tolist())
        if isinstance(self.velocity, list):
            object.__setattr__(self, "velocity", tuple(self.velocity))

    def __hash__(self) -> int:
        return hash(Wall)

    def _flux(
        self, law: TracedLaw, u: Expr, normal: Expr, velocity: Expr, x: Expr, t: Expr
    ) -> Expr:
        if law.reflect is None:
            raise InputError(
                f"Wall needs a law that can reflect a state, and {law.name} cannot. Define "
                f"{law.name}.reflect(self, u, normal), or use Prescribed or Outflow."
            )
        # Nodes may slide along a wall, but only its own motion counts, so nothing crosses it.
        outside, own = self._beyond(law, u, normal, x, t), self._own(law, x, t)
        return law.numerical_flux.write(u, outside, normal, own, x, smoothing(len(x)))

    def _beyond(self, law: TracedLaw, u: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        assert law.reflect is not None
        mirrored = law.reflect.write(u, normal)
        if self._velocity(law) is None:
            return mirrored
        return boosted(law, mirrored, 2 * ufl.dot(self._own(law, x, t), normal) * normal)

    def _on_boundary(self, law: TracedLaw, u: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        return (u + self._beyond(law, u, normal, x, t)) / 2

    def _passes(self, law: TracedLaw, flux: Expr, u: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        # The mean with the mirror image's flux leaves what the mirror reverses: the normal stress.
        state = ufl.variable(u)
        return (flux - ufl.diff(self._beyond(law, state, normal, x, t), state) * flux) / 2

    def _velocity(self, law: TracedLaw) -> Program | None:
        if self.velocity is None:
            return None
        d, what = law.dimension, "The velocity of Wall"
        what += ", a function of (x, t)," if _varies(self.velocity) else ""
        velocity = trace_state(what, self.velocity, d, (position(d), symbol(d)))
        varies = velocity.uses(0) or velocity.uses(1)
        return velocity if varies or velocity(np.zeros(d), 0.0).any() else None

    def _own(self, law: TracedLaw, x: Expr, t: Expr) -> Expr:
        velocity = self._velocity(law)
        return ufl.zero(len(x)) if velocity is None else velocity.write_opaque(x, t)


def _varies(state: Any) -> bool:
    return callable(state) and not isinstance(state, ufl.core.expr.Expr)


def _required_arguments(function: Any) -> int:
    """Arguments with a default do not count: they often bind the variable of a loop."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 0
    positional = (p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD))
    return sum(p.default is p.empty for p in positional)


def state_beyond(condition: Boundary, law: TracedLaw) -> Program:
    """The state beyond any condition, as a function of (x, t, inside, normal)."""
    d = law.dimension
    x, t, u, normal = position(d), symbol(d), symbol(d, (len(law.components),)), symbol(d, (d,))
    return Program(condition._beyond(law, u, normal, x, t), (x, t, u, normal))


def given_state(beyond: Program, law: TracedLaw) -> Program | None:
    """A state beyond a boundary as a function of (x, t), unless it needs more."""
    if beyond.uses(2) or beyond.uses(3):
        return None
    d = law.dimension
    x, t = position(d), symbol(d)
    return Program(beyond.write(x, t, None, None), (x, t))


def boundary_flux(condition: Boundary, law: TracedLaw) -> Program:
    """A condition's flux as a function of (u, normal, mesh_velocity, x, t, smoothing)."""
    d = law.dimension
    u, x, t = symbol(d, (len(law.components),)), position(d), symbol(d)
    arguments = (u, symbol(d, (d,)), symbol(d, (d,)), x, t)
    flux, normal = condition._flux(law, *arguments), arguments[1]
    if isinstance(condition, Wall):
        # A linearised flux pushes gas that leaves a wall faster than sound further away from it.
        # This takes that push off, and is of second order where the gas follows the wall.
        mirrored = condition._beyond(law, u, normal, x, t)
        parting = ufl.dot(
            law.mean_velocity.write(mirrored, x) - law.mean_velocity.write(u, x), normal
        )
        flux += ufl.max_value(parting, 0) * (u - mirrored) / 4
    return Program(flux, (*arguments, smoothing(d)))


@once_per_law
def entering_flux(law: TracedLaw) -> Program:
    """(u, change, normal, x, smoothing) -> (m,) What the entering waves of a change of u add."""
    d, shape = law.dimension, (len(law.components),)
    u, change, normal, x = symbol(d, shape), symbol(d, shape), symbol(d, (d,)), position(d)
    upwind = law.boundary_flux.write(u, u + _LINEAR * change, normal, ufl.zero(d), x, smoothing(d))
    added = (upwind - law.flux.write(u, x) * normal) / _LINEAR
    return Program(added, (u, change, normal, x, smoothing(d)))


def explicit_flux(condition: Boundary, law: TracedLaw) -> Program:
    """`boundary_flux` for explicit stages, which also takes a state and the cell's blending.

    An open condition sees that state in place of the one inside; see `OpenFacets`. The blending is
    the share of Rusanov's flux, and the speed of the fastest wave.
    """
    d, shape = law.dimension, (len(law.components),)
    u, seen, x, t = symbol(d, shape), symbol(d, shape), position(d), symbol(d)
    normal, velocity, blending = symbol(d, (d,)), symbol(d, (d,)), symbol(d, (2,))
    arguments = (u, normal, velocity, x, t, smoothing(d), seen, blending)
    beyond = condition._beyond(law, u if isinstance(condition, Wall) else seen, normal, x, t)
    if isinstance(condition, Prescribed):
        flux = law.boundary_flux.write(u, beyond, normal, velocity, x, smoothing(d))
    else:
        flux = condition._flux(law, u, normal, velocity, x, t)
    if isinstance(condition, Outflow):
        # The trace alone says which waves enter, so a smooth state that leaves keeps its order.
        nudged = u + _LINEAR * (beyond - u)
        upwind = law.numerical_flux.write(u, nudged, normal, velocity, x, smoothing(d))
        flux += (upwind - flux) / _LINEAR
        if shape == (1,):  # Rusanov's flux would leak through a side that no wave crosses
            return Program(flux, arguments)
    moving = condition._own(law, x, t) if isinstance(condition, Wall) else velocity
    own, other = (relative_flux(law.flux.write(s, x), s, normal, moving) for s in (u, beyond))
    flux += blending[0] * (rusanov_flux(own, other, u - beyond, blending[1]) - flux)
    return Program(flux, arguments)
