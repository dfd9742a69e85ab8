"""Inlets, outlets and walls that move, against the waves that they must send in."""

import numpy as np
import pytest

import hoist_fenicsx as hoist
from forms.duct import Duct
from forms.shallow_water import ShallowWater
from tests.small_problems import burgers, law_with, rectangle, with_one_side_apart
from verification.problems import piston
from verification.reference import piston as simple_wave
from verification.reference.bores import GRAVITY, bore
from verification.reference.shocks import STILL, behind_shock


def test_a_law_with_only_a_flux_takes_on_just_the_wave_that_enters():
    """The data differ from the still water by two fans, of which one leaves."""
    water = law_with(ShallowWater().flux, ("h", "hu"))
    ends = {"left": hoist.Prescribed([1, 0]), "right": hoist.Prescribed([1, 0.6])}
    solver = burgers([1, 0], water, boundaries=ends, degree=2)
    solver.run(0.3)
    depth = (1 - 0.15 / GRAVITY**0.5) ** 2
    assert solver.evaluate([0.5, 0.999]) == pytest.approx(
        np.tile([depth, 0.3 * depth], (2, 1)), abs=5e-4
    )


def test_conditions_that_see_the_inside_hold_a_discharge_and_a_depth():
    """Each sends a bore into still water. With a state alone, each would be about half as high."""
    (fast, inflow), (slow, backflow) = bore(1.2), bore(1.1)
    ends = {
        "left": hoist.Prescribed(lambda x, t, inside: [inside[0], 1.2 * inflow]),
        "right": hoist.Prescribed(lambda x, t, inside: [1.1, inside[1]]),
    }
    solver = burgers([1, 0], ShallowWater(bed=hoist.Field(lambda x: 0 * x[0])), boundaries=ends)
    solver.run(0.2)
    assert solver.front_points()[:, 0] == pytest.approx([0.2 * fast - 1, 1 - 0.2 * slow], abs=1e-5)
    reference = np.array([[1.2, 1.2 * inflow], [1.1, -1.1 * backflow]])
    assert solver.evaluate([-0.9, 0.9]) == pytest.approx(reference, abs=1e-5)


def pipe(back_pressure):
    gas = Duct(hoist.Field(lambda x: 1 + 0 * x[0]))
    ends = {"left": gas.reservoir(1, 1), "right": gas.back_pressure(back_pressure)}
    return burgers(gas.state(1, 0, 1), gas, boundaries=ends, mesh_tolerance=1e-4, tolerance=1e-3)


@pytest.mark.long
def test_gas_from_a_reservoir_speeds_up_to_the_back_pressure_without_loss():
    solver = pipe(0.7)
    solver.run_to_steady(1e-4)
    density, velocity = 0.7 ** (5 / 7), (7 - 7 * 0.7 ** (2 / 7)) ** 0.5
    reference = [density, density * velocity, 0.7 / 0.4 + density * velocity**2 / 2]
    assert solver.evaluate([-1, 0, 1]) == pytest.approx(np.tile(reference, (3, 1)), rel=1e-3)


def test_an_outlet_into_a_low_pressure_chokes():
    solver = pipe(0.01)
    solver.run(1.4**-0.5)  # until sound has travelled a unit
    x = np.linspace(0.05, 1, 20)
    sound = (5 + 1 - x) / 6  # in the centred fan, whose sonic ray stays at the outlet
    assert solver.evaluate(x)[:, 0] == pytest.approx(sound**5, rel=1e-3)


@pytest.mark.parametrize(("scheme", "error"), [(None, 2e-4), (hoist.SSPRK3, 0.02)])
def test_a_piston_that_speeds_up_makes_its_simple_wave_through_a_checkpoint(
    shared_path, scheme, error
):
    solver, again = (piston.build(scheme=scheme) for _ in range(2))
    solver.run(0.2)
    solver.save(shared_path / "piston.h5")
    again.restore(shared_path / "piston.h5")
    again.run(0.3)
    x = np.linspace(0.0451, 1, 200)
    assert again.evaluate(x)[:, 0] == pytest.approx(simple_wave.density(x, 0.3), abs=error)
    assert np.isnan(again.evaluate([0.0449])).all()
    assert again.totals()[0] == pytest.approx(2.8, rel=1e-11)


@pytest.mark.parallel
def test_a_piston_that_starts_with_a_jerk_drives_a_tracked_shock():
    gas, behind = hoist.Euler(), behind_shock(2)
    walls = {"left": hoist.Wall(velocity=behind.u), "right": hoist.Wall()}
    solver = burgers(gas.state(*STILL), gas, boundaries=walls)
    solver.run(0.8)
    assert solver.front_points()[:, 0] == pytest.approx([0.6], abs=1e-6)
    assert solver.evaluate([0.3])[0, 0] == pytest.approx(behind.rho, rel=1e-6)


def test_a_wall_moves_only_with_a_fitting_velocity_and_law():
    gas = hoist.Euler()
    with pytest.raises(hoist.InputError, match="velocity of Wall.*has the length 2"):
        burgers(gas.state(1, 0, 1), gas, boundaries=hoist.Wall(velocity=(1, 0)))
    sound = law_with(lambda u, x: [[u[1]], [u[0]]], ("p", "v"), reflect=lambda u, n: [u[0], -u[1]])
    with pytest.raises(hoist.InputError, match="the same in a moving frame"):
        burgers([1, 0], sound, boundaries=hoist.Wall(velocity=0.1))
    with pytest.raises(hoist.InputError, match="back pressure"):
        gas.back_pressure(-1)


def test_a_piston_drives_a_tracked_shock_along_a_channel():
    gas, behind = hoist.Euler(), behind_shock(2)
    solver = hoist.Solver(
        with_one_side_apart(rectangle(6, 2), lambda x: x[0] < -0.99),
        gas,
        gas.state(STILL.rho, (0, 0), STILL.p),
        boundaries={"1": hoist.Wall(), "2": hoist.Wall((behind.u, 0))},
    )
    solver.run(0.2)
    x = solver.front_points()[:, 0]
    assert len(x) >= 5 and x == pytest.approx(-0.6, abs=1e-5)
    states = solver.evaluate([[-0.76, 0.4], [-0.74, 0.4]])[:, 0]
    assert states == pytest.approx([np.nan, behind.rho], rel=1e-4, nan_ok=True)
