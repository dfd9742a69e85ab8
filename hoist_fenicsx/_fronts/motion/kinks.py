"""A shock at rest in 2D has no kinks, and where it stands on a wall it does so at right angles.

Where a shock is nearly normal, its jump condition hardly feels its slope. Wrinkles, or a spike with
a pocket of dead gas behind it, would meet that condition too, and shed vorticity on to the body.
"""

import numpy as np
from petsc4py import PETSc

from ..._common.arrays import Bools, Floats
from ..._mesh.elements import gradients
from ..._mesh.facets import FacetSide
from ..._mesh.plane.shapes import FACET_ENDS, norm
from ..._operator.discretisation import Discretisation
from ..grid import Grid


class Kinks:
    """Adds `-speed t` to a vertex's row for each of its facets, with t the tangent into that.

    Args:
        smooth: (nodes,) The vertices at which to do so.
    """

    def __init__(self, setting: Discretisation, grid: Grid, smooth: Bools, speed: float) -> None:
        mesh, rules, self._speed = grid.mesh, setting.rules, speed
        side = FacetSide(mesh, rules, mesh.interior[grid.fronts.rows, 0])
        rows, ends = np.nonzero(smooth[side.nodes[:, :2]])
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
        lengths = norm(tangents)[:, None]
        across = tangents[:, ::-1] * (1, -1) / lengths
        blocks = np.einsum("ki,kn,kj->kinj", across, self._weights / lengths, across)
        if len(blocks):
            matrix.setValuesBlockedLocalRCV(
                self._nodes[:, None].astype(PETSc.IntType),
                self._mesh.cell_nodes[self._cells].astype(PETSc.IntType),
                -self._speed * blocks.reshape(len(blocks), -1),
                PETSc.InsertMode.ADD,
            )
        matrix.assemble()
