"""Where on the boundary a new front may end, and where it belongs."""

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.facets import FacetSide
from ..._mesh.plane.nearby import nearest
from ..._mesh.plane.shapes import FACET_ENDS, cross, dot
from ..._mesh.table import CellTable
from ..._operator.discretisation import Discretisation
from ..._physics.scales import Scales
from ..grid import Grid
from ..soundness import STUCK, inflow
from .shock_points import ShockPoints

# A captured shock's direction is known to about this angle. Empirical.
_AIM = 0.12
# A shock stands off a wall that turns the stream by more. In air the most is 46 degrees on a wedge,
# and 58 on a cone.
_MOST_TURN = np.radians(60)


def boundary_data(setting: Discretisation, grid: Grid, table: CellTable, time: float) -> Floats:
    """(cells, 3, 3 + m) On the boundary: the normal, whether it is a still wall, and the data."""
    mesh, conditions = grid.mesh, setting.conditions
    outer, kinds = FacetSide(mesh, setting.rules, mesh.exterior), conditions.on_facets(mesh)
    boundary = np.zeros((len(table), 3, 3 + len(setting.law.components)))
    boundary[outer.cells, outer.facets, :2] = outer.normals(table.nodes).mean(axis=1)
    boundary[outer.cells, outer.facets, 2] = conditions.are_still_walls[kinds]
    boundary[..., 3:], middles = np.nan, outer.points(table.nodes).mean(axis=1)
    for index, data in enumerate(conditions.outside):
        if data is not None and (rows := kinds == index).any():
            boundary[outer.cells[rows], outer.facets[rows], 3:] = data(middles[rows], time)
    return boundary


class Attachments:
    """For the vertices of a table whose `boundary_data` are `boundary`."""

    def __init__(
        self,
        setting: Discretisation,
        table: CellTable,
        boundary: Floats,
        points: Floats,
        shocks: ShockPoints,
        scales: Scales,
    ) -> None:
        self._law, self._points, self._shocks, self._scales = setting.law, points, shocks, scales
        cells, facets = np.nonzero(boundary[..., :2].any(axis=2))
        ends = table.vertices[cells[:, None], FACET_ENDS[facets]]
        first = 1 * (cross(boundary[cells, facets, :2], np.diff(points[ends], axis=1)[:, 0]) > 0)
        around = np.zeros((len(points), 2, boundary.shape[2]))
        around[..., 3:] = np.nan
        around[ends[:, 0], first] = around[ends[:, 1], 1 - first] = boundary[cells, facets]
        self._normals, self._walls, self._data = (
            around[..., :2],
            around[..., 2] > 0,
            around[..., 3:],
        )
        self.corners: Bools = np.zeros(len(points), bool)
        assert setting.walls is not None
        if len(setting.walls.corners):
            self.corners = nearest(setting.walls.corners, points)[0][:, 0] < 1e-6 * shocks.sizes

    def source(self, start: Floats, heading: Floats, seen_at: int) -> Floats | None:
        """The corner ahead from which a wall sends out the standing shock `seen_at` a vertex."""
        ways = self._points[self.corners] - start
        aimed = np.abs(cross(ways, heading)) < _AIM * dot(ways, heading)
        for corner in np.flatnonzero(self.corners)[aimed].tolist():
            if self._walls[corner].all() and self.detour(corner, seen_at) < 0:
                return np.asarray(self._points[corner])
        return None

    def detour(self, vertex: int, seen_at: int) -> float:
        """What it costs, in cells, for the shock that shows at `seen_at` to end at `vertex`."""
        shocks, normals, slow = self._shocks, self._normals[vertex], STUCK / 2 * self._scales.speed
        if not shocks.found[seen_at]:
            return float(self.corners[vertex])
        states, speed = shocks.states[:, seen_at], shocks.speeds[seen_at]
        mean_waves = self._law.mean_wave_velocity(states, self._points[seen_at])
        # A flow that runs into a wall has passed a shock, which starts where the wall turns.
        stream = inflow(mean_waves, shocks.normals[seen_at], speed)
        hit = self._walls[vertex] & (normals @ stream > slow)
        if hit.all():
            return np.inf
        if hit.any():  # unless it has left that corner, as one that the wall has reflected does
            blunt = (normals[hit] @ stream > np.sin(_MOST_TURN) * np.linalg.norm(stream)).any()
            return -1.0 if abs(speed) < 3 * slow and not blunt else 1.0
        # Where given data flow in, only their own jump brings a shock.
        jump, given = (
            np.linalg.norm(np.diff(pair / self._scales.state, axis=0))
            for pair in (states, self._data[vertex])
        )
        if given > jump / 2:
            return -1.0
        if given < jump / 2 and (normals @ mean_waves.mean(axis=0) < -slow).all():
            return np.inf
        if self.corners[vertex]:
            return -1.0 if abs(speed) < slow else 1.0
        return 0.0
