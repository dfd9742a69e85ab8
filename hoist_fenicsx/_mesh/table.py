"""A mesh and its fields as plain arrays, one self-contained row a cell.

Rows can be reordered and sent between ranks freely, so this is the form in which meshes are
read, saved, adapted and written.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple, Self, Unpack, cast

import basix
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._common.arrays import Bools, Floats, Ints
from .._common.messages import bulk
from .._common.reductions import largest
from .cell_rules import combine
from .elements import nodal_element, values
from .fields import GUESSES, Fields, ModeFields
from .status import Mode, Status

# Small cells grow by this share for each wave that crosses them: from a third to their usual size
# in about 40 crossings. On the ensemble, half of it takes as long to reach the same error.
_REGROWTH = 0.03


class Group(NamedTuple):
    """A named set of cells or facets: those whose label is one of `labels`."""

    dimension: int
    labels: frozenset[int]


class Front(IntEnum):
    """What a facet tracks."""

    NONE = 0
    SHOCK = 1  # placed by the optimisation
    CONTACT = 2  # a jump that moves with a characteristic
    FAN_EDGE = 3  # a kink that moves with a characteristic


# In the field "families": a node of a line that stays where a coefficient jumps or has a kink.
STILL = -2
# The same, on the side of a fan's edge that stands for a vacuum.
VOID = -3


@dataclass(frozen=True)
class CellTable:
    """Some of the cells of a mesh. A cell may have either orientation.

    Attributes:
        ids: (n,) Each cell's number. Over all ranks they are 0, ..., N - 1 in any order.
        vertices: (n, vertices) Global vertex numbers 0, ..., V - 1, in Basix's order.
        nodes: (n, nodes, d) Coordinates at the nodes of `nodal_element(cell_type, mesh_degree)`.
        regions: (n,) A label for each cell; 0 for none.
        facet_labels: (n, facets) A label for each facet, the same from both sides; 0 for none.
            Negative ones mark periodic sides in 2D and 3D; see `periodic.py`.
        periodic: The ends of a periodic interval. Its cells cover one period,
            which may start anywhere; the vertex at its ends has two coordinates.
        fields: Further columns.
        status: What holds for all cells, on all ranks.
    """

    cell_type: basix.CellType
    mesh_degree: int
    ids: Ints
    vertices: Ints
    nodes: Floats
    regions: Ints
    facet_labels: Ints
    periodic: tuple[float, float] | None = None
    fields: Fields = field(default_factory=Fields)
    status: Status = field(default_factory=Status)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def dimension(self) -> int:
        """The number of space dimensions."""
        return int(self.nodes.shape[2])

    def columns(self) -> dict[str, NDArray[Any]]:
        """Every array that has a row for each cell, by name."""
        return {name: getattr(self, name) for name in MESH_COLUMNS} | cast(
            dict[str, NDArray[Any]], self.fields
        )

    def with_columns(self, columns: Mapping[str, NDArray[Any]]) -> Self:
        """A table of the same kind that holds `columns` instead."""
        mesh: dict[str, Any] = {name: columns[name] for name in MESH_COLUMNS}
        fields = {name: column for name, column in columns.items() if name not in mesh}
        return replace(self, **mesh, fields=cast(Fields, fields))

    def with_fields(self, **fields: Unpack[Fields]) -> Self:
        """The table with these fields added or replaced."""
        return replace(self, fields=self.fields | fields)

    def with_status(self, **entries: Any) -> Self:
        """The table with these entries of its `Status` replaced."""
        return replace(self, status=replace(self.status, **entries))

    def in_mode(self, mode: Mode, **column: Unpack[ModeFields]) -> Self:
        """The table in another mode, with that mode's column in place of the last one's."""
        table = self.without(*ModeFields.__annotations__).with_status(mode=mode)
        return replace(table, fields=table.fields | cast(Fields, column))

    def without_guesses(self) -> Self:
        """The table without what holds only for the next step."""
        return self.without(*GUESSES)

    def without(self, *names: str) -> Self:
        """The table without these fields."""
        return self.with_columns({k: v for k, v in self.columns().items() if k not in names})

    def take(self, rows: Ints | Bools | slice) -> Self:
        """The chosen rows."""
        columns = self.columns().items()
        if isinstance(rows, np.ndarray) and rows.ndim == 1 and rows.dtype.kind == "i":
            return self.with_columns({name: column.take(rows, axis=0) for name, column in columns})
        return self.with_columns({name: column[rows] for name, column in columns})

    def send(self, comm: MPI.Comm, ranks: Ints) -> Self:
        """Send each row to the rank given for it; return the rows that arrive, by sender."""
        parts = [self.take(np.flatnonzero(ranks == rank)).columns() for rank in range(comm.size)]
        if comm.size > 1:
            parts = bulk(comm).alltoall(parts)
        return self.with_columns(
            {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        )

    def gather(self, comm: MPI.Comm) -> Self:
        """All rows on rank 0, in the order of their ids, and none elsewhere."""
        whole = self.send(comm, np.zeros(len(self), int)) if comm.size > 1 else self
        return whole.take(np.argsort(whole.ids))

    def gather_beside[T: NDArray[Any]](self, comm: MPI.Comm, column: T) -> T:
        """The first rows of an array, one for each cell, as `gather` would bring them."""
        parts = bulk(comm).gather((self.ids, column[: len(self)]))
        if parts is None:
            return cast(T, column[:0])
        ids, rows = (np.concatenate(part) for part in zip(*parts, strict=True))
        return cast(T, rows[np.argsort(ids)])


MESH_COLUMNS = ("ids", "vertices", "nodes", "regions", "facet_labels")


def with_degree(table: CellTable, degree: int) -> CellTable:
    """The table with nodes of another degree on its cells."""
    if table.mesh_degree == degree:
        return table
    shape = nodal_element(table.cell_type, table.mesh_degree)
    basis = values(shape, nodal_element(table.cell_type, degree).points)
    origins, corners = table.nodes[:, :1], table.vertices.shape[1]
    nodes = np.ascontiguousarray(origins + combine(basis, table.nodes - origins))
    nodes[:, :corners] = table.nodes[:, :corners]  # the same in all their cells, to the last bit
    return replace(table, nodes=nodes, mesh_degree=degree)


def wrap(table: CellTable, points: Floats) -> Floats:
    """Positions brought back into a periodic domain."""
    if table.periodic is None:
        return points
    low, high = table.periodic
    return low + (points - low) % (high - low)


def unsettled(table: CellTable) -> Floats:
    """(n,) The sensor, and at least 1 where a new front is still settling."""
    return np.maximum(table.fields["sensor"], table.fields["settling"] > 0)


def is_capturing(comm: MPI.Comm, table: CellTable) -> bool:
    """Whether a step, or a change since, has left a discontinuity to be captured. Collective."""
    return table.status.mode is Mode.FALLBACK or bool(largest(comm, unsettled(table).any())[0])


def in_layers(table: CellTable) -> Bools:
    """The thin cells between the waves of a jump that is opening."""
    if table.status.mode is Mode.OPENING:
        return table.fields["layered"] > 0
    return np.zeros(len(table), bool)


def at_rim(table: CellTable) -> Bools:
    """The cells of a patch that touch the rest of its mesh."""
    if "rim" not in table.fields:
        return np.zeros(len(table), bool)
    return np.asarray(table.fields["rim"].max(axis=1) >= 0)


def aged(table: CellTable, dt: float, crossings: Floats | float = 0.0) -> CellTable:
    """The table after a step `dt`, in which waves made so many `crossings` of each cell's width."""
    status, fields = table.status, table.fields
    return table.with_fields(
        settling=np.maximum(fields["settling"] - dt, 0),
        resting=np.maximum(fields["resting"] - dt, 0),
        size_share=np.minimum(fields["size_share"] * (1 + _REGROWTH * crossings), 1),
    ).with_status(closing_time=max(status.closing_time - dt, 0.0))
