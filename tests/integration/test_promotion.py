"""Captured shocks become fronts by themselves, and flows settle."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from tests.small_problems import burgers, front_error, kinds, plane, step_at
from verification.measures.curves import distances
from verification.measures.readings import first_rise, pressure, widest_gap
from verification.problems import problem, setups, wave_setups
from verification.reference import exact, hump
from verification.reference.errors import l1_error
from verification.suites import tracking
from verification.trial import describe, score


@pytest.mark.parallel
def test_a_shock_gets_a_front_after_it_breaks_and_not_before():
    solver = plane(lambda x: 0.5 - ufl.sin(ufl.pi * (x[0] + 0.2)) / 2, (32, 8))
    solver.run(2 / np.pi)
    assert not len(solver.front_points())
    first, meshes = solver._state.grid.mesh.mesh, {}
    solver.run(1.3, callbacks=[lambda s: meshes.setdefault(len(s.events), s._state.grid.mesh.mesh)])
    assert solver.events[0].kind == "birth" and meshes[1] is first  # new marks need no new mesh
    assert front_error(solver, 0.45) < 8e-3
    assert solver.front_points()[:, 0].mean() == pytest.approx(0.45, abs=2e-3)
    assert len(solver.front_curves()) == 1


def test_the_front_of_a_hump_is_in_place_and_stays_within_its_shock():
    solver = wave_setups.burgers_hump(32)
    solver.run(0.4)
    shock, nodes = hump.hump_shock(0.4), solver.front_points()
    misses, across = distances(nodes, [shock]), np.abs(nodes[:, 0] - nodes[:, 1])
    assert misses[across < 0.15].max() < 1e-3
    assert misses.max() < 0.5 / 32
    assert across.max() > 0.15


def test_a_new_front_does_not_keep_its_first_edges_slant_where_the_flow_enters():
    """Nothing says what enters there, so single meshes scatter. A kept slant makes it 0.085."""

    def miss(size):
        solver = hoist.Solver(
            setups.geo("box", size=size, length=1.4, height=0.7),
            hoist.Burgers((1, 0.3)),
            lambda x: 0.5 - ufl.tanh(12 * (x[0] - 0.3)) / 2,
            boundaries=hoist.Outflow(),
        )
        solver.run(1.2)
        return front_error(solver, 0.9, height=0.7)

    assert np.median([miss(size / 1000) for size in (60, 75, 85)]) < 0.02


def test_the_end_of_a_front_turns_a_corner_and_climbs_a_ramp():
    """Burgers' shock stays at x = t - 0.1, whatever the shape of the open boundary."""
    domain = setups.geo("double_mach", size=0.15)
    initial = {"behind": 2, "ahead": 0}
    solver = hoist.Solver(domain, hoist.Burgers((1, 0)), initial, boundaries=hoist.Outflow())
    solver.run(1.3)
    assert "corner" in kinds(solver)
    (front,) = solver.front_curves()
    x, y = front.points.T
    assert x == pytest.approx(1.2, abs=1e-3) and y.max() == pytest.approx(2.2)
    assert y.min() == pytest.approx(x[y.argmin()] * np.tan(np.pi / 6), abs=1e-9)
    assert l1_error(solver, step_at(1.2, 2)) < 1e-4


def test_the_stem_of_a_double_mach_reflection_is_in_place_and_tracked_down_to_the_ramp():
    solver, heights = problem("double_mach").build(0.15), []
    along, above = np.array([[3**0.5, 1], [-1, 3**0.5]]) / 2

    def watch(solver):
        heights.append((solver.front_points() @ above).min())

    solver.run(0.06)
    solver.run(0.16, callbacks=[watch])
    # The stem is shorter than two cells, so its end is released and found again at times.
    assert "corner" in kinds(solver) and np.mean(np.array(heights) < 1e-9) > 0.2
    x, y = solver.front_points().T
    assert x[y > 1.6] == pytest.approx(1.5, abs=1e-4) and y.max() == pytest.approx(2.2)
    # The flow is self-similar. PyClaw, on 240 cells a unit, has the stem 2.58 along the ramp and
    # 0.3 above it when the incident shock is at x = 2.
    ahead, behind = (0.75 * (distance * along + 0.3 * above)[None] for distance in (2.8, 2.3))
    assert first_rise(solver, ahead, behind, 4.7) @ along == pytest.approx([0.75 * 2.58], rel=0.015)


def test_the_shock_of_a_wedge_is_found_attaches_and_settles():
    solver, times = setups.wedge(size=0.15), []
    solver.run_to_steady(1e-5, callbacks=[lambda solver: times.append(solver.time)])
    (front,) = solver.front_curves()
    x, y = front.points.T
    assert y == pytest.approx((x - 0.3) * np.tan(np.radians(36.9449)), abs=2e-4)
    assert y.min() == pytest.approx(0, abs=1e-12)
    assert np.abs(front.speeds).max() < 1e-3
    assert len(times) == solver.steps + 1 and solver.history[-1].objective > 0


@pytest.mark.long
def test_a_reflected_shock_attaches_where_the_incident_one_does_on_a_coarse_mesh():
    solver = wave_setups.regular_reflection(0.2)
    solver.run(3.5)
    attached = solver.front_points()[solver.front_points()[:, 1] < 1e-9, 0]
    assert attached == pytest.approx([1 / np.tan(np.radians(29))], abs=1e-3)
    assert pressure(solver.evaluate([[2.6, 0.1]])) == pytest.approx(2.93398, rel=1e-3)


def test_the_weak_shock_of_a_cone_is_tracked_up_to_its_tip():
    """On the first mesh's sizes. On smaller cells it is promoted before it is clear of the wall."""
    solver = problem("cone").build(0.08, max_cells=1)
    solver.run(0.4)
    x, y = max(solver.front_curves(), key=lambda front: len(front.points)).points.T
    assert (x.min(), y.min()) == pytest.approx((0.3, 0), abs=1e-12) and x.max() > 0.6
    assert y[x < 0.7] == pytest.approx((x[x < 0.7] - 0.3) * np.tan(np.radians(26.7367)), abs=5e-3)


def test_a_flow_that_never_settles_says_so():
    solver = burgers(1, boundaries=hoist.Prescribed(lambda x, t: 1 + ufl.sin(t) / 10), adapt=False)
    with pytest.raises(hoist.StepError, match="does not settle"):
        solver.run_to_steady()
    with pytest.raises(hoist.InputError, match="two dimensions"):
        solver.front_curves()


@pytest.mark.parallel
def test_sods_jump_opens_into_a_tracked_shock_and_contact():
    trial = score(tracking.CASES["sod"])
    assert trial.met and trial.events["split"] == 1, describe("sod", trial)


@pytest.mark.parametrize("refinement", [0.6, 0.7])
def test_a_coarse_blast_keeps_its_shock_and_its_weak_contact(refinement):
    trial = score(tracking.CASES["blast"], refinement=refinement)
    figures = {figure.name: figure.value for figure in trial.figures}
    bounds = {
        "L1": 1.2e-2,
        "Shocks: untracked share": 0.41,  # 0.40 of their length is the inner shock's
        "Shocks: distance": 5e-4,
        "Contact: untracked share": 0,
        "Contact: distance": 1.5e-3,
    }
    assert not trial.events["release"]
    assert all(figures[name] <= most for name, most in bounds.items()), describe("blast", trial)


def test_a_strong_explosion_splits_though_its_contact_follows_its_shock_closely():
    inside, outside = (setups.gas.state(1, (0, 0), p) for p in (1000, 1))
    solver = hoist.Solver(
        setups.geo("box", size=0.1),
        setups.gas,
        lambda x: ufl.conditional(x[0] ** 2 + x[1] ** 2 < 0.25, inside, outside),
        boundaries=hoist.Wall(),
    )
    solver.run(1e-3)
    assert kinds(solver) <= {"split", "remesh"}
    # The waves have moved by a twentieth of their radius, so they are still those of a tube.
    tube = exact.solve_riemann(exact.Gas(1, 0, 1000), exact.Gas(1, 0, 1))
    for kind, speed in (("shock", tube.right_wave.head), ("contact", tube.contact)):
        (points,) = (front.points for front in solver.front_curves() if front.kind == kind)
        assert np.ptp(np.arctan2(*points.T)) == pytest.approx(np.pi / 2)
        assert np.hypot(*points.T) - 0.5 == pytest.approx(1e-3 * speed, rel=0.01)


def test_a_shock_does_not_split_for_the_far_tail_of_a_vortex():
    solver = problem("shock_vortex").build(1.2, 0.2)
    solver.run(1e-3)
    assert not solver.events and len(solver.front_curves()) == 1


def test_a_weak_shock_that_runs_into_a_strong_one_gives_way_to_it():
    """They meet at a slant, so not all at once."""

    def steps(x):
        return ufl.conditional(x[0] < -0.3 - 0.2 * x[1], 1.2, ufl.conditional(x[0] < 0, 1, 0))

    solver, gaps = plane(steps, (20, 10)), []

    def watch(solver):
        x, y = solver.front_points().T
        ahead = solver.evaluate(np.c_[x + 0.02, y])[:, 0] < 0.5
        gaps.append(widest_gap(y[ahead], 0, 1))

    solver.run(1.0, callbacks=[watch])
    assert "release" in kinds(solver) and max(gaps) < 0.15

    def merged(y):  # by the total on each line along the flow
        return 0.6 - (0.3 + 0.2 * y) / 6

    assert front_error(solver, merged) < 8e-3
    assert l1_error(solver, lambda x: 1.2 * (x[:, 0] < merged(x[:, 1]))) < 2e-3


def test_a_front_that_has_turned_onto_a_ramp_is_remeshed_in_one_piece():
    """It bends towards the ramp. An edge that halved the cusp there would cut through it."""
    solver = problem("double_mach").build(0.05)
    solver.run(0.016)
    assert kinds(solver) - {"junction"} == {"corner", "remesh"}
    x, y = max(solver.front_curves(), key=lambda front: len(front.points)).points.T
    assert y.min() == pytest.approx(x[y.argmin()] * np.tan(np.pi / 6), abs=1e-9)
    assert x[y > 0.2] == pytest.approx(0.06, abs=1e-4)
