"""Quantities that may be zero but never less, and fractions that the flow carries."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from hoist_fenicsx.forms import TwoGases
from tests.small_problems import COMM, burgers, jump, law_with, line
from verification.problems import richtmyer_meshkov
from verification.suites import physics

X = np.linspace(-1, 1, 2001)


class Undeclared(TwoGases):
    def nonnegative(self, u):
        return {}


def fractions(solver, points=X):
    states = solver.evaluate(points)
    return states[:, -1] / states[:, 0]


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("law", "beyond"),
    [(TwoGases(), 1e-10), pytest.param(Undeclared(), 0.03, marks=pytest.mark.one_rank)],
)
def test_a_shock_crosses_a_tracked_surface_and_each_gas_stays_a_fraction(
    monkeypatch, shared_path, law, beyond
):
    monkeypatch.setattr(richtmyer_meshkov, "gases", law)
    first, second = (richtmyer_meshkov.build(0.12) for _ in range(2))
    first.run(0.3)
    first.save(shared_path / "gases.h5")
    second.restore(shared_path / "gases.h5")
    second.run(0.8)
    excess, travel = richtmyer_meshkov.errors(second).values()
    assert excess < beyond and travel < 0.06


def test_a_captured_surface_at_rest_keeps_its_pressure(holds):
    holds(physics.resting_mixture, size=0.12, track=False)


@pytest.mark.parametrize("scheme", [hoist.DIRK3, hoist.SSPRK3])
def test_a_dye_stays_nonnegative_and_is_conserved(scheme):
    dye = law_with(lambda u, x: [[u[0]]], nonnegative=lambda u: {"dye": u[0]})
    solver = hoist.Solver(
        line(20, periodic=True),
        dye,
        lambda x: ufl.max_value(0.25 - x[0] ** 2, 0) ** 2,
        scheme=scheme,
        adapt=False,
    )
    before = solver.totals()
    solver.run(2, 0.05)
    values = solver.evaluate(X)[:, 0]
    assert values.min() > -1e-12 and solver.totals() == pytest.approx(before, rel=1e-12)
    assert values == pytest.approx(np.maximum(0.25 - X**2, 0) ** 2, abs=3e-3)


def test_a_passive_dye_leaves_the_flow_as_it_is():
    """Scaling whole cells would flatten the sound wave wherever the dye undershoots."""
    gases = TwoGases((1.4, 1.4), (1, 1))

    def densities(dye):
        def initial(x):
            wave = 0.01 * ufl.sin(ufl.pi * x[0])
            return gases.state(1 + wave, 0.5 + wave, 1 / 1.4 + wave, jump(dye, 0)(x))

        solver = hoist.Solver(
            line(20, periodic=True), gases, initial, track=False, scheme=hoist.SSPRK3
        )
        solver.run(0.5)
        assert fractions(solver).min() > -1e-10
        return solver.evaluate(X)[:, 0]

    assert densities(0.5) == pytest.approx(densities(0), abs=1e-6)


@pytest.mark.long
def test_two_equal_gases_have_sods_solution():
    gases = TwoGases((1.4, 1.4), (1, 1))
    states = gases.state(1, 0, 1, 1), gases.state(0.125, 0, 0.1, 0)
    solver = burgers(jump(*states), gases, degree=2)
    solver.run(0.4)
    shares = fractions(solver)
    assert shares.min() > -1e-10 and shares.max() < 1 + 1e-10
    assert X[shares > 0.5].max() == pytest.approx(0.4 * 0.92745262, abs=1e-3)


def test_a_sink_that_goes_on_below_zero_is_reported(caplog):
    law = law_with(
        lambda u, x: [[0 * u[0]]], source=lambda u, x, t: [-1], nonnegative=lambda u: {"u": u[0]}
    )
    solver = burgers(lambda x: 1 + x[0], law, degree=1, scheme=hoist.SSPRK3)
    solver.run(0.8, 0.1)
    assert ("limiting has changed the state" in caplog.text) == (COMM.rank == 0)


def test_data_and_gases_that_cannot_be_are_refused():
    gases = TwoGases()
    with pytest.raises(hoist.InputError, match="its first gas is -0.2 at .* below zero"):
        burgers(gases.state(1, 0, 1, 1.2), gases)
    with pytest.raises(hoist.InputError, match="nonnegative must return a dict"):
        burgers(1, law_with(lambda u, x: [[u[0]]], nonnegative=lambda u: u[0]))
    with pytest.raises(hoist.InputError, match="gammas must be two numbers above 1"):
        TwoGases((1.4, 1))
