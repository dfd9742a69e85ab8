"""Shocks on tetrahedra that are found, fitted and followed, with default settings."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from verification.problems import layered_sphere, solids, spherical_blast
from verification.reference.cone import cone as taylor_maccoll
from verification.trial import CLOSED_GAS, GAS, Case, Figure, Trial, bounded

from .steady import settled

_ELLIPSOID = {"a": 0.7, "b": 1.1, "c": 0.8, "ahead": 1.3, "size": 0.18}


def _worst(misses: np.ndarray) -> float:
    """NaN, which fails any bound, if there is no front."""
    return float(np.abs(misses).max()) if len(misses) else np.nan


def sphere(trial: Trial, mach: int, **options: Any) -> Iterator[Figure]:
    """A quarter of one, in a uniform stream."""
    solver = solids.body("ellipsoid", mach, **options)
    yield Figure("First cells", solver.cell_count, 2000)
    errors = solids.sphere_errors(trial.run(solver, None, **GAS), mach)
    yield from bounded(errors, dict.fromkeys(errors, 3e-3))
    yield from settled(solver, 1e-6)


def blunt(trial: Trial, script: str, mach: float, **options: Any) -> Iterator[Figure]:
    """A body with no reference solution, but for what its stagnation streamline gives."""
    solver = trial.run(solids.body(script, mach, **options), None, **GAS)
    bounds = {"Pitot pressure": 5e-3, "Total enthalpy, rms": 3e-3}
    yield from bounded(solids.stagnation_errors(solver, mach), bounds)
    yield from settled(solver, 1e-6)


def cone(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Mach 2.35 along 10 degrees. The shock is measured along its rear half."""
    solver, true = (
        trial.run(solids.body("cone", 2.35, **options), None, **GAS),
        taylor_maccoll(2.35, 10),
    )
    points, wall = solver.front_points(), solver.surface("body")
    angles = np.degrees(np.arctan2(np.hypot(*points[:, 1:].T), points[:, 0]))[points[:, 0] > 0.5]
    yield Figure("Angle, worst, in degrees", _worst(angles - true.shock), 0.2)
    yield Figure("Gap to the tip", np.linalg.norm(points, axis=1).min(initial=np.inf), 1e-9)
    yield Figure("Wall pressure, rms", solids.rms(wall, wall["pressure"] / true.pressure - 1))
    yield from settled(solver, 1e-6)


def ramp(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Mach 2.5 up 15 degrees, between two mirrors. The shock starts from a leading edge."""
    solver = trial.run(solids.body("slab", 2.5, **options), None, **GAS)
    errors = solids.ramp_errors(solver, 2.5)
    yield from bounded(errors, dict.fromkeys(errors, 1e-5))
    yield from settled(solver, 1e-6)


def viscous_sphere(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Mach 5, on layers of tetrahedra."""
    solver = trial.run(layered_sphere.build(**options), None, **GAS)
    bounds = {"Heat flux": 0.05, "Round the axis, from the mean": 0.02}
    yield from bounded(layered_sphere.errors(solver), bounds)
    yield from settled(solver, 1e-6)


def duct(trial: Trial, most: float, t_end: float = 5, **options: Any) -> Iterator[Figure]:
    """A Mach 2 shock runs ten widths."""
    solver = solids.duct(**options)
    cells, before, inflow = solver.cell_count, solver.totals(), -solver.flux_through("inflow")
    points = trial.run(solver, t_end, **GAS).front_points()
    yield Figure("Front", _worst(points[:, 0] - 0.5 - 2 * t_end), most)
    yield Figure("Most cells", trial.most_cells, 2 * cells)
    drift = np.abs(solver.totals() / (before + t_end * inflow + 1e-300) - 1)[[0, -1]].max()
    yield Figure(
        "Drift of the totals, less the inflow", drift, None if "mesh" in options else 1e-11
    )


def blast(trial: Trial, **options: Any) -> Iterator[Figure]:
    """The spherical blast doubles its radius."""
    solver = spherical_blast.build(**options)
    cells = solver.cell_count
    yield from bounded(
        spherical_blast.errors(trial.run(solver, 0.225, **CLOSED_GAS)), {"Front": 2e-3}
    )
    yield Figure("Most cells", trial.most_cells, 2 * cells)


def promoted(trial: Trial, **options: Any) -> Iterator[Figure]:
    """A Mach 2 shock starts inside the cells of a duct, and runs 2.4 widths."""
    points = trial.run(solids.unfitted_duct(**options), 1.2, **GAS).front_points()
    yield Figure("Front", _worst(points[:, 0] - solids.START - 2.4), 2e-3)


CASES: dict[str, Case] = {
    "sphere_mach_3": partial(sphere, mach=3),
    "sphere_mach_6": partial(sphere, mach=6),
    "ellipsoid": partial(blunt, script="ellipsoid", mach=4, mesh=_ELLIPSOID),
    "sphere_cone": partial(blunt, script="capsule", mach=4, incidence=10, mesh=solids.SPHERE_CONE),
    "cone": cone,
    "ramp": ramp,
    "viscous_sphere": viscous_sphere,
    "square_duct": partial(duct, most=1e-5),
    "round_duct": partial(duct, most=2e-3, mesh={"round": 1, "size": 0.3}),
    "long_blast": blast,
    "promoted": promoted,
}
