"""No shock ends a run: what cannot be tracked is released and captured."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from hoist_fenicsx._fronts.plane import editing
from hoist_fenicsx._remesh.failure import RemeshError
from tests.small_problems import (
    COMM,
    burgers,
    jump,
    kinds,
    law_with,
    plane,
    samples,
    step_at,
)
from verification.ensemble import problems, references, runs
from verification.measures.readings import cell_means, pressure
from verification.reference import exact
from verification.reference.errors import l1_error
from verification.suites import capturing, patterns, smooth
from verification.trial import describe, score

pytestmark = pytest.mark.parallel

GAS = hoist.Euler()


QUICK = [pytest.param(name, marks=pytest.mark.one_rank) for name in ("burgers", "ssprk3_ramp")]


@pytest.mark.parametrize("name", [*QUICK, "leaves", "ssprk3_burgers", "ssprk3_order"])
def test_a_quick_case_meets_its_targets(name):
    trial = score((capturing.CASES | patterns.CASES | smooth.CASES)[name], np.inf)
    assert trial.met, describe(name, trial)


def test_without_tracking_a_shock_is_captured_on_a_mesh_at_rest():
    solver = plane(jump(1, 0, -0.43), track=False)
    nodes, total = solver.mesh.geometry.x.copy(), solver.totals()[0]
    solver.run(1)
    assert np.array_equal(solver.mesh.geometry.x, nodes) and not len(solver.front_points())
    assert total == pytest.approx(0.57, abs=1e-3)
    assert solver.totals()[0] - total == pytest.approx(0.5, abs=1e-6)
    assert l1_error(solver, step_at(0.07)) < 0.05
    states = solver.evaluate(np.random.default_rng(0).uniform([-1, 0], [1, 1], (2000, 2)))
    assert states.min() > -0.02 and states.max() < 1.02


def test_sods_tube_is_captured_sharply_on_triangles_that_do_not_fit_it():
    dense, x = (11.2, 0.0, 10.0), problems.LATTICE[:, 0]
    tube = problems.Problem([problems.Patch(0, 1, 0, -0.5, dense)], [], None, 0.2)
    solver = runs.build(tube, 0.04, track=False)
    solver.run(0.2)
    waves = exact.solve_riemann(exact.Gas(*dense), exact.Gas(*problems.STILL))
    density = solver.evaluate(problems.LATTICE)[:, 0]
    # It is a tenth larger if the limiter only scales, or if cut cells start without their moments.
    assert references.error(density, waves.state((x - 0.5) / 0.2)[0]) < 1.12e-2
    ahead, behind = waves.right.rho, waves.right_wave.star.rho
    assert max(density[x > 0.72].max() - behind, ahead - density.min()) < 0.05 * (behind - ahead)
    assert solver.error([0, 0, 0, 0])[0] == pytest.approx(solver.totals()[0], rel=1e-11)


@pytest.mark.parametrize("options", [{"track": False}, {"scheme": hoist.SSPRK3}])
def test_a_line_can_capture_too(options):
    solver = burgers(jump(1, 0, -0.43), **options)
    total = solver.totals()
    solver.run(1)
    assert not len(solver.front_points())
    assert solver.totals() - total == pytest.approx([0.5], abs=1e-6)
    assert l1_error(solver, step_at(0.07)) < 0.06


def test_an_expansion_shock_splits_into_its_fan():
    solver = plane(jump(-1, 1))
    solver.run(0.5)
    assert solver.events[0].kind == "split"
    assert l1_error(solver, lambda x: np.clip(2 * x[:, 0], -1, 1)) < 3e-3


def test_a_front_that_cannot_be_remeshed_is_released(monkeypatch):
    def refuse(*arguments):
        raise RemeshError("the mesher has no room", np.array([0.5, 0.5]))

    monkeypatch.setattr(editing, "remesh", refuse)
    solver = plane(jump(2, 0))
    solver.run(0.9, 0.05)
    assert "release" in kinds(solver) and "remesh" not in kinds(solver)
    assert l1_error(solver, step_at(0.9, 2)) < 0.04


def test_a_front_that_uses_up_its_quadrilaterals_goes_on_and_leaves(caplog):
    solver = plane(jump(2, 0), (8, 4), "quadrilateral")
    solver.run(1.5, 0.05)
    assert kinds(solver) == {"release"} and l1_error(solver, step_at(9, 2)) < 0.02
    assert caplog.text.count("gives way to explicit steps") == (COMM.rank == 0)


@pytest.mark.one_rank
def test_a_front_ends_in_a_corner_and_moves_on():
    def state(x, t=0):
        return ufl.conditional(x[0] - t < 2 * x[1] - 1, 1, 0)

    solver = plane(state, (8, 8), law=hoist.Advection((1, 0)), boundaries=hoist.Prescribed(state))
    solver.run(0.3)
    x, y = solver.front_points().T
    misses = np.abs(x - 0.3 - 2 * y + 1)
    # It is captured near the corners, which gives half the L1 error of track=False.
    assert y.min() < 0.25 and y.max() > 0.75 and misses.max() < 0.02
    assert misses[y < 0.5].max() < 1e-4
    assert l1_error(solver, lambda x: 1.0 * (x[:, 0] - 0.3 < 2 * x[:, 1] - 1)) < 0.04


@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.one_rank
def test_outflow_is_stable_where_waves_enter(dt):
    def rippled(x):
        return 1 + 1e-3 * ufl.sin(9 * x[0]) * ufl.cos(5 * x[1])

    solver = plane(rippled, (8, 4))
    solver.run(4, dt)
    assert np.abs(solver.solution.x.array - 1).max(initial=0) < 2e-3


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(k, marks=pytest.mark.one_rank) for k in (0, 2))]
)
def test_random_gas_in_a_box_stays_physical_and_conserves(seed):
    random = np.random.default_rng(seed)
    inner, outer = (
        GAS.state(
            10 ** random.uniform(-1, 1), random.uniform(-2, 2, 2), 10 ** random.uniform(-3, 1)
        )
        for _ in range(2)
    )
    centre = ufl.as_vector(random.uniform([-0.5, 0.2], [0.5, 0.8]).tolist())
    solver = plane(
        lambda x: ufl.conditional(ufl.dot(x - centre, x - centre) < 0.1, inner, outer),
        law=GAS,
        boundaries=hoist.Wall(),
    )
    before = solver.totals()
    solver.run(0.15)
    assert solver.totals()[[0, 3]] == pytest.approx(before[[0, 3]], rel=1e-11)
    states = solver.evaluate(random.uniform([-1, 0], [1, 1], (500, 2)))
    assert (states[:, 0] > 0).all() and (pressure(states) > 0).all()
    assert pressure(cell_means(solver)).min() > 0


def test_a_state_that_cannot_stay_physical_ends_in_an_error_and_is_kept():
    draining = law_with(
        lambda u, x: [[u[0] ** 2 / 2, 0]],
        source=lambda u, x, t: -1.0,
        positive=lambda u: {"depth": u[0]},
    )
    solver = plane(0.5, (4, 2), law=draining, scheme=hoist.SSPRK3)
    with pytest.raises(hoist.StepError, match="physical range.* keeps its last good state"):
        solver.run(1)
    assert 0.4 < solver.time <= 0.5
    assert samples(solver)[:50] == pytest.approx(0.5 - solver.time, abs=1e-9)


def test_triangles_follow_a_hump_by_its_error():
    def hump(x, t=0, exp=ufl.exp):
        return exp(-30 * ((x[0] + 0.5 - t) ** 2 + (x[1] - 0.5) ** 2))

    def run(**options):
        solver = plane(
            hump, law=hoist.Advection((1, 0)), boundaries=hoist.Prescribed(hump), **options
        )
        solver.run(1)
        return solver, l1_error(solver, lambda x: hump(x.T, 1, np.exp))

    (fixed, coarse), (refined, fine) = run(), run(mesh_tolerance=3e-5, max_cells=1200)
    assert fine < coarse / 2 and fixed.cell_count < refined.cell_count <= 1200
    x = np.concatenate(COMM.allgather(refined._snapshot().nodes[:, :, 0].mean(axis=1)))
    assert (x > 0).sum() > 3 * (x < 0).sum()
