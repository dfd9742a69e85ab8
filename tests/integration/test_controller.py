"""Each cause of failure gets its remedies, in order. The steppers here are made to fail."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from hoist_fenicsx._fronts.plane.tracker import PlaneTracker
from hoist_fenicsx._operator.failure import Cause, StepFailure
from hoist_fenicsx._time import controller
from hoist_fenicsx._time.explicit.stepper import ExplicitStepper
from hoist_fenicsx._time.implicit.stepper import ImplicitStepper
from tests.small_problems import burgers, front_error, jump, kinds, plane, step_at
from verification.reference.errors import l1_error


@pytest.fixture
def fail(monkeypatch):
    """Makes a kind of step fail `when(table, dt)`. Returns the steps that were refused."""

    def arm(stepper, cause, when=lambda table, dt: True):
        step, refused = stepper.step, []

        def failing(self, table, time, dt, accuracy):
            if not when(table, dt):
                return step(self, table, time, dt, accuracy)
            refused.append(dt)
            raise StepFailure(cause, "it was made to fail", np.zeros(table.dimension))

        monkeypatch.setattr(stepper, "step", failing)
        return refused

    return arm


def test_every_cause_has_its_remedies():
    assert set(controller._REMEDIES) == set(Cause)


def test_a_step_that_diverges_is_halved_until_it_converges(fail):
    refused, solver = fail(ImplicitStepper, Cause.DIVERGED, lambda _, dt: dt > 0.03), burgers()
    solver.run(0.1, 0.1)
    assert refused[:2] == pytest.approx([0.1, 0.05]) and not solver.events
    assert solver.front_points()[:, 0] == pytest.approx([0.05], abs=1e-9)


def test_triangles_are_prepared_once_for_all_tries_at_a_step(fail, monkeypatch):
    prepare, times = PlaneTracker.prepare, []
    monkeypatch.setattr(PlaneTracker, "prepare", lambda *a: times.append(a[3]) or prepare(*a))
    refused = fail(ExplicitStepper, Cause.INACCURATE, lambda _, dt: dt > 0.03)
    plane(jump(1, 0), (8, 2), scheme=hoist.SSPRK3).run(0.1, 0.1)
    assert refused and len(times) == len(set(times))


def test_a_single_step_is_not_shortened_and_changes_nothing(fail):
    refused, solver = fail(ImplicitStepper, Cause.DIVERGED), burgers()
    with pytest.raises(hoist.StepError, match="with dt = 0.1: it was made to fail"):
        solver.step(0.1)
    assert len(refused) == 1 and solver.time == 0


def test_a_single_step_that_fails_in_a_later_piece_names_its_start(fail):
    solver = burgers(lambda x: ufl.conditional(x[0] < -0.2, 2, jump(1, 0)(x)))  # they meet at 0.2
    fail(ImplicitStepper, Cause.DIVERGED, lambda table, _: table.status.started)
    with pytest.raises(hoist.StepError, match="from t = 0 fails with dt = 0.4"):
        solver.step(0.4)
    assert solver.time == 0


def test_what_the_settings_rule_out_is_not_tried_again(fail):
    refused = fail(ImplicitStepper, Cause.UNSUPPORTED)
    with pytest.raises(hoist.StepError, match="with dt = 0.1: it was made to fail"):
        burgers().run(1, 0.1)
    assert len(refused) == 1


def test_without_capturing_the_shortest_step_ends_the_run(fail):
    refused = fail(ImplicitStepper, Cause.DIVERGED)
    with pytest.raises(hoist.StepError, match="even with dt cut to"):
        burgers(adapt=False).run(1, 0.1)
    assert 1e-8 < refused[-1] < 1e-6


@pytest.mark.parametrize(("cause", "tries"), [(Cause.NO_WAVES, 1), (Cause.DIVERGED, 11)])
def test_a_line_falls_back_on_capturing(fail, cause, tries):
    refused, solver = fail(ImplicitStepper, cause), burgers(max_cells=60)
    solver.run(0.2, 0.1)
    assert len(refused) == tries and solver.events[0].kind == "release"
    assert l1_error(solver, step_at(0.1)) < 0.02


def test_an_unsound_implicit_step_is_taken_explicitly_and_keeps_its_front(fail):
    refused, solver = fail(ImplicitStepper, Cause.UNSOUND), plane(jump(1, 0))
    solver.run(0.1, 0.05)
    assert refused == pytest.approx([0.05, 0.05]) and front_error(solver, 0.05) < 1e-9


@pytest.mark.parametrize("short", [controller._SHORT, 0])
def test_a_front_that_no_explicit_step_can_move_is_released(fail, monkeypatch, short):
    """With `short` at 0 no step counts as a few substeps, as among very thin cells."""
    monkeypatch.setattr(controller, "_SHORT", short)
    fail(ExplicitStepper, Cause.DIVERGED, lambda table, _: table.fields["fronts"].any())
    solver = plane(jump(1, 0), scheme=hoist.SSPRK3)
    solver.run(0.1)
    assert "release" in kinds(solver) and l1_error(solver, step_at(0.05)) < 0.04


def test_fronts_are_let_go_one_by_one_until_the_shortest_step_succeeds(fail):
    fail(ExplicitStepper, Cause.INACCURATE, lambda table, _: table.fields["fronts"].any())
    solver = plane(jump(1, 0), scheme=hoist.SSPRK3)
    solver.run(0.02)
    assert "release" in kinds(solver) and l1_error(solver, step_at(0.01)) < 0.04


def test_a_step_that_fails_without_any_front_too_ends_the_run_and_keeps_them(fail):
    fail(ExplicitStepper, Cause.INACCURATE)
    solver = plane(jump(1, 0), scheme=hoist.SSPRK3)
    with pytest.raises(hoist.StepError, match="it was made to fail"):
        solver.run(0.02)
    assert front_error(solver, 0) < 1e-12


def test_a_line_that_fails_as_soon_as_it_resumes_falls_back_again(fail):
    refused, solver = fail(ImplicitStepper, Cause.NO_WAVES), burgers(max_cells=200)
    solver.run(0.8)
    assert len(refused) > 1 and solver._state.table.status.fallbacks == len(refused)
    assert l1_error(solver, step_at(0.4)) < 0.01
