"""Shocks on tetrahedra: round bodies in a uniform stream, and ducts.

The stream's pressure and speed of sound are 1.
"""

from pathlib import Path
from typing import Any

import numpy as np
import ufl
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import hoist_fenicsx as hoist
from verification.reference.exact import Array
from verification.reference.oblique import Stream, oblique_shock
from verification.reference.shocks import GAMMA, STILL, behind_shock

from .setups import gas, geo, state

START = 0.83
SPHERE_CONE = {"nose": 0.6, "shoulder": 0, "angle": 15, "length": 1.2, "ahead": 0.45, "aside": 2.2}


def body(
    script: str,
    mach: float,
    incidence: float = 0,
    mesh: dict[str, float] | None = None,
    **options: Any,
) -> hoist.Solver:
    """That of a gmsh script, with its parameters `mesh`. The incidence is in degrees."""
    angle, domain = np.radians(incidence), geo(script, **mesh or {})
    stream = gas.state(GAMMA, mach * np.array([np.cos(angle), np.sin(angle), 0]), 1)
    sides = {"far": hoist.Prescribed(stream), "exit": hoist.Outflow()}
    sides |= {"body": hoist.Wall(), "mirror": hoist.Wall()}
    return hoist.Solver(domain, gas, stream, boundaries=sides, **options)


def duct(mesh: dict[str, float] | None = None, **options: Any) -> hoist.Solver:
    """A Mach 2 shock starts from x = 0.5, at the speed 2."""
    behind, ahead = (state(side, (1, 0, 0)) for side in (behind_shock(2), STILL))
    return hoist.Solver(
        geo("pipe", **mesh or {}),
        gas,
        {"behind": behind, "ahead": ahead},
        boundaries={"inflow": hoist.Prescribed(behind), "wall": hoist.Wall()},
        **options,
    )


def unfitted_duct(size: float = 0.25, length: float = 4, **options: Any) -> hoist.Solver:
    """The same shock starts from `START`, where the mesh has no faces."""
    behind, ahead = (state(side, (1, 0, 0)) for side in (behind_shock(2), STILL))
    return hoist.Solver(
        geo("pipe", size=size, length=length),
        gas,
        lambda x: ufl.conditional(x[0] < START, behind, ahead),
        boundaries={"inflow": hoist.Prescribed(behind), "wall": hoist.Wall()},
        **options,
    )


def pitot_pressure(mach: float) -> float:
    """Rayleigh's, over the stream's pressure."""
    shocked = (2 * GAMMA * mach**2 - GAMMA + 1) / (GAMMA + 1)
    return float(shocked * ((GAMMA + 1) * mach**2 / 2 / shocked) ** (GAMMA / (GAMMA - 1)))


def rms(wall: dict[str, Array], values: Array) -> float:
    """Over the area of a `Solver.surface`."""
    return float(np.sqrt(np.average(values**2, weights=wall["weights"])))


def sphere_errors(solver: hoist.Solver, mach: int) -> dict[str, float]:
    """The pressure's is over its peak."""
    path = Path(__file__).parents[1] / "reference" / "data" / f"sphere_mach{mach}_inviscid.csv"
    (angles, radii, pressures), wall = np.loadtxt(path, delimiter=",").T, solver.surface("body")
    at = np.degrees(np.arctan2(np.hypot(*wall["points"][:, 1:].T), -wall["points"][:, 0]))
    stand_off = -solver.front_points()[:, 0].min(initial=np.inf) - 1
    return {
        "Stand-off": float(abs(stand_off / (radii[0] - 1) - 1)),
        "Wall pressure, rms": rms(wall, wall["pressure"] - CubicSpline(angles, pressures)(at))
        / pressures[0],
    }


def ramp_errors(solver: hoist.Solver, mach: float) -> dict[str, float]:
    """Those of the ramp of 15 degrees. The shock's is its largest distance from the true plane."""
    stream, wall = Stream(GAMMA, mach, 1), solver.surface("body")
    ratio = brentq(
        lambda r: np.angle(oblique_shock(stream, r, 1).behind.velocity, deg=True) - 15,
        1,
        mach**2 / 2,
    )
    misses = (solver.front_points() @ [1, 1j, 0] / oblique_shock(stream, ratio, 1).along).imag
    return {
        "Front": float(np.abs(misses).max()) if len(misses) else np.inf,
        "Wall pressure, rms": rms(wall, wall["pressure"] / ratio - 1),
    }


def stagnation_errors(solver: hoist.Solver, mach: float) -> dict[str, float]:
    """What holds on any blunt body."""
    wall = solver.surface("body")
    kinetic = (wall["velocity"] ** 2).sum(axis=1) / 2
    enthalpy = GAMMA * wall["energy"] / wall["density"] - (GAMMA - 1) * kinetic
    return {
        "Pitot pressure": float(abs(wall["pressure"].max() / pitot_pressure(mach) - 1)),
        "Total enthalpy, rms": rms(wall, enthalpy / (1 / (GAMMA - 1) + mach**2 / 2) - 1),
    }
