"""Wave interactions in 2D: sharp if they happen all at once, and otherwise captured for a time."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from tests.small_problems import front_error, jump, kinds, plane, step_at
from verification.measures.readings import lattice
from verification.problems import setups
from verification.reference import exact
from verification.reference.errors import l1_error
from verification.reference.shocks import STILL, behind_shock


def changes(solver):
    return [event.kind for event in solver.events if event.kind != "remesh"]


def test_a_wall_reflects_a_shock_exactly_also_through_a_checkpoint(shared_path):
    first = setups.shock_in_duct(2, hoist.Wall())
    first.run(0.248)  # the shock arrives at 0.25
    assert changes(first) == ["release"]
    first.save(shared_path / "gap.h5")
    solver = setups.shock_in_duct(2, hoist.Wall())
    solver.restore(shared_path / "gap.h5")
    solver.run(0.45)
    assert changes(solver) == ["release", "birth"]
    assert front_error(solver, 0.8, height=0.3) < 1e-5
    states = solver.evaluate(lattice((0.81, 0), (1, 0.3), (20, 10)))
    assert np.abs(states - (8.4, 0, 0, 15 / 0.4)).max() < 5e-3


def test_shocks_that_meet_go_on_as_one_front():
    solver = plane(lambda x: ufl.conditional(x[0] < -0.75, 2, jump(1, 0, -0.5)(x)))
    solver.run(1, 0.05)
    (front,) = solver.front_curves()
    assert front.kind == "shock" and np.ptp(front.points[:, 1]) == pytest.approx(1)
    assert (np.diff(front.points[:, 1]) > 0).all()
    assert front.points[:, 0] == pytest.approx(0.375, abs=1e-3)
    assert front.speeds * front.normals[:, 0] == pytest.approx(1, abs=0.02)
    assert l1_error(solver, step_at(0.375, 2)) < 1e-3


@pytest.mark.parallel
def test_shocks_that_meet_at_a_slant_are_released_and_tracked_again():
    def initial(x):
        return ufl.conditional(x[0] < -0.95 + 0.25 * x[1], 2, jump(1, 0, -0.5)(x))

    def merged(y):  # by the total on each line along the flow
        return 0.675 + 0.125 * y

    solver = plane(initial)
    solver.run(1.4)
    assert "release" in kinds(solver)
    # No wave runs along the front, so it keeps the ripples of its time as a captured shock.
    assert front_error(solver, merged) < 0.04
    assert l1_error(solver, lambda x: 2 * (x[:, 0] < merged(x[:, 1]))) < 0.02


def shock_and_contact(slant):
    ahead = STILL._replace(rho=3 * STILL.rho)
    behind, still, heavy = map(setups.state, (behind_shock(2), STILL, ahead))

    def initial(x):
        beyond = x[0] > 0.45 + slant * x[1]
        return ufl.conditional(x[0] < 0.2, behind, ufl.conditional(beyond, heavy, still))

    sides = {"inflow": hoist.Prescribed(behind), "end": hoist.Outflow(), "wall": hoist.Wall()}
    domain = setups.geo("duct", size=0.075, length=1, height=0.3)
    solver = hoist.Solver(domain, setups.gas, initial, boundaries=sides)
    return solver, exact.solve_riemann(behind_shock(2), ahead)


def test_a_shock_that_hits_a_contact_opens_into_three_tracked_waves():
    solver, reference = shock_and_contact(0)
    solver.run(0.25)
    fronts = sorted(solver.front_curves(), key=lambda front: front.points[0, 0])
    assert [front.kind for front in fronts] == ["shock", "contact", "shock"]
    speeds = reference.left_wave.head, reference.contact, reference.right_wave.head
    for front, speed in zip(fronts, speeds, strict=True):
        assert front.points[:, 0] == pytest.approx(0.45 + 0.125 * speed, abs=2e-4)


def test_a_contact_stays_tracked_while_a_shock_crosses_it_at_a_slant():
    solver, reference = shock_and_contact(0.3)
    solver.run(0.25)
    (contact,) = (front for front in solver.front_curves() if front.kind == "contact")
    assert np.ptp(contact.points[:, 1]) == pytest.approx(0.3)
    assert contact.points[:, 0].mean() == pytest.approx(
        0.495 + 0.1025 * reference.contact, abs=0.01
    )
