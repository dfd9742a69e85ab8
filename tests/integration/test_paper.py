"""The paper's five problems at its settings, and the orders of accuracy."""

from unittest import mock

import numpy as np
import pytest

import hoist_fenicsx as hoist
from hoist_fenicsx._time.implicit import stepper
from hoist_fenicsx._time.implicit.sqp import minimise
from verification.problems import problem, ramp
from verification.reference import exact
from verification.reference.errors import l1_error
from verification.suites.orders import shock_errors

BOUNDS = {
    "advection": {"Front": 2e-6, "L1": 6e-5},
    "burgers_1d": {"Front": 1e-6, "L1": 5e-6},
    "burgers_2d": {"Front": 6e-4, "L1": 1.5e-3},
    "shu_osher": {"Front": 4e-5, "L1": 1.1e-2},
    "blast": {"Front": 3e-4, "L1": 2.5e-2},
}
QUICK = [pytest.param(name, marks=pytest.mark.parallel) for name in list(BOUNDS)[:3]]


def solved(name, dt, **options):
    demo = problem(name)
    solver = demo.build(**options)
    outcomes = []

    def spy(*arguments):
        outcomes.append(minimise(*arguments))
        return outcomes[-1]

    with mock.patch.object(stepper, "minimise", spy):
        solver.run(demo.T_END, demo.DT if dt == "paper" else dt)
    if dt == "paper":  # the history leaves out the stages that failed and were taken again
        assert len(outcomes) >= len(solver.history) > 0
        assert all(outcome.converged for outcome in outcomes)
    assert solver.time == demo.T_END
    assert all(stage.residual <= 1e-8 and stage.optimality <= 1e-5 for stage in solver.history)
    return solver, demo.errors(solver), round(demo.T_END / demo.DT)


@pytest.mark.parametrize("name", [*QUICK, "shu_osher", "blast"])
def test_the_papers_problems_meet_their_bounds(name):
    solver, errors, _ = solved(name, "paper")
    assert all(errors[measure] <= bound for measure, bound in BOUNDS[name].items()), errors
    if name == "advection":
        assert np.mean([stage.iterations for stage in solver.history]) <= 3


@pytest.mark.parametrize("optimise", [pytest.param("front", marks=pytest.mark.one_rank), "all"])
@pytest.mark.parametrize("name", [*QUICK, "shu_osher"])
@pytest.mark.one_rank
def test_they_meet_them_on_the_papers_fixed_topology(name, optimise):
    solver, errors, steps = solved(name, "paper", adapt=False, optimise=optimise)
    assert solver.steps == steps and not solver.events
    assert all(errors[measure] <= bound for measure, bound in BOUNDS[name].items()), errors


@pytest.mark.parametrize("name", list(BOUNDS)[:4])
def test_chosen_steps_are_few_and_cost_little_accuracy(name):
    solver, errors, steps = solved(name, None)
    assert solver.steps <= 2 * steps
    assert all(errors[measure] <= 3 * bound for measure, bound in BOUNDS[name].items()), errors


@pytest.mark.parametrize(
    "scheme, front_bounds",
    [
        (hoist.DIRK1, [2.867e-3, 1.485e-3, 7.56e-4]),
        (hoist.DIRK2, [1.93e-5, 5.24e-6, 1.35e-6]),
        (hoist.DIRK3, [7.14e-6, 9.8e-7, 1.5e-7]),
    ],
)
def test_each_scheme_has_its_order_in_time(scheme, front_bounds):
    convergence = problem("convergence")
    runs = [convergence.errors(scheme, dt) for dt in convergence.STEPS]
    fronts, l1 = (np.array([run[measure] for run in runs]) for measure in ("Front", "L1"))
    assert (fronts[1:] <= 1.15 * np.array(front_bounds)).all()
    assert np.log2(fronts[2] / fronts[3]) >= scheme.order - 0.3
    assert np.log2(l1[1] / l1[2]) >= scheme.order - 0.3
    if scheme is hoist.DIRK3:
        assert (l1[:3] <= 1.3 * np.array([4.78e-4, 7.24e-5, 1.09e-5])).all()


@pytest.mark.parametrize("scheme", [hoist.DIRK1, hoist.DIRK2, hoist.DIRK3])
def test_each_scheme_keeps_its_order_where_the_optimiser_places_a_shock(scheme):
    coarse, fine = (shock_errors(scheme, steps) for steps in (10, 20))
    assert all(np.log2(coarse[name] / fine[name]) >= scheme.order - 0.3 for name in coarse)


@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
def test_the_ramp_is_of_third_order_in_space(cell_type):
    errors = []
    for n in (4, 8):
        solver = ramp.build(n, cell_type)
        solver.run(1, 4 * ramp.time_step(n))
        errors.append(l1_error(solver, lambda x: exact.ramp2d_state(*x.T, 1.0)))
    x, y = solver.front_points().T
    assert np.log2(errors[0] / errors[1]) >= 2.7
    assert np.abs(x - exact.ramp2d_front(y, 1.0)).max() <= 1e-4
