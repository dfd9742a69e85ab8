"""Exact solutions of viscous conservation laws.

Gas flows share one set of units: a reference density, speed, temperature and viscosity
are 1, so p = rho T / (gamma M^2), c_p = 1 / ((gamma - 1) M^2), the dynamic viscosity is
mu(T) / Re and the conductivity c_p mu(T) / (Re Pr). There is no bulk viscosity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, log_expit

Array = NDArray[np.float64]


class Gas(NamedTuple):
    density: Array
    velocity: Array
    pressure: Array
    temperature: Array


def _array(x: ArrayLike) -> Array:
    return np.asarray(x, dtype=float)


def _invert(f: Callable[[Array], Array], value: Array, lower: Array, upper: Array) -> Array:
    """Elementwise solution of f(x) = value for an increasing f."""
    for _ in range(64):
        middle = 0.5 * (lower + upper)
        below = f(middle) < value
        lower, upper = np.where(below, middle, lower), np.where(below, upper, middle)
    return 0.5 * (lower + upper)


def burgers_wave(x: ArrayLike, t: ArrayLike, left: float, right: float, viscosity: float) -> Array:
    """Travelling wave of U_t + (U^2 / 2)_x = viscosity U_xx, centred on x = 0 at t = 0."""
    if left <= right:
        raise ValueError(f"A travelling wave needs left > right, not {left} and {right}.")
    speed, half = (left + right) / 2, (left - right) / 2
    return speed - half * np.tanh(half * (_array(x) - speed * _array(t)) / (2 * viscosity))


@dataclass(frozen=True)
class BeckerShock:
    """Shock profile for Pr = 3/4 and constant viscosity (Becker, Z. Phys. 8, 1922).

    The reference state is the gas on the left, seen from the shock. The profile moves
    at `speed`, which is added to the velocity: -1 gives a shock running into gas at rest.
    The velocity is halfway between its end values at x = speed * t.
    """

    mach: float
    reynolds: float
    gamma: float = 1.4
    speed: float = 0.0
    prandtl: ClassVar[float] = 0.75

    def __post_init__(self) -> None:
        if self.mach <= 1:
            raise ValueError(f"A shock needs a Mach number above 1, not {self.mach}.")

    @property
    def _downstream(self) -> float:
        return (self.gamma - 1 + 2 / self.mach**2) / (self.gamma + 1)

    @property
    def length(self) -> float:
        """L in L u u' = (u - 1) (u - u_right): about the thickness of a strong shock."""
        return 8 * self.gamma / (3 * (self.gamma + 1) * self.reynolds)

    def state(self, x: ArrayLike, t: ArrayLike = 0.0) -> Gas:
        """The total enthalpy in the frame of the shock is uniform, which gives T from u."""
        right = self._downstream
        target = (1 - right) * ((_array(x) - self.speed * _array(t)) / self.length - np.log(2))
        bound = (np.abs(target) + 2) / right
        # s is the logit of the fraction of the velocity jump: it keeps both tails accurate.
        s = _invert(lambda s: log_expit(s) - right * log_expit(-s), target, -bound, bound)
        u = right + (1 - right) * expit(-s)
        temperature = 1 + (self.gamma - 1) / 2 * self.mach**2 * (1 - u**2)
        pressure = temperature / (u * self.gamma * self.mach**2)
        return Gas(1 / u, u + self.speed, pressure, temperature)


@dataclass(frozen=True)
class Couette:
    """Flow between a wall at rest on y = 0 and one that slides at unit speed on y = 1.

    The reference state is the gas on the sliding wall, and mu = T^exponent. The wall at
    rest is adiabatic if `wall_temperature` is None. The profiles do not depend on Re.
    """

    mach: float
    wall_temperature: float | None = 1.0
    exponent: float = 0.75
    prandtl: float = 0.72
    gamma: float = 1.4

    @property
    def recovery_temperature(self) -> float:
        return 1 + self.prandtl * (self.gamma - 1) / 2 * self.mach**2

    @property
    def _wall(self) -> float:
        wall = self.wall_temperature
        return self.recovery_temperature if wall is None else wall

    def _temperature(self, u: Array) -> Array:
        recovery = self.recovery_temperature
        return self._wall + (recovery - self._wall) * u - (recovery - 1) * u**2

    def _integral(self, u: Array) -> Array:
        """Integral of mu over the velocity from 0 to u, which is shear stress times y."""
        nodes, weights = np.polynomial.legendre.leggauss(96)
        mu = self._temperature(u[..., None] * (1 + nodes) / 2) ** self.exponent
        return u * (mu @ weights) / 2

    @cached_property
    def shear_stress(self) -> float:
        """The uniform shear stress, times Re."""
        return float(self._integral(_array(1)))

    @property
    def heat_flux(self) -> float:
        """Heat flux into the wall at rest, times Re."""
        cp = 1 / ((self.gamma - 1) * self.mach**2)
        return self.shear_stress * cp / self.prandtl * (self.recovery_temperature - self._wall)

    def state(self, y: ArrayLike) -> Gas:
        y = _array(y)
        u = _invert(self._integral, self.shear_stress * y, np.zeros_like(y), np.ones_like(y))
        t = self._temperature(u)
        return Gas(1 / t, u, np.full_like(y, 1 / (self.gamma * self.mach**2)), t)
