"""Captured shocks become fronts by themselves, and flows settle."""

import importlib

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from benchmarks import sharpening
from benchmarks.plane import setups
from benchmarks.plane.command import describe
from benchmarks.plane.scoring import score
from reference.errors import l1_error
from tests.small_problems import burgers, jump
from tests.test_capturing import kinds, plane, step_at


@pytest.mark.parallel
def test_shocks_that_meet_go_on_as_one_front():
    solver = plane(lambda x: ufl.conditional(x[0] < -0.75, 2, jump(1, 0, -0.5)(x)))
    solver.run(1, 0.05)
    assert "release" in kinds(solver)  # a new front is born, or a piece of an old one grows back
    (front,) = solver.front_curves()
    assert front.kind == "shock" and np.ptp(front.points[:, 1]) == pytest.approx(1)
    assert (np.diff(front.points[:, 1]) > 0).all()
    # No wave runs along this front, so its ends keep the errors of its time as a captured shock.
    misses = np.abs(front.points[:, 0] - 0.375)
    assert np.median(misses) < 0.02 and misses.max() < 0.125
    assert np.median(front.speeds * front.normals[:, 0]) == pytest.approx(1, abs=0.05)
    assert l1_error(solver, step_at(0.375, 2)) < 0.04


def test_a_shock_gets_a_front_after_it_breaks_and_not_before():
    solver = plane(lambda x: 0.5 - ufl.sin(ufl.pi * (x[0] + 0.2)) / 2, (32, 8))
    solver.run(0.8 * 2 / np.pi)
    assert not len(solver.front_points())
    solver.run(1.3)
    assert solver.front_points()[:, 0] == pytest.approx(0.45, abs=5e-3)
    assert len(solver.front_curves()) == 1


@pytest.mark.parallel
def test_a_shock_that_a_wall_reflects_is_tracked_again():
    solver = setups.shock_in_duct(2, hoist.Wall())
    solver.run(0.9)
    assert [e.kind for e in solver.events if e.kind in ("release", "birth")] == ["release", "birth"]
    assert solver.front_points()[:, 0] == pytest.approx(0.35, abs=0.01)


def test_a_front_turns_the_foot_of_a_ramp_and_climbs_it():
    solver = importlib.import_module("double_mach").build(0.15)
    solver.run(0.05)
    x, y = max(solver.front_curves(), key=lambda front: front.points[:, 1].max()).points.T
    assert "corner" in kinds(solver)
    # On cells this coarse, its foot is captured at times.
    assert (y - x * np.tan(np.pi / 6)).min() < 3 * 0.15
    assert x[y > 1] == pytest.approx(0.4, abs=1e-5)


def test_the_shock_of_a_wedge_is_found_attaches_and_settles():
    solver, times = setups.wedge(size=0.15), []
    solver.run_to_steady(1e-5, callbacks=[lambda solver: times.append(solver.time)])
    (front,) = solver.front_curves()
    x, y = front.points.T
    assert y == pytest.approx((x - 0.3) * np.tan(np.radians(36.9449)), abs=2e-4)
    assert y.min() == pytest.approx(0, abs=1e-12)
    assert np.abs(front.speeds).max() < 1e-3
    assert len(times) == solver.steps + 1 and solver.history[-1].objective > 0


def test_a_flow_that_never_settles_says_so():
    solver = burgers(1, boundaries=hoist.Prescribed(lambda x, t: 1 + ufl.sin(t) / 10), adapt=False)
    with pytest.raises(hoist.StepError, match="does not settle"):
        solver.run_to_steady()
    with pytest.raises(hoist.InputError, match="two dimensions"):
        solver.front_curves()


@pytest.mark.parallel
def test_sods_jump_opens_into_a_tracked_shock_and_contact():
    trial = score(sharpening.CASES["sod"])
    assert trial.met and trial.events["split"] == 1, describe("sod", trial)


def test_a_shock_does_not_split_for_the_far_tail_of_a_vortex():
    solver = importlib.import_module("shock_vortex").build(1.2, 0.2)
    solver.run(1e-3)
    assert not solver.events and len(solver.front_curves()) == 1
