"""The limiter finds a dip between a polynomial's control points."""

import basix
import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from hoist_fenicsx._capturing.limiter import Limiter, _is_concave
from hoist_fenicsx._mesh.cell_rules import cell_rules, combine
from hoist_fenicsx._operator.mass import Mass
from hoist_fenicsx._operator.tables import stage_tables
from hoist_fenicsx._physics.traced import TracedLaw
from tests.small_problems import law_with

CONVEX = law_with(
    lambda u, x: ufl.as_matrix([[u[0], 0]]), positive=lambda u: {"size": u[0] ** 2 + 0.01}
)


@pytest.mark.parametrize(("law", "mean"), [(hoist.Euler(), (1, 0.5, 0, 1)), (CONVEX, (1,))])
def test_just_the_cells_that_fall_short_at_a_sample_are_changed(law, mean):
    traced, rules, cells = TracedLaw(law, 2), cell_rules(basix.CellType.triangle, 2, 1), 150
    assert _is_concave(traced) == (law is not CONVEX)
    state = np.random.default_rng(0).normal(0, 0.2, (cells, 6, len(mean)))
    means = np.tile(np.array(mean, float), (cells, 1))
    state[:, 0] = means / rules.constant

    amounts = traced.indicator_variables(combine(stage_tables(rules).sample_basis, state))
    least, before = (amounts / traced.indicator_variables(mean)).min(axis=(1, 2)), state.copy()
    mass = Mass(rules, np.ones((cells, 1)), np.zeros(cells, bool))
    Limiter(traced, rules, cells).keep_positive(state, means, mass, everywhere=True)
    changed = (state != before).any(axis=(1, 2))
    assert (least < 0.1).sum() > 10 and changed[least < 0.1].all()
    assert not changed[least > 0.4].any() and np.allclose(mass.means(state), means)
