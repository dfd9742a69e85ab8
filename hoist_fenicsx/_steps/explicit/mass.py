"""The cells' mass matrices, which are multiples of the identity in affine cells."""

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.cell_rules import CellRules
from .tables import stage_tables

# A volume whose higher modes are below this share of the first is constant but for round-off.
_AFFINE = 1e-12


def is_curved(volume: Floats) -> Bools:
    """The cells whose Jacobian determinant varies."""
    return np.asarray(np.abs(volume[:, 1:]).max(axis=1, initial=0) > _AFFINE * np.abs(volume[:, 0]))


class Mass:
    """Turns states into moments and back. Only the `curved` cells' volumes may vary."""

    def __init__(self, rules: CellRules, volume: Floats, curved: Bools) -> None:
        self._curved, self._constant = np.flatnonzero(curved), rules.constant
        self._diagonal = rules.constant * volume[:, :1, None]
        self._matrices = np.tensordot(volume[self._curved], stage_tables(rules).products, 1)
        self._inverses: Floats | None = None

    def keep_inverses(self) -> None:
        """Prepare for many solves."""
        self._inverses = np.linalg.inv(self._matrices)

    def moments(self, state: Floats) -> Floats:
        """The integrals of the state against its basis."""
        moments = self._diagonal * state
        moments[self._curved] = self._matrices @ state[self._curved]
        return moments

    def state(self, moments: Floats) -> Floats:
        """The inverse of `moments`."""
        state, rows = moments * (1 / self._diagonal), self._curved
        if self._inverses is not None:
            state[rows] = self._inverses @ moments[rows]
        elif len(rows):
            state[rows] = np.linalg.solve(self._matrices, moments[rows])
        return state

    def means(self, moments: Floats) -> Floats:
        """Each cell's totals over its volume: (cells, m)."""
        return moments[:, 0] * (self._constant / self._diagonal[:, 0])

    def recentre(self, state: Floats, means: Floats) -> None:
        """Set the first mode of a state whose others have changed, so that it has these means."""
        rows = self._curved
        state[:, 0] = means / self._constant
        if len(rows):
            first = self._matrices[:, :1]
            state[rows, 0] -= (first[:, :, 1:] @ state[rows, 1:])[:, 0] / first[:, 0, :1]
