"""A shock is born at a tip, and trouble costs no more than a front."""

import numpy as np
import pytest

import hoist_fenicsx as hoist
from hoist_fenicsx._operator.failure import Cause, StepFailure
from hoist_fenicsx._time.step_size import StepSize
from verification.measures.curves import branches_at
from verification.measures.readings import pressure
from verification.problems import junctions, setups


@pytest.mark.parallel
def test_a_shock_reaches_the_tip_of_a_wedge_that_it_clears_by_five_degrees(shared_path):
    first, solver = (junctions.ramps(0.12, second=15) for _ in range(2))
    first.run(0.04)
    assert "junction" in [event.kind for event in first.events]
    first.save(shared_path / "wedge.h5")
    solver.restore(shared_path / "wedge.h5")
    solver.run(0.16)
    assert branches_at(solver, "shock", (0, 0), 1e-9) == 1
    x = np.linspace(0.05, 0.4, 8)
    on_wall = pressure(solver.evaluate(np.c_[x, x * np.tan(np.radians(15)) + 1e-6]))
    assert on_wall == pytest.approx(11.2424, rel=0.02)


def test_a_stall_costs_the_nearest_front_and_not_the_run(monkeypatch):
    solver, check = junctions.crossing(0.15, scheme=hoist.SSPRK3), StepSize.check_progress

    def stalls_once(sizes, state):
        monkeypatch.setattr(StepSize, "check_progress", check)
        raise StepFailure(Cause.STALLED, "it stalls", np.array([0.4, 0.7]))

    solver.run(0.005)
    before = len(solver.events)
    monkeypatch.setattr(StepSize, "check_progress", stalls_once)
    solver.run(0.01)
    first = solver.events[before]
    assert first.kind == "release" and np.hypot(*np.subtract(first.place, (0.4, 0.7))) < 0.3


@pytest.mark.parametrize("size", [0.11, 0.12])
def test_a_bow_shock_is_not_attached_where_the_nose_meets_the_mirror(size):
    stream, gaps = setups.gas.state(1.4, (4, 0), 1), []
    sides = {"inflow": hoist.Prescribed(stream), "outflow": hoist.Outflow(), "wall": hoist.Wall()}
    domain = setups.geo("cylinder", size=size)
    solver = hoist.Solver(domain, setups.gas, stream, boundaries=sides, max_cells=1)
    solver.run(0.2, callbacks=[lambda s: gaps.extend(np.hypot(*(s.front_points() - (-1, 0)).T))])
    assert min(gaps) > 0.01
