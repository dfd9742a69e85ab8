"""The Navier-Stokes equations of an ideal gas, and its no-slip walls."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ufl

from .._common.arguments import real
from .._common.errors import InputError
from .boundaries import Wall
from .euler import NEEDS_VISCOSITY, Euler
from .program import Expr, Program, position, symbol
from .states import as_vector
from .traced import TracedLaw, blaming, trace_state

# Keeps 1 / r finite on the axis, where the weight r makes its terms vanish.
_OFF_AXIS = 1e-100


class NavierStokes(Euler):
    """`Euler` with Newton's stresses, Stokes' hypothesis and Fourier's law.

    With the viscosity mu, the stress is `mu (grad v + grad v^T - 2/3 div v I)`, and the heat flux
    is `-mu c_p / prandtl grad T`. `Wall()` slips and passes no heat.

    Args:
        viscosity: The dynamic one: a number, or a function of the UFL temperature.
        gas_constant: Pressure over density and temperature. The default is air's, in SI units.
    """

    def __init__(
        self,
        gamma: float = 1.4,
        *,
        viscosity: float | Callable[[Expr], Expr],
        gas_constant: float = 287.058,
        prandtl: float = 0.72,
        axisymmetric: bool = False,
    ) -> None:
        super().__init__(gamma, axisymmetric=axisymmetric)
        if not callable(viscosity):
            viscosity = real(viscosity, "viscosity", positive=True)
        self.viscosity = viscosity
        self.gas_constant = real(gas_constant, "gas_constant", positive=True)
        self.prandtl = real(prandtl, "prandtl", positive=True)

    def no_slip(self, temperature: Any = None, *, velocity: Any = None) -> Wall:
        """A wall to which the gas sticks. It is isothermal, or without a temperature adiabatic.

        Args:
            temperature: A number, or a function of the UFL position and time `(x, t)`.
            velocity: That at which it slides along itself: a vector, or such a function.
        """
        if not (temperature is None or callable(temperature)):
            temperature = real(temperature, "The wall's temperature", positive=True)
        return NoSlip(temperature=temperature, sliding=velocity)

    def viscous_flux(self, u: Expr, grad_u: Expr, x: Expr) -> Expr:
        velocity, gradient = self._primitives(u)[1], self._velocity_gradient(u, grad_u)
        last, axes, mu = len(u) - 1, range(len(x)), self._viscosity(u)
        swelling = self._divergence(u, gradient, x) * ufl.Identity(len(x))
        stress = mu * (gradient + gradient.T - 2 * swelling / 3)
        warming = (grad_u[last, :] - u[last] / u[0] * grad_u[0, :]) / u[0]
        warming -= ufl.dot(velocity, gradient)  # what is left is the internal energy's gradient
        energy = stress * velocity + mu * (self.gamma / self.prandtl) * warming
        rows = [[stress[i, j] for j in axes] for i in axes]
        return ufl.as_matrix([[0] * len(x), *rows, [energy[j] for j in axes]])

    def viscous_source(self, u: Expr, grad_u: Expr, x: Expr) -> Expr | None:
        if not self.axisymmetric:
            return None
        swelling = self._divergence(u, self._velocity_gradient(u, grad_u), x)
        hoop = self._viscosity(u) * 2 * (self._hoop_rate(u, x) - swelling / 3) / x[len(x) - 1]
        return ufl.as_vector([-hoop if i == len(x) else 0 for i in range(len(u))])

    def outputs(self, u: Expr) -> dict[str, Expr]:
        return super().outputs(u) | {"temperature": self._temperature(u)}

    def _temperature(self, u: Expr) -> Expr:
        density, _, pressure = self._primitives(u)
        return pressure / (self.gas_constant * density)

    def _viscosity(self, u: Expr) -> Expr:
        if not callable(self.viscosity):
            return self.viscosity
        with blaming("The viscosity, a function of the temperature,"):
            # Beside a captured shock, a polynomial may dip below zero for a while.
            return as_vector(self.viscosity(abs(self._temperature(u))), "The viscosity", 1)[0]

    def _velocity_gradient(self, u: Expr, grad_u: Expr) -> Expr:
        velocity, axes = self._primitives(u)[1], range(len(u) - 2)
        rows = [[grad_u[1 + i, j] - velocity[i] * grad_u[0, j] for j in axes] for i in axes]
        return ufl.as_matrix(rows) * (1 / u[0])

    def _divergence(self, u: Expr, gradient: Expr, x: Expr) -> Expr:
        return ufl.tr(gradient) + (self._hoop_rate(u, x) if self.axisymmetric else 0)

    def _hoop_rate(self, u: Expr, x: Expr) -> Expr:
        radius = x[len(x) - 1]
        return self._primitives(u)[1][len(x) - 1] * radius / (radius * radius + _OFF_AXIS)


def temperature_and_viscosity(law: TracedLaw) -> Program | None:
    """(u) -> (2,), if the law is `NavierStokes`."""
    if not isinstance(gas := law.law, NavierStokes):
        return None
    u = symbol(law.dimension, (len(law.components),))
    return Program(ufl.as_vector([gas._temperature(u), gas._viscosity(u)]), (u,))


@dataclass(frozen=True, eq=False)
class NoSlip(Wall):
    """See `NavierStokes.no_slip`. Its inviscid flux is that of a `Wall` at rest."""

    temperature: Any = None
    sliding: Any = None

    __eq__, __hash__ = object.__eq__, object.__hash__

    def _flux(
        self, law: TracedLaw, u: Expr, normal: Expr, velocity: Expr, x: Expr, t: Expr
    ) -> Expr:
        if not isinstance(law.law, NavierStokes):
            raise InputError(NEEDS_VISCOSITY.format(law.name))
        return super()._flux(law, u, normal, velocity, x, t)

    def _on_boundary(self, law: TracedLaw, u: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        gas = law.law
        assert isinstance(gas, NavierStokes)
        pressure = gas._primitives(u)[2]
        if self.temperature is not None:
            heat = self._viscous_data(law)["temperature"].write_opaque(x, t)[0]
            pressure = u[0] * gas.gas_constant * heat
        return Euler.state(gas, u[0], self._along(law, normal, x, t), pressure)

    def _passes(self, law: TracedLaw, flux: Expr, u: Expr, normal: Expr, x: Expr, t: Expr) -> Expr:
        if self.temperature is not None:
            return flux
        traction = ufl.as_vector([flux[1 + i] for i in range(len(x))])
        return ufl.as_vector(
            [flux[0], *traction, ufl.dot(traction, self._along(law, normal, x, t))]
        )

    def _along(self, law: TracedLaw, normal: Expr, x: Expr, t: Expr) -> Expr:
        if self.sliding is None:
            return ufl.zero(len(x))
        velocity = self._viscous_data(law)["velocity"].write_opaque(x, t)
        return velocity - ufl.dot(velocity, normal) * normal

    def _viscous_data(self, law: TracedLaw) -> dict[str, Program]:
        d = law.dimension
        given = (("temperature", self.temperature, 1), ("velocity", self.sliding, d))
        return {
            name: trace_state(f"The wall's {name}", value, size, (position(d), symbol(d)))
            for name, value, size in given
            if value is not None
        }
