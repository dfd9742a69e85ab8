"""Keeps the velocity bounded near a vacuum or a dry bed, where it is a ratio of two errors."""

import numpy as np

from .._common.arrays import Floats, Ints
from .._mesh.cell_rules import CellRules, sampled
from .._mesh.table import CellTable, wrap
from .._operator.tables import stage_tables
from .._physics.scales import Scales
from .._physics.traced import TracedLaw
from .._physics.vacuum import NEAR_VACUUM, NEARLY_EMPTY

# Near one, a cell's velocity may vary by this multiple of its speed of sound: by the Riemann
# invariant u + 2 c, water that runs dry gains that much.
_GAIN = 2.0


class Vacuum:
    """For the cells of one table."""

    def __init__(self, rules: CellRules, law: TracedLaw, table: CellTable) -> None:
        self._law, self._basis = law, stage_tables(rules).sample_basis
        self._points = wrap(table, table.nodes.mean(axis=1))
        self._has_velocity = bool(law.positive) and len(law.components) > 1
        # A positive pressure bounds the velocity by the energy. A depth alone bounds it in no cell.
        unbounded = {quantity.entries_used(0) for quantity in law.positive.values()} == {1}
        self._unbounded = unbounded and self._has_velocity and law.reflect is not None

    def near(self, means: Floats, scales: Scales) -> Ints:
        """The cells near one. Only the Rusanov flux bounds their velocity by their neighbours'."""
        bounds = NEAR_VACUUM * scales.state * self._has_velocity
        (rows,) = (np.abs(means[:, 0]) < bounds[0]).nonzero()
        return rows[(np.abs(means[rows]) < bounds).all(axis=1)] if len(rows) else rows

    def bound_velocities(self, state: Floats, means: Floats, scales: Scales) -> bool:
        """Shrink, in place, the cells whose velocity varies too much; and say if there were any.

        Otherwise each would hand a faster film on to the next, and the substeps would vanish. A
        film that outruns all waves is brought to rest in `means`, which loses its tiny momentum.
        """
        rows = np.arange(len(means)) if self._unbounded else self.near(means, scales)
        if not len(rows):
            return False
        law, points = self._law, self._points[rows]
        mean_wave, sound = law.wave_speed_bounds(means[rows], points)
        gains = law.mean_wave_velocity(sampled(self._basis, state[rows]), points) - mean_wave
        gains = np.sqrt(np.einsum("scd,scd->sc", gains, gains).max(axis=0))
        shares = np.nan_to_num(_GAIN * sound / (gains + 1e-300)).clip(0, 1)
        empty = np.abs(means[rows] / scales.state).max(axis=1) < NEARLY_EMPTY
        shares[empty] = 0
        racing = rows[empty & (np.linalg.norm(mean_wave, axis=1) > scales.speed)]
        if len(racing):
            means[racing] = law.at_rest(means[racing])
        state[rows, 1:] *= shares[:, None, None]
        return bool((shares < 1).any())
