"""Keeps the velocity bounded near a vacuum or a dry bed, where it is a ratio of two errors."""

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.cell_rules import sampled
from ..._mesh.table import CellTable, wrap
from ..._physics.scales import Scales
from ..._physics.traced import TracedLaw
from ..._physics.vacuum import NEARLY_EMPTY

# A cell is thin below this share of the state's scale.
_THIN = 1e-2
# Its velocity may vary by this multiple of its speed of sound. Water that runs dry gains twice it.
_GAIN = 2.0


def are_thin(law: TracedLaw, means: Floats, scale: Floats) -> Bools:
    """Which cells are. Only the safe flux keeps their mean velocity within its neighbours'."""
    has_velocity = bool(law.positive) and len(law.components) > 1
    return np.asarray((np.abs(means / scale).max(axis=1) < _THIN) & has_velocity)


def bound_velocities(
    law: TracedLaw, basis: Floats, table: CellTable, state: Floats, means: Floats, scales: Scales
) -> bool:
    """Shrink, in place, the cells whose velocity varies too much; and say if there were any.

    Otherwise each would hand a faster film on to the next, and the substeps would vanish. A film
    that outruns all waves is brought to rest in `means`, which loses only its tiny momentum.
    """
    # A positive pressure bounds the velocity by the energy. A depth alone bounds it in no cell.
    unbounded = {quantity.entries_used(0) for quantity in law.positive.values()} == {1}
    unbounded &= len(law.components) > 1 and law.reflect is not None
    rows = np.flatnonzero(are_thin(law, means, scales.state) | unbounded)
    if not len(rows):
        return False
    points = wrap(table, table.nodes[rows].mean(axis=1))
    drift, sound = law.wave_cone(means[rows], points)
    gains = np.linalg.norm(law.drift(sampled(basis, state[rows]), points) - drift, axis=2)
    shares = np.nan_to_num(_GAIN * sound / (gains.max(axis=0) + 1e-300)).clip(0, 1)
    empty = np.abs(means[rows] / scales.state).max(axis=1) < NEARLY_EMPTY
    shares[empty] = 0
    racing = rows[empty & (np.linalg.norm(drift, axis=1) > scales.speed)]
    if len(racing) and law.reflect is not None:
        for axis in np.eye(law.dimension):
            means[racing] = (means[racing] + law.reflect(means[racing], axis)) / 2
    state[rows, 1:] *= shares[:, None, None]
    return bool((shares < 1).any())
