"""Laws with a viscous flux, in time. The tests keep to few forms, since each is slow to compile."""

import numpy as np
import pytest
import ufl
from scipy.special import erf

import hoist_fenicsx as hoist
from hoist_fenicsx._operator.assembly import Assembler, FacetFlux
from hoist_fenicsx._operator.linear import Operator
from tests.small_problems import COMM, jump, law_with, line
from verification.problems import viscous
from verification.reference.exact import Gas, solve_riemann

parallel = pytest.mark.parallel


def tube(viscosity, initial, temperature=None, cells=40):
    gas = hoist.NavierStokes(viscosity=viscosity, gas_constant=1)
    sides = {
        "left": gas.no_slip(temperature) if temperature else hoist.Wall(),
        "right": hoist.Wall(),
    }
    return hoist.Solver(line(cells), gas, initial, boundaries=sides)


@parallel
def test_a_thin_shock_is_tracked_by_its_whole_flux():
    solver = viscous.thin_shock(0.01)
    solver.run(0.5)
    # Without the viscous flux it would lie 5e-3 further on.
    assert solver.front_points() == pytest.approx(viscous.thin_shock_place(0.01, 0.5), abs=2e-6)


@parallel
@pytest.mark.parametrize("adapt", [True, False])
def test_a_shock_that_the_cells_resolve_spreads_to_its_profile(adapt):
    law, sides = viscous.ViscousBurgers(0.1), {"left": 1, "right": -1}
    sides = {name: hoist.Prescribed(value) for name, value in sides.items()}
    solver = hoist.Solver(line(20), law, jump(1, -1), boundaries=sides, adapt=adapt)
    assert not len(solver.front_points())
    solver.run(3)
    assert solver.error(lambda x: -np.tanh(5 * x[0]))[0] < 5e-4


def test_a_jump_diffuses_where_no_wave_moves_and_the_conductivity_jumps():
    def conduction(u, grad_u, x):
        return ufl.conditional(x[0] < 0, 0.01, 0.04) * grad_u

    def exact(x):  # the two sides meet at the mean by their effusivities, 0.1 and 0.2
        return np.where(x[0] < 0, 1 - 2 * erf(x[0] / 0.2), 1 - erf(x[0] / 0.4)) / 3

    law = law_with(lambda u, x: ufl.as_matrix([[0]]), viscous_flux=conduction)
    solver = hoist.Solver(line(40), law, jump(1, 0), boundaries=hoist.Outflow())
    solver.run(1)
    assert solver.error(exact)[0] < 2e-4


@parallel
def test_a_shock_tube_is_captured_by_dirk_steps_and_survives_a_checkpoint(shared_path):
    sod, state = (Gas(1, 0, 1), Gas(0.125, 0, 0.1)), hoist.Euler().state
    solver, other = (tube(1e-5, jump(*(state(*side) for side in sod))) for _ in range(2))
    before = solver.totals()
    solver.step(0.2)  # in pieces
    solver.save(shared_path / "tube.h5")
    other.restore(shared_path / "tube.h5")
    solver.run(0.4), other.run(0.4)
    assert solver.error(lambda x: state(*solve_riemann(*sod).state(x[0] / 0.4)))[0] < 0.02
    assert solver.totals()[::2] == pytest.approx(before[::2], rel=1e-12)
    assert len(solver.history) == 3 * solver.steps
    assert np.array_equal(solver.solution.x.array, other.solution.x.array)


@parallel
@pytest.mark.parametrize("cells, warnings", [(80, 0), (4, 1)])
def test_thick_wall_cells_are_reported_once(cells, warnings, caplog):
    solver = tube(1e-3, [1, 0, 2.5], temperature=1.05, cells=cells)
    solver.run(0.5), solver.run(0.6)
    assert COMM.bcast(caplog.text.count("too thick for its boundary layer")) == warnings
    if not warnings:  # conduction into a half space, at nearly constant pressure
        exact = 0.05 * 3.5 * np.sqrt(1e-3 / 0.72 / (np.pi * 0.6))
        assert solver.surface("left")["heat_flux"] == pytest.approx(-exact, rel=0.05)


@parallel
def test_the_viscous_terms_have_exact_shape_derivatives():
    solver = viscous.thin_shock(0.5)
    setting, mesh, random = solver._setting, solver._state.grid.mesh, np.random.default_rng(0)
    form = Assembler(setting.weak_form, mesh, setting.conditions.on_facets(mesh))
    form.start[:], form.viscosity[:] = mesh.table.nodes, 0.5
    form.state[:] = mesh.share_cells(random.uniform(-0.1, 0.1, form.state.shape))
    form.shift[:] = mesh.share_nodes(random.uniform(-0.01, 0.01, form.shift.shape))
    everywhere = np.ones(len(mesh.table), bool)
    form.choose(np.arange(len(mesh.interior)) % len(FacetFlux), everywhere, everywhere)

    start, way = form.shift.copy(), mesh.share_nodes(random.normal(size=form.shift.shape))
    slope = Operator(form.shape_jacobian.assemble())(way[: mesh.owned_nodes].ravel())
    ends = []
    for step in (1e-6, -1e-6):
        form.shift[:] = start + step * way
        ends.append(form.residual().ravel().copy())
    assert (ends[0] - ends[1]) / 2e-6 == pytest.approx(slope, abs=1e-7 * np.abs(slope).max())
