"""Laws with a weight: ducts, spheres and flow about an axis."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from tests.small_problems import burgers, jump, law_with
from verification.suites import physics


@pytest.mark.parametrize("scheme", [None, hoist.SSPRK3])
@pytest.mark.parametrize("shape", ["pipe", "sphere"])
def test_gas_stays_at_rest(holds, shape, scheme):
    holds(physics.rest, shape=shape, t_end=2, scheme=scheme)


def test_gas_stays_at_rest_about_an_axis(holds):
    holds(physics.rest, shape="can", t_end=1, scheme=hoist.SSPRK3)


@pytest.mark.parametrize(("dimension", "size", "t_end"), [(1, 0.05, 0.16), (2, 0.12, 0.2)])
def test_a_ball_bursts_as_radial_finite_volumes_say_and_conserves(holds, dimension, size, t_end):
    holds(physics.ball, dimension=dimension, size=size, t_end=t_end)


@pytest.mark.parametrize(("scheme", "error"), [(hoist.DIRK3, 1e-6), (hoist.SSPRK3, 1e-5)])
def test_a_shock_slows_down_in_a_widening_duct_through_a_checkpoint(shared_path, scheme, error):
    """Behind it the flow is steady, with w u^2 = 1. So it travels at exp(-x / 2) / 2."""
    law = law_with(lambda u, x: [[u[0] ** 2 / 2]], weight=lambda x: ufl.exp(x[0]))
    first, second = (
        burgers(lambda x: ufl.conditional(x[0] < 0, ufl.exp(-x[0] / 2), 0), law, scheme=scheme)
        for _ in range(2)
    )
    before = first.totals()[0]
    assert before == pytest.approx(2 - 2 * np.exp(-0.5), rel=1e-9)
    first.run(0.3)
    first.save(shared_path / "duct.h5")
    second.restore(shared_path / "duct.h5")
    second.run(0.6)
    assert second.front_points()[:, 0] == pytest.approx([2 * np.log(1 + 0.6 / 4)], abs=error)
    assert second.totals()[0] == pytest.approx(before + 0.6 / 2, abs=1e-5)
    with pytest.raises(hoist.InputError, match="another law"):
        burgers(jump(1, 0), scheme=scheme).restore(shared_path / "duct.h5")


def test_a_weight_that_is_negative_or_jumps_is_refused():
    def with_weight(weight):
        return burgers(1, law_with(lambda u, x: [[u[0]]], weight=weight))

    with pytest.raises(hoist.InputError, match="Mine.weight is -0.9.* must be positive"):
        with_weight(lambda x: x[0])
    with pytest.raises(hoist.InputError, match="Mine.weight jumps from . to . at x"):
        with_weight(jump(1, 2))
    with pytest.raises(hoist.InputError, match="weight has the length 2"):
        with_weight(lambda x: [1, 2])
    with pytest.raises(hoist.InputError, match="axisymmetric must be True or False"):
        hoist.Euler(axisymmetric="y")
