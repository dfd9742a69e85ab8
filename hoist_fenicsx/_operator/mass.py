"""The cells' mass matrices, which are multiples of the identity in affine cells."""

import numpy as np

from .._common.arrays import Bools, Floats
from .._mesh.cell_rules import CellRules
from .._native.library import native
from .tables import stage_tables

# A volume whose higher modes are below this share of the first is constant but for round-off.
_AFFINE = 1e-12


def is_curved(volume: Floats) -> Bools:
    """The cells whose Jacobian determinant varies."""
    return np.asarray(np.abs(volume[:, 1:]).max(axis=1, initial=0) > _AFFINE * np.abs(volume[:, 0]))


class Mass:
    """Turns moments into states, and states into means. Only the `curved` cells' volumes may vary.

    It follows changes that are made to `volume` in place.

    Attributes:
        volumes: For loops in C.
    """

    def __init__(self, rules: CellRules, volume: Floats, curved: Bools) -> None:
        cell, self._shape = stage_tables(rules).cell, volume.shape
        self.volumes = native.record(
            "Volumes", cell=cell, count=len(volume), volumes=volume, curved=curved
        )

    def solve(self, moments: Floats, state: Floats) -> None:
        """Set the `state` that has these moments."""
        native.to_states(self.volumes, state.shape[2], moments, state)

    def means(self, state: Floats) -> Floats:
        """Each cell's totals over its volume: (cells, m)."""
        cells, _, width = state.shape
        native.to_means(self.volumes, width, state, means := np.empty((cells, width)))
        return means

    def recentre(self, state: Floats, means: Floats) -> None:
        """Set the first mode of a state whose others have changed, so that it has these means."""
        native.recentre(self.volumes, state.shape[2], means, state)

    def growth(self, orientation: Floats, nodes: Floats, velocity: Floats) -> Floats:
        """The rates of the cells' volumes, by the geometric conservation law."""
        rates = np.empty(self._shape)
        native.volume_rates(self.volumes, orientation, nodes, velocity, rates)
        return rates
