"""Nozzles, and flows round an axis."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import hoist_fenicsx as hoist
from hoist_fenicsx.forms.axisymmetric_euler import AxisymmetricEuler
from verification.measures.readings import first_rise, pressure, widest_gap
from verification.problems import problem
from verification.problems.setups import gas, geo
from verification.reference.cone import cone as conical_flow
from verification.reference.nozzle import MASS_FLOW, shock_place
from verification.suites.steady import settled
from verification.trial import GAS, Case, Figure, Trial


def cone(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Mach 2.35 along a cone of 10 degrees."""
    setup = problem("cone")
    solver = trial.run(setup.build(**options), setup.T_END, **GAS)
    x = np.linspace(0.8, 1.45, 14)
    above, surface = np.c_[x, 0.79 + 0 * x], np.c_[x, (x - 0.3) * 0.2]
    shock = first_rise(solver, above, surface, 1.4 * 1.035)
    slope = np.polyfit(shock[:, 0], shock[:, 1], 1)[0]
    expected = conical_flow(setup.MACH, setup.ANGLE)
    yield Figure("Shock's angle, degrees", abs(np.degrees(np.arctan(slope)) - expected.shock), 0.05)
    yield Figure("Surface pressure", setup.errors(solver)["Surface pressure"], 1e-3)
    yield Figure("Nodes on the front", len(solver.front_points()))


def sphere(trial: Trial, size: float = 0.1, **options: Any) -> Iterator[Figure]:
    """Mach 4 on to a sphere."""
    stream = gas.state(1.4, (4, 0), 1)
    sides = {"inflow": hoist.Prescribed(stream), "outflow": hoist.Outflow(), "wall": hoist.Wall()}
    domain = geo("cylinder", size=size)
    solver = hoist.Solver(domain, AxisymmetricEuler(), stream, boundaries=sides, **options)
    at_nose = trial.run(solver, 4, **GAS).evaluate([[-1 - 1e-9, 1e-9]])
    yield Figure("Stagnation pressure", abs(pressure(at_nose)[0] / 21.068081 - 1), 2e-3)


def slender_nozzle(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Steady flow through a Laval nozzle, in 1D."""
    setup = problem("nozzle")
    errors = setup.errors(trial.run(setup.build(**options), None, **GAS))
    yield Figure("Front", errors["Front"], 1e-3)
    yield Figure("Mass flow", errors["Mass flow"], 1e-4)


def plane_nozzle(trial: Trial, size: float = 0.1, **options: Any) -> Iterator[Figure]:
    """From a reservoir, through meshes/nozzle.geo, against three quarters of its pressure."""
    ends = {"inlet": gas.reservoir(1, 1), "outlet": gas.back_pressure(0.75), "wall": hoist.Wall()}
    solver = hoist.Solver(
        geo("nozzle", size=size), gas, gas.state(1, (0, 0), 1), boundaries=ends, **options
    )
    trial.run(solver, None, tolerance=1e-10, **GAS)
    yield from settled(solver, 1e-10)
    net = solver.flux_through("inlet")[0] + solver.flux_through("outlet")[0]
    yield Figure("Mass flow in less out, relative", abs(net) / (0.2 * MASS_FLOW), 1e-6)
    mass, crossing = solver.totals()[0], 3.0
    trial.run(solver, solver.time + crossing, **GAS)
    # Steps in time move the front by another rule, whose steady state is a little different.
    gain = (solver.totals()[0] - mass) / crossing
    yield Figure("The same over further steps in time", abs(gain) / (0.2 * MASS_FLOW), 1e-4)
    x, y = solver.front_points().T
    yield Figure("Widest gap in the front", widest_gap(y, 0, 0.25), size)
    slender = shock_place(lambda x: 0.25 - 0.05 * np.cos(np.pi * (x - 1) / 2), 1, 3, 0.75)
    miss = abs(x.mean() - slender) if len(x) else np.inf
    yield Figure("Shock, from a slender nozzle's", miss, 0.03)


CASES: dict[str, Case] = {
    "cone": cone,
    "sphere": sphere,
    "nozzle": slender_nozzle,
    "nozzle_2d": plane_nozzle,
}
