"""Cold gas, vacuum, compound waves, thin zones and r = 0 end no run on a line."""

import numpy as np
import pytest
import ufl
from scipy.integrate import quad

import hoist_fenicsx as hoist
from forms.duct import Duct
from forms.reacting_euler import ReactingEuler
from forms.shallow_water import ShallowWater
from tests.small_problems import burgers, jump, law_with, line, rectangle
from verification.reference.bores import GRAVITY
from verification.reference.radial import RADIUS, implosion

GAS, FLAT = hoist.Euler(), hoist.Field(lambda x: 0 * x[0])
# Capturing spreads half of these over the domain.
FEW, LOOSE = {"max_cells": 120}, {"mesh_tolerance": 1e-3, "tolerance": 1e-3}


@pytest.mark.parametrize("scheme, time", [(None, 0.4), (hoist.SSPRK3, 0.3)])
def test_a_cold_smooth_wave_coasts(caplog, scheme, time):
    """Its pressure lies far below the error of its energy, so a plain limiter would flatten it."""

    def velocity(x, sin):
        return sin(np.pi * x) / np.pi

    solver = burgers(
        lambda x: GAS.state(1, velocity(x[0], ufl.sin), 1e-10),
        GAS,
        line(20, periodic=True),
        scheme=scheme,
    )
    solver.run(time)
    start = np.linspace(-0.995, 0.995, 200)
    density = solver.evaluate(start + time * velocity(start, np.sin))[:, 0]
    assert density == pytest.approx(1 / (1 + time * np.cos(np.pi * start)), rel=1e-3)
    assert not caplog.records


def test_limiting_that_spoils_a_cold_wave_on_four_cells_is_reported_once(caplog):
    def cold(x):
        return GAS.state(1, ufl.sin(np.pi * x[0]) / np.pi, 1e-10)

    burgers(cold, GAS, line(4, periodic=True), adapt=False).run(0.3, 0.05)
    assert caplog.text.count("limiting has changed the state") == 1


@pytest.mark.parametrize("pressure, warnings", [(1e-10, 1), (1, 0)])
def test_a_jump_inside_a_cell_neither_hides_nor_causes_that_report(caplog, pressure, warnings):
    def initial(x):
        return GAS.state(jump(1, 1e-2, 0.3)(x), ufl.sin(np.pi * x[0]), pressure)

    burgers(initial, GAS, line(8, periodic=True), degree=2, track=False).run(1e-9)
    assert caplog.text.count("limiting has changed the state") == warnings


def test_a_smooth_supersonic_compression_of_uniform_gas_is_no_shock():
    """Density and pressure have no range at first, so every error is large beside it."""
    solver = hoist.Solver(
        hoist.Domain(rectangle(40, 20)),
        GAS,
        lambda x: GAS.state(1, (ufl.sin(2 * np.pi * x[0]) / (2 * np.pi), 0), 1e-3),
        boundaries=hoist.Wall(),
    )
    solver.run(0.1)
    start = np.linspace(0.005, 0.995, 100)
    places = start + 0.1 * np.sin(2 * np.pi * start) / (2 * np.pi)
    density = solver.evaluate(np.c_[places, 0 * places + 0.03])[:, 0]
    assert density == pytest.approx(1 / (1 + 0.1 * np.cos(2 * np.pi * start)), rel=3e-3)


def fan_into_vacuum(x, t, velocity=0):
    """The density of the gas (1, velocity, 1) that has filled x < 0."""
    return np.clip((2 - 0.4 * (x / t - velocity) / 1.4**0.5) / 2.4, 0, 1) ** 5


def test_gas_expands_into_a_vacuum_also_through_a_checkpoint(shared_path):
    initial = jump(GAS.state(1, 0, 1), ufl.as_vector([0, 0, 0]))
    solver, again = (burgers(initial, GAS, **FEW) for _ in range(2))
    solver.run(0.05)
    solver.save(shared_path / "vacuum.h5")
    again.restore(shared_path / "vacuum.h5")
    again.run(0.12)
    x = np.linspace(-0.99, 0.99, 100)
    assert again.evaluate(x)[:, 0] == pytest.approx(fan_into_vacuum(x, 0.12), abs=1e-3)
    assert again.evaluate([0.99])[0, 0] == pytest.approx(1e-12, rel=1e-2, abs=0)  # the floor


def test_a_vacuum_opens_between_two_streams():
    solver = burgers(jump(GAS.state(1, -7, 1), GAS.state(1, 7, 1)), GAS, **FEW)
    solver.run(0.05)
    x = np.linspace(-0.99, 0.99, 100)
    errors = solver.evaluate(x)[:, 0] - fan_into_vacuum(-np.abs(x), 0.05, -7)
    assert np.abs(errors).mean() < 0.02 and 0 < solver.evaluate([0])[0, 0] < 0.02
    assert solver.totals()[0] == pytest.approx(2 - 14 * 0.05, abs=2e-3)


def ritter_depth(x, t):
    """Water of unit depth that has filled x < 0, on a dry bed."""
    return np.clip((2 - x / t / GRAVITY**0.5) / 3, 0, 1) ** 2


def test_a_dam_breaks_on_to_a_dry_bed():
    solver = burgers(
        lambda x: [jump(1, 0)(x), 0], ShallowWater(bed=FLAT), boundaries=hoist.Wall(), **FEW
    )
    solver.run(0.1)
    x = np.linspace(-0.99, 0.99, 100)
    assert solver.evaluate(x)[:, 0] == pytest.approx(ritter_depth(x, 0.1), abs=1e-3)
    assert solver.totals()[0] == pytest.approx(1, abs=1e-10)


def test_a_system_that_is_not_convex_sends_out_a_compound_wave():
    """A bar with the stress `e + e^3`: a shock from e = 1 to -1/2, and a fan on to -1."""
    bar = law_with(lambda u, x: [[-u[1]], [-u[0] - u[0] ** 3]], ("strain", "velocity"))
    speed = 1.75**0.5
    velocity = 1.5 * speed + quad(lambda e: (1 + 3 * e**2) ** 0.5, 0.5, 1)[0]
    solver = burgers(
        jump(ufl.as_vector([1, 0]), ufl.as_vector([-1, velocity])), bar, degree=2, **FEW
    )
    solver.run(0.4)
    x = np.linspace(-0.99, 0.99, 400)
    fan = -np.sqrt(np.clip(((x / 0.4) ** 2 - 1) / 3, 0.25, 1))
    assert np.abs(solver.evaluate(x)[:, 0] - np.where(x < 0.4 * speed, 1, fan)).mean() < 0.02


def test_a_slug_moves_although_no_wave_of_its_two_states_does():
    """Buckley and Leverett's flux. Each shock runs along a tangent from its state ahead."""
    flood = law_with(lambda u, x: [[u[0] ** 2 / (u[0] ** 2 + (1 - u[0]) ** 2)]])
    solver = burgers(lambda x: ufl.conditional(abs(x[0] + 0.3) < 0.3, 1, 0), flood, degree=2)
    solver.run(0.3)
    travel = 0.3 * (1 + 2**0.5) / 2
    assert solver.front_points()[:, 0] == pytest.approx([travel - 0.6, travel], abs=1e-4)


@pytest.mark.long
def test_a_detonation_whose_zone_is_too_thin_keeps_its_speed():
    """Smeared heat would ignite the gas ahead, and the front would run away from it."""
    gas, heat = ReactingEuler(1.4, heat=50, activation=50, rate=2.3e4), 0.48 * 50
    speed = (2.8 + heat) ** 0.5 + heat**0.5  # Chapman and Jouguet's
    pressure = (2 + speed**2) / 2.4
    velocity = (pressure - 2) / speed
    burnt, fresh = (
        gas.state(speed / (speed - velocity), velocity, pressure, 0),
        gas.state(1, 0, 2, 1),
    )
    ends = {"left": hoist.Prescribed(burnt), "right": hoist.Prescribed(fresh)}
    domain = hoist.interval(np.linspace(-5, 10, 16))
    solver = burgers(jump(burnt, fresh), gas, domain, boundaries=ends, **FEW, **LOOSE)
    solver.run(0.07)
    assert 10 - solver.totals()[3] == pytest.approx(0.07 * speed, rel=0.02)


def ball(initial, cells, **options):
    gas, radius = (
        Duct(hoist.Field(lambda x: x[0] ** 2)),
        hoist.interval(np.linspace(0, 1, cells + 1)),
    )
    return burgers(initial, gas, radius, boundaries=hoist.Wall(), **options)


def test_sound_passes_through_the_centre_of_a_sphere():
    def shell(r, exp):
        return 1e-4 * exp(-100 * (abs(r) - 0.35) ** 2)

    solver = ball(
        lambda x: GAS.state(1.4 + 1.4 * shell(x[0], ufl.exp), 0, 1 + 1.4 * shell(x[0], ufl.exp)), 20
    )
    solver.run(0.5, 0.02)
    r = np.linspace(0.01, 0.5, 50)
    reference = sum(s * shell(s, np.exp) for s in (r - 0.5, r + 0.5)) / (2 * r)  # d'Alembert's
    assert solver.evaluate(r)[:, 0] / 1.4 - 1 == pytest.approx(
        reference, abs=0.03 * np.abs(reference).max()
    )


def test_a_shock_reflects_from_the_centre_of_a_sphere():
    solver = ball(jump(GAS.state(0.125, 0, 0.1), GAS.state(1, 0, 1), RADIUS), 40, track=False)
    solver.run(0.25)
    radii, density = implosion(0.25, dimension=3, cells=400)
    assert np.abs(solver.evaluate(radii)[:, 0] - density).mean() < 0.03


def test_water_runs_over_a_dry_plane_no_faster_than_it_can():
    solver = hoist.Solver(
        hoist.Domain(rectangle(16, 4)),
        ShallowWater(),
        lambda x: [jump(1, 0)(x), 0, 0],
        boundaries=hoist.Wall(),
    )
    solver.run(0.1)
    x, wave = np.linspace(-0.99, 0.99, 100), GRAVITY**0.5
    depth, discharge, _ = solver.evaluate(np.c_[x, abs(x)]).T
    assert depth.min() > 0 and np.abs(depth - ritter_depth(x, 0.1)).mean() < 0.012
    # The flow at the dam is critical, with the discharge 8/27 of the wave speed.
    assert depth[x > 0].mean() == pytest.approx(0.1 * 8 / 27 * wave, rel=0.04)
    assert np.abs(discharge / depth).max() < 3 * wave
    assert solver.totals()[0] == pytest.approx(1, abs=1e-10)
