"""On triangles, trouble at one place of a jump leaves the rest of its split alone."""

import numpy as np
import pytest

from hoist_fenicsx._fronts.plane.inspection import Inspection
from verification.ensemble import problems, runs
from verification.measures.curves import distances, tracked
from verification.problems.wave_setups import TILT, diaphragms, tilted_sod
from verification.suites.capturing import SOD

ALONG = TILT[::-1] * (-1, 1)


def assert_as_in_a_tube(solver, starts, ways):
    for kind, speed in (("shock", SOD.right_wave.head), ("contact", SOD.contact)):
        expected = 0.5 + np.array(starts) + solver.time * speed * np.array(ways)
        assert distances(expected, tracked(solver, kind)).max() < 1e-4, kind


@pytest.mark.parallel
def test_diaphragms_that_cross_and_meet_walls_at_a_slant_split_elsewhere():
    solver = diaphragms([TILT, ALONG], 0.08)
    before = solver.totals()
    solver.run(1e-3)
    assert_as_in_a_tube(
        solver, 0.3 * np.array([ALONG, -ALONG, TILT, -TILT]), [TILT, -TILT, ALONG, -ALONG]
    )
    assert solver.totals()[[0, 3]] == pytest.approx(before[[0, 3]], rel=1e-12)


def test_thin_layers_close_only_where_they_lose_a_front(monkeypatch):
    solver = diaphragms([TILT], 0.08)
    before, ahead = solver.totals(), Inspection.ahead
    solver.run(1e-3)
    with monkeypatch.context() as patch:
        spot = 0.5 + 0.3 * ALONG[None]
        patch.setattr(Inspection, "ahead", lambda *a, **k: ahead(*a, **k)._replace(collisions=spot))
        solver.run(1.01e-3)
    assert distances(spot, tracked(solver, "contact")) > 0.08
    solver.run(0.05)
    assert_as_in_a_tube(solver, [-0.3 * ALONG, -0.15 * ALONG], TILT)
    assert solver.totals()[[0, 3]] == pytest.approx(before[[0, 3]], rel=1e-12)


def test_a_jump_that_crosses_an_edge_twice_is_fitted_without_a_gap():
    curves = runs.build(problems.draw(12), 0.04).front_curves()
    assert [np.allclose(*curve.points[[0, -1]]) for curve in curves] == [True, True]


def test_the_layers_of_a_split_follow_their_ends_along_a_slanted_boundary():
    solver = tilted_sod(0.055)
    solver.run(0.025)
    assert {event.kind for event in solver.events} <= {"split", "remesh"}
