"""The modal filter, which damps a cell's higher modes after each stage where the sensor is up.

    U_k <- U_k exp(-c sensor crossings (k (k + 1))^2 / (p (p + 1)))

with k the mode's degree, and the crossings of the cell that the fastest wave makes in the stage. It
follows Peng, Sun and Wu (arXiv 2310.04807), with another sensor. No cell's totals change.
"""

import numpy as np

from .._common.arrays import Floats
from .._mesh.cell_rules import CellRules
from .._native.library import native
from .._operator.mass import Mass
from .._operator.tables import stage_tables

# The constant c. Empirical: with no filter, a front tears where a captured wave crosses it.
_DAMPING = 0.05


class ModalFilter:
    """For one substep."""

    def __init__(self, rules: CellRules, sensor: Floats, crossings: Floats) -> None:
        degrees, self._rows = stage_tables(rules).degrees, np.flatnonzero(sensor)
        eigenvalues = degrees * (degrees + 1)
        orders = eigenvalues**2 / max(eigenvalues.max(), 1)
        self._decay = _DAMPING * (sensor * crossings)[self._rows, None] * orders

    def __call__(self, state: Floats, means: Floats, mass: Mass, share: float) -> None:
        """Damp, in place, a stage that takes a `share` of the substep."""
        if len(rows := self._rows):
            factors = np.exp(-share * self._decay)
            native.damp(mass.volumes, means.shape[1], len(rows), rows, factors, means, state)
