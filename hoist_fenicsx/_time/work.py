"""The work of an implicit step, in explicit substeps. No clock is read, so a run repeats."""

import numpy as np

from .._mesh.elements import modal_element
from .._mesh.table import CellTable

# Fitted to timings of Euler's equations at degree 2: a DIRK3 step that converges at once; and a
# step's Jacobians, an iteration and a use of the factors.
_LEAST, _PARTS = 48.0, (16.0, 1.6, 0.16)
# Above degree 2 they grow as this power of a cell's modes. Timings on triangles give 2.4 times as
# much at degree 3, and 3.7 times at degree 4.
_WITH_MODES = 1.5
# In 3D a substep gains more from its vector loops, and a Jacobian's blocks are larger. Timings on
# tetrahedra give this many times as much.
_IN_3D = 6.0
# Each substep takes this off the work that the last implicit step needed. Trying one again then
# costs at most this share of a run.
_FORGETTING = 0.1


def implicit_work(table: CellTable) -> float:
    """What the next implicit step is expected to take."""
    growth = table.fields["state"].shape[1] / modal_element(table.cell_type, 2).dim
    scale = max(growth, 1.0) ** _WITH_MODES if table.dimension > 1 else 1.0
    scale *= _IN_3D if table.dimension == 3 else 1.0
    return float(scale * max(table.status.implicit_work, _LEAST))


def after_implicit(table: CellTable, iterations: int, solves: int) -> CellTable:
    """The table that remembers what an implicit step took."""
    return table.with_status(implicit_work=float(np.dot(_PARTS, (1, iterations, solves))))


def after_explicit(table: CellTable, substeps: int) -> CellTable:
    """The table that has forgotten a little of that."""
    left = table.status.implicit_work - _FORGETTING * substeps
    return table.with_status(implicit_work=max(left, 0.0))
