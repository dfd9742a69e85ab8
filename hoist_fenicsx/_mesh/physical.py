"""The mesh and the solution as users see them, and the state at physical points."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product

import basix.ufl
import numpy as np
from dolfinx import common, fem
from dolfinx.mesh import MeshTags, meshtags
from mpi4py import MPI

from .._common.arrays import Floats
from .._common.reductions import largest
from .cell_rules import CellRules, cofactors, combine
from .curved_walls import CurvedWalls
from .elements import determinants, values
from .locate import candidates, pull_back
from .reference import ReferenceMesh, coordinate_element, with_geometry
from .round_off import round_off
from .table import CellTable

# Added to a facet's label, so that no tag is a dimension. A measure can then be called with a
# group's `(dimension, tag)`, the form that `Domain` takes.
TAG_OFFSET = 2


def node_places(mesh: ReferenceMesh, nodes: Floats) -> Floats:
    """One place for each node, from all cells' nodes; for a periodic one, the lowest."""
    places = mesh.at_nodes(nodes)
    if mesh.comm.allreduce(bool(mesh.on_periodic.any()), op=MPI.LOR):
        # Each rank knows some of the places. No period is at right angles to this direction.
        heights = nodes @ np.pi ** -np.arange(mesh.dimension)
        on_periodic = mesh.any_at_nodes(mesh.cell_nodes[mesh.outline[len(mesh.exterior) :, 0]])
        rows = np.nonzero(on_periodic[mesh.cell_nodes])
        numbers = mesh.node_map.local_to_global(mesh.cell_nodes[rows].astype(np.int32))
        parts = mesh.comm.allgather((numbers, heights[rows], nodes[rows]))
        numbers, heights, points = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((heights, numbers))
        own = mesh.node_map.local_to_global(np.flatnonzero(on_periodic).astype(np.int32))
        places[on_periodic] = points[order[np.searchsorted(numbers[order], own)]]
    return places


def _periods(mesh: ReferenceMesh, rules: CellRules, table: CellTable) -> Floats:
    """(k, d) The shifts under which the domain repeats. Collective."""
    if table.periodic:
        return np.diff(table.periodic)[None]
    sides = mesh.interior[mesh.on_periodic]
    centres = table.nodes[sides[..., :1], rules.facet_nodes[sides[..., 1]]].mean(axis=2)
    labels = table.facet_labels[sides[:, 0, 0], sides[:, 0, 1]]
    indices, rows = np.unique((-1 - labels) // 2, return_index=True)
    own = dict(zip(indices.tolist(), centres[rows, 1] - centres[rows, 0], strict=True))
    periods = {index: shift for part in mesh.comm.allgather(own) for index, shift in part.items()}
    return np.reshape(list(periods.values()), (-1, table.dimension))


class PhysicalMesh:
    """An ordinary DOLFINx mesh and `Function` that mirror the tables of one topology.

    Args:
        moved: How far the boundary may lie from the one that the user gave.
    """

    def __init__(
        self, reference: ReferenceMesh, rules: CellRules, table: CellTable, moved: float
    ) -> None:
        self._reference, self._rules, self._moved = reference, rules, moved
        index_map, self._dofmap = reference.node_map, reference.cell_nodes
        self._periods = _periods(reference, rules, table)
        if len(self._periods):  # a periodic node has two places, so no cells share nodes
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
        self._walls: CurvedWalls | None = None
        self.mesh.geometry.x[self._dofmap, : table.dimension] = table.nodes
        state = table.fields["state"]
        nodal = self.solution.x.array.reshape(-1, state.shape[2])
        nodal[self.solution.function_space.dofmap.list] = combine(self._to_nodal, state)

    @cached_property
    def facet_tags(self) -> MeshTags:
        """On the facets that are in a group."""
        d, labels = self._rules.dimension, self._table.facet_labels.ravel()
        facets, first = np.unique(self.mesh.topology.connectivity(d, d - 1).array, True)
        named = labels[first] > 0
        tags = (labels[first][named] + TAG_OFFSET).astype(np.int32)
        return meshtags(self.mesh, d - 1, facets[named], tags)

    def evaluate(self, points: Floats) -> Floats:
        """The states (n, m) at points (n, d), the same on every rank; NaN outside the domain.

        A point in the gap between a curved boundary and its facets takes the state at its foot.
        """
        states = self._in_cells(points)
        missing = np.flatnonzero(np.isnan(states[:, 0]))
        if len(missing) and self._rules.dimension > 1:
            self._walls = self._walls or CurvedWalls(self._reference, self._rules, self._table)
            for image in self._images(points[missing]):
                rows, feet = self._walls.feet(image)
                if len(rows):
                    states[missing[rows]] = self._in_cells(feet)
        return states

    def _in_cells(self, points: Floats) -> Floats:
        own, comm = self._table.take(slice(self._reference.owned)), self.mesh.comm
        slacks = 2 * self._moved + round_off(own.nodes)
        maps = self._rules.maps(own.nodes - own.nodes[:, :1], self._rules.centre_slopes)[:, 0]
        heights = np.abs(determinants(maps)) / np.linalg.norm(cofactors(maps), axis=(1, 2))
        own_best = np.full(len(points), np.inf)
        states = np.zeros((len(points), own.fields["state"].shape[2]))
        for image in self._images(points):
            for cells, rows in candidates(own, image, slack=slacks[:, None]):
                reference, distances = pull_back(own, cells, image[rows])
                with np.errstate(invalid="ignore"):  # a line's cell may have no width
                    inside = (distances < 1e-9) | (distances * heights[cells] < slacks[cells])
                # Of the cells that share a point, the same one answers on any number of ranks.
                ranking = np.ceil(16 * np.log2(np.maximum(distances * 1e13, 1))) * 2.0**32
                ranking = np.where(inside, ranking + own.ids[cells], np.inf)
                np.minimum.at(own_best, rows, ranking)
                if (won := inside & (ranking == own_best[rows])).any():
                    basis = values(self._rules.state_element, reference[won])
                    coefficients = own.fields["state"][cells[won]]
                    states[rows[won]] = np.einsum("nk,nkm->nm", basis, coefficients)
        best = np.empty_like(own_best)
        comm.Allreduce(own_best, best, op=MPI.MIN)
        states[own_best > best] = 0
        comm.Allreduce(MPI.IN_PLACE, states)
        states[np.isinf(best)] = np.nan
        return states

    def _images(self, points: Floats) -> Iterator[Floats]:
        """The points, or else each of their periodic images that may be in the mesh. Collective."""
        table, comm = self._table, self.mesh.comm
        if not len(self._periods):
            yield points
            return
        points = np.where(np.isfinite(points), points, np.nan)  # which, unlike inf, never warns
        if table.periodic:
            low, high = table.periodic
            wrapped = low + (points - low) % (high - low)
            yield from (wrapped + lap * (high - low) for lap in (-1, 0, 1))
            return
        corner = largest(comm, table.nodes.max(axis=(0, 1), initial=-np.inf))
        centre = (corner - largest(comm, -table.nodes.min(axis=(0, 1), initial=np.inf))) / 2
        laps = ((points - centre) @ np.linalg.pinv(self._periods)).round()
        for nearby in product((-1, 0, 1), repeat=len(self._periods)):
            yield points - (laps + nearby) @ self._periods
