"""Finds the cells amid a uniform state, which a stage leaves as they are however they move."""

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.reference import ReferenceMesh
from ..._native.library import native
from ..._physics.depth import find_depth
from ..._physics.traced import TracedLaw

# States are the same if they differ by this share, which is above the round-off of a projection.
# A wave's smaller precursor stays out of the uniform cells, so the totals may lose that much.
_ROUND_OFF = 1e-13


def keeps_uniform(law: TracedLaw) -> bool:
    """Whether every uniform state is a steady one."""
    varies = law.flux.uses(1) or law.numerical_flux.uses(4)
    return not varies and law.source is None and find_depth(law) is None


class UniformCells:
    """On one mesh. Those beside a boundary or a ghost never count, so ranks need not agree."""

    def __init__(self, mesh: ReferenceMesh) -> None:
        own = np.arange(len(mesh.table))
        self._around = np.ascontiguousarray(mesh.opposite % max(len(own), 1))
        self._inner = (own < mesh.owned) & (
            (self._around != own) & (self._around < mesh.owned)
        ).all(0)

    def begin(self, scale: Floats) -> None:
        """Start a step in which the components have this scale."""
        self._units = 1 / scale

    def mark(self, state: Floats, marks: Bools) -> None:
        """Set the `marks` of the cells."""
        given = self._around, self._inner, self._units, state
        native.mark_uniform(
            *state.shape, len(self._around), _ROUND_OFF, *given, marks.copy(), marks
        )
