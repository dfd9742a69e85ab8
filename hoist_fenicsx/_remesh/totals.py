"""Makes a state that was fitted on new cells conserve on each side of the fronts, and physical."""

from typing import NamedTuple

import numpy as np

from .._capturing.positivity import limit
from .._common.arrays import Floats, Ints
from .._mesh.cell_rules import CellRules
from .._mesh.elements import nodal_element
from .._mesh.table import CellTable
from .._physics.traced import TracedLaw
from .failure import RemeshError


class Fitted(NamedTuple):
    """The new cells.

    Attributes:
        residual: (n, m) The integral of each component's squared misfit.
        donors: The old cell that gave most to each.
        pieces: The same number for cells, old or new, that no front parts.
    """

    nodes: Floats
    state: Floats
    volume: Floats
    residual: Floats
    donors: Ints
    pieces: Ints


def conserved(
    law: TracedLaw, rules: CellRules, old: CellTable, old_pieces: Ints, new: Fitted
) -> tuple[Floats, Floats]:
    """The state and the volume of simplices that replace the `old`. Raises `RemeshError`."""
    state, volume, constant = new.state, new.volume, rules.constant
    old_means = mean_states(old.fields["state"], old.fields["volume"], constant)
    # A fit to wild data can overshoot even in the mean. Such a cell starts from its donor's.
    wild = ~law.physical(mean_states(state, volume, constant))
    state[wild] = 0
    state[wild, 0] = old_means[new.donors[wild]] / constant
    _restore_totals(law, constant, old.fields["volume"][:, :1], old_means, old_pieces, new)
    if not (physical := law.physical(mean_states(state, volume, constant))).all():
        raise RemeshError("a mean state is not physical", new.nodes[physical.argmin()].mean(axis=0))
    lattice = np.asarray(nodal_element(rules.cell_type, 2 * rules.degree + 2).points, float)
    return limit(law, rules, state, volume, lattice), volume


def mean_states(state: Floats, volume: Floats, constant: float) -> Floats:
    """Each cell's totals over its volume. The bases are hierarchical, and start at `constant`."""
    shared = min(state.shape[1], volume.shape[1])
    totals = np.einsum("ni,nim->nm", volume[:, :shared], state[:, :shared])
    return np.asarray(totals * constant / volume[:, :1])


def _restore_totals(
    law: TracedLaw,
    constant: float,
    old_volume: Floats,
    old_means: Floats,
    old_pieces: Ints,
    new: Fitted,
) -> None:
    """Make the new cells of each piece hold the volume and the totals of the old ones."""
    state, volume, pieces = new.state, new.volume, new.pieces
    count = max(old_pieces.max(), pieces.max()) + 1

    def summed(labels: Ints, columns: Floats) -> Floats:
        return np.column_stack([np.bincount(labels, column, count) for column in columns.T])

    volume *= summed(old_pieces, old_volume)[pieces] / summed(pieces, volume[:, :1])[pieces]
    sizes, means = volume[:, :1] / constant, mean_states(state, volume, constant)
    defects = summed(old_pieces, old_means * old_volume / constant) - summed(pieces, means * sizes)

    def shifts(shares: Floats) -> Floats:
        shares = shares + np.finfo(float).tiny ** 0.5 * sizes
        return np.asarray(defects[pieces] * (shares / summed(pieces, shares)[pieces]) / sizes)

    # The variation within a cell counts a little, for a field that fits without error. A uniform
    # zone, such as cold gas beside a hot one, gets next to nothing.
    variation = np.sqrt((state[:, 1:] ** 2).sum(axis=1))
    roughness = np.sqrt(np.maximum(new.residual / sizes - 1e-14 * means**2, 0))
    shares = sizes * (roughness + 1e-3 * variation + 1e-12 * np.abs(means))
    shift = shifts(shares)
    for _ in range(4):
        # Cells near vacuum cannot afford their share.
        poor = ~law.physical(means + 2 * shift)
        if not poor.any():
            break
        shares[poor] *= 1e-4
        shift = shifts(shares)
    state[:, 0] += shift / constant
