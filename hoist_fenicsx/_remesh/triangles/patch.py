"""Brings only a patch of a mesh of triangles to rank 0, and puts the edited one in its place.

The patch is a table of its own, with the field "rim". Its cells at the rim must stay as they are.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Ints
from ..._common.errors import on_root
from ..._common.timing import timed
from ..._mesh.plane.shapes import centres
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import CellTable
from .quality import FAIR, GOOD, qualities
from .sizes import SizeMap, resampled

# The rings of cells in a patch. The outermost stays. Around a front one more may change; around a
# cell that is not good, that and another for a second draft; and around one that is not even fair,
# as many as the last draft may ask for.
_AT_FRONTS, _AT_FAIR, _AT_UNFAIR = 2, 3, 7


def find_patch(mesh: ReferenceMesh, table: CellTable, wanted: Bools) -> tuple[CellTable, Bools]:
    """The cells that remeshing may change, with all fronts and the `wanted` cells. Collective.

    Returns:
        The table with the sizes that hold where its cells are now, and those cells.
    """
    on_front, size = table.fields["fronts"] != 0, table.fields["size"]
    here = SizeMap(table)(centres(table.nodes)) if len(table) else size
    then, now = (qualities(table.nodes, table.mesh_degree, s, on_front) for s in (size, here))
    worst = np.minimum(then, now).min(axis=1)
    seeds = [wanted | (worst < FAIR), worst < GOOD, on_front.any(axis=1)]
    rings = np.select(seeds, [_AT_UNFAIR, _AT_FAIR, _AT_FRONTS], -1)
    chosen = rings == _AT_UNFAIR
    for ring in reversed(range(_AT_UNFAIR)):
        chosen = _with_neighbours(mesh, chosen) | (rings == ring)
    return table.with_fields(size=resampled(table, here, ~chosen)), chosen


def _with_neighbours(mesh: ReferenceMesh, cells: Bools) -> Bools:
    """The cells that share a vertex with the given ones, on any rank. Collective."""
    first, second, third = _touched(mesh, cells).T
    return np.asarray(first | second | third)


def gathered(mesh: ReferenceMesh, table: CellTable, cells: Bools) -> tuple[CellTable, Ints]:
    """These cells on rank 0, with their vertices numbered anew; and those vertices' old numbers."""
    patch = table.take(np.flatnonzero(cells[: mesh.owned])).gather(mesh.comm)
    numbers, vertices = np.unique(patch.vertices, return_inverse=True)
    return replace(patch, vertices=vertices.reshape(-1, 3)), numbers


class _Gone(NamedTuple):
    """The ids and the vertices, both ascending, that an edit has replaced."""

    ids: Ints
    vertices: Ints


@timed("HoistRemesh")
def on_patch[T](
    mesh: ReferenceMesh,
    table: CellTable,
    cells: Bools,
    edit: Callable[[CellTable], tuple[CellTable, tuple[T, ...]]],
) -> tuple[CellTable, tuple[T, ...]]:
    """As `on_whole`, for these `cells` alone. The other rows stay on their ranks.

    If the edit leaves the patch at rest, so are they.
    """
    comm, rim = mesh.comm, np.where(_touched(mesh, ~cells), table.vertices, -1)
    patch, numbers = gathered(mesh, table.with_fields(rim=rim), cells)
    counts = mesh.cell_map.size_global, mesh.mesh.topology.index_map(0).size_global
    found = on_root(comm, lambda: _edited(patch, numbers, counts, edit))
    at_rest = found and np.array_equal(found[0].nodes, found[0].fields["rest"])
    no_rows, gone, report, at_rest = comm.bcast(
        found and (found[0].take(slice(0)), *found[1:], at_rest)
    )
    new, rows = no_rows if found is None else found[0], np.flatnonzero(~cells[: mesh.owned])
    own = table.columns() | ({"rest": table.nodes} if at_rest else {})
    own |= {"ids": _closed_up(table.ids, gone.ids)}
    own |= {"vertices": _closed_up(table.vertices, gone.vertices)}
    columns = {
        name: np.concatenate([own[name].take(rows, axis=0), column])
        for name, column in new.columns().items()
    }
    return new.with_columns(columns), report


def _edited[T](
    patch: CellTable,
    numbers: Ints,
    counts: tuple[int, int],
    edit: Callable[[CellTable], tuple[CellTable, tuple[T, ...]]],
) -> tuple[CellTable, _Gone, tuple[T, ...]]:
    """The new cells, numbered after those that are left of the mesh's `counts`."""
    gone = _Gone(patch.ids, np.setdiff1d(numbers, patch.fields["rim"]))
    new, report = edit(replace(patch, ids=np.arange(len(patch))))
    shared, numbers = new.fields["rim"] >= 0, np.full(new.vertices.max() + 1, -1)
    numbers[new.vertices[shared]] = _closed_up(new.fields["rim"][shared], gone.vertices)
    inner = np.flatnonzero(numbers < 0)
    numbers[inner] = counts[1] - len(gone.vertices) + np.arange(len(inner))
    ids = counts[0] - len(gone.ids) + np.arange(len(new))
    return replace(new, ids=ids, vertices=numbers[new.vertices]).without("rim"), gone, report


def _touched(mesh: ReferenceMesh, cells: Bools) -> Bools:
    """(cells, 3) The vertices that belong to one of the given cells, on any rank."""
    corners = mesh.cell_nodes[:, :3]
    return mesh.any_at_nodes(corners[: mesh.owned][cells[: mesh.owned]]).take(corners)


def _closed_up(numbers: Ints, gone: Ints) -> Ints:
    return np.asarray(numbers - np.searchsorted(gone, numbers))
