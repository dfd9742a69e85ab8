"""A NACA 0012 at Mach 0.8 and 1.25 degrees, with a strong shock above it and a weak one below."""

from typing import Any

import numpy as np

import hoist_fenicsx as hoist

from .setups import geo

MACH, ANGLE = 0.8, np.radians(1.25)
LIFT, DRAG = 0.35, 0.0226  # the published coefficients, on fine meshes
_ALONG, _ACROSS = np.array([[np.cos(ANGLE), np.sin(ANGLE)], [-np.sin(ANGLE), np.cos(ANGLE)]])


def build(size: float = 0.05, **options: Any) -> hoist.Solver:
    gas = hoist.Euler(gamma=1.4)
    stream = gas.state(density=1.4, velocity=MACH * _ALONG, pressure=1)
    sides = {"wall": hoist.Wall(), "far": hoist.Prescribed(stream)}
    return hoist.Solver(geo("aerofoil", size=size), gas, stream, boundaries=sides, **options)


def coefficients(solver: hoist.Solver) -> tuple[float, float]:
    """Of lift and of drag."""
    force = solver.force("wall") / (0.7 * MACH**2)
    return float(force @ _ACROSS), float(force @ _ALONG)


def errors(solver: hoist.Solver) -> dict[str, float]:
    lift, drag = coefficients(solver)
    return {"Lift": abs(lift / LIFT - 1), "Drag": abs(drag / DRAG - 1)}
