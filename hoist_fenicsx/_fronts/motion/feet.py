"""Where a shock at rest stands on a wall in 2D, it does so at right angles.

The flow runs away from such a foot along the shock, so the jump condition alone leaves its slope
free, and a spike with a pocket of dead gas behind it would meet that condition too.
"""

import numpy as np
from petsc4py import PETSc

from ..._common.arrays import Bools, Floats
from ..._mesh.elements import gradients
from ..._mesh.facets import FacetSide
from ..._mesh.plane.shapes import FACET_ENDS, dot, norm
from ..._operator.discretisation import Discretisation
from ..grid import Grid


class Feet:
    """Adds `-speed t` to the rows of the feet, where t is the unit tangent into the shock.

    Args:
        feet: (nodes,) Which nodes are.
    """

    def __init__(self, setting: Discretisation, grid: Grid, feet: Bools, speed: float) -> None:
        mesh, rules, self._speed = grid.mesh, setting.rules, speed
        side = FacetSide(mesh, rules, mesh.interior[grid.fronts.rows, 0])
        rows, ends = np.nonzero(feet[side.nodes[:, :2]])
        self._mesh, self._cells, self._nodes = mesh, side.cells[rows], side.nodes[rows, ends]
        own, other = (FACET_ENDS[side.facets[rows], end] for end in (ends, 1 - ends))
        corners = rules.node_element.points[:3]
        slopes = gradients(rules.node_element, corners)[own]
        self._weights = np.einsum("kd,kdn->kn", corners[other] - corners[own], slopes)

    def rows(self, nodes: Floats) -> Floats:
        """(owned nodes, 2) From all cells' nodes. Collective."""
        tangents = np.einsum("kn,knd->kd", self._weights, nodes[self._cells])
        terms = -self._speed * tangents / norm(tangents)[:, None]
        return self._mesh.sum_at_nodes(self._nodes, terms)[: self._mesh.owned_nodes]

    def add_derivative(self, matrix: PETSc.Mat, nodes: Floats) -> None:
        """To a matrix of nodes by nodes. Collective."""
        tangents = np.einsum("kn,knd->kd", self._weights, nodes[self._cells])
        for node, cell, weights, way in zip(
            self._nodes, self._cells, self._weights, tangents, strict=True
        ):
            turning = (np.eye(2) - np.outer(way, way) / dot(way, way)) / norm(way)
            columns = self._mesh.cell_nodes[cell].astype(PETSc.IntType)
            block = -self._speed * np.kron(weights, turning)
            matrix.setValuesBlockedLocal([node], columns, block, PETSc.InsertMode.ADD)
        matrix.assemble()
