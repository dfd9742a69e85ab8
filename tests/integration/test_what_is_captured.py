"""Capturing takes over from tracking, finds the viscous limit, and says where it stays."""

import re

import numpy as np
import pytest
import ufl
from scipy.integrate import quad

import hoist_fenicsx as hoist
from hoist_fenicsx._operator.failure import Cause, StepFailure
from hoist_fenicsx._time.explicit.stepper import ExplicitStepper
from hoist_fenicsx._time.implicit.stepper import ImplicitStepper
from tests.small_problems import COMM, burgers, jump, kinds, law_with, line, plane, step_at
from verification.reference.errors import l1_error

GAS = hoist.Euler()


def said(caplog):
    """The lines about what stays captured, from all ranks."""
    own = [message for message in caplog.messages if re.search("stays? captured", message)]
    return [message for part in COMM.allgather(own) for message in part]


def sound(strain):
    return np.sqrt(1 + 3 * strain**2)


@pytest.mark.parametrize("width", [1e-9, 0.04])
def test_a_captured_bar_that_is_not_convex_follows_the_convex_hull(shared_path, width):
    """With the stress `e + e^3`, a fan leads from e = 1 to 1/2, and a shock on to -1.

    A shock that viscosity rules out would leave 0.91 in place of that fan.
    """
    bar = law_with(lambda u, x: [[-u[1]], [-u[0] - u[0] ** 3]], ("strain", "velocity"))
    impact = 1.5 * sound(0.5) + quad(sound, 0.5, 1)[0]

    def initial(x):
        return [1, -impact * ufl.tanh(x[0] / width)]

    first, solver = (burgers(initial, bar, line(120), degree=3, track=False) for _ in range(2))
    first.run(0.1)
    first.save(shared_path / "bar.h5")
    solver.restore(shared_path / "bar.h5")
    solver.run(0.45)
    strains = np.array([0.6, 0.7, 0.8])
    assert solver.evaluate(0.45 * sound(strains))[:, 0] == pytest.approx(strains, abs=0.07)


def test_fronts_that_need_more_cells_than_allowed_are_captured(caplog):
    """Twenty jumps, of which every other one opens into a fan."""
    solver = burgers(
        lambda x: ufl.conditional(ufl.sin(10 * ufl.pi * x[0]) > 0, 1.0, 0.5),
        domain=line(20, periodic=True),
        max_cells=20,
    )
    solver.run(0.3)
    (message,) = said(caplog)
    assert "more than max_cells = 20" in message and solver.cell_count <= 20
    assert solver.totals() == pytest.approx([1.5], rel=1e-12)


def test_a_front_that_stops_the_fallback_too_is_released(monkeypatch, caplog):
    for stepper in (ImplicitStepper, ExplicitStepper):

        def failing(self, table, *rest, step=stepper.step):
            if COMM.allreduce(int(table.fields["fronts"].any())):
                raise StepFailure(Cause.DIVERGED, "it was made to fail", np.array([0.5]))
            return step(self, table, *rest)

        monkeypatch.setattr(stepper, "step", failing)
    solver = burgers(max_cells=60)
    solver.run(0.2)
    (message,) = said(caplog)
    assert "since it was made to fail near x = 0.5" in message
    assert l1_error(solver, step_at(0.1)) < 0.02


def test_a_shock_that_stays_captured_is_reported_once_with_its_place(caplog):
    solver = burgers(jump(1, 0, -0.8), domain=line(20), degree=2, scheme=hoist.SSPRK3, fronts=[])
    for end in np.linspace(0.1, 3, 30):
        solver.run(end)
    (message,) = said(caplog)
    time, x = map(float, re.search(r"t = (\S+), .* x = (\S+), since a line", message).groups())
    assert x == pytest.approx(time / 2 - 0.8, abs=0.15)


@pytest.mark.parallel
def test_a_contact_that_stays_captured_is_called_one(caplog):
    dense, thin = (GAS.state(density, (1, 0), 1) for density in (1, 0.1))

    def drop(x):
        return ufl.conditional((x[0] + 0.7) ** 2 + (x[1] - 0.5) ** 2 < 0.15**2, dense, thin)

    plane(drop, (12, 6), law=GAS, fronts=[]).run(0.6)
    (message,) = said(caplog)
    assert "it is a contact" in message


@pytest.mark.parametrize("options", [{"fronts": []}, {"track": False}])
def test_nothing_is_said_of_a_shock_that_is_promoted_or_meant_to_be_captured(caplog, options):
    solver = plane(jump(1, 0, -0.75), **options)
    solver.run(2)
    assert not said(caplog) and ("birth" in kinds(solver)) == ("fronts" in options)
