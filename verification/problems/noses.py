"""Hypersonic viscous flow on to a cold cylinder or sphere, on meshes/nose.geo.

The units are the radius, and the stream's density, speed and temperature.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import ufl
from scipy.interpolate import CubicSpline

import hoist_fenicsx as hoist

from .setups import geo

_WITHIN = 75  # degrees of the nose


def sutherland(stream: float) -> Callable[[Any], Any]:
    """Air's viscosity over that of a stream at so many kelvin."""
    constant = 110.4 / stream
    return lambda heat: heat * ufl.sqrt(heat) * (1 + constant) / (heat + constant)


class Nose(NamedTuple):
    """A flow, and the file of its reference solution."""

    table: str
    mach: float
    reynolds: float
    wall: float
    viscosity: Callable[[Any], Any]
    axisymmetric: bool = False


NOSES = {
    "mach_5": Nose("cylinder_mach5", 5, 1e4, 2, lambda heat: heat**0.75),
    "mach_8": Nose("cylinder_mach8", 8, 5e4, 2.352, sutherland(125)),
    "mach_17": Nose("cylinder_mach17", 17.6, 376930, 2.5, sutherland(200)),
    "sphere": Nose("sphere_mach5", 5, 1e4, 2, lambda heat: heat**0.75, axisymmetric=True),
}


def build(name: str, mesh: dict[str, float] | None = None, **options: Any) -> hoist.Solver:
    """One of the `NOSES`, with the script's parameters `mesh`."""
    return on_domain(name, geo("nose", **mesh or {}), dimension=2, **options)


def on_domain(name: str, domain: hoist.Domain, dimension: int, **options: Any) -> hoist.Solver:
    """The same on any mesh with that script's boundaries."""
    nose = NOSES[name]
    pressure = 1 / (1.4 * nose.mach**2)
    gas = hoist.NavierStokes(
        viscosity=lambda heat: nose.viscosity(heat) / nose.reynolds,
        gas_constant=pressure,
        axisymmetric=nose.axisymmetric and dimension == 2,
    )
    stream = gas.state(1, (1, 0, 0)[:dimension], pressure)
    sides = {
        "wall": gas.no_slip(nose.wall),
        "exit": hoist.Outflow(),
        "far": hoist.Prescribed(stream),
        "axis": hoist.Wall(),
    }
    return hoist.Solver(domain, gas, stream, boundaries=sides, **options)


def reference(name: str) -> np.ndarray:
    """Rows of the angle, the shock's radius, the pressure, the heat flux and the friction."""
    path = Path(__file__).parents[1] / "reference" / "data" / f"{NOSES[name].table}.csv"
    return np.loadtxt(path, delimiter=",")


def misses(solver: hoist.Solver, name: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The wall's angles within 75 degrees of the nose, and the loads' errors over their peaks."""
    table, wall = reference(name), solver.surface("wall")
    radii = np.linalg.norm(wall["points"][:, 1:], axis=1)
    angles = np.degrees(np.arctan2(radii, -wall["points"][:, 0]))
    loads = {
        "Pressure": wall["pressure"] * 1.4 * NOSES[name].mach ** 2,
        "Heat flux": wall["heat_flux"],
        "Friction": 2 * np.linalg.norm(wall["shear"], axis=1),
    }
    return angles[angles <= _WITHIN], {
        load: (values - CubicSpline(table[:, 0], true)(angles))[angles <= _WITHIN] / true.max()
        for (load, values), true in zip(loads.items(), table.T[2:], strict=True)
    }


def errors(solver: hoist.Solver, name: str) -> dict[str, float]:
    """The largest of the `misses`, and that of the stand-off."""
    found = {load: float(np.abs(values).max()) for load, values in misses(solver, name)[1].items()}
    stand_off = -solver.front_points()[:, 0].min(initial=np.inf) - 1
    return found | {"Stand-off": float(abs(stand_off / (reference(name)[0, 1] - 1) - 1))}
