"""A disc or ball of one state bursts into another: finite volumes along the radius.

The scheme has MC slopes of the primitive variables, the HLL flux and Heun's steps.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .bores import GRAVITY
from .exact import Array
from .shocks import GAMMA
from .slopes import limited_slopes

RADIUS = 0.4  # of the first jump


class Burst(NamedTuple):
    """The density or depth by radius, the shock's radius, and that of the first jump's matter."""

    radii: Array
    profile: Array
    shock: float
    contact: float

    def at(self, points: Array) -> Array:
        """The profile at points (n, d)."""
        return np.interp(np.linalg.norm(points, axis=1), self.radii, self.profile)


class _Fluid(NamedTuple):
    """`describe` turns primitive variables into the conserved ones, pressure and sound speed."""

    describe: Callable[[Array], tuple[Array, Array, Array]]
    primitives: Callable[[Array], Array]


def _describe_gas(w: Array) -> tuple[Array, Array, Array]:
    rho, v, p = w
    return np.array([rho, rho * v, p / (GAMMA - 1) + rho * v * v / 2]), p, np.sqrt(GAMMA * p / rho)


_GAS = _Fluid(
    _describe_gas,
    lambda u: np.array([u[0], u[1] / u[0], (GAMMA - 1) * (u[2] - u[1] ** 2 / u[0] / 2)]),
)
_WATER = _Fluid(
    lambda w: (np.array([w[0], w[0] * w[1]]), GRAVITY * w[0] ** 2 / 2, np.sqrt(GRAVITY * w[0])),
    lambda u: np.array([u[0], u[1] / u[0]]),
)


@cache
def explosion(t: float, dimension: int = 2, cells: int = 2000) -> Burst:
    """Sod's states inside and outside `RADIUS`, until the shock reaches the radius 1."""
    return _burst(_GAS, [1, 0, 1], [0.125, 0, 0.1], t, dimension, cells)


@cache
def dam_break(t: float, cells: int = 2000) -> Burst:
    """Still water of depth 2.5 inside `RADIUS` and 0.5 outside, until the bore reaches 1."""
    return _burst(_WATER, [2.5, 0], [0.5, 0], t, 2, cells)


def implosion(t: float, dimension: int, cells: int = 1000) -> tuple[Array, Array]:
    """Radii and densities, with Sod's states the other way round, until the fan reaches 1."""
    return _finite_volumes(_GAS, [0.125, 0, 0.1], [1, 0, 1], t, dimension, cells)[:2]


def reflected_peak(inside: float, outside: float, radius: float, distance: float) -> float:
    """The pressure with which a burst ball's shock reflects from a wall at a `distance`.

    The density is 1 at first, and `inside` and `outside` are the pressures.
    """
    states, cells = ([1, 0, inside], [1, 0, outside]), 2000
    # A strong blast's radius grows as the power 0.4 of the time, which gives the next guess.
    t = 0.1
    for count in (cells // 8, cells):
        t *= (distance / _march(_GAS, *states, t, 3, count, radius).shock) ** 2.5
    before, after = (_march(_GAS, *states, k * t, 3, cells, radius).shock for k in (0.95, 1.05))
    mach_squared = ((after - before) / (0.1 * t)) ** 2 / (GAMMA * outside)
    z = 1 + 2 * GAMMA / (GAMMA + 1) * (mach_squared - 1)
    return float(outside * z * ((3 * GAMMA - 1) * z - GAMMA + 1) / ((GAMMA - 1) * z + GAMMA + 1))


def _burst(
    fluid: _Fluid, inside: list[float], outside: list[float], t: float, dimension: int, cells: int
) -> Burst:
    coarse, fine = (_march(fluid, inside, outside, t, dimension, n) for n in (cells // 2, cells))
    # Both places are off by a fixed share of a cell, from when the waves lay in the same cells.
    shock, contact = 2 * fine.shock - coarse.shock, 2 * fine.contact - coarse.contact
    profile = _sharpened(fine.radii, fine.profile, shock, 8 / cells)
    # A contact spreads over ever more cells as the grid is refined.
    profile = _sharpened(*profile, contact, 1.5 * cells ** (-2 / 3))
    return Burst(*profile, shock, contact)


def _march(
    fluid: _Fluid,
    inside: list[float],
    outside: list[float],
    t: float,
    dimension: int,
    cells: int,
    radius: float = RADIUS,
) -> Burst:
    radii, profile, contact = _finite_volumes(fluid, inside, outside, t, dimension, cells, radius)
    foot = np.flatnonzero(profile > 1.05 * outside[0])[-1]
    near = profile[foot - 8 : foot + 8]
    share = (near - outside[0]) / (near[0] - outside[0])
    return Burst(radii, profile, float((foot - 8 + share.sum()) / cells), contact)


def _finite_volumes(
    fluid: _Fluid,
    inside: list[float],
    outside: list[float],
    t: float,
    dimension: int,
    cells: int,
    radius: float = RADIUS,
) -> tuple[Array, Array, float]:
    """The radii, the density or depth there, and the radius of the first jump's matter."""
    edges = np.linspace(0, 1, cells + 1)
    radii, areas = (edges[1:] + edges[:-1]) / 2, edges ** (dimension - 1)
    volumes = np.diff(edges**dimension) / dimension

    def rates(u: Array) -> Array:
        w = fluid.primitives(u)
        change = -np.diff(areas * _edge_fluxes(fluid, w))
        change[1] += fluid.describe(w)[1] * np.diff(areas)
        return change / volumes

    first = np.outer(inside, radii < radius) + np.outer(outside, radii >= radius)
    u = fluid.describe(first.astype(float))[0]
    contact, time = radius, 0.0
    while time < t:
        w = fluid.primitives(u)
        dt = min(0.45 / cells / (np.abs(w[1]) + fluid.describe(w)[2]).max(), t - time)
        contact += dt * float(np.interp(contact, radii, w[1]))
        guess = u + dt * rates(u)
        u, time = (u + guess + dt * rates(guess)) / 2, time + dt
    return radii, u[0], float(contact)


def _sharpened(radii: Array, profile: Array, place: float, width: float) -> tuple[Array, Array]:
    """The profile with a true jump at `place`, to which each side is carried on straight."""
    left, right = radii < place - width, radii > place + width
    near, far = (np.interp(place + k * np.array([-width, width]), radii, profile) for k in (1, 2))
    return (
        np.r_[radii[left], place - 1e-12, place + 1e-12, radii[right]],
        np.r_[profile[left], 2 * near - far, profile[right]],
    )


def _edge_fluxes(fluid: _Fluid, w: Array) -> Array:
    padded = np.c_[w[:, :1], w, w[:, -1:]]
    padded[1, 0] *= -1
    half = limited_slopes(padded, axis=1) / 2
    sides = []
    for side in ((padded + half)[:, :-1], (padded - half)[:, 1:]):
        u, pressure, sound = fluid.describe(side)
        flux = u * side[1]
        flux[1] += pressure
        flux[2:] += pressure * side[1]
        sides.append((u, flux, side[1] - sound, side[1] + sound))
    (left, from_left, *slow_fast), (right, from_right, *other) = sides
    slow = np.minimum(np.minimum(slow_fast[0], other[0]), 0)
    fast = np.maximum(np.maximum(slow_fast[1], other[1]), 0)
    return (fast * from_left - slow * from_right + slow * fast * (right - left)) / (fast - slow)
