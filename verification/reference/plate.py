"""The self-similar laminar layer on a flat plate, in the units of `viscous.py`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import solve_bvp
from scipy.interpolate import PPoly

from .viscous import Array

LAYER_EDGE = 14.0  # of the similarity coordinate; enough for Pr >= 0.5


def _similarity(
    beta: float, eckert: float, wall: float | None, exponent: float, prandtl: float
) -> PPoly:
    """Self-similar boundary layer, as (f, f', C f'', T, C T' / Pr, integral of T) of eta.

    With C = rho mu = T^(exponent - 1) and edge values of 1, the equations are
    (C f'')' + f f'' + beta (T - f'^2) = 0 and (C T' / Pr)' + f T' + eckert C f''^2 = 0.
    """

    def slope(_: Array, z: Array) -> Array:
        f, u, shear, t, heat, _ = z
        c = np.abs(t) ** (exponent - 1)  # an iterate may be negative
        du, dt = shear / c, prandtl * heat / c
        return np.array([u, du, beta * (u**2 - t) - f * du, dt, -f * dt - eckert * shear * du, t])

    def ends(a: Array, b: Array) -> Array:
        return np.array([a[0], a[1], a[5], a[4] if wall is None else a[3] - wall, *(b[1:4:2] - 1)])

    eta = np.linspace(0, LAYER_EDGE, 200)
    u = np.tanh(eta / 2)
    t = 1 + (eckert / 2 if wall is None else wall - 1) * (1 - u) + eckert / 2 * u * (1 - u)
    guess = np.array([2 * np.log(np.cosh(eta / 2)), u, (1 - u**2) / 2, t, 0 * u, eta])
    result = solve_bvp(slope, ends, eta, guess, tol=1e-9, max_nodes=50_000)
    if not result.success:
        raise RuntimeError(f"No similarity solution was found: {result.message}")
    return result.sol


@dataclass(frozen=True)
class FlatPlate:
    """Laminar boundary layer on y = 0, x > 0, with mu = T^exponent.

    The reference state is the free stream; the wall is adiabatic if `wall_temperature`
    is None. This solves the boundary-layer equations, not the Navier-Stokes equations:
    the layer's displacement adds a pressure that grows like M^3 / sqrt(Re_x).
    """

    mach: float
    wall_temperature: float | None = None
    exponent: float = 0.75
    prandtl: float = 0.72
    gamma: float = 1.4

    def _solve(self, wall: float | None) -> PPoly:
        return _similarity(0, (self.gamma - 1) * self.mach**2, wall, self.exponent, self.prandtl)

    @cached_property
    def _layer(self) -> PPoly:
        return self._solve(self.wall_temperature)

    @property
    def skin_friction(self) -> float:
        """sqrt(Re_x) times the wall shear stress over rho U^2 / 2."""
        return float(np.sqrt(2) * self._layer(0)[2])

    @property
    def heat_flux(self) -> float:
        """sqrt(Re_x) times the heat flux into the wall over rho U^3."""
        return float(self._layer(0)[4] / (np.sqrt(2) * (self.gamma - 1) * self.mach**2))
