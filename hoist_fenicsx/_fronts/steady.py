"""The life cycle of fronts on the way to a steady state: fit, release, remesh and refine."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._common.arrays import Bools, Floats
from .._common.errors import on_root
from .._common.reductions import largest, summed
from .._mesh.plane.nearby import nearest
from .._mesh.plane.shapes import norm
from .._mesh.table import CellTable, Front
from .._operator.discretisation import Discretisation
from .._operator.failure import worst_place
from .._physics.scales import FAINT, Scales
from .._remesh.triangles.estimate import plan_refinement
from .._remesh.triangles.mmg import RemeshError
from .._remesh.triangles.quality import needs_remesh
from .._remesh.triangles.sizes import wall_layers
from .._remesh.triangles.whole import on_whole
from .grid import Grid
from .plane.editing import Clock, Editor, Orders
from .plane.fitting import fitted
from .plane.release import front_middles, marks_of, released
from .plane.standing import Shock, find_shocks
from .soundness import diffused
from .tracker import Event, event_at

# A fit has gained nothing unless the fronts are longer by this share, beyond what remeshing
# changes.
_LONGER = 0.02
# Two traces are of the same shock if they lie within this share of its length of each other.
_SAME = 0.1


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
        self._editor = Editor(setting, most_cells) if setting.remeshes else None
        self._failed: list[Shock] = []

    def find(self, now: Now) -> list[Shock]:
        """The captured shocks, but for those that have failed twice."""
        if not self._setting.promotes:
            return []
        whole, scales = self._own(now).gather(self._comm), self._scales(now)
        found = on_root(
            self._comm, lambda: find_shocks(self._setting, whole, scales, wall_layers(whole))
        )
        shocks: list[Shock] = self._comm.bcast(found)
        return [s for s in shocks if sum(_same(s, failed) for failed in self._failed) < 2]

    def give_up(self, shocks: list[Shock]) -> None:
        """Remember that the flow has not settled with these."""
        self._failed += shocks

    def fitted(self, now: Now, shocks: list[Shock]) -> Change | None:
        """With these shocks as fronts."""
        scales = self._scales(now)

        def fit(table: CellTable) -> tuple[CellTable, tuple[Event, ...]]:
            try:
                new = fitted(self._setting, table, scales, wall_layers(table), shocks)
            except RemeshError:
                return table, ()
            births = (event_at(now.time, s.places[len(s.places) // 2], "birth") for s in shocks)
            return new.with_status(promoted=True), tuple(births)

        change = self._edited(self._own(now), fit)
        return change if change.events else None

    def has_gained(self, before: Now, after: Now) -> bool:
        """Whether more is tracked."""
        lengths = [front_middles(self._own(now), self._setting.rules)[1] for now in (before, after)]
        old, new = summed(self._comm, [part.sum() for part in lengths])
        return bool(new > (1 + _LONGER) * old)

    def mended(self, now: Now, *, judge: bool) -> Change | None:
        """With poor cells remeshed; and if asked to `judge`, without what is no shock at rest."""
        if not (now.grid.planner.has_fronts and self._setting.adapt):
            return None
        own, marks = self._own(now), np.zeros_like(now.table.fields["fronts"], bool)
        if judge:
            marks = marks_of(now.grid, self._unsound(now))
        poor = needs_remesh(own) if self._editor is not None else np.zeros(len(own), bool)
        found, place = worst_place(self._comm, own, poor.astype(float), own.nodes.mean(axis=1))
        if not largest(self._comm, marks.any())[0] and not found > 0:
            return None
        return self._changed(now, marks, Orders(remesh_at=place if found > 0 else None))

    def without_fronts(self, now: Now) -> Change | None:
        """With all of them captured."""
        if not (now.grid.planner.has_fronts and self._setting.adapt):
            return None
        return self._changed(now, now.table.fields["fronts"] != Front.NONE, Orders())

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
        if (editor := self._editor) is None:
            return Change(Grid(self._setting, own), events)
        change = self._edited(own, lambda t: editor.edit(t, Clock(now.time, 0.0, 0.0), orders))
        return change._replace(events=events + change.events)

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


def _same(one: Shock, other: Shock) -> bool:
    gap = max(nearest(a.points, b.points)[0].max() for a, b in ((one, other), (other, one)))
    return bool(gap < _SAME * norm(np.diff(one.points, axis=0)).sum())
