"""Shocks on tetrahedra are found, fitted and followed. These are short forms of `solids`."""

import numpy as np
import pytest

import hoist_fenicsx as hoist
from hoist_fenicsx._fronts.space import fitting
from hoist_fenicsx._remesh.failure import RemeshError
from tests.launch import several_ranks
from tests.small_problems import kinds
from verification.problems import solids
from verification.reference.cone import cone

QUICK = {"degree": 1, "scheme": hoist.SSPRK3}
SPHERE = {"script": "ellipsoid", "mach": 3, "mesh": {"size": 0.3}, "degree": 1}


@pytest.mark.parametrize(
    ("is_round", "most"),
    [
        pytest.param(0, 1e-9, marks=pytest.mark.parallel),
        pytest.param(1, 3e-3, marks=pytest.mark.long),
    ],
)
def test_a_shock_in_a_duct_outruns_its_cells(is_round, most):
    solver = solids.duct({"length": 3, "size": 0.4, "round": is_round}, **QUICK)
    before, inflow = solver.totals(), -solver.flux_through("inflow")
    solver.run(0.7)
    assert set(kinds(solver)) == {"remesh"}
    assert solver.front_points()[:, 0] == pytest.approx(1.9, abs=most)
    assert solver.totals()[0] == pytest.approx(before[0] + 0.7 * inflow[0], rel=max(most, 1e-11))


@pytest.mark.parallel
def test_a_run_that_is_restored_between_remeshings_ends_the_same(shared_path):
    whole, resumed = (solids.duct({"length": 3}, **QUICK) for _ in range(2))
    whole.run(0.2)
    whole.save(shared_path / "a.h5")
    resumed.restore(shared_path / "a.h5")
    assert "remesh" in kinds(whole)
    count = len(whole.events)
    whole.run(0.7)
    resumed.run(0.7)
    assert len(whole.events) > count
    assert np.array_equal(whole.front_points(), resumed.front_points())


def test_a_moving_shock_inside_cells_is_promoted():
    solver = solids.unfitted_duct(length=3, **QUICK)
    solver.run(0.8)
    assert "birth" in kinds(solver)
    assert solver.front_points()[:, 0] == pytest.approx(solids.START + 1.6, abs=0.01)


@pytest.mark.parallel
@several_ranks
def test_a_bow_shock_is_fitted_from_uniform_flow():
    """On one rank, the capsule's demo shows it."""
    solver = solids.body(**SPHERE)
    solver.run_to_steady()
    assert max(solids.sphere_errors(solver, 3).values()) < 0.03


def test_a_shock_is_attached_to_the_tip_of_a_cone():
    solver = solids.body("cone", 2.35, mesh={"size": 0.15}, degree=1)
    solver.run_to_steady()
    points = solver.front_points()
    angles = np.degrees(np.arctan2(np.hypot(*points[:, 1:].T), points[:, 0]))[points[:, 0] > 0.5]
    assert np.linalg.norm(points, axis=1).min() < 1e-9
    assert angles == pytest.approx(cone(2.35, 10).shock, abs=1)


def test_a_shock_is_attached_to_a_leading_edge():
    solver = solids.body("slab", 2.5, mesh={"size": 0.15}, degree=1, mesh_degree=2)
    solver.run_to_steady()
    assert max(solids.ramp_errors(solver, 2.5).values()) < 1e-5


def test_a_fit_that_fails_leaves_the_shock_captured_with_a_warning(monkeypatch, caplog):
    def fail(*_):
        raise RemeshError("it fails", np.zeros(3))

    monkeypatch.setattr(fitting, "remesh", fail)
    solver = solids.body(**SPHERE)
    solver.run_to_steady()
    assert solver.residuals[-1] < 1e-6 and not len(solver.front_points())
    assert "could not be fitted" in caplog.text
