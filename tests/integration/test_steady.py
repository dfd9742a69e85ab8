"""The steady driver: it converges, fits shocks, conserves, resumes and says when it cannot."""

import logging

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from verification.measures.balance import flux_imbalance
from verification.problems import bodies, noses, setups, wave_setups
from verification.reference.diamond import drag
from verification.suites import steady


@pytest.mark.parallel
def test_a_viscous_cylinder_gets_its_shock_and_its_loads_across_a_checkpoint(shared_path):
    first = noses.build("mach_8", degree=1)
    with pytest.raises(hoist.StepError, match=r"within max_steps = 30.*near x = .*best state"):
        first.run_to_steady(max_steps=30)
    assert first.steps == len(first.residuals) == 30
    first.save(shared_path / "half.h5")
    solver = noses.build("mach_8", degree=1)
    solver.restore(shared_path / "half.h5")
    solver.run_to_steady(1e-10)
    assert solver.residuals[:30] == first.residuals and solver.residuals[-1] < 1e-10
    assert solver.steps < 70  # it has not started again
    errors = noses.errors(solver, "mach_8")
    assert errors["Stand-off"] < 3e-3 and errors["Pressure"] < 0.015 and errors["Heat flux"] < 0.15
    assert flux_imbalance(solver) < 1e-10


def test_a_bow_shock_is_fitted_without_kinks_and_at_right_angles_to_the_axis():
    solver, times = wave_setups.blunt_body("cylinder", 20, 0.3), []
    solver.run_to_steady(1e-10, callbacks=[lambda solver: times.append(solver.time)])
    assert len(times) == solver.steps + 1 and (np.diff(times) > 0).all()
    assert steady.enthalpy_error(solver, 20) < 5e-4 and flux_imbalance(solver) < 1e-10
    (front,) = solver.front_curves()
    points = front.points[np.argsort(front.points[:, 1])]
    starts, middles, ends = points[:-2:2], points[1::2], points[2::2]
    leaving = np.arctan2(*(4 * middles - 3 * starts - ends).T)
    arriving = np.arctan2(*(3 * ends + starts - 4 * middles).T)
    assert abs(leaving[0]) < 1e-3 and np.abs(leaving[1:] - arriving[:-1])[:4].max() < 1e-3
    assert [event.kind for event in solver.events].count("birth") == 1
    before = solver.steps
    solver.run_to_steady()
    assert solver.steps - before < 6  # a flow that has settled is not started again


def test_a_reflected_shock_starts_where_the_incident_one_ends(holds):
    holds(steady.reflection, size=0.2)


def test_a_diamond_has_the_drag_of_theory_once_its_fans_are_refined():
    solver = bodies.diamond(0.2)
    solver.run_to_steady()
    assert solver.force("body")[0] == pytest.approx(drag(2, 10), rel=5e-4)


def test_gas_turns_round_a_shoulder_at_mach_17_without_tracking():
    shape = {"radius": 0, "angle": 28, "ahead": 0.3, "above": 2.2, "size": 0.25}
    solver = bodies.body(17, shape=shape, track=False)
    solver.run_to_steady(1e-9, max_steps=80)
    velocity = solver.evaluate([[0.5, 1.001]], "velocity")[0]
    assert abs(velocity[1]) < 0.1 * velocity[0] and not len(solver.front_points())
    assert solver.surface("body")["density"].min() > 0


def test_a_subsonic_outflow_keeps_the_waves_that_enter():
    stream = setups.gas.state(1.4, (0.4, 0), 1)
    sides = {"inflow": hoist.Prescribed(stream), "outflow": hoist.Outflow()}
    sides |= dict.fromkeys(("top", "floor"), hoist.Wall())
    solver = hoist.Solver(
        setups.geo("wedge", size=0.3, angle=5), setups.gas, stream, boundaries=sides
    )
    solver.run_to_steady(1e-10)
    end = solver.surface("outflow")
    entering = end["pressure"] - 1.4 * end["velocity"][:, 0]
    assert entering == pytest.approx(1 - 1.4 * 0.4, abs=5e-3) and flux_imbalance(solver) < 1e-9


class Heat(hoist.Burgers):
    def viscous_flux(self, u, grad_u, x):
        return 0.1 * grad_u


class Heated(Heat):
    def source(self, u, x, t):
        return 1 + u**2


@pytest.mark.parallel
def test_a_closed_domain_keeps_its_totals_on_uneven_cells():
    ring = hoist.interval(np.linspace(0, 1, 13) ** 2, periodic=True)
    solver = hoist.Solver(ring, Heat(), lambda x: 1 + ufl.sin(2 * np.pi * x[0]))
    total = solver.totals()
    solver.run_to_steady(1e-10)
    assert solver.totals() == pytest.approx(total, rel=1e-13)
    assert solver.evaluate([0.1, 0.7]) == pytest.approx(total[0], abs=1e-8)


@pytest.mark.parallel
def test_a_flow_with_no_steady_state_says_where_and_keeps_its_best(caplog):
    caplog.set_level(logging.INFO, "hoist_fenicsx")
    solver = hoist.Solver(hoist.interval(np.linspace(0, 1, 7), periodic=True), Heated(), 0.5)
    with pytest.raises(hoist.StepError, match=r"does not settle by Newton.*near x = "):
        solver.run_to_steady()
    assert np.isfinite(solver.totals()).all() and solver.residuals[-1] <= solver.residuals[-2]
    assert solver.comm.rank or "residual" in caplog.text
    with pytest.raises(hoist.InputError, match="max_steps"):
        solver.run_to_steady(max_steps=0)
