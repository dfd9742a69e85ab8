"""What enters through a side whose condition reads the state inside."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from tests.small_problems import OPEN, burgers, law_with, rectangle, with_one_side_apart
from verification.problems.setups import gas, geo
from verification.suites import physics

POINTS = np.random.default_rng(0).uniform(0, 1, (500, 2))


@pytest.mark.parametrize("wave", ["sound", "vortex"])
def test_a_wave_leaves_and_nothing_grows(holds, wave):
    holds(physics.open_sides, sides="outflow", wave=wave, crossings=40)


@pytest.mark.long
def test_a_vortex_that_reverses_the_flow_leaves_through_a_back_pressure(holds):
    holds(
        physics.open_sides, sides="duct", wave="vortex", crossings=40, degree=1, scheme=hoist.SSPRK3
    )


@pytest.mark.parametrize("scheme", [None, hoist.SSPRK3])
def test_an_atmosphere_does_not_fall_through_its_open_ends(holds, scheme):
    holds(physics.atmosphere, crossings=4, scheme=scheme)


@pytest.mark.parametrize("scheme", [None, hoist.SSPRK3])
def test_a_uniform_gas_falls_freely_on_both_sides_of_them(scheme):
    law = physics.Atmosphere()
    solver = burgers(law.state(1, 0, 1), law, scheme=scheme)
    solver.run(2)
    assert solver.evaluate([-1, 0, 1])[:, 1] == pytest.approx(-2, abs=1e-4)


@pytest.mark.parametrize("scheme", [hoist.DIRK3, hoist.SSPRK3])
@pytest.mark.parallel
def test_sound_that_runs_along_a_side_stays_plane(scheme):
    def bell(x):
        return 1e-3 * np.e ** (-60 * (x - 0.35) ** 2)

    def initial(x):
        return gas.state(1 + bell(x[0]), (bell(x[0]), 0), 1 / 1.4 + bell(x[0]))

    solver = hoist.Solver(geo("box", size=0.14), gas, initial, boundaries=OPEN, scheme=scheme)
    solver.run(0.35)
    # Held at its first value, the side would take half of the wave.
    assert solver.evaluate(POINTS)[:, 0] == pytest.approx(1 + bell(POINTS[:, 0] - 0.35), abs=1.5e-4)


@pytest.mark.parametrize("scheme", [hoist.DIRK3, hoist.SSPRK3])
def test_a_scalar_keeps_the_value_with_which_it_enters_through_a_checkpoint(shared_path, scheme):
    first, second = (
        burgers(lambda x: 2 + ufl.sin(x[0]) / 4, scheme=scheme, track=False) for _ in range(2)
    )
    first.run(0.1)
    first.save(shared_path / "open.h5")
    second.restore(shared_path / "open.h5")
    second.run(3)
    assert second.evaluate([-1, 0, 1])[:, 0] == pytest.approx(2 - np.sin(1) / 4, abs=1e-5)


def test_a_users_outlet_holds_what_it_leaves_undetermined_under_reversed_flow():
    """The condition gives the first of two tracers, and reads the second from inside."""
    law = law_with(lambda u, x: [[-u[0], 0], [-u[1], 0]], ("given", "read"))
    domain = with_one_side_apart(rectangle(8, 4), lambda x: x[0] > 0.99)
    outlet = hoist.Prescribed(lambda x, t, inside: [3, inside[1]])
    solver = hoist.Solver(
        domain,
        law,
        lambda x: [3, x[0] + x[1]],
        boundaries={"1": OPEN, "2": outlet},
        scheme=hoist.SSPRK3,
        track=False,
    )
    solver.run(4)
    assert solver.evaluate(POINTS) == pytest.approx(
        np.c_[3 + 0 * POINTS[:, 1], 1 + POINTS[:, 1]], abs=1e-3
    )


def test_gas_that_flows_back_settles_at_bernoullis_speed():
    ends = {"left": gas.reservoir(1, 1), "right": gas.back_pressure(1.1)}
    solver = burgers(gas.state(1.1, -0.2, 1.05), gas, boundaries=ends, degree=1, track=False)
    solver.run(50)
    density, momentum, energy = solver.evaluate([0])[0]
    mach = -momentum / density / np.sqrt(1.4 / density)
    assert 0.4 * (energy - momentum**2 / density / 2) == pytest.approx(1, abs=1e-3)
    assert mach == pytest.approx(np.sqrt(5 * (1.1 ** (2 / 7) - 1)), rel=1e-2)
