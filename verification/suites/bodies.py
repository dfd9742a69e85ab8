"""Steady inviscid flow past bodies, from uniform flow and with default settings."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from verification.measures.balance import flux_imbalance
from verification.measures.curves import tracked
from verification.problems import aerofoil, bodies
from verification.reference.diamond import drag
from verification.trial import GAS, Case, Figure, Trial

from .steady import settled


def transonic(trial: Trial, **options: Any) -> Iterator[Figure]:
    """A NACA 0012 at Mach 0.8."""
    solver = trial.run(aerofoil.build(**options), None, tolerance=1e-8, **GAS)
    yield from map(Figure, ("Lift coefficient", "Drag coefficient"), aerofoil.coefficients(solver))
    yield Figure("Tracked shocks", len(tracked(solver, "shock")), least=options.get("track", 1))
    yield from settled(solver, 1e-8)


def double_wedge(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Two oblique shocks meet."""
    solver = trial.run(bodies.double_wedge(**options), None, tolerance=1e-8, **GAS)
    yield Figure("Tracked shocks", len(tracked(solver, "shock")), least=2 * options.get("track", 1))
    yield from settled(solver, 1e-8)


def diamond(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Mach 2 past flanks at 10 degrees."""
    solver = trial.run(bodies.diamond(**options), None, **GAS)
    yield Figure("Drag", abs(solver.force("body")[0] / drag(2, 10) - 1), 1e-4)
    yield from settled(solver, 1e-6)


def seeded(trial: Trial, seeds: int = 20, **options: Any) -> Iterator[Figure]:
    """Blunt and sharp bodies, plane and round, at Mach 1.5 to 25."""
    residuals, sums, steps, whole = [], [], [], 0
    for seed in range(seeds):
        solver = trial.run(bodies.seeded_body(seed, **options), None, **GAS)
        residuals.append(solver.residuals[-1])
        sums.append(flux_imbalance(solver, (0, 1, 3)))
        steps.append(solver.steps)
        # From the axis to the outflow.
        whole += any(
            shock[:, 1].min() < 1e-9 and shock[:, 0].max() > 0.59
            for shock in tracked(solver, "shock")
        )
    yield Figure("Largest residual", max(residuals), 1e-6)
    yield Figure("Largest sum of the fluxes", max(sums), 1e-7)
    yield Figure("Median of the steps", float(np.median(steps)))
    yield Figure("Share whose leading shock is tracked all along", whole / seeds)


CASES: dict[str, Case] = {
    "aerofoil": transonic,
    "aerofoil_untracked": partial(transonic, track=False),
    "double_wedge": double_wedge,
    "double_wedge_untracked": partial(double_wedge, track=False),
    "diamond": diamond,
    "seeded_bodies": seeded,
}
