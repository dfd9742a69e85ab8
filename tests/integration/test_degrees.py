"""The geometry follows the degree, so a higher degree has a higher order beside a curved front."""

import basix
import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from hoist_fenicsx._mesh.blending import blended
from hoist_fenicsx._mesh.elements import nodal_element
from tests import small_problems
from tests.small_problems import front_error, kinds, plane, samples
from verification.problems import source_flow
from verification.reference.errors import l1_error
from verification.reference.exact import ramp2d_front


def slope(y, cos=np.cos):
    return 1 + 0.8 * cos(np.pi * y)


def ramp(x, t=0):
    """Each line of constant y holds a ramp of Burgers' equation, with a shock at its end."""
    a = slope(x[1], ufl.cos)
    return ufl.conditional(x[0] < ufl.sqrt(1 + a * t) - 1, a * (x[0] + 1) / (1 + a * t), 0)


def place(y, t):
    return np.sqrt(1 + slope(y) * t) - 1


def ramp_error(solver):
    def truth(points):
        (x, y), t = points.T, solver.time
        return (x < place(y, t)) * slope(y) * (x + 1) / (1 + slope(y) * t)

    return l1_error(solver, truth)


def on_ramp(cells, **options):
    return plane(ramp, cells, boundaries=hoist.Prescribed(ramp), **options)


@pytest.mark.parametrize(("degree", "dt"), [(3, None), (4, None), (3, 0.02)])
def test_the_order_is_that_of_the_degree(degree, dt):
    coarse, fine = (on_ramp((2 * n, n), degree=degree) for n in (4, 8))
    for solver in (coarse, fine):
        solver.run(0.2, dt)
    assert np.log2(ramp_error(coarse) / ramp_error(fine)) > degree + 0.7


def test_a_front_keeps_its_order_at_an_end_that_slides_through_long_steps():
    """If its inner nodes do not keep up with that end, it is 4e-7 off."""
    solver = plane(small_problems.ramp, (16, 8), degree=4)
    solver.run(1)
    assert front_error(solver, lambda y: ramp2d_front(y, 1.0)) < 6e-8


def test_other_edges_give_way_to_a_front_that_bends_far_into_its_cells():
    solver = on_ramp((12, 1), degree=3, adapt=False)
    for _ in range(10):
        solver.step(0.04)
    assert front_error(solver, lambda y: place(y, 0.4)) < 0.01


def test_degree_4_promotes_and_remeshes():
    """If its new front followed the captured shock's wiggles, it would be released four times."""

    def step(x, t=0):
        height = 1 - x[1] ** 2 / 2
        return ufl.conditional(x[0] < height * t / 2 - 0.5, height, 0)

    solver = plane(step, boundaries=hoist.Prescribed(step), degree=4, fronts=())
    solver.run(2)
    assert {"birth", "remesh"} <= kinds(solver)
    assert len(solver.events) < 15
    assert front_error(solver, lambda y: (1 - y**2) / 2) < 0.03


def test_a_checkpoint_keeps_its_own_mesh_degree(shared_path):
    first, second = on_ramp((4, 2), degree=3, mesh_degree=2), on_ramp((4, 2), degree=3)
    first.run(0.05)
    first.save(shared_path / "run.h5")
    second.restore(shared_path / "run.h5")
    for solver in (first, second):
        solver.run(0.1)
    assert samples(second) == pytest.approx(samples(first), abs=1e-12)
    with pytest.raises(hoist.InputError, match="its mesh degree is 2, and this solver's is 3"):
        on_ramp((4, 2), degree=3, mesh_degree=3).restore(shared_path / "run.h5")


@pytest.mark.long
def test_a_slow_shock_in_a_gas_stays_smooth_in_implicit_steps():
    """With a smoothed flux on the front, ripples make this error ten times larger."""
    solver = source_flow.build(4)
    solver.run(0.4, 0.01)
    assert source_flow.errors(solver)["L1"] < 5e-4


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_the_inside_of_a_cell_follows_a_quadratic_bend_of_its_edges(cell):
    element = nodal_element(basix.CellType[cell], 4)
    x, d = element.points, element.points.shape[1]
    nodes = np.einsum("ijk,nj,nk->ni", np.random.default_rng(0).random((d, d, d)), x, x)
    on_edges = np.isin(np.arange(len(x)), np.concatenate(element.entity_closure_dofs[1]))
    spoilt = np.where(on_edges[:, None], nodes, 7.0)
    found = blended(basix.CellType[cell], 4, spoilt[None], on_edges[None])
    assert found[0] == pytest.approx(nodes, abs=1e-11)
