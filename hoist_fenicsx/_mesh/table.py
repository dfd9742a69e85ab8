"""A mesh and its fields as plain arrays, one self-contained row a cell.

Rows can be reordered and sent between ranks freely, so this is the form in which meshes are
read, saved, adapted and written.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple, Self

import basix
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._common.arrays import Bools, Floats, Ints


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


@dataclass(frozen=True)
class CellTable:
    """Some of the cells of a mesh. A cell may have either orientation.

    Attributes:
        ids: (n,) Each cell's number. Over all ranks they are 0, ..., N - 1 in any order.
        vertices: (n, vertices) Global vertex numbers 0, ..., V - 1, in Basix's order.
        nodes: (n, nodes, d) Coordinates at the nodes of `nodal_element(cell_type, mesh_degree)`.
        regions: (n,) A label for each cell; 0 for none.
        facet_labels: (n, facets) A label for each facet, the same from both sides; 0 for none.
        periodic: The ends of a periodic interval. Its cells form a ring and cover one period,
            which may start anywhere; the vertex at the seam has two coordinates.
        fields: Further columns. A solver's tables have these:
            state (n, modes, m): the conserved quantities in `modal_element(cell_type, p)`.
            volume (n, modes): the cell's |det dx/dxi| as the discrete geometric conservation
                law has it, in `modal_element(cell_type, volume_degree(...))`. The conserved totals
                are the integrals of volume * state over the reference cells. It differs from
                the geometry's by the error in time, and not at all in 1D.
            rest (n, nodes, d): the shape that smoothing regards as undistorted.
            fronts (n, facets): a `Front` for each facet, the same from both sides.
            families (n, facets): a contact or fan edge in 1D moves at the mean, over its two
                sides, of the wave speed with this index (0 is the slowest). A side with -1 is
                left out. A shock with a family moves at its Rankine-Hugoniot speed, and a facet
                that is no front rides on that wave.
            damping (n,): a diffusion within the cell, as a rate per unit time on the reference
                cell; 0 for none.
            size (n, 6): for triangles, the size that rebuilds aim for; see `_adapt/plane/sizes.py`.
            state_rate, state_trends, velocity, velocity_trends: what the last step's stages tell
                the next one's first guesses. They may be left out.
            enriched_residual (n,): in 1D, once a step has been taken, what its last stage left
                of the residual of degree p + 1, as a relative change of the state.
            capped (n,): present once a 1D mesh has reached its most cells.
            last_step (n,): in 1D, the length of the last step.
        peaks: The largest size that each component has had, once a step has been taken.
    """

    cell_type: basix.CellType
    mesh_degree: int
    ids: Ints
    vertices: Ints
    nodes: Floats
    regions: Ints
    facet_labels: Ints
    periodic: tuple[float, float] | None = None
    fields: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    peaks: tuple[float, ...] = ()

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def dimension(self) -> int:
        """The number of space dimensions."""
        return int(self.nodes.shape[2])

    def columns(self) -> dict[str, NDArray[Any]]:
        """Every array that has a row for each cell, by name."""
        return {name: getattr(self, name) for name in MESH_COLUMNS} | dict(self.fields)

    def with_columns(self, columns: Mapping[str, NDArray[Any]]) -> Self:
        """A table of the same kind that holds `columns` instead."""
        mesh: dict[str, Any] = {name: columns[name] for name in MESH_COLUMNS}
        fields = {name: column for name, column in columns.items() if name not in mesh}
        return replace(self, **mesh, fields=fields)

    def take(self, rows: Ints | Bools | slice) -> Self:
        """The chosen rows."""
        return self.with_columns({name: column[rows] for name, column in self.columns().items()})

    def send(self, comm: MPI.Comm, ranks: Ints) -> Self:
        """Send each row to the rank given for it; return the rows that arrive, by sender."""
        parts = comm.alltoall([self.take(ranks == rank).columns() for rank in range(comm.size)])
        return self.with_columns(
            {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        )

    def gather(self, comm: MPI.Comm) -> Self:
        """All rows on rank 0, in the order of their ids, and none elsewhere."""
        whole = self.send(comm, np.zeros(len(self), int))
        return whole.take(np.argsort(whole.ids))


MESH_COLUMNS = ("ids", "vertices", "nodes", "regions", "facet_labels")


def wrap(table: CellTable, points: Floats) -> Floats:
    """Positions brought back into a periodic domain."""
    if table.periodic is None:
        return points
    low, high = table.periodic
    return low + (points - low) % (high - low)
