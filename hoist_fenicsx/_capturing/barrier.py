"""Keeps a state physical inside the residual of a Newton step, where no limiter can act.

A cell's higher modes are damped at a rate that rises as a positive quantity q dips below a share
of its value at the mean state. That conserves, and leaves all other cells alone.
"""

import numpy as np

from .._common.arrays import Floats, Ints
from .._mesh.cell_rules import CellRules, sampled
from .._physics.traced import TracedLaw

# The share below which it acts. Smooth flow that the cells resolve stays well above it.
_ONSET = 0.25
# The rate that one sample at zero adds, in crossings of the cell. Empirical: it holds the foot of a
# shock at Mach 25 above the floor.
_STIFFNESS = 10.0
# One step may take a mean's quantity down to the first multiple, and up to the second. Within the
# cell it stays above the floor, as a share of that.
_FALL, _RISE, _FLOOR = 0.4, 4.0, 0.02
_NUDGE = 1e-7  # about the root of the machine's precision


def barrier_rates(law: TracedLaw, rules: CellRules, state: Floats) -> Floats:
    """(cells,) In crossings of the cell."""
    if not law.positive or rules.degree == 0:
        return np.zeros(len(state))
    means = law.indicator_variables(state[:, 0] * rules.constant)
    shares = law.indicator_variables(sampled(rules.sample_basis, state)) / means
    return np.asarray(_STIFFNESS * (np.maximum(1 - shares / _ONSET, 0) ** 2).sum(axis=(0, 2)))


def barrier(law: TracedLaw, rules: CellRules, state: Floats) -> Floats:
    """(cells, modes, m) What it takes off the state in a crossing of the cell."""
    taken = barrier_rates(law, rules, state)[:, None, None] * state
    taken[:, 0] = 0
    return taken


def barrier_blocks(law: TracedLaw, rules: CellRules, state: Floats) -> tuple[Ints, Floats]:
    """The cells in which it acts, and its derivative (cells, modes m, modes m) by differences."""
    cells = np.flatnonzero(barrier_rates(law, rules, state))
    shape, size = state.shape[1:], state.shape[1] * state.shape[2]
    own = state[cells].reshape(-1, 1, size)
    nudges = _NUDGE * np.tile(np.abs(state[cells]).max(axis=1) + 1e-100, shape[0])[..., None]
    nudged = barrier(law, rules, (own + nudges * np.eye(size)).reshape(-1, *shape))
    before = barrier(law, rules, state[cells]).reshape(-1, 1, size)
    return cells, ((nudged.reshape(-1, size, size) - before) / nudges).swapaxes(1, 2)


@np.errstate(all="ignore")
def shortened(law: TracedLaw, rules: CellRules, state: Floats, change: Floats) -> Floats:
    """A Newton step's change of a physical state, cut short in the cells where it goes too far.

    A cell that holds back all the others would make a strong shock take a step for each percent.
    """
    if not law.positive:
        return change
    before = law.indicator_variables(state[:, 0] * rules.constant)
    new, rows = state + change, np.arange(len(state))
    for share in (*0.6 ** np.arange(1, 25), 0.0):
        ratios = law.indicator_variables(new[rows, 0] * rules.constant) / before[rows]
        if not len(rows := rows[~((ratios > _FALL) & (ratios < _RISE)).all(axis=1)]):
            break
        new[rows] = state[rows] + share * change[rows]
    means, rows = law.indicator_variables(new[:, 0] * rules.constant), np.arange(len(state))
    for share in (*[0.8] * 20, 0.0):
        lowest = law.indicator_variables(sampled(rules.sample_basis, new[rows])).min(axis=0)
        if not len(rows := rows[~(lowest > _FLOOR * means[rows]).all(axis=1)]):
            break
        new[rows, 1:] *= share
    return np.asarray(new - state)
