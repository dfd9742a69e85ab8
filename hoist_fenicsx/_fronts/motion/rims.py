"""The rims of front facets, which are their ends in 2D and their edges in 3D."""

import basix
import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.cell_rules import CellRules
from ..._mesh.facets import FacetSide
from ..._mesh.plane.topology import pair_keys
from ..._mesh.reference import ReferenceMesh


class Rims:
    """Those of the facets of one `side`. Arrays are (facets, rims, ...). It is collective.

    Attributes:
        members: (..., k) Which of the facet's nodes lie on each.
        across: (..., d) In the reference cell, from its middle to the facet's.
        along: (..., d) And along it, which in 2D is zero.
    """

    def __init__(self, mesh: ReferenceMesh, rules: CellRules, side: FacetSide) -> None:
        d, cell, element = rules.dimension, rules.cell_type, rules.node_element
        self._mesh, topology, corners = mesh, basix.topology(cell), np.array(basix.geometry(cell))
        parts = np.array(
            [links[d - 2] for links in basix.cell.sub_entity_connectivity(cell)[d - 1]]
        )
        self._ends = np.array(topology[d - 2])[:, [0, -1]][parts]
        closures = np.array(element.entity_closure_dofs[d - 2])[parts][side.facets]
        self.members: Bools = (closures[..., None] == side.local_nodes[:, None, None]).any(axis=2)
        ends, middles = corners[self._ends], corners[np.array(topology[d - 1])].mean(axis=1)
        self.across: Floats = (middles[:, None] - ends.mean(axis=2))[side.facets]
        self.along: Floats = (ends[:, :, 1] - ends[:, :, 0])[side.facets]
        self._own = np.c_[side.cells, side.facets]
        self._on_front = mesh.any_at_nodes(side.nodes)

    def counts(self, facets: Ints | None = None) -> Ints:
        """How many of all ranks' `facets` have each; by default, of the fronts' own."""
        mesh, own = self._mesh, pair_keys(self._at_ends(self._mesh.table.vertices, self._own))
        facets = self._own if facets is None else facets
        near = self._on_front[self._at_ends(mesh.cell_nodes, facets)].all(axis=2)
        keys = pair_keys(self._at_ends(mesh.table.vertices, facets))[near]
        keys = np.sort(np.concatenate(mesh.comm.allgather(keys)))
        return np.asarray(np.searchsorted(keys, own, "right") - np.searchsorted(keys, own))

    def _at_ends(self, numbers: Ints, facets: Ints) -> Ints:
        return numbers[facets[:, 0, None, None], self._ends[facets[:, 1]]]
