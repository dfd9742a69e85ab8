"""The mesh and the solution as users see them, and the state at physical points."""

import basix.ufl
import numpy as np
from dolfinx import common, fem
from mpi4py import MPI

from .._common.arrays import Floats
from .cell_rules import CellRules, combine
from .elements import values
from .locate import candidates, pull_back
from .reference import ReferenceMesh, coordinate_element, with_geometry
from .table import CellTable


class PhysicalMesh:
    """An ordinary DOLFINx mesh and `Function` that mirror the tables of one topology."""

    def __init__(self, reference: ReferenceMesh, rules: CellRules, table: CellTable) -> None:
        self._rules, self._owned = rules, reference.owned
        index_map, self._dofmap = reference.node_map, reference.cell_nodes
        if table.periodic:  # the seam has two positions, so each cell gets nodes of its own
            self._dofmap = np.arange(self._dofmap.size).reshape(self._dofmap.shape)
            index_map = common.IndexMap(reference.comm, self._dofmap.size)
        self.mesh = with_geometry(
            reference.mesh.topology,
            reference.comm,
            coordinate_element(rules.cell_type, rules.mesh_degree),
            index_map,
            self._dofmap,
            np.zeros((index_map.size_local + index_map.num_ghosts, rules.dimension)),
        )
        size = table.fields["state"].shape[2]
        element = basix.ufl.element("DG", rules.cell_type, rules.degree, shape=(size,))
        self.solution = fem.Function(fem.functionspace(self.mesh, element), name="solution")
        self._to_nodal = values(rules.state_element, element.basix_element.points)
        self.update(table)

    def update(self, table: CellTable) -> None:
        """Move the geometry and set the solution, in place."""
        self._table = table
        self.mesh.geometry.x[self._dofmap, : table.dimension] = table.nodes
        state = table.fields["state"]
        nodal = self.solution.x.array.reshape(-1, state.shape[2])
        nodal[self.solution.function_space.dofmap.list] = combine(self._to_nodal, state)

    def evaluate(self, points: Floats) -> Floats:
        """The states (n, m) at points (n, d), the same on every rank; NaN outside the domain."""
        table, comm, count = self._table, self.mesh.comm, len(points)
        asked = np.flatnonzero(np.isfinite(points).all(axis=1))
        points = points[asked]
        if table.periodic:
            low, high = table.periodic
            inside = low + (points - low) % (high - low)
            points = np.concatenate([inside + lap * (high - low) for lap in (-1, 0, 1)])
            asked = np.tile(asked, 3)
        cells, pairs = candidates(table.take(slice(self._owned)), points)
        reference, distances = pull_back(table, cells, points[pairs])
        # Of the cells that share a point, the same one answers on any number of ranks.
        ranking = np.where(distances < 1e-13, 0, np.ceil(distances * 1e13)) * 2.0**32
        ranking = np.where(distances < 1e-9, ranking + table.ids[cells], np.inf)
        best = np.full(count, np.inf)
        np.minimum.at(best, asked[pairs], ranking)
        comm.Allreduce(MPI.IN_PLACE, best, op=MPI.MIN)
        won = np.isfinite(ranking) & (ranking == best[asked[pairs]])

        coefficients = table.fields["state"][cells[won]]
        states = np.zeros((count, coefficients.shape[2]))
        if won.any():
            basis = values(self._rules.state_element, reference[won])
            states[asked[pairs[won]]] = np.einsum("nk,nkm->nm", basis, coefficients)
        comm.Allreduce(MPI.IN_PLACE, states)
        states[np.isinf(best)] = np.nan
        return states
