"""Laminar layers on a flat plate, at a Reynolds number of 1e5 for each unit of length.

The units are the stream's density, speed and temperature.
"""

from typing import Any

import numpy as np

import hoist_fenicsx as hoist

from .noses import sutherland
from .setups import geo

REYNOLDS = 1e5
MACH, WALL = 2.0, 1.0  # of the plain plate, and its temperature
# The incident shock's, which would meet the plate at x = 1.
SHOCK_MACH, SHOCK_ANGLE = 2.15, np.radians(30.8)


def _gas(mach: float, viscosity: Any) -> hoist.NavierStokes:
    return hoist.NavierStokes(
        viscosity=lambda heat: viscosity(heat) / REYNOLDS, gas_constant=1 / (1.4 * mach**2)
    )


def _solver(
    gas: hoist.NavierStokes, wall: Any, above: Any, mesh: dict[str, float], **options: Any
) -> hoist.Solver:
    stream = gas.state(1, (1, 0), gas.gas_constant)
    sides = {
        "symmetry": hoist.Wall(),
        "plate": wall,
        "outflow": hoist.Outflow(),
        "above": hoist.Prescribed(stream if above is None else above),
        "inflow": hoist.Prescribed(stream),
    }
    return hoist.Solver(geo("plate", **mesh), gas, stream, boundaries=sides, **options)


def flat_plate(size: float = 0.1, **options: Any) -> hoist.Solver:
    """A cooled plate of unit length."""
    gas = _gas(MACH, lambda heat: heat**0.75)
    return _solver(gas, gas.no_slip(WALL), None, {"size": size, "length": 1}, **options)


def shock_on_layer(size: float = 0.1, **options: Any) -> hoist.Solver:
    """Case BL2 of the fourth High-Order CFD Workshop, after Degrez et al., J. Fluid Mech. 177."""
    gas, across = _gas(SHOCK_MACH, sutherland(288.15)), (SHOCK_MACH * np.sin(SHOCK_ANGLE)) ** 2
    density, pressure = 6 * across / (across + 5), (7 * across - 1) / 6
    normal = np.array([np.sin(SHOCK_ANGLE), np.cos(SHOCK_ANGLE)])
    velocity = (1, 0) - (1 - 1 / density) * normal[0] * normal
    behind = gas.state(density, velocity, pressure * gas.gas_constant)
    return _solver(gas, gas.no_slip(), behind, {"size": size}, **options)
