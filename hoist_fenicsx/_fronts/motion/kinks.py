"""A shock at rest has no kinks, and where it stands on a wall it does so at right angles.

Where a shock is nearly normal, its jump condition hardly feels its slope. Wrinkles, or a spike with
a pocket of dead gas behind it, would meet that condition too, and shed vorticity on to the body.
"""

import numpy as np
from petsc4py import PETSc

from ..._common.arrays import Bools, Floats
from ..._mesh.cell_rules import CellRules
from ..._mesh.facets import FacetSide
from ..._mesh.reference import ReferenceMesh
from .rims import Rims


class Kinks:
    """Adds `-speed t` to the rows of a rim's nodes for each facet, with t the way into that.

    The nodes of an edge share it equally.

    Args:
        smooth: (facets, rims) Those at which to do so.
        speeds: (facets,)
    """

    def __init__(
        self,
        mesh: ReferenceMesh,
        rules: CellRules,
        side: FacetSide,
        rims: Rims,
        smooth: Bools,
        speeds: Floats,
    ) -> None:
        rows, parts, places = np.nonzero(rims.members & smooth[..., None])
        self._mesh, self._cells, self._nodes = mesh, side.cells[rows], side.nodes[rows, places]
        self._gains = -speeds[rows, None] / rims.members.sum(axis=2)[rows, parts, None]
        ways = np.stack([rims.across[rows, parts], rims.along[rows, parts]], axis=1)
        self._slopes = ways @ rules.slopes_at_nodes[side.local_nodes[rows, places]]

    def rows(self, nodes: Floats) -> Floats:
        """(owned nodes, d) From all cells' nodes. Collective."""
        terms = self._gains * self._inward(nodes)[0]
        return self._mesh.sum_at_nodes(self._nodes, terms)[: self._mesh.owned_nodes]

    def add_derivative(self, matrix: PETSc.Mat, nodes: Floats) -> None:
        """To a matrix of nodes by nodes; for the motion across the facets. Collective."""
        inward, along, weights = self._inward(nodes)
        across = np.eye(nodes.shape[2]) - sum(v[:, :, None] * v[:, None] for v in (inward, along))
        blocks = np.einsum("kij,kn->kinj", across, self._gains * weights)
        if len(blocks):
            matrix.setValuesBlockedLocalRCV(
                self._nodes[:, None].astype(PETSc.IntType),
                self._mesh.cell_nodes[self._cells].astype(PETSc.IntType),
                blocks.reshape(len(blocks), -1),
                PETSc.InsertMode.ADD,
            )
        matrix.assemble()

    def _inward(self, nodes: Floats) -> tuple[Floats, Floats, Floats]:
        """The unit vectors t and along the rim, and the weights of the cell's nodes in t."""
        into, along = (self._slopes @ nodes[self._cells]).swapaxes(0, 1)
        lengths = np.linalg.norm(along, axis=1, keepdims=True) + 1e-100
        slants = np.vecdot(into, along)[:, None] / lengths**2
        into = into - slants * along
        heights = np.linalg.norm(into, axis=1, keepdims=True)
        weights = (self._slopes[:, 0] - slants * self._slopes[:, 1]) / heights
        return into / heights, along / lengths, weights
