"""The built-in scalar laws."""

from collections.abc import Callable, Sequence

import ufl

from .base import ConservationLaw
from .fluxes import upwind_flux
from .program import Expr
from .states import as_vector


class Advection(ConservationLaw):
    """`du/dt + div(u velocity) = 0`, with the smoothed upwind flux.

    Args:
        velocity: A sequence, a UFL vector, or a function of `x` that returns either.
    """

    components = ("u",)

    def __init__(self, velocity: Sequence[float] | Expr | Callable[[Expr], Expr]) -> None:
        self.velocity = velocity

    def flux(self, u: Expr, x: Expr) -> Expr:
        return ufl.outer(u, self._velocity_at(x))

    def numerical_flux(
        self, inside: Expr, outside: Expr, normal: Expr, mesh_velocity: Expr, x: Expr
    ) -> Expr:
        mean_flux = self.flux((inside + outside) / 2, x)
        return upwind_flux(mean_flux, inside, outside, self._velocity_at(x), normal, mesh_velocity)

    def _velocity_at(self, x: Expr) -> Expr:
        velocity: Expr = self.velocity
        if callable(velocity) and not isinstance(velocity, ufl.core.expr.Expr):
            velocity = velocity(x)
        return as_vector(velocity, "The velocity of Advection", len(x))


class Burgers(ConservationLaw):
    """`du/dt + div(direction u^2 / 2) = 0`, with the smoothed upwind flux."""

    components = ("u",)

    def __init__(self, direction: Sequence[float] = (1,)) -> None:
        self.direction = direction

    def flux(self, u: Expr, x: Expr) -> Expr:
        return ufl.outer(u * u[0] / 2, self._direction_in(len(x)))

    def numerical_flux(
        self, inside: Expr, outside: Expr, normal: Expr, mesh_velocity: Expr, x: Expr
    ) -> Expr:
        mean_flux = (self.flux(inside, x) + self.flux(outside, x)) / 2
        wave = (inside[0] + outside[0]) / 2 * self._direction_in(len(x))
        return upwind_flux(mean_flux, inside, outside, wave, normal, mesh_velocity)

    def _direction_in(self, dimension: int) -> Expr:
        return as_vector(self.direction, "The direction of Burgers", dimension)
