"""The life cycle of fronts on the way to a steady state: fit, release, remesh and refine."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._common.arrays import Bools, Floats
from .._common.errors import on_root
from .._common.reductions import largest
from .._mesh.plane.nearby import closest
from .._mesh.plane.shapes import cell_sizes, centres
from .._mesh.table import CellTable, Front
from .._operator.discretisation import Discretisation
from .._operator.failure import worst_place
from .._physics.scales import FAINT, Scales
from .._remesh.failure import RemeshError
from .._remesh.remesher import needs_remesh, wall_layers
from .._remesh.tetrahedra.sizes import with_sizes
from .._remesh.triangles.estimate import plan_refinement
from .._remesh.triangles.sizes import refined, wanted_sizes
from .._remesh.whole import on_whole
from .grid import Grid
from .plane import fitting, standing
from .plane.editing import Orders
from .plane.profiles import REACH
from .plane.release import front_middles, marks_of, released
from .soundness import diffused
from .space import fitting as solid_fitting
from .space.editing import editor_for
from .space.shocks import find_shocks
from .tracker import Event, event_at

# In lengths of its facet, a shock's end is attached to a corner within the first, and about to
# squeeze a cell flat against it within the second.
_AT_CORNER, _CORNERED = 1e-6, 0.05

# What `find` returns, and only `fitted` looks into. It has `places`, `rooted` and `runs_along`.
type Shock = Any


class Now(Protocol):
    """Where a run stands."""

    @property
    def grid(self) -> Grid: ...
    @property
    def table(self) -> CellTable: ...
    @property
    def time(self) -> float: ...


class Change(NamedTuple):
    """A new grid, which holds its table."""

    grid: Grid
    events: tuple[Event, ...]


class SteadyTracker:
    """Each method is collective, and returns None if there is nothing that it can change."""

    def __init__(self, setting: Discretisation, most_cells: int) -> None:
        self._setting, self._comm, self._most = setting, setting.comm, most_cells
        self._editor, self._is_solid = editor_for(setting, most_cells), setting.rules.dimension == 3

    def find(self, now: Now) -> list[Shock]:
        """The captured shocks."""
        if not self._setting.promotes:
            return []
        whole, scales = self._own(now).gather(self._comm), self._scales(now)

        def search() -> Sequence[Shock]:
            if self._is_solid:
                return find_shocks(self._setting, with_sizes(whole), scales)
            return standing.find_shocks(self._setting, whole, scales, wall_layers(whole))

        return list(self._comm.bcast(on_root(self._comm, search)))

    def fitted(self, now: Now, shocks: list[Shock]) -> Change | None:
        """With these shocks as fronts."""
        scales = self._scales(now)

        def fit(table: CellTable) -> tuple[CellTable, tuple[Event, ...]]:
            try:
                if self._is_solid:
                    new = solid_fitting.fitted(self._setting, table, shocks)
                else:
                    new = fitting.fitted(self._setting, table, scales, wall_layers(table), shocks)
            except RemeshError:
                return table, ()
            births = (event_at(now.time, s.places[len(s.places) // 2], "birth") for s in shocks)
            return new.with_status(promoted=True), tuple(births)

        change = self._edited(self._own(now), fit)
        return change if change.events else None

    def mended(self, now: Now, *, judge: bool) -> Change | None:
        """With poor cells remeshed; and if asked to `judge`, without what is no shock at rest."""
        if not (now.grid.planner.has_fronts and self._setting.adapt):
            return None
        own, faulty = self._own(now), self._cornered(now)
        marks = marks_of(now.grid, faulty | self._unsound(now) if judge else faulty)
        poor = needs_remesh(own) if self._setting.remeshes else np.zeros(len(own), bool)
        found, place = worst_place(self._comm, own, poor.astype(float), own.nodes.mean(axis=1))
        if not largest(self._comm, marks.any())[0] and not found > 0:
            return None
        return self._changed(now, marks, Orders(remesh_at=place if found > 0 else None))

    def without_fronts(self, now: Now) -> Change | None:
        """With all of them captured."""
        if not (now.grid.planner.has_fronts and self._setting.adapt):
            return None
        return self._changed(now, now.table.fields["fronts"] != Front.NONE, Orders())

    def zoomed(self, now: Now, shocks: list[Shock]) -> Change | None:
        """With smaller cells at strong shocks near a wall, but for these, which could be traced."""
        if self._is_solid or not self._setting.promotes:
            return None
        if now.grid.mesh.cell_map.size_global > self._most / 2:
            return None
        mesh, table, conditions = now.grid.mesh, now.table, self._setting.conditions
        layers, middles = wall_layers(table), centres(table.nodes)

        def around(cells: Bools) -> Bools:
            return np.asarray(
                mesh.any_at_nodes(mesh.cell_nodes[cells])[mesh.cell_nodes].any(axis=1)
            )

        on_wall = layers.copy()
        on_wall[mesh.exterior[conditions.are_walls[conditions.on_facets(mesh)], 0]] = True
        lost = around(table.fields["sensor"] >= 1) & around(on_wall) & ~layers
        for shock in shocks:
            gaps, rows = closest(shock.points, middles)
            beyond = np.isin(rows, np.array([0, len(shock.points) - 1])[list(shock.free_ends)])
            lost &= beyond | (gaps > 3 * REACH * cell_sizes(table.nodes))
        found, place = worst_place(self._comm, table, lost.astype(float), middles)
        if not found > 0:
            return None
        most = np.where(around(lost), wanted_sizes(table.fields["size"]) / 2, np.inf)
        own = refined(table, most).take(slice(mesh.owned))
        return self._edited(
            own, partial(self._remeshed, time=now.time, orders=Orders(remesh_at=place))
        )

    def refined(self, now: Now) -> Change | None:
        """With the cells that `mesh_tolerance` asks for."""
        if not self._setting.refines:
            return None
        mesh, rows = now.grid.mesh, now.grid.fronts.rows
        goals, due, capped = plan_refinement(
            self._setting, mesh, rows, now.table, self._scales(now), self._most
        )
        if due is None:
            return None
        goals = self._own(now).gather_beside(self._comm, goals)
        none = np.zeros_like(now.table.fields["fronts"], bool)
        change = self._changed(now, none, Orders(remesh_at=due, goals=goals), capped is not None)
        if capped is None or now.table.status.capped:
            return change
        return change._replace(events=(*change.events, event_at(now.time, capped, "cap")))

    def _cornered(self, now: Now) -> Bools:
        """The facets whose end has slid up to a corner, which it cannot go round."""
        fronts, walls = now.grid.fronts, self._setting.walls
        if walls is None or not len(walls.corners):
            return np.zeros(len(fronts.rows), bool)
        points = fronts.sides[0].points(now.table.nodes)
        lengths = np.linalg.norm(np.ptp(points, axis=1), axis=1)
        gaps = (
            closest(walls.corners, points.reshape(-1, 2))[0].reshape(points.shape[:2]).min(axis=1)
        )
        return np.asarray((gaps > _AT_CORNER * lengths) & (gaps < _CORNERED * lengths))

    def _unsound(self, now: Now) -> Bools:
        """The facets into which not all waves run from upstream, or whose jump has faded."""
        fronts, table = now.grid.fronts, now.table
        jumps = fronts.jumps(table.nodes, table.fields["state"], self._scales(now))
        means = jumps.averaged()
        converging = means.moving_at(0 * means.speeds).convergence.max(axis=1)
        spread = diffused(fronts, jumps, table.nodes, self._setting.rules.degree)
        return np.asarray(~(converging > 0) | (means.strengths < FAINT / 4) | spread)

    def _changed(self, now: Now, marks: Bools, orders: Orders, capped: bool = False) -> Change:
        table = now.table.with_status(capped=now.table.status.capped or capped)
        chosen, middles = marks[table.fields["fronts"] != 0], self._middles(table)
        found, point = worst_place(self._comm, table, 1.0 * chosen, middles)
        events = (event_at(now.time, point, "release"),) if found > 0 else ()
        own = released(table, marks, 0.0).take(slice(now.grid.mesh.owned))
        if not self._setting.remeshes:
            return Change(Grid(self._setting, own), events)
        change = self._edited(own, partial(self._remeshed, time=now.time, orders=orders))
        return change._replace(events=events + change.events)

    def _remeshed(
        self, table: CellTable, time: float, orders: Orders
    ) -> tuple[CellTable, tuple[Event, ...]]:
        """Thin cells cost Newton's method nothing, so no front has to make room for better ones."""
        assert self._editor is not None
        table = self._editor.tidied(table, 0.0)
        if orders.remesh_at is None:
            return table, ()
        try:
            new = self._editor.within_cap(table, orders.goals)
        except RemeshError:
            return table.with_fields(rest=table.nodes.copy()), ()
        return new, (event_at(time, orders.remesh_at, "remesh"),)

    def _edited(
        self, own: CellTable, edit: Callable[[CellTable], tuple[CellTable, tuple[Event, ...]]]
    ) -> Change:
        own, events = on_whole(self._comm, own, edit)
        return Change(Grid(self._setting, own), events)

    def _middles(self, table: CellTable) -> Floats:
        return front_middles(table, self._setting.rules)[0]

    def _scales(self, now: Now) -> Scales:
        return self._setting.scales(now.grid.mesh, now.table, now.time)

    @staticmethod
    def _own(now: Now) -> CellTable:
        return now.table.take(slice(now.grid.mesh.owned))
