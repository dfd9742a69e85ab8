"""Between steps in 2D and 3D: stops before fronts meet, and rebuilds worn meshes of triangles."""

from dataclasses import replace

import basix
import numpy as np
from mpi4py import MPI

from ..._common.arrays import Floats
from ..._common.errors import StepError, on_root
from ..._common.timing import timed
from ..._mesh.facets import FacetSide
from ..._mesh.table import CellTable
from ..._steps.discretisation import Discretisation
from ..._steps.failure import worst_place
from ..._steps.grid import Grid
from ..protocol import Adaptation, Event
from .collisions import Meeting, find_meeting
from .quality import needs_rebuild
from .rebuild import remesh
from .sizes import initial_sizes

# Where the topology is fixed, fronts are watched once a cell has shrunk to this share of itself.
_SQUEEZED = 0.3
# A run stops when a meeting is less than this share of a cell's crossing time away.
_IMMINENT = 0.05


class Remesher:
    """The adapter for two and three dimensions. The rebuild itself runs on rank 0."""

    def __init__(self, setting: Discretisation) -> None:
        self._setting, self._comm = setting, setting.comm
        rules = setting.rules
        self._rebuilds = rules.cell_type == basix.CellType.triangle and rules.mesh_degree <= 3

    def prepare(self, grid: Grid, table: CellTable, time: float, dt: float) -> Adaptation:
        """See `Adapter`."""
        if not grid.planner.has_fronts:
            return Adaptation()
        own = table.take(slice(grid.mesh.owned))
        if self._rebuilds:
            worn = needs_rebuild(own)
        else:
            shapes = (own.nodes, own.fields["rest"])
            now, at_rest = map(self._setting.rules.lattice_determinants, shapes)
            worn = (now / at_rest < _SQUEEZED).any(axis=1)
        found, point = worst_place(self._comm, table, worn.astype(float), own.nodes.mean(axis=1))
        if found <= 0:
            return Adaptation()
        longest = self._time_to_meeting(grid, table, time, dt)
        if not self._rebuilds:
            return Adaptation(longest_step=longest)
        event = Event(time, tuple(point.tolist()), "remesh")
        return Adaptation(self._rebuilt(own, time), events=(event,), longest_step=longest)

    @timed("HoistRemesh")
    def _rebuilt(self, own: CellTable, time: float) -> CellTable:
        walls, whole = self._setting.walls, own.gather(self._comm)
        assert walls is not None
        try:
            new = on_root(self._comm, lambda: remesh(whole, self._setting.law, walls.facets))
        except StepError as error:
            raise StepError(
                f"Remeshing fails at t = {time:.6g}. {error} The solver keeps its last good state."
            ) from None
        no_rows = self._comm.bcast(None if new is None else new.take(slice(0)))
        return no_rows if new is None else new

    def _time_to_meeting(self, grid: Grid, table: CellTable, time: float, dt: float) -> float:
        """A step that stays well short of any meeting. Raises `StepError` if one is at hand."""
        mesh, setting, fronts = grid.mesh, self._setting, grid.planner.fronts
        scales = setting.scales(mesh, table, time)
        length = setting.cell_length(mesh, table)
        velocities = grid.planner.plan(table, scales, length).directions.velocity
        front, outer = (
            FacetSide(mesh, setting.rules, facets)
            for facets in (mesh.interior[fronts.rows, 0], mesh.exterior)
        )
        own = (front.points(table.nodes), velocities[front.nodes], outer.points(table.nodes))
        parts = self._comm.gather(own)
        imminent = _IMMINENT * length / max(scales.speed, 1e-300)

        def search() -> Meeting | None:
            assert parts is not None
            points, speeds, boundary = (np.concatenate(part) for part in zip(*parts, strict=True))
            corners = None if setting.walls is None else setting.walls.corners
            return find_meeting(points, speeds, boundary, max(2 * dt, imminent), corners)

        meeting = self._comm.bcast(on_root(self._comm, search))
        if meeting is None:
            return np.inf
        if meeting.delay < min(imminent, dt):
            used_up = "" if self._rebuilds else " The mesh ahead of the front is used up."
            raise StepError(f"{meeting.error(time)}{used_up} The solver keeps its last good state.")
        return float(max(meeting.delay / 2, imminent))


def with_wanted_sizes(table: CellTable, comm: MPI.Comm) -> CellTable:
    """A first table of triangles with the field "size", which rebuilds aim for."""
    mesh_only = replace(table, fields={"fronts": table.fields["fronts"]}).gather(comm)
    sizes: Floats = comm.bcast(on_root(comm, lambda: initial_sizes(mesh_only)))
    return table.with_fields(size=sizes[table.ids])
