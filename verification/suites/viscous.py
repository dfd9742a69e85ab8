"""The orders of the viscous term, and its loads on walls."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from verification.problems import manufactured_gas, manufactured_shock, viscous
from verification.reference.viscous import Couette, burgers_wave
from verification.trial import Case, Figure, Trial

# The error in time must lie below that in space on the finest mesh.
_FINE = {"tolerance": 1e-8}
# Where a cell's Reynolds number is near 1, the pressure balances the error of the viscous stress.
# On simplices the density then has that error's order p, and misses p + 0.7.
_OF_STRESS = 2


def _orders(
    sizes: Sequence[int], errors: Sequence[Mapping[str, float]], least: Mapping[str, float]
) -> Iterator[Figure]:
    """Each error on the finer of two meshes, and its order."""
    for name, fine in errors[1].items():
        yield Figure(name, fine)
        order = np.log(errors[0][name] / fine) / np.log(sizes[1] / sizes[0])
        yield Figure(f"{name}, order", order, least=least.get(name))


def burgers(trial: Trial, degree: int, sizes: Sequence[int] = (32, 64)) -> Iterator[Figure]:
    """Burgers' travelling wave."""
    errors = []
    for cells in sizes:
        solver = trial.run(viscous.travelling_wave(cells, degree=degree, **_FINE), 0.25)
        errors.append({"L1": solver.error(lambda x: burgers_wave(x[0], 0.25, **viscous.WAVE))[0]})
    yield from _orders(sizes, errors, {"L1": degree + 0.7})


def becker(trial: Trial, degree: int, sizes: Sequence[int] = (80, 160)) -> Iterator[Figure]:
    """Becker's shock, which the cells resolve."""
    errors = []
    for cells in sizes:
        solver = trial.run(viscous.becker(cells, degree=degree, **_FINE), 0.25)
        errors.append({"L1": solver.error(partial(viscous.becker_state, t=0.25))[0]})
    yield from _orders(sizes, errors, {"L1": degree + 0.7})


def couette(trial: Trial, wall_temperature: float | None) -> Iterator[Figure]:
    """Couette flow at Mach 2, from rest. The loads are the worst along the wall at rest."""
    flow, sizes, errors = Couette(2, wall_temperature), (8, 16), []

    def error(solver: Any, name: str, exact: Any) -> float:
        points = np.random.default_rng(0).uniform(0, (3 / sizes[1], 1), (2000, 2))
        return float(np.abs(solver.evaluate(points, name) - exact(points[:, 1])).mean())

    for rows in sizes:
        solver = trial.run(viscous.couette(flow, rows), 60, conserved=[0])
        errors.append(
            {
                "Density": error(solver, "density", lambda y: flow.state(y).density),
                "Temperature": error(solver, "temperature", lambda y: flow.state(y).temperature),
            }
        )
    yield from _orders(sizes, errors, {"Density": _OF_STRESS, "Temperature": 2.7})
    wall, stress = solver.surface("bottom"), flow.shear_stress / viscous.COUETTE_REYNOLDS
    drag = -solver.force("top")[0] / wall["weights"].sum()
    yield Figure("Shear", np.abs(wall["shear"][:, 0] / stress - 1).max(), 1e-3)
    yield Figure("Drag of the sliding wall", abs(drag / stress - 1), 1e-3)
    # The walls carry off the work of the sliding one, which equals the stress.
    heat = flow.heat_flux / viscous.COUETTE_REYNOLDS
    yield Figure("Heat flux", np.abs(wall["heat_flux"] - heat).max() / (heat or stress), 1e-3)


def shock(trial: Trial, cell_type: str, sizes: Sequence[int]) -> Iterator[Figure]:
    """A manufactured solution with a tracked shock, which moves the curved cells."""
    end = manufactured_shock.T_END
    runs = (trial.run(manufactured_shock.build(n, cell_type), end, end / n) for n in sizes)
    yield from _orders(sizes, list(map(manufactured_shock.errors, runs)), {"L1": 2.7})


def gas(
    trial: Trial, cell_type: str, sizes: Sequence[int], axisymmetric: bool = False
) -> Iterator[Figure]:
    """A manufactured flow ahead of a piston, which moves the curved cells."""
    end, errors = manufactured_gas.T_END, []
    for n in sizes:
        solver = trial.run(manufactured_gas.build(n, cell_type, axisymmetric), end, end / n)
        errors.append(manufactured_gas.errors(solver, axisymmetric))
    yield from _orders(sizes, errors, {"Density": _OF_STRESS, "Velocity": 2.7, "Temperature": 2.7})


CASES: dict[str, Case] = {
    **{f"travelling_wave_{p}": partial(burgers, degree=p) for p in (1, 2, 3)},
    **{f"becker_{p}": partial(becker, degree=p) for p in (2, 3)},
    "couette_isothermal": partial(couette, wall_temperature=1.0),
    "couette_adiabatic": partial(couette, wall_temperature=None),
    "manufactured_shock_2d": partial(shock, cell_type="triangle", sizes=(8, 16)),
    "manufactured_shock_3d": partial(shock, cell_type="tetrahedron", sizes=(4, 6)),
    "manufactured_gas_2d": partial(gas, cell_type="triangle", sizes=(4, 8)),
    "manufactured_gas_3d": partial(gas, cell_type="tetrahedron", sizes=(4, 6)),
    "manufactured_gas_axis": partial(gas, cell_type="triangle", sizes=(4, 8), axisymmetric=True),
}
