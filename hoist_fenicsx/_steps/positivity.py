"""Brings polynomials back into a law's physical range without changing their totals."""

import numpy as np

from .._common.arrays import Floats
from .._mesh.cell_rules import CellRules, combine
from .._mesh.elements import values
from .._physics.traced import TracedLaw


def limit(
    law: TracedLaw, rules: CellRules, state: Floats, volume: Floats, also_at: Floats | None = None
) -> Floats:
    """Shrink each cell's state towards its mean until it is physical where the form samples it.

    This is the limiter of Zhang and Shu (J. Comput. Phys. 229, 2010), by bisection.

    Args:
        also_at: Further points of the reference cell to look at.
    """
    basis = rules.sample_basis
    if also_at is not None:
        basis = np.vstack([basis, values(rules.state_element, also_at)])
    bad = ~law.physical(combine(basis, state)).all(axis=1)
    if not bad.any():
        return state
    mean = np.zeros_like(state[bad])
    totals = rules.contents(volume[bad], state[bad])
    mean[:, 0] = totals / (rules.sizes(volume[bad])[:, None] * rules.constant)
    share = np.zeros((len(mean), 1, 1))
    for step in 0.5 ** np.arange(1, 11):
        trial = combine(basis, mean + (share + step) * (state[bad] - mean))
        share += step * law.physical(trial).all(axis=1)[:, None, None]
    limited = state.copy()
    limited[bad] = mean + 0.99 * share * (state[bad] - mean)
    return limited
