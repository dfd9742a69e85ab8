"""The vectorised loops give the rates that DOLFINx assembles from the same form."""

from copy import copy

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from hoist_fenicsx._operator.assembly import FacetFlux
from hoist_fenicsx._operator.lanes import loops, source
from hoist_fenicsx._operator.rates import Rates
from hoist_fenicsx._physics.traced import TracedLaw
from hoist_fenicsx._time.explicit import uniform
from hoist_fenicsx.forms import Duct, ReactingEuler, ShallowWater
from tests.placed_meshes import box
from tests.small_problems import (
    COMM,
    OPEN,
    burgers,
    jump,
    law_with,
    line,
    plane,
    samples,
    with_one_side_apart,
)

GAS, WALL = hoist.Euler(), hoist.Wall()


def shuffled(cell_type, cells, degree=1):
    """Bent cells in a random order."""
    sizes = np.ones(len(cells))
    return box(sizes, cells, cell_type, lambda x: x + 0.05 * x[:, ::-1] ** 2, degree)


def gas(cell_type, cells, degree, law=GAS, boundaries=WALL):
    domain = hoist.Domain(shuffled(cell_type, cells))
    state = law.state(1, [0.3] * len(cells), 1)
    return hoist.Solver(domain, law, state, boundaries=boundaries, degree=degree, adapt=True)


def open_gas():
    domain = with_one_side_apart(shuffled("triangle", (5, 4), 2), lambda x: x[0] < 0.1)
    state = GAS.state(1, (0.3, 0.1), 1)
    return hoist.Solver(domain, GAS, state, boundaries={"1": WALL, "2": OPEN})


def every_function(u, x):
    a = 0.5 + 0.1 * u[0]
    terms = [f(a) for f in (ufl.exp, ufl.ln, ufl.erf, ufl.cos, ufl.sin, ufl.tan, ufl.sqrt, abs)]
    terms += [f(a) for f in (ufl.cosh, ufl.sinh, ufl.acos, ufl.asin, ufl.atan)]
    terms += [ufl.tanh(k * x[0]) for k in (1e-9, 1, 30)]
    terms += [
        a**1.7,
        a**-2,
        a**7,
        ufl.atan2(x[0], a),
        ufl.max_value(a, x[0]),
        ufl.min_value(a, 0.6),
    ]
    inside = ufl.And(ufl.Or(ufl.le(a, 0.6), ufl.eq(a, 2)), ufl.Not(ufl.ge(x[0], a)))
    return ufl.as_vector([sum(terms) + ufl.conditional(ufl.And(inside, ufl.ne(a, 2)), a, 3)])


def with_source():
    law = law_with(
        lambda u, x: ufl.as_matrix([[u[0] ** 2 / 2]]),
        source=lambda u, x, t: t * every_function(u, x),
    )
    return burgers(1, law, line(11, periodic=True), boundaries=None, degree=2)


def duct():
    law = Duct(hoist.Field(lambda x: 2 + np.sin(x[0])))
    ends = {"left": law.reservoir(1, 1), "right": law.back_pressure(0.8)}
    return burgers(law.state(1, 0.2, 1), law, boundaries=ends, degree=2)


def stepped_bed():
    law = ShallowWater(bed=hoist.Field(lambda x: 0.1 + 0.2 * (x[0] > 0)), manning=0.1)
    return plane([1, 0.1, 0], (4, 3), law=law, boundaries=WALL, degree=1)


def flame():
    law = ReactingEuler(1.4, 2.0, 3.0, 5.0)
    initial = jump(law.state(1, 0, 1, 0.5), law.state(4, 0, 1, 0.5))
    return burgers(initial, law, boundaries=hoist.Prescribed(law.state(1, 0, 1, 0.5)), degree=1)


def scalar_cubes():
    domain = hoist.Domain(shuffled("hexahedron", (3, 2, 2)))
    data = hoist.Prescribed(lambda x, t: x[0] + t)
    return hoist.Solver(domain, hoist.Burgers((1, 2, 3)), 1, boundaries=data, degree=1)


PROBLEMS = {
    "triangles": open_gas,
    "round": lambda: gas("quadrilateral", (4, 3), 1, hoist.Euler(axisymmetric=True)),
    "tetrahedra": lambda: gas("tetrahedron", (2, 2, 2), 1),
    "hexahedra": scalar_cubes,
    "functions": with_source,
    "duct": duct,
    "bed": stepped_bed,
    "flame": flame,
    "degree 0": lambda: burgers(degree=0),
}


def random_rates(solver, in_lanes):
    """With noise in all coefficients, and every flux on some facets."""
    setting, mesh, table = solver._setting, solver._state.grid.mesh, solver._state.table
    form, random = copy(setting.rate_form), np.random.default_rng(0)
    form.in_lanes = None if in_lanes else False
    form.load(mesh.comm)
    assert form.in_lanes == in_lanes
    rates = Rates(form, mesh, setting.conditions.on_facets(mesh))
    starts = {"state": table.fields["state"], "beyond": table.fields["state"], "nodes": table.nodes}
    for name in ("state", "beyond", "nodes", "velocity", "volume", "blending", "free", "shore"):
        array = getattr(rates, name)
        array[:] = starts.get(name, 0.3) + random.uniform(-0.01, 0.01, array.shape)
    rates.stiff[::3], rates.shore[:, 0] = 1, np.arange(len(table)) % 2
    rates.choose(random.integers(len(FacetFlux), size=len(mesh.interior)), 2.0)
    return rates(0.7).copy()


def assert_equal_rates(solver):
    ours, theirs = (random_rates(solver, in_lanes) for in_lanes in (True, False))
    assert np.abs(theirs).max() > 0.01
    assert np.abs(ours - theirs).max() < 1e-11 * np.abs(theirs).max()


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.parallel] * (n == "tetrahedra")) for n in PROBLEMS],
)
def test_both_assemblers_give_the_same_rates(name):
    assert_equal_rates(PROBLEMS[name]())


@pytest.mark.parametrize("hidden", [["__AVX512F__"], ["__AVX512F__", "__AVX__"]])
def test_narrower_vectors_give_them_too(monkeypatch, hidden):
    header = "".join(f"#undef {name}\n" for name in hidden) + source.header()
    monkeypatch.setattr(source, "header", lambda: header)
    monkeypatch.setattr(loops, "_generator", header.encode)
    monkeypatch.setattr(loops, "_loaded", {})
    assert_equal_rates(open_gas())


@pytest.mark.parallel
def test_dolfinx_takes_over_where_the_loops_cannot_be_built(monkeypatch, caplog):
    def run():
        solver = burgers(scheme=hoist.SSPRK3, degree=0)
        solver.run(0.2)
        return solver.evaluate(np.linspace(-0.95, 0.95, 7)[:, None])

    expected = run()
    assert "assembler" not in caplog.text
    monkeypatch.setattr(source, "header", lambda: "#error no vectors\n")
    monkeypatch.setattr(loops, "_generator", lambda: b"broken")
    monkeypatch.setattr(loops, "_loaded", {})
    assert np.allclose(run(), expected, rtol=0, atol=1e-12)
    assert caplog.text.count("take DOLFINx's assembler") == (COMM.rank == 0)


@pytest.mark.parallel
def test_skipping_uniform_cells_changes_nothing_but_round_off(monkeypatch):
    def run():
        initial = jump(GAS.state(8 / 3, (1.25 * 1.4**0.5, 0.1), 4.5), GAS.state(1, (0, 0.1), 1))
        solver = plane(initial, (20, 6), law=GAS, scheme=hoist.SSPRK3)
        solver.run(0.02, dt=0.02)
        return samples(solver), solver._method.steppers(solver._state.grid).explicit._rates.skipped

    found, skipped = run()
    assert COMM.allreduce(skipped.sum()) > 50
    monkeypatch.setattr(uniform, "_ROUND_OFF", -1.0)
    expected, skipped = run()
    assert not skipped.any() and np.allclose(found, expected, rtol=0, atol=1e-11)


def test_only_a_law_that_keeps_a_uniform_state_may_skip_cells():
    laws = {GAS: True, hoist.Euler(axisymmetric=True): False, hoist.Advection(lambda x: x): False}
    assert {law: uniform.keeps_uniform(TracedLaw(law, 2)) for law in laws} == laws
