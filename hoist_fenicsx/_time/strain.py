"""How much a step deforms the mesh."""

import numpy as np

from .._common.reductions import largest
from .._mesh.cell_rules import CellRules, cofactors
from .._mesh.elements import determinants
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable, in_layers

# A chosen step aims to change no cell's shape by more than this share. Then a cell of 17 degrees,
# at which remeshing is due, keeps more than 10.
STRAIN = 0.3


def strain(mesh: ReferenceMesh, rules: CellRules, before: CellTable, after: CellTable) -> float:
    """The largest relative change of any cell's edges. A line's cells may start with no width."""
    if mesh.dimension == 1:
        return 0.0
    old, new = (rules.maps(t.nodes[: mesh.owned], rules.centre_slopes) for t in (before, after))
    relative = cofactors(old[:, 0]).swapaxes(1, 2) @ (new - old)[:, 0]
    changes = np.sqrt(np.einsum("cij,cij->c", relative, relative)) / np.abs(determinants(old[:, 0]))
    changes[in_layers(before)[: mesh.owned]] = 0  # those are meant to grow
    return float(largest(mesh.comm, changes.max(initial=0))[0])
