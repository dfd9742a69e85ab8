"""CFL relaxation: a few thin cells beside a captured shock do not set the whole mesh's substep.

Their modes above the mean are slowed. That conserves and keeps steady states. It is of first
order, as capturing is there anyway.
"""

import numpy as np

from ..._common.arrays import Floats
from ..._common.reductions import largest
from ..._mesh.reference import ReferenceMesh
from ..._mesh.status import Mode
from ..._mesh.table import CellTable, unsettled
from ..._native.library import native
from ..._operator.mass import Mass

# A cell is thin below this share of the widest within so many facets; a good mesh stays above it.
# Empirical.
_THIN, _REACH = 0.6, 4
# Means alone are stable for 2 p + 1 times the substep. A cell may use this share of that.
# Empirical.
_MOST = 0.45


def cfl_gains(mesh: ReferenceMesh, table: CellTable, widths: Floats, degree: int) -> Floats | None:
    """(cells,) How many times its own stable substep each may take; None for all 1. Collective."""
    rough, opening = unsettled(table) > 0, table.status.mode is Mode.OPENING
    if mesh.dimension == 1 or opening or not largest(mesh.comm, rough.any())[0]:
        return None
    around, neighbours = np.column_stack([widths, rough]), mesh.opposite % max(len(table), 1)
    for _ in range(_REACH):
        around = mesh.share_cells(np.maximum(around, around.take(neighbours, axis=0).max(axis=0)))
    gains = _THIN * around.prod(axis=1) / widths
    return np.asarray(gains.clip(1, max(_MOST * (2 * degree + 1), 1)))


class Relaxation:
    """For one substep `h` from the state `start`.

    Args:
        own_rates: One over each cell's own stable substep.
    """

    def __init__(self, own_rates: Floats, h: float, start: Floats) -> None:
        self._rows = rows = np.flatnonzero(own_rates > (1 + 1e-6) / h)
        # Means and slopes drive each other, so the fastest mode goes with the root of this.
        self._shares, self._start = (own_rates[rows] * h) ** -2, start[rows]

    def before_stage(self, state: Floats, keep: float) -> None:
        """Remember what a stage without rates would give."""
        if len(self._rows):
            self._before = keep * self._start + (1 - keep) * state[self._rows]

    def after_stage(self, mass: Mass, state: Floats, means: Floats) -> None:
        """Take back, in place, some of the change in the thin cells."""
        if len(self._rows):
            given = self._rows, self._shares, self._before, means
            native.slow_down(mass.volumes, means.shape[1], len(self._rows), *given, state)
