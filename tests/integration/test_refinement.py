"""Cells shrink for a while where errors would stay in the flow, and spread contacts are cut in."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from hoist_fenicsx._fronts.plane import tracker
from hoist_fenicsx._mesh.plane.shapes import longest_edges
from tests.small_problems import jump, plane, step_at
from verification.measures.curves import tracked
from verification.measures.readings import pressure
from verification.problems import forward_step, setups
from verification.reference.errors import l1_error
from verification.reference.exact import Gas
from verification.suites import junctions
from verification.trial import score


def small_cells(solver, size):
    """The centres of the cells that have no edge of this size."""
    nodes = solver._state.table.nodes
    return np.concatenate(solver.comm.allgather(nodes[longest_edges(nodes) < size].mean(axis=1)))


@pytest.fixture
def no_finer_jumps(monkeypatch):
    monkeypatch.setattr(tracker, "finer_at_jumps", lambda table: table)


@pytest.mark.parallel
def test_cells_shrink_at_a_captured_jump_and_grow_back_after_a_checkpoint(shared_path):
    first, solver = (setups.shock_in_duct(3, hoist.Outflow(), fronts=[]) for _ in range(2))
    usual = first.cell_count
    first.run(0.01)
    assert first.cell_count > 1.3 * usual
    assert np.abs(small_cells(first, 0.06)[:, 0] - 0.5).max() < 0.3
    first.save(shared_path / "small.h5")
    solver.restore(shared_path / "small.h5")
    solver.run(0.25)
    assert solver.cell_count < 1.3 * usual


def test_cells_do_not_shrink_at_max_cells():
    solver = setups.sod(15, fronts=[], max_cells=90)
    solver.run(0.02)
    assert solver.cell_count == 90


def test_cells_shrink_at_a_corner_that_juts_into_the_flow(no_finer_jumps):
    solver = forward_step.build(0.2)
    solver.run(0.05)
    small = small_cells(solver, 0.1)
    assert len(small) and np.hypot(*(small - (0.6, 0.2)).T).max() < 0.25


@pytest.mark.parallel
def test_a_blast_keeps_its_peak_as_it_lands_on_a_wall(no_finer_jumps):
    """The reflection of a strong shock has nearly eight times its pressure. Without: 4.5."""
    hot, cold = (setups.state(Gas(1, 0, p)) for p in (10, 0.01))
    solver = hoist.Solver(
        setups.geo("box", size=0.06, length=0.7, height=0.5),
        setups.gas,
        lambda x: ufl.conditional(ufl.dot(x, x) < 0.15**2, hot, cold),
        boundaries=hoist.Wall(),
    )
    gauges = []
    solver.run(
        0.25, callbacks=[lambda s: gauges.append(pressure(s.evaluate([[0, 0.5], [0.5, 0]])))]
    )
    on_wall, in_the_open = np.max(gauges, axis=0)
    assert 5.5 < on_wall / in_the_open < 11


@pytest.mark.parallel
def test_a_captured_contact_is_promoted_from_wall_to_wall():
    """It stalls on about one mesh in twenty."""
    assert sum(score(junctions.promoted_contact, n=n).met for n in (18, 19, 22)) >= 2


def test_a_promoted_contact_reaches_open_sides_and_is_sharp_again():
    """Cut in and left as spread as it was, it has errors from 0.013 to 0.021."""
    dense, thin = (setups.gas.state(density, (1, 0), 1) for density in (1, 0.1))
    heights, errors = [], []
    for cells in (16, 8), (16, 7), (20, 10):
        solver = plane(jump(dense, thin, -0.75), cells, law=setups.gas, fronts=[])
        solver.run(0.15)
        heights.append(max(np.ptp(curve[:, 1]) for curve in tracked(solver, "contact")))
        errors.append(l1_error(solver, step_at(-0.6, 1, 0.1)))
    assert np.median(heights) == pytest.approx(1) and np.median(errors) < 0.012


def test_a_steep_but_smooth_change_of_density_is_no_contact():
    solver = hoist.Solver(
        setups.grid((0, 0), (1, 0.2), (20, 4)),
        setups.gas,
        lambda x: setups.gas.state(2 + ufl.tanh((x[0] - 0.4) / 0.04), (0.5, 0), 1),
        boundaries=hoist.Outflow(),
        scheme=hoist.SSPRK3,
    )
    solver.run(0.2)
    assert not tracked(solver, "contact")
