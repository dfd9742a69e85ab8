"""Bow shocks and oblique ones, found from uniform flow by `run_to_steady`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import hoist_fenicsx as hoist
from verification.measures.balance import flux_imbalance
from verification.measures.curves import tracked, untracked_share
from verification.measures.readings import first_rise, lattice, pressure
from verification.problems import problem, setups
from verification.problems.wave_setups import blunt_body, regular_reflection
from verification.reference.shocks import GAMMA, STILL
from verification.trial import GAS, Case, Figure, Trial

_NOSE = np.array([[-1 - 1e-9, 1e-9]])
_TIGHT: dict[str, Any] = {**GAS, "tolerance": 1e-10}
_SHOCKED = 1.3 * STILL.rho  # below the density anywhere along the shocks of these meshes


def enthalpy_error(solver: hoist.Solver, mach: float) -> float:
    """The root mean square of the total enthalpy's relative error, behind the bow shock.

    The free stream is left out, since its size is arbitrary and it has no error.
    """
    states = solver.evaluate(lattice((-2, -3.8), (0, 3.8), (100, 380)))
    states = states[np.abs(states[:, 1] / states[:, 0] / mach - 1) > 0.01]
    enthalpy = (states[:, -1] + pressure(states)) / states[:, 0]
    return float(np.sqrt(np.mean((enthalpy / (1 / (GAMMA - 1) + mach**2 / 2) - 1) ** 2)))


def settled(
    solver: hoist.Solver, tolerance: float, components: tuple[int, ...] | None = None
) -> Iterator[Figure]:
    """The last residual, and the balance of the `components` that have no source."""
    yield Figure("Residual", solver.residuals[-1], tolerance)
    yield Figure("Sum of the fluxes", flux_imbalance(solver, components), 1e-7)


def _stagnation_error(solver: hoist.Solver, expected: float) -> float:
    return float(abs(pressure(solver.evaluate(_NOSE))[0] / expected - 1))


def _bow(solver: hoist.Solver, size: float) -> tuple[Any, Figure]:
    starts = np.linspace((-1.95, 0.001), (-1.95, 2), 41)
    points = first_rise(solver, starts, starts + (1.949, 0), _SHOCKED)
    share = untracked_share(points, tracked(solver, "shock"), size)
    return points, Figure("Bow shock: untracked share", share, 0)


def cylinder(trial: Trial, size: float = 0.2, **options: Any) -> Iterator[Figure]:
    """Mach 4 onto a cylinder."""
    solver = trial.run(blunt_body("cylinder", 4, size, **options), None, **_TIGHT)
    yield Figure("Stagnation pressure", _stagnation_error(solver, 21.068081), 1e-3)
    yield Figure("Total enthalpy", enthalpy_error(solver, 4), 3e-4)
    yield _bow(solver, size)[1]
    yield from settled(solver, 1e-10)


def cylinder_order(trial: Trial, size: float = 0.2, **options: Any) -> Iterator[Figure]:
    """The same, and again with cells of half the size."""
    coarse, fine = (
        enthalpy_error(trial.run(blunt_body("cylinder", 4, h, **options), None, **_TIGHT), 4)
        for h in (size, size / 2)
    )
    yield Figure("Total enthalpy on the finer mesh", fine, 3e-4)
    yield Figure("Order", np.log2(coarse / fine), least=2.5)


def hypersonic(trial: Trial, size: float = 0.2, **options: Any) -> Iterator[Figure]:
    """Mach 20 onto a cylinder. A carbuncle would push the shock's nose far upstream."""
    solver = trial.run(blunt_body("cylinder", 20, size, **options), None, **_TIGHT)
    yield Figure("Stagnation pressure", _stagnation_error(solver, 515.484), 2e-3)
    points, share = _bow(solver, size)
    yield share
    billig = 0.386 * np.exp(4.67 / 20**2)  # J. Spacecraft Rockets 4, 1967; a fit to experiments
    yield Figure("Stand-off, from Billig's", abs((-1 - points[0, 0]) / billig - 1), 0.05)
    yield Figure("Deepest dent in the shock", -np.diff(points[:, 0]).min(initial=0), 1e-3)
    yield from settled(solver, 1e-10)


def workshop(trial: Trial, size: float = 0.2, **options: Any) -> Iterator[Figure]:
    """Case CI1 of the fifth High-Order CFD Workshop, at degree 3."""
    solver = trial.run(blunt_body("blunt_body", 4, size, degree=3, **options), None, **_TIGHT)
    yield Figure("Total enthalpy", enthalpy_error(solver, 4), 3.5e-5)
    yield Figure("Cells", solver.cell_count, 640)


def _angle_error(solver: hoist.Solver, degrees: float) -> float:
    """That of the one shock from (0.3, 0), at its node furthest off."""
    (shock,) = tracked(solver, "shock")
    x, y = shock[shock[:, 0] > 0.6].T
    return float(np.abs(np.degrees(np.arctan2(y, x - 0.3)) - degrees).max())


def wedge(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Mach 2.5 over a floor that turns up by 15 degrees."""
    solver = trial.run(setups.wedge(**options), None, **_TIGHT)
    yield Figure("Shock's angle, degrees", _angle_error(solver, 36.9449), 0.01)
    yield from settled(solver, 1e-10)


def reflection(trial: Trial, **options: Any) -> Iterator[Figure]:
    """A shock enters a Mach 2.9 stream, and a wall reflects it."""
    solver = trial.run(regular_reflection(**options), None, **_TIGHT)
    errors = solver.evaluate([[2, 0.01], [3, 0.1]], "pressure") / 2.93398 - 1
    yield Figure("Last pressure", np.abs(errors).max(), 1e-5)
    yield from settled(solver, 1e-10)


def cone(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Mach 2.35 along a cone of 10 degrees."""
    solver = trial.run(problem("cone").build(scheme=None, **options), None, **_TIGHT)
    yield Figure("Shock's angle, degrees", _angle_error(solver, 26.7367), 0.05)
    yield Figure("Surface pressure", problem("cone").errors(solver)["Surface pressure"], 1e-3)
    yield Figure("Residual", solver.residuals[-1], 1e-10)


CASES: dict[str, Case] = {
    "bow_shock": cylinder,
    "bow_order": cylinder_order,
    "mach_20": hypersonic,
    "workshop": workshop,
    "steady_wedge": wedge,
    "steady_reflection": reflection,
    "steady_cone": cone,
}
