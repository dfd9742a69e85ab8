"""Friction and heat flux in steady viscous flow, from uniform flow and with default settings."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from verification.measures.curves import tracked, untracked_share
from verification.problems import noses, plates
from verification.reference.plate import FlatPlate
from verification.trial import GAS, Case, Figure, Trial, bounded

from .steady import settled

_ON_A_CYLINDER = {"Heat flux": 0.01, "Friction": 0.015, "Pressure": 3e-3, "Stand-off": 2e-3}


def nose(trial: Trial, name: str, bounds: dict[str, float], **options: Any) -> Iterator[Figure]:
    """One of `NOSES`."""
    solver = trial.run(noses.build(name, **options), None, **GAS)
    yield from bounded(noses.errors(solver, name), bounds)
    yield Figure("Cells", solver.cell_count, 2000)
    yield from settled(solver, 1e-6, (0, 1, 3) if noses.NOSES[name].axisymmetric else None)


def order(trial: Trial, **options: Any) -> Iterator[Figure]:
    """The Mach 8 cylinder, on cells that are half as large each way."""
    errors = []
    for halvings in (0, 1):
        mesh = {"size": 0.2 / 2**halvings, "first": 3e-4 / 2**halvings}
        mesh["ratio"] = 1.8 ** (1 / 2**halvings)
        solver = trial.run(noses.build("mach_8", mesh, **options), None, **GAS)
        errors.append(noses.errors(solver, "mach_8")["Heat flux"])
    yield Figure("Heat flux on the finer mesh", errors[1])
    yield Figure("Order", np.log2(errors[0] / errors[1]), least=2)


def flat_plate(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Mach 2 along a cooled plate. The errors are the largest over its rear half."""
    solver = trial.run(plates.flat_plate(**options), None, **GAS)
    wall, layer = solver.surface("plate"), FlatPlate(plates.MACH, plates.WALL)
    rear, root = wall["points"][:, 0] > 0.5, np.sqrt(plates.REYNOLDS * wall["points"][:, 0])
    for name, ratios in (
        ("Friction", 2 * wall["shear"][:, 0] * root / layer.skin_friction),
        ("Heat flux", wall["heat_flux"] * root / layer.heat_flux),
    ):
        yield Figure(name, np.abs(ratios[rear] - 1).max(), 0.03)
    yield from settled(solver, 1e-6)


def shock_on_layer(trial: Trial, size: float = 0.1, **options: Any) -> Iterator[Figure]:
    """An oblique shock lifts a laminar layer off its plate."""
    solver = trial.run(plates.shock_on_layer(size, **options), None, **GAS)
    wall = solver.surface("plate")
    x = wall["points"][:, 0]
    bubble = x[(wall["shear"][:, 0] < 0) & (x > 0.2)]
    yield Figure("Separation", bubble.min(initial=np.inf), 0.9)
    yield Figure("Reattachment", bubble.max(initial=0), least=1.1)
    heights = np.linspace(0.2, 0.7, 26)
    incident = np.c_[1 - heights / np.tan(plates.SHOCK_ANGLE), heights]
    share = untracked_share(incident, tracked(solver, "shock"), size)
    yield Figure("Incident shock: untracked share", share, 0)
    yield from settled(solver, 1e-6)


CASES: dict[str, Case] = {
    "cylinder_mach_5": partial(nose, name="mach_5", bounds=_ON_A_CYLINDER),
    "cylinder_mach_8": partial(nose, name="mach_8", bounds=_ON_A_CYLINDER),
    "cylinder_degree_3": partial(nose, name="mach_8", bounds={"Heat flux": 2e-3}, degree=3),
    "cylinder_order": order,
    "cylinder_mach_17": partial(
        nose, name="mach_17", bounds={"Heat flux": 0.02}, mesh={"size": 0.1, "first": 3e-5}
    ),
    "sphere_mach_5": partial(nose, name="sphere", bounds={"Heat flux": 0.02}),
    "flat_plate": flat_plate,
    "shock_on_layer": shock_on_layer,
}
