"""The modal filter, which damps a cell's higher modes after each stage where the sensor is up.

    U_k <- U_k exp(-c sensor crossings (k (k + 1))^2 / (p (p + 1)))

with k the mode's degree, and the crossings of the cell that the fastest wave makes in the stage. It
follows Peng, Sun and Wu (arXiv 2310.04807), with another sensor. No cell's totals change.
"""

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
        degrees = stage_tables(rules).degrees
        eigenvalues = degrees * (degrees + 1)
        self._rates = _DAMPING * eigenvalues**2 / max(eigenvalues.max(), 1)
        self._strengths = sensor * crossings

    def __call__(self, state: Floats, means: Floats, mass: Mass, share: float) -> None:
        """Damp, in place, a stage that takes a `share` of the substep."""
        rates = share * self._rates
        native.damp(mass.volumes, means.shape[1], self._strengths, rates, means, state)
