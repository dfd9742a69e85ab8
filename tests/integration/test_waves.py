"""Fronts that split, form, meet and leave in 1D, against exact and tabulated solutions."""

import logging

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from tests.small_problems import COMM, burgers, jump, law_with, line
from verification.problems.line_waves import CASES, front_error, measure, piecewise, riemann
from verification.reference import exact
from verification.reference.errors import l1_error
from verification.reference.exact import Gas

GAS = hoist.Euler()
LONG = ("shu_osher", "shu_osher_full", "blast_waves")  # the verification runs them in full


def kinds(solver):
    return [event.kind for event in solver.events]


def assert_met(case, dt=None, **options):
    solver, figures = measure(case, dt, **options)
    assert {name: value for name, value in figures.items() if not value <= case.targets[name]} == {}
    return solver


@pytest.mark.parametrize("name", [name for name in CASES if name not in LONG])
def test_a_case_meets_its_targets(name):
    assert_met(CASES[name])


@pytest.mark.parametrize("name", ["sod", "merging", "sine_wave", "reflection", "leaving"])
def test_a_case_meets_its_targets_with_a_fixed_step(name):
    assert_met(CASES[name], CASES[name].t_end / 50)


def test_shu_osher_grows_its_two_shocklets():
    case = CASES["shu_osher_full"]
    solver, figures = measure(case, 0.012, mesh_tolerance=1e-6)
    assert figures["Front"] < 2e-4
    assert figures["Shocklet"] < case.targets["Shocklet"]
    assert figures["L1"] < case.targets["L1"]
    births = [event.time for event in solver.events if event.kind == "birth"]
    assert births[:2] == pytest.approx([1.114, 1.475], abs=0.05)


def test_blast_waves_beat_a_fine_capturing_scheme_and_keep_their_mass_and_energy():
    case = CASES["blast_waves"]
    solver = assert_met(case, tolerance=3e-4, mesh_tolerance=1e-6)
    assert solver.totals()[[0, 2]] == pytest.approx(case.build().totals()[[0, 2]], rel=1e-9)
    assert len(solver.front_points()) == 5


@pytest.mark.parametrize("seed", range(12))
def test_a_random_riemann_problem_agrees_with_the_exact_solver(seed):
    random = np.random.default_rng(seed)
    left, right = (
        Gas(10 ** random.uniform(-1, 1), random.uniform(-0.8, 0.8), 10 ** random.uniform(-1, 2))
        for _ in range(2)
    )
    assert_met(riemann("random", left, right))


def test_events_say_when_and_where():
    (event,) = assert_met(CASES["merging"]).events
    assert (event.kind, event.time, *event.place) == pytest.approx(("meeting", 0.25, 0.375))
    (event,) = assert_met(CASES["leaving"]).events
    assert (event.kind, event.place) == ("exit", (1.0,))
    assert exact.burgers1d_front(event.time) == pytest.approx(1, abs=1e-5)


def test_a_shock_is_born_when_the_wave_breaks_also_step_by_step():
    solver, counts = CASES["sine_wave"].build(), []
    for _ in range(10):
        solver.step(0.05)
        counts.append(len(solver.front_points()))
    assert counts == [0] * 6 + [1] * 4
    assert solver.events[0].time == pytest.approx(exact.SINE_BREAKING_TIME, abs=0.01)


def test_a_linear_ramp_breaks_all_at_once():
    solver = burgers(lambda x: ufl.max_value(0, ufl.min_value(1, -2 * x[0])))
    solver.run(1.0)
    assert front_error(solver, [0.25]) < 1e-5


def test_a_fan_overtakes_a_shock():
    solver = piecewise(hoist.Burgers(), [0, 1, 0], [0.1, 0.23])
    solver.run(2.0)
    place = 0.1 + np.sqrt(2 * 0.13 * 2)
    assert front_error(solver, [place]) < 1e-5
    assert l1_error(solver, lambda x: (x[:, 0] < place) * (x[:, 0] - 0.1).clip(0) / 2) < 1e-5


def test_a_flux_that_is_not_convex_gives_a_shock_with_a_fan_clinging_to_it():
    solver = burgers(jump(1, -1), law_with(lambda u, x: ufl.as_matrix([[u[0] ** 3]])))
    solver.run(0.25)
    assert front_error(solver, [0.75 * 0.25]) < 1e-6

    def reference(x):
        rays = x[:, 0] / 0.25
        return np.where(rays < 0.75, 1, -np.sqrt(rays.clip(0, 3) / 3))

    assert l1_error(solver, reference) < 1e-5


@pytest.mark.parallel
def test_gas_that_starts_moving_between_walls_sends_in_a_shock_and_a_fan():
    gas, mirrored = Gas(1, 1, 1), Gas(1, -1, 1)
    solver = piecewise(GAS, [GAS.state(*gas)], [], boundaries=hoist.Wall())
    solver.run(0.2)
    fan, shock = exact.solve_riemann(mirrored, gas), exact.solve_riemann(gas, mirrored)

    def reference(x):
        x = x[:, 0]
        return np.where(x < 0.6, fan.state(x / 0.2)[0], shock.state((x - 1) / 0.2)[0])

    assert kinds(solver) == ["entry", "entry"]
    assert front_error(solver, [1 + 0.2 * shock.left_wave.head]) < 1e-7
    assert l1_error(solver, reference) < 1e-6


def test_boundary_data_that_switch_on_send_in_a_shock():
    inflow = hoist.Prescribed(lambda x, t: ufl.conditional(t < 0.33, 1, 2))
    solver = burgers(1, boundaries={"left": inflow, "right": hoist.Outflow()})
    solver.run(1.0, 0.1)
    assert kinds(solver) == ["entry"]
    assert front_error(solver, [-1 + 1.5 * 0.67]) < 1e-7


def test_waves_leave_through_an_open_boundary_where_the_flow_is_subsonic():
    left, right = Gas(1, 0, 1), Gas(0.125, 0, 0.1)
    solver = piecewise(GAS, [GAS.state(*left), GAS.state(*right)], [0.5])
    solver.run(0.7)
    waves = exact.solve_riemann(left, right)
    assert kinds(solver) == ["split", "exit", "exit"]
    assert l1_error(solver, lambda x: waves.state((x[:, 0] - 0.5) / 0.7)[0]) < 1e-3


@pytest.mark.parametrize("excess", [1e-3, 3e-5, 1e-6])
def test_a_weak_jump_parts_into_two_sound_waves_and_does_not_oscillate(excess):
    solver = piecewise(GAS, [GAS.state(1, 0, 1 + excess), GAS.state(1, 0, 1)], [0.52])
    solver.run(0.3)
    x, travel = np.linspace(0, 1, 2001), 0.3 * 1.4**0.5
    density, momentum, energy = solver.evaluate(x).T
    share = (0.4 * (energy - momentum**2 / density / 2) - 1) / excess
    assert np.maximum.accumulate(share[::-1])[::-1] == pytest.approx(share, abs=0.01)
    acoustic = 0.5 * (x < 0.52 - travel) + 0.5 * (x < 0.52 + travel)
    assert np.abs(share - acoustic).mean() < 2e-3


def test_a_front_that_fades_is_dropped():
    law = law_with(lambda u, x: ufl.as_matrix([[u[0] ** 2 / 2]]), source=lambda u, x, t: 1 - u[0])
    solver = burgers(jump(1.2, 0.8), law, line(periodic=True))
    solver.run(25.0)
    assert "fade" in kinds(solver)
    assert len(solver.front_points()) == 0
    assert solver.evaluate(np.linspace(-1, 1, 21)) == pytest.approx(1, abs=1e-4)


def test_a_smooth_resolved_problem_keeps_its_mesh():
    solver = burgers(lambda x: 0.5 + 0.1 * ufl.sin(ufl.pi * x[0]), None, line(20, periodic=True))
    mesh = solver.mesh
    solver.run(0.5)
    assert solver.mesh is mesh
    assert solver.events == []


def test_the_cap_holds_and_is_reported_once(caplog):
    solver, counts = CASES["sine_wave"].build(max_cells=20), []
    with caplog.at_level(logging.WARNING, "hoist_fenicsx"):
        solver.run(0.6, callbacks=[lambda solver: counts.append(solver.cell_count)])
    assert max(counts) <= 20
    assert kinds(solver).count("cap") == 1
    assert caplog.text.count("reached max_cells") == (COMM.rank == 0)
    assert front_error(solver, [exact.burgers_sine_front(0.6)]) < 1e-3


def test_a_cap_below_the_first_mesh_is_refused():
    with pytest.raises(hoist.InputError, match="max_cells = 5 is below the 10 cells"):
        burgers(max_cells=5)
