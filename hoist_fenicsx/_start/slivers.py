"""Remeshes the slivers that a mesh generator has left standing on a curved boundary.

The flow turns fastest there, and a cell that is far taller than its foot cannot follow it. The
vorticity that it sheds gives a smooth body a circulation, which nothing else would take away.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from .._common.arrays import Bools
from .._mesh.plane.shapes import facet_nodes, smallest_angles
from .._mesh.plane.topology import Edges
from .._mesh.table import CellTable
from .._remesh.failure import RemeshError
from .._remesh.triangles.boundary_layers import find_layers
from .._remesh.triangles.curves import is_straight
from .._remesh.triangles.quality import FAIR, shape_quality
from .._remesh.triangles.remesh import Brief, remeshed_cells
from .._remesh.triangles.sizes import initial_sizes
from .._remesh.triangles.stretch import intended_stretches
from .._remesh.whole import on_whole


def without_slivers(comm: MPI.Comm, table: CellTable) -> CellTable:
    """A user's table of triangles, with new cells around any slivers. Collective."""
    if not comm.allreduce(int(_curved_feet(table).sum())):
        return table
    new, changes = on_whole(comm, table, _mended)
    return new if changes else table


def _curved_feet(table: CellTable) -> Bools:
    """(cells, 3) The shortest facet of each cell that is less than fair, if it is curved."""
    sharp = np.flatnonzero(shape_quality(smallest_angles(table.nodes)) < FAIR)
    facets = table.nodes[sharp][:, facet_nodes(table.mesh_degree)]
    shortest = np.linalg.norm(facets[:, :, -1] - facets[:, :, 0], axis=2).argmin(axis=1)
    feet = np.zeros((len(table), 3), bool)
    feet[sharp, shortest] = ~is_straight(facets[np.arange(len(sharp)), shortest])
    return feet


def _standing(table: CellTable) -> Bools:
    edges = Edges.of(table.vertices)
    return np.asarray((_curved_feet(table) & edges.on_boundary[edges.of_cell]).any(axis=1))


def _mended(whole: CellTable) -> tuple[CellTable, tuple[bool, ...]]:
    """A fan of slivers looks like a stretched region, so it goes from its sides inwards."""
    given = whole
    while True:
        table = whole.with_fields(fronts=np.zeros((len(whole), 3), np.int8), rest=whole.nodes)
        standing = _standing(table)
        slivers = standing & ~find_layers(table) & ~intended_stretches(table).any(axis=1)
        new = table.with_fields(size=initial_sizes(table))
        if slivers.any():
            with suppress(RemeshError):
                new = remeshed_cells(new, Brief.blank(table)._replace(slivers=slivers))
        if _standing(new).sum() >= standing.sum():  # a sharp corner may leave no room for better
            return whole, () if whole is given else (True,)
        whole = replace(new, fields={})
