"""Splits rough cells and merges smooth ones, never across an anchor."""

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._errors import InputError
from .._mesh.cell_rules import combine
from .chain import Chain
from .gauge import Gauge, truncation
from .transfer import basis_on_parts, remap

# A cell above the tolerance calls for a new mesh. So that the next call is a long way off, all
# above the first of these shares are then split, and merged cells must stay below the second.
SPLIT, MERGE = 0.25, 0.04
# Away from a rough cell, widths may grow by this share of the distance, since waves move on.
_GRADING = 0.8
# The narrowest cell that is split, as a share of the domain.
FINEST = 2e-6
_FEWEST_CELLS, _DEFAULT_CAP = 4, 600


def cell_cap(max_cells: int | None, given: int) -> int:
    """The most cells that a mesh of `given` cells may grow to."""
    if max_cells is not None and max_cells < given:
        raise InputError(f"max_cells = {max_cells} is below the {given} cells of the first mesh.")
    return max_cells or max(_DEFAULT_CAP, 2 * given)


def refine(
    chain: Chain, gauge: Gauge, errors: Floats, room: int, widest: float
) -> tuple[Chain, bool]:
    """A chain of at most `room` cells if merging allows, and whether that held it back.

    Args:
        errors: Each cell's error, over the tolerance.
        widest: The widest cell of the user's mesh. None is merged beyond that, and one that has
            grown to twice that is split.
    """
    allowance = 1.0
    while True:
        centres, wanted = _wanted_widths(chain, gauge, errors / allowance)
        merged = _coarsen(chain, gauge, centres, wanted, allowance, 1.001 * allowance * widest)
        widths = merged.widths
        limits = _graded(merged.x[:-1] + widths / 2, gauge, centres, wanted)
        limits = np.minimum(limits, 2 * allowance * widest)
        pieces = np.ceil(widths / np.maximum(limits, FINEST * gauge.length / 2)).clip(1, 4)
        if pieces.sum() <= room or allowance * gauge.tolerance > 1e-2:
            break
        allowance *= 3
    if pieces.max() > 1 and pieces.sum() <= room:
        parents = np.repeat(np.arange(len(merged)), pieces.astype(int))
        shares = (np.arange(len(parents)) - np.searchsorted(parents, parents)) / pieces[parents]
        x = np.r_[merged.x[parents] + shares * widths[parents], merged.x[-1]]
        merged = remap(merged, gauge.rules, x)
    return merged, allowance > 1


def _wanted_widths(chain: Chain, gauge: Gauge, errors: Floats) -> tuple[Floats, Floats]:
    """The middles of the rough cells, and the widths that would bring them to `SPLIT`."""
    rough = errors > MERGE
    widths = chain.widths[rough]
    factors = (SPLIT / errors[rough]) ** (1 / (gauge.rules.degree + 2))
    return chain.x[:-1][rough] + widths / 2, widths * factors.clip(0.25)


def _graded(x: Floats, gauge: Gauge, centres: Floats, wanted: Floats) -> Floats:
    """The least of `wanted + grading * distance` at each of `x`."""
    if gauge.periodic:
        centres = np.concatenate([centres + lap * gauge.length for lap in (-1, 0, 1)])
        wanted = np.tile(wanted, 3)
    from_left = np.minimum.accumulate(np.r_[np.inf, wanted - _GRADING * centres])
    from_right = np.minimum.accumulate(np.r_[wanted + _GRADING * centres, np.inf][::-1])[::-1]
    at = np.searchsorted(centres, x)
    return np.minimum(from_left[at] + _GRADING * x, from_right[at] - _GRADING * x)


def _coarsen(
    chain: Chain, gauge: Gauge, centres: Floats, wanted: Floats, allowance: float, widest: float
) -> Chain:
    """Merge pairs of cells for as long as little is lost."""
    while True:
        spans = chain.x[2:] - chain.x[:-2]
        limits = _graded(chain.x[:-2] + spans / 2, gauge, centres, wanted)
        free = ~chain.anchored[1:-1] & (spans < np.minimum(0.8 * limits, widest))
        if free.any():
            free[free] = _harmless(chain, gauge, np.flatnonzero(free), allowance)
        # Of each run of free nodes, every other one goes.
        index = np.arange(len(free))
        free &= (index - np.maximum.accumulate(np.where(free, -1, index))) % 2 == 1
        if not free.any() or len(chain) - free.sum() < _FEWEST_CELLS:
            return chain
        chain = remap(chain, gauge.rules, chain.x[np.r_[True, ~free, True]])


def _harmless(chain: Chain, gauge: Gauge, firsts: Ints, allowance: float) -> Bools:
    """Whether each of these cells may be merged with the next."""
    rules, pairs = gauge.rules, firsts[:, None] + [0, 1]
    widths = chain.widths[pairs]
    spans = widths.sum(axis=1)
    offsets = widths[:, :1] * [0, 1]
    basis = basis_on_parts(rules, offsets.ravel(), widths.ravel(), np.repeat(spans, 2))
    basis = basis.reshape(len(pairs), -1, basis.shape[2])
    weights = ((widths / spans[:, None])[..., None] * rules.weights).reshape(len(pairs), -1)
    before = (rules.basis @ chain.state[pairs]).reshape(*weights.shape, -1)
    merged = basis.swapaxes(1, 2) @ (weights[..., None] * before)
    loss = np.sqrt((weights * gauge.strength(basis @ merged, before) ** 2).sum(axis=1))
    loss = np.maximum(loss, truncation(merged, gauge.scales.state))

    # Young cells, such as a fan's, count with the width that they are growing to.
    growth = (chain.motion[firsts + 2, 0] - chain.motion[firsts, 0]) / gauge.speed
    shares = np.maximum(spans / gauge.length, np.maximum(0.2 * growth, 1e-3))
    physical = gauge.law.physical(combine(rules.sample_basis, merged)).all(axis=1)
    return np.asarray(physical & (loss * shares < MERGE * allowance * gauge.tolerance))
