"""Shocks that meet walls, contacts and each other. Other keywords go to the solver."""

from typing import Any

import numpy as np
import ufl

import hoist_fenicsx as hoist
from hoist_fenicsx.forms.axisymmetric_euler import AxisymmetricEuler
from verification.reference.shocks import STILL, behind_shock

from .setups import gas, geo, state

# The Mach number of each of two shocks, and the angle of its normal. They cross at CROSSING.
CROSSING, CROSSING_SHOCKS = (-0.05, 0.4), ((2.0, np.radians(56)), (1.7, np.radians(-60)))
RAMP_ANGLE, RAMP_MACH = 57.0, 2.0
# A ball of unit energy: its pressure, that around it, its radius and its height above the ground.
BURST = 0.4 / (4 / 3 * np.pi * 0.15**3), 0.01, 0.15, 0.5


def ramps(size: float = 0.05, second: float = 35, **options: Any) -> hoist.Solver:
    """A uniform Mach 9 stream on to 15 degrees, and from x = 0.8 on to the `second` angle."""
    stream = state(STILL._replace(u=9))
    inflow = hoist.Prescribed(stream)
    sides = {"inflow": inflow, "top": inflow, "outflow": hoist.Outflow(), "floor": hoist.Wall()}
    return hoist.Solver(
        geo("ramps", size=size, second=second), gas, stream, boundaries=sides, **options
    )


def ramp(size: float = 0.04, **options: Any) -> hoist.Solver:
    """A plane shock, which reaches the foot of a steep ramp at t = 0.1."""
    shape = {"first": RAMP_ANGLE, "second": RAMP_ANGLE, "knee": 0.3, "end": 0.6, "height": 1.1}
    behind, start = state(behind_shock(RAMP_MACH)), -0.1 * RAMP_MACH
    wall = hoist.Wall()
    return hoist.Solver(
        geo("ramps", size=size, start=-0.35, **shape),
        gas,
        lambda x: ufl.conditional(x[0] < start, behind, state(STILL)),
        boundaries={
            "inflow": hoist.Prescribed(behind),
            "top": wall,
            "outflow": wall,
            "floor": wall,
        },
        **options,
    )


def crossing(size: float = 0.04, **options: Any) -> hoist.Solver:
    """Two plane shocks run into still gas, and the point at which they cross runs along x."""

    def exact(x: Any, t: Any = 0, shocks: Any = CROSSING_SHOCKS) -> Any:
        laid = state(STILL)
        for mach, angle in shocks:
            normal = np.cos(angle), np.sin(angle)
            way = (x[0] - CROSSING[0]) * normal[0] + (x[1] - CROSSING[1]) * normal[1]
            laid = ufl.conditional(way < mach * t, state(behind_shock(mach), normal), laid)
        return laid

    sides = {
        "left": hoist.Outflow(),
        "right": hoist.Prescribed(lambda x, t: exact(x, t)),
        "bottom": hoist.Prescribed(lambda x, t: exact(x, t, CROSSING_SHOCKS[:1])),
        "top": hoist.Prescribed(lambda x, t: exact(x, t, CROSSING_SHOCKS[1:])),
    }
    domain = geo("box", size=size, length=1.4, height=0.8)
    return hoist.Solver(domain, gas, lambda x: exact(x), boundaries=sides, **options)


def air_burst(size: float = 0.06, **options: Any) -> hoist.Solver:
    """A ball bursts on the axis y = 0, above the ground x = 0, which it hits at about t = 0.16."""
    law, (inside, outside, radius, height) = AxisymmetricEuler(), BURST
    hot, cold = (law.state(1, (0, 0), pressure) for pressure in (inside, outside))
    return hoist.Solver(
        geo("box", size=size, length=1.4),
        law,
        lambda x: ufl.conditional((x[0] - height) ** 2 + x[1] ** 2 < radius**2, hot, cold),
        boundaries=hoist.Wall(),
        **options,
    )
