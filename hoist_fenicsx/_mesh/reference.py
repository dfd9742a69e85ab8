"""The distributed DOLFINx mesh on which forms are assembled.

It has the topology of a cell table, but every cell's geometry is the reference cell itself,
mirrored where the real cell is. All shape and motion live in coefficients. So one compiled form
serves every mesh, periodicity needs no special geometry, and a cell may start with no width.
"""

from copy import copy
from dataclasses import replace
from functools import cache, cached_property
from math import prod
from typing import Self

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import common, cpp, fem, graph, la, mesh
from mpi4py import MPI

from .._common.arrays import Bools, Floats, Ints
from .._common.messages import bulk, lasting
from .conformity import partners
from .elements import determinants, gradients, nodal_element
from .table import CellTable


@cache
def coordinate_element(cell_type: basix.CellType, degree: int) -> basix.ufl._ElementBase:
    """The continuous vector element that holds a mesh's nodes."""
    return basix.ufl.element(
        "P",
        cell_type,
        degree,
        lagrange_variant=basix.LagrangeVariant.equispaced,
        shape=(len(basix.topology(cell_type)) - 1,),
    )


def with_geometry(
    topology: mesh.Topology,
    comm: MPI.Comm,
    element: basix.ufl._ElementBase,
    index_map: common.IndexMap,
    dofmap: Ints,
    points: Floats,
) -> mesh.Mesh:
    """A mesh that shares `topology`, with nodes of its own."""
    numbers = index_map.local_to_global(np.arange(len(points), dtype=np.int32))
    geometry = mesh.create_geometry(
        index_map,
        np.ascontiguousarray(dofmap, np.int32),
        fem.coordinate_element(element.basix_element),
        np.ascontiguousarray(points),
        numbers,
    )
    joined = cpp.mesh.Mesh_float64(comm, topology._cpp_object, geometry._cpp_object)
    return mesh.Mesh(joined, ufl.Mesh(element))


class ReferenceMesh:
    """A table's cells, partitioned with a layer of ghosts.

    Attributes:
        petsc_comm: The same ranks as `comm`, for PETSc's objects.
        table: The rows of this rank's cells in DOLFINx's order: the owned ones, then the ghosts.
        owned: The number of owned cells.
        orientation: (cells,) -1 for a mirrored cell, else 1.
        interior: (facets, 2, 2) The cell and local facet on each side of the owned inner facets.
        exterior: (facets, 2) The cell and local facet of the boundary's facets.
        on_periodic: Which rows of `interior` join periodic sides in 2D or 3D; see `periodic.py`.
        outline: `exterior`, and then both sides of those facets.
        node_space: The continuous space of the mesh's degree.
        cell_nodes: (cells, nodes) Its node numbers.
    """

    def __init__(self, table: CellTable, comm: MPI.Comm) -> None:
        self.comm, self.petsc_comm = comm, lasting(comm)
        self.cell_type, self.dimension = table.cell_type, table.dimension
        topology, self.table = _partition(table, comm)
        self.cell_map = topology.index_map(self.dimension)
        self.owned: int = self.cell_map.size_local
        self.orientation = _orientation(self.table)
        self.mesh = self._unit_cells(topology)
        self.interior, self.exterior = _facets(topology)
        labels = self.table.facet_labels[self.interior[:, 0, 0], self.interior[:, 0, 1]]
        self.on_periodic: Bools = labels < 0
        self.outline: Ints = np.r_[self.exterior, self.interior[self.on_periodic].reshape(-1, 2)]
        element = coordinate_element(self.cell_type, table.mesh_degree)
        self._number_nodes(fem.functionspace(self.mesh, element))

    def holding(self, own: CellTable) -> Self:
        """The same mesh with other fields, which are given for the owned cells. Collective."""
        other = copy(self)
        other.table = self.with_ghosts(own)
        return other

    def with_ghosts(self, table: CellTable) -> CellTable:
        """The table's rows for the owned cells, and then the ghosts' from their owners."""
        if self.comm.size == 1:
            return table
        columns, count = dict(sorted(table.columns().items())), len(self.table)
        widths = [prod(column.shape[1:]) for column in columns.values()]
        rows = np.zeros((count, sum(widths)))
        parts = np.split(rows, np.cumsum(widths)[:-1], axis=1)
        for part, column in zip(parts, columns.values(), strict=True):
            part[: self.owned] = column[: self.owned].reshape(self.owned, part.shape[1])
        self.share_cells(rows)
        return table.with_columns(
            {
                name: part.reshape(count, *column.shape[1:]).astype(column.dtype, order="C")
                for part, (name, column) in zip(parts, columns.items(), strict=True)
            }
        )

    def straightened(self) -> Self:
        """The same cells, with their vertices as their only nodes. Collective."""
        if self.table.mesh_degree == 1:
            return self
        other, corners = copy(self), self.table.nodes[:, : self.table.vertices.shape[1]]
        other.table = replace(self.table, mesh_degree=1, nodes=corners, fields={})
        vars(other).pop("is_vertex", None)
        other._number_nodes(self._vertex_space())
        return other

    def _number_nodes(self, space: fem.FunctionSpace) -> None:
        self.node_space = space
        self.cell_nodes: Ints = self.node_space.dofmap.list
        self.node_map = self.node_space.dofmap.index_map
        self.owned_nodes: int = self.node_map.size_local
        self.node_count: int = self.owned_nodes + self.node_map.num_ghosts
        self._last_places = np.empty(self.node_count, np.int64)  # of each node in `cell_nodes`
        self._last_places[self.cell_nodes.ravel()] = np.arange(self.cell_nodes.size)
        self._exchanges: dict[tuple[int, int], la.Vector] = {}

    def _vertex_space(self) -> fem.FunctionSpace:
        """Its dofs are the topology's vertices. DOLFINx would take long to number them anew."""
        element = coordinate_element(self.cell_type, 1)
        topology, compiled, d = self.mesh.topology, _compiled(element)._cpp_object, self.dimension
        layout = cpp.fem.create_element_dof_layout(compiled, [])
        vertices = topology._cpp_object.connectivity(d, 0)
        dofmap = cpp.fem.DofMap(layout, topology.index_map(0), d, vertices, d)
        space = cpp.fem.FunctionSpace_float64(self.mesh._cpp_object, compiled, dofmap)
        return fem.FunctionSpace(self.mesh, element, space)

    def cell_space(self, element: basix.ufl._ElementBase) -> fem.FunctionSpace:
        """A discontinuous space whose dofs are one block for each cell, in the cells' order.

        Its arrays are plain (cells, modes, components), and DOLFINx inserts a whole cell's matrix
        as one dense block.
        """
        size = element.dim
        dofmap = cpp.fem.DofMap(
            _block_layout(self.cell_type, size), self.cell_map, size, self._own_numbers, size
        )
        space = cpp.fem.FunctionSpace_float64(
            self.mesh._cpp_object, _compiled(element)._cpp_object, dofmap
        )
        return fem.FunctionSpace(self.mesh, element, space)

    def at_nodes(self, per_cell: Floats) -> Floats:
        """A continuous field (cells, nodes, ...) with one row for each node."""
        return np.asarray(
            per_cell.reshape(self.cell_nodes.size, *per_cell.shape[2:]).take(
                self._last_places, axis=0
            ),
            float,
        )

    def on_outline(self, conditions: Ints) -> Ints:
        """The conditions of `exterior`, continued with -1 for the periodic boundaries."""
        return np.r_[conditions, np.full(len(self.outline) - len(conditions), -1)]

    def within_a_lap(self, nodes: Floats) -> Floats:
        """All cells' nodes, with a periodic interval's kept within a period of it. Collective."""
        if self.table.periodic is None:
            return nodes
        low, high = self.table.periodic
        leftmost = self.comm.allreduce(float(nodes.min(initial=np.inf)), op=MPI.MIN)
        return nodes - (high - low) * round((leftmost - low) / (high - low))

    def sum_at_nodes(self, nodes: Ints, terms: Floats) -> Floats:
        """For each node, the sum over all ranks of the `terms` (..., k) given for it."""
        width = terms.shape[-1]
        slots = nodes.reshape(-1, 1) * width + np.arange(width)
        sums = np.bincount(slots.ravel(), terms.ravel(), self.node_count * width).astype(float)
        return self._exchange(self.node_map, sums.reshape(-1, width), add=True)

    def any_at_nodes(self, nodes: Ints) -> Bools:
        """Whether any rank lists each node."""
        listed = np.zeros((self.node_count, 1))
        listed[nodes.ravel()] = 1
        return self._exchange(self.node_map, listed, add=True)[:, 0] > 0

    def share_nodes(self, values: Floats) -> Floats:
        """Overwrite the rows of ghost nodes with their owners'."""
        return self._exchange(self.node_map, values, add=False)

    def share_cells(self, values: Floats, *, add: bool = False) -> Floats:
        """Overwrite the rows of ghost cells with their owners', after adding them up if asked."""
        return self._exchange(self.cell_map, values, add)

    def _exchange(self, index_map: common.IndexMap, values: Floats, add: bool) -> Floats:
        if self.comm.size == 1:
            return values
        key = (id(index_map), int(np.prod(values.shape[1:])))
        if key not in self._exchanges:
            self._exchanges[key] = la.vector(index_map, key[1])
        vector = self._exchanges[key]
        vector.array[:] = values.ravel()
        if add:
            vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
        values[...] = vector.array.reshape(values.shape)
        return values

    @cached_property
    def is_vertex(self) -> Bools:
        """Which nodes are vertices of cells."""
        marks = np.zeros(self.node_count, bool)
        marks[self.cell_nodes[:, : self.table.vertices.shape[1]]] = True
        return marks

    @cached_property
    def opposite(self) -> Ints:
        """(facets, cells) The flat place, in such an array, of each facet's other side.

        On the boundary, and on the far side of a ghost, it is the facet's own place.
        """
        d, shape = self.dimension, self.table.facet_labels.shape
        numbers = self.mesh.topology.connectivity(d, d - 1).array.reshape(shape).T.ravel()
        return partners(numbers).reshape(shape[::-1])

    @cached_property
    def _own_numbers(self) -> cpp.graph.AdjacencyList_int32:
        numbers = np.arange(len(self.table), dtype=np.int32).reshape(-1, 1)
        return graph.adjacencylist(numbers)._cpp_object

    def _unit_cells(self, topology: mesh.Topology) -> mesh.Mesh:
        corners = np.array(basix.geometry(self.cell_type), float)
        mirrored = corners * np.where(np.arange(self.dimension) == 0, -1, 1)
        dofmap = np.arange(len(corners)) + len(corners) * (self.orientation[:, None] < 0)
        return with_geometry(
            topology,
            self.comm,
            coordinate_element(self.cell_type, 1),
            common.IndexMap(self.comm, 2 * len(corners)),
            dofmap,
            np.vstack([corners, mirrored]),
        )


# Ranks may have built different solvers before, so nothing that a process caches may communicate.
@cache
def _block_layout(cell_type: basix.CellType, size: int) -> cpp.fem.ElementDofLayout:
    constant = basix.ufl.element("DG", cell_type, 0, shape=(size,))
    return cpp.fem.create_element_dof_layout(_compiled(constant)._cpp_object, [])


@cache
def _compiled(element: basix.ufl._ElementBase) -> fem.FiniteElement:
    return fem.finiteelement(mesh.to_type(element.cell_type.name), element, np.float64)


def _partition(table: CellTable, comm: MPI.Comm) -> tuple[mesh.Topology, CellTable]:
    """The same table always gives the same partition, wherever its rows were."""
    count = comm.allreduce(len(table))
    starts = np.arange(comm.size + 1) * count // comm.size
    if comm.size > 1:
        table = table.send(comm, np.searchsorted(starts, table.ids, side="right") - 1)
    order = np.argsort(table.ids)

    vertex_count = comm.allreduce(int(table.vertices.max(initial=-1)) + 1, op=MPI.MAX)
    share = np.diff(np.arange(comm.size + 1) * vertex_count // comm.size)[comm.rank]
    partitioner = None
    if comm.size > 1:
        partitioner = mesh.create_cell_partitioner(mesh.GhostMode.shared_facet, 2)
    topology = mesh.create_mesh(
        comm,
        table.vertices[order],
        ufl.Mesh(coordinate_element(table.cell_type, 1)),
        np.zeros((share, table.dimension)),
        partitioner,
    ).topology

    wanted = np.asarray(topology.original_cell_index)
    if comm.size == 1:
        return topology, table.take(order[wanted])
    holders = np.searchsorted(starts, wanted, side="right") - 1
    requests = bulk(comm).alltoall([wanted[holders == rank] for rank in range(comm.size)])
    askers = np.repeat(np.arange(comm.size), [len(request) for request in requests])
    received = table.take(order[np.concatenate(requests) - starts[comm.rank]]).send(comm, askers)
    return topology, received.take(np.argsort(np.argsort(holders, kind="stable")))


def _orientation(table: CellTable) -> Floats:
    centre = np.mean(basix.geometry(table.cell_type), axis=0, keepdims=True)
    slopes = gradients(nodal_element(table.cell_type, table.mesh_degree), centre)[0]
    # The rest shape has a width even where the cell has none yet.
    shape = table.fields.get("rest", table.nodes)
    return np.where(determinants(slopes @ shape) < 0, -1.0, 1.0)


def _facets(topology: mesh.Topology) -> tuple[Ints, Ints]:
    d = topology.dim
    topology.create_entities(d - 1)
    topology.create_connectivity(d - 1, d)
    topology.create_connectivity(d, d - 1)
    owned = np.arange(topology.index_map(d - 1).size_local, dtype=np.int32)
    outer = np.diff(topology.connectivity(d - 1, d).offsets)[owned] == 1
    interior = fem.compute_integration_domains(
        fem.IntegralType.interior_facet, topology, owned[~outer]
    )
    exterior = fem.compute_integration_domains(
        fem.IntegralType.exterior_facet, topology, owned[outer]
    )
    return interior.reshape(-1, 2, 2), exterior.reshape(-1, 2)
