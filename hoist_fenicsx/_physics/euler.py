"""The Euler equations of an ideal gas."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl

from .._common.arguments import choice, real
from .._common.arrays import Floats
from .._common.errors import InputError
from .base import ConservationLaw
from .boundaries import Prescribed, Wall
from .euler_riemann import star_states
from .fluxes import smooth_abs
from .program import Expr
from .states import as_vector, varies_by_point

# Gas that enters at less than this Mach number keeps some of its velocity along an outlet, so that
# the state beyond is continuous. The flux is smoothed over the same range.
_CREEPING = 0.01

NEEDS_VISCOSITY = (
    "A no-slip wall needs a viscous gas, but the law is {}. Use NavierStokes, or Wall()."
)


class Euler(ConservationLaw):
    """Mass, momentum and total energy of an ideal gas, in any dimension.

    The pressure is `(gamma - 1) (energy - density |velocity|^2 / 2)`. The numerical flux is Roe's
    (J. Comput. Phys. 43, 1981), with the absolute values of the wave speeds smoothed.

    Args:
        axisymmetric: Whether the flow is the same all round an axis, without swirl. The last
            coordinate is then the distance r from the axis, and the law's `weight`. In 2D the axis
            is y = 0, and in 1D the flow is radial. The axis takes `Wall()`.
    """

    axisymmetric = False

    def __init__(self, gamma: float = 1.4, *, axisymmetric: bool = False) -> None:
        self.gamma = real(gamma, "gamma")
        self.axisymmetric = choice(axisymmetric, "axisymmetric", (True, False))
        if self.gamma <= 1:
            raise InputError(f"gamma must be a number above 1, not {gamma!r}.")

    def components_in(self, dimension: int) -> Sequence[str]:
        momenta = ["momentum"] if dimension == 1 else [f"momentum_{a}" for a in "xyz"[:dimension]]
        return ("density", *momenta, "energy")

    def state(self, density: Expr, velocity: Expr, pressure: Expr) -> Expr:
        """The conserved quantities as a UFL vector. In 1D `velocity` may be a number.

        Given NumPy arrays with a value for each of n points, it returns an array (m, n).
        """
        if varies_by_point(density, velocity, pressure):
            listed = isinstance(velocity, list | tuple | np.ndarray) and len(velocity) <= 3
            parts = velocity if listed else [velocity]
            density, pressure, *parts = np.broadcast_arrays(density, pressure, *parts)
            energy = pressure / (self.gamma - 1) + density * sum(v * v for v in parts) / 2
            return np.array([density, *(density * v for v in parts), energy])
        density = as_vector(density, "The density", 1)[0]
        pressure = as_vector(pressure, "The pressure", 1)[0]
        velocity = list(as_vector(velocity, "The velocity"))
        energy = pressure / (self.gamma - 1) + density * sum(v * v for v in velocity) / 2
        return ufl.as_vector([density, *(density * v for v in velocity), energy])

    def reservoir(self, density: float, pressure: float) -> Prescribed:
        """An inlet from gas at rest, which speeds up along the normal without loss, up to Mach 1.

        Where gas flows back, it meets the reservoir's pressure.
        """
        density = real(density, "The reservoir's density", positive=True)
        pressure = real(pressure, "The reservoir's pressure", positive=True)
        gamma, sound = self.gamma, math.sqrt(self.gamma * pressure / density)

        def beyond(x: Expr, t: Expr, inside: Expr, normal: Expr) -> Expr:
            along = ufl.dot(self._primitives(inside)[1], normal)
            along = ufl.max_value(along, -sound * math.sqrt(2 / (gamma + 1)))
            cooling = 1 - (gamma - 1) / (2 * sound**2) * ufl.min_value(along, 0) ** 2
            thinning = ufl.exp(ufl.ln(cooling) / (gamma - 1))
            return Euler.state(
                self, density * thinning, along * normal, pressure * thinning * cooling
            )

        return Prescribed(beyond)

    def back_pressure(self, pressure: float) -> Prescribed:
        """An outlet into surroundings at this pressure, which it holds while it is subsonic.

        It chokes at Mach 1, and a supersonic stream leaves unless a shock can run up it. Gas that
        flows back in is drawn from rest along the normal. By Bernoulli's law its pressure is lower,
        or a jet would feed itself.
        """
        outer, gamma = real(pressure, "The back pressure", positive=True), self.gamma

        def beyond(x: Expr, t: Expr, inside: Expr, normal: Expr) -> Expr:
            # The state that one fan or shock joins to that inside.
            density, velocity, own = self._primitives(inside)
            sound = ufl.sqrt(gamma * own / density)
            mach = ufl.dot(velocity, normal) / sound
            cooling = 1 + (gamma - 1) / 2 * ufl.max_value(ufl.min_value(mach, 0), -1) ** 2
            pressure = outer * ufl.exp(gamma / (1 - gamma) * ufl.ln(cooling))
            sonic = ((gamma - 1) * mach + 2) / (gamma + 1)
            fan = ufl.exp((gamma - 1) / (2 * gamma) * ufl.ln(pressure / own))  # in sound's speed
            fan = ufl.min_value(ufl.max_value(fan, sonic), 1)
            thinning = ufl.exp(2 / (gamma - 1) * ufl.ln(fan))
            shock = ufl.max_value(pressure / own, 1)
            behind, ahead = (gamma + 1) * shock + gamma - 1, (gamma - 1) * shock + gamma + 1
            gain = 2 / (gamma - 1) * (1 - fan) - (shock - 1) * ufl.sqrt(2 / (gamma * behind))
            drawn = ufl.min_value(ufl.max_value(-mach / _CREEPING, 0), 1)
            return Euler.state(
                self,
                density * thinning * behind / ahead,
                (1 - drawn) * velocity + sound * (gain + drawn * mach) * normal,
                own * thinning * fan**2 * shock,
            )

        return Prescribed(beyond)

    def no_slip(self, temperature: Any = None, *, velocity: Any = None) -> Wall:
        """Raises `InputError`: only `NavierStokes` has such walls."""
        raise InputError(NEEDS_VISCOSITY.format(type(self).__name__))

    def flux(self, u: Expr, x: Expr) -> Expr:
        _, velocity, pressure = self._primitives(u)
        axes = range(len(velocity))
        stress = [[u[1 + i] * velocity[j] + pressure * int(i == j) for j in axes] for i in axes]
        energy = [(u[len(u) - 1] + pressure) * velocity[j] for j in axes]
        return ufl.as_matrix([[u[1 + j] for j in axes], *stress, energy])

    def weight(self, x: Expr) -> Expr | None:
        if self.axisymmetric and len(x) == 3:
            raise InputError("axisymmetric=True is for a mesh in 1D or 2D, but this one is 3D.")
        return x[len(x) - 1] if self.axisymmetric else None

    def source(self, u: Expr, x: Expr, t: Expr) -> Expr | None:
        if not self.axisymmetric:
            return None
        hoop = self._primitives(u)[2] / x[len(x) - 1]
        return ufl.as_vector([hoop if i == len(x) else 0 for i in range(len(u))])

    def numerical_flux(
        self, inside: Expr, outside: Expr, normal: Expr, mesh_velocity: Expr, x: Expr
    ) -> Expr:
        last = len(inside) - 1
        density_in, velocity_in, pressure_in = self._primitives(inside)
        density_out, velocity_out, pressure_out = self._primitives(outside)
        root_in, root_out = ufl.sqrt(density_in), ufl.sqrt(density_out)
        share = 1 / (root_in + root_out)
        velocity = share * (root_in * velocity_in + root_out * velocity_out)
        enthalpy = share * (
            (inside[last] + pressure_in) / root_in + (outside[last] + pressure_out) / root_out
        )
        # Roe's speed of sound, in a form that stays real if errors swamp a cold gas's pressure.
        heat = self.gamma * share * (abs(pressure_in) / root_in + abs(pressure_out) / root_out)
        slip = share * (velocity_in - velocity_out)
        shear = self._times_gamma_less_one(root_in * root_out * ufl.dot(slip, slip) / 2)
        sound = ufl.sqrt(heat + shear)

        along, mesh_speed = ufl.dot(velocity, normal), ufl.dot(mesh_velocity, normal)
        slow, middle, fast = (
            smooth_abs(along - mesh_speed + sign * sound, normal, sound) for sign in (-1, 0, 1)
        )
        even, odd = (fast + slow) / 2 - middle, (fast - slow) / 2
        pressure_jump = (pressure_in - pressure_out) / sound
        velocity_jump = root_in * root_out * ufl.dot(velocity_in - velocity_out, normal)
        compression = (even * pressure_jump + odd * velocity_jump) / sound
        push = odd * pressure_jump + even * velocity_jump
        dissipation = (
            middle * (inside - outside)
            + compression * ufl.as_vector([1, *velocity, enthalpy])
            + push * ufl.as_vector([0, *normal, along])
        )
        central = (self.flux(inside, x) + self.flux(outside, x)) * normal
        return (central - mesh_speed * (inside + outside) + dissipation) / 2

    def positive(self, u: Expr) -> dict[str, Expr]:
        density, _, pressure = self._primitives(u)
        return {"density": density, "pressure": pressure}

    def reflect(self, u: Expr, normal: Expr) -> Expr:
        momentum = ufl.as_vector([u[1 + i] for i in range(len(normal))])
        mirrored = momentum - 2 * ufl.dot(momentum, normal) * normal
        return ufl.as_vector([u[0], *mirrored, u[len(u) - 1]])

    def outputs(self, u: Expr) -> dict[str, Expr]:
        density, velocity, pressure = self._primitives(u)
        return {"density": density, "velocity": velocity, "pressure": pressure}

    def riemann(self, left: Floats, right: Floats) -> Floats | None:
        if type(self).flux is not Euler.flux or len(left) != 3:  # a subclass with other physics
            return None
        return star_states(left, right, self.gamma)

    def _primitives(self, u: Expr) -> tuple[Expr, Expr, Expr]:
        axes = range(len(u) - 2)
        specific_volume = 1 / u[0]
        velocity = ufl.as_vector([u[1 + i] * specific_volume for i in axes])
        kinetic = sum(u[1 + i] * velocity[i] for i in axes) / 2
        return u[0], velocity, self._times_gamma_less_one(u[len(u) - 1] - kinetic)

    def _times_gamma_less_one(self, value: Expr) -> Expr:
        # UFL would drop a factor gamma - 1 = 1, and gamma = 2 would compile anew.
        return self.gamma * value - value
