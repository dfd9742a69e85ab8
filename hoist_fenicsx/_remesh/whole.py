"""Brings a mesh to rank 0, for the changes that need all of it."""

from collections.abc import Callable
from dataclasses import replace

from mpi4py import MPI

from .._common.errors import on_root
from .._common.messages import bulk
from .._common.timing import timed
from .._mesh.table import CellTable
from .triangles.periodic import with_periodic_sides_open
from .triangles.sizes import initial_sizes


@timed("HoistRemesh")
def on_whole[T](
    comm: MPI.Comm, own: CellTable, edit: Callable[[CellTable], tuple[CellTable, tuple[T, ...]]]
) -> tuple[CellTable, tuple[T, ...]]:
    """The edited table, whose rows are all on rank 0; and on every rank, what the edit reports."""
    whole, is_plane = own.gather(comm), own.dimension == 2
    new = on_root(comm, lambda: with_periodic_sides_open(whole, edit) if is_plane else edit(whole))
    no_rows, report = comm.bcast(new and (new[0].take(slice(0)), new[1]))
    return (no_rows if new is None else new[0]), report


def with_wanted_sizes(own: CellTable, comm: MPI.Comm) -> CellTable:
    """A first table of triangles with the field "size", which remeshing aims for."""
    mesh_only = replace(own, fields={"fronts": own.fields["fronts"]}).gather(comm)
    sizes = bulk(comm).bcast(on_root(comm, lambda: initial_sizes(mesh_only)))
    return own.with_fields(size=sizes[own.ids])
