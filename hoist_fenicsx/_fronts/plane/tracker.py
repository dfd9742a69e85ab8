"""The life cycle of fronts in 2D and 3D: before each step, split, release, promote and remesh."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._common.reductions import largest
from ..._common.timing import timed
from ..._mesh.status import Mode
from ..._mesh.table import CellTable, Front, unsettled
from ..._operator.discretisation import Discretisation
from ..._operator.failure import worst_place
from ..._physics.scales import Scales
from ..._remesh.remesher import needs_remesh, wall_layers
from ..._remesh.triangles.estimate import most_cells, plan_refinement
from ..._remesh.triangles.patch import find_patch, on_patch
from ..._remesh.whole import on_whole
from ..grid import Grid
from ..space import promotion as solid_promotion
from ..space.editing import editor_for
from ..tracker import Adaptation, Event, Tracker, event_at
from .editing import Clock, Orders, concerned, without_stubs
from .inspection import Inspection
from .interactions import begin_closing, continue_closing, gap_fronts
from .landings import finer_at_landings
from .opening import layers_due
from .pistons import start_pistons
from .promotion import promote
from .refinement import finer_at_corners, finer_at_jumps, off_size
from .release import front_middles, marks_near, released, without_fans
from .splitting import split_jumps

# Where the topology is fixed, fronts are watched once a cell has shrunk to the first share of
# itself. At the second the mesh is used up; explicit substeps are shorter by that share too.
# Empirical.
_SQUEEZED, _USED_UP = 0.3, 0.1
# A new front has swept up its shock within so many crossings of a cell, unless it has missed it.
# That is the width of a captured shock.
_SWEEPING = 3.0


class PlaneTracker(Tracker):
    """The tracker for all but edited lines. Ranks look at their own cells; rank 0 edits some.

    Args:
        given: This rank's cells of the user's mesh.
        splits_faint_waves: Whether an initial jump is opened even if one front could carry it.
    """

    def __init__(self, setting: Discretisation, given: CellTable, splits_faint_waves: bool) -> None:
        self._setting, self._comm, self._rules = setting, setting.comm, setting.rules
        self._splits_faint_waves = splits_faint_waves
        # New fronts, opening layers and closing gaps all need explicit steps.
        promotes = setting.promotes and not setting.captures_implicitly
        self._promotes = promotes and setting.rules.dimension == 2
        # A scalar law's waves run with its shock on average, which leaves it no upstream side.
        self._cuts_in = promotes and not self._promotes and len(setting.law.components) > 1
        # Its shock also swallows its own errors, so small cells would gain nothing.
        self._resizes = self._promotes and len(setting.law.components) > 1 and not setting.refines
        self._most = most_cells(setting, self._comm.allreduce(len(given)))
        self._editor = editor_for(setting, self._most)

    @timed("HoistAdapt")
    def prepare(self, grid: Grid, table: CellTable, time: float, dt: float) -> Adaptation:
        scales = self._setting.scales(grid.mesh, table, time)
        if grid.planner.moving_walls is not None:
            self._setting = replace(self._setting, walls=self._setting.walls_at(grid.mesh, table))
            self._editor = editor_for(self._setting, self._most)
        splits = not table.status.started and self._promotes and grid.planner.moves
        change = self._split(grid, table, time, dt, scales) if splits else None
        return (change or self._track(grid, table, time, dt, scales))._replace(lasting=True)

    def release(
        self, grid: Grid, table: CellTable, time: float, trouble: Floats
    ) -> Adaptation | None:
        if not grid.planner.has_fronts:
            return None
        clock = self._clock(grid, table, time, self._setting.scales(grid.mesh, table, time))
        if table.status.mode is Mode.CLOSING:
            return self._abandon_gap(grid, table, clock)
        moved = largest(self._comm, (table.nodes != table.fields["rest"]).any())[0]
        if moved and self._editor is not None and table.status.mode is not Mode.OPENING:
            # New cells may be all that it takes.
            change = self._edited(Adaptation(), grid, table, clock, Orders(remesh_at=trouble))
            assert change.table is not None  # it counts as new even if the edit was dropped
            return change._replace(table=change.table.with_fields(rest=change.table.nodes.copy()))
        marks = self._nearest_marks(table, trouble)
        if self._fans_give_way(table, marks):
            table, marks = without_fans(table), marks & False
        if self._promotes and (closing := begin_closing(self._setting, grid, table, marks, clock)):
            return closing
        # On the same cells, the shock would be promoted and fail in the same way again.
        orders = Orders(remesh_at=trouble)
        table, events = self._release(table, marks, clock)
        return self._edited(Adaptation(events=events), grid, table, clock, orders)

    def _split(
        self, grid: Grid, table: CellTable, time: float, dt: float, scales: Scales
    ) -> Adaptation | None:
        """The first table with its jumps opened into their waves; None if none opens."""
        setting, comm, own = self._setting, self._comm, table.take(slice(grid.mesh.owned))
        inspection = Inspection(setting, grid, table, scales)
        mixed = inspection.mixed(self._splits_faint_waves)
        if largest(comm, mixed.any())[0]:
            asked, lost = (own.gather_beside(comm, m) for m in (mixed, inspection.unsound()))
            split_whole = partial(split_jumps, setting, marks=asked, lost=lost, scales=scales)
            own, places = on_whole(comm, own, split_whole)
        elif grid.planner.moving_walls is not None:
            own, places = on_whole(comm, own, lambda t: start_pistons(setting, t, scales))
        else:
            return None
        if not places:
            return None
        split = Grid(setting, own)
        change = self._track(split, split.mesh.table, time, dt, scales)
        if change.table is not None and change.new_grid:
            own = change.table.take(slice(split.mesh.owned if change.same_cells else None))
        if own.status.mode is not Mode.OPENING:  # the layers were too thin, and given up at once
            return None
        events = tuple(event_at(time, place, "split") for place in places) + change.events
        return change._replace(table=own, new_grid=True, same_cells=False, events=events)

    def _track(
        self, grid: Grid, table: CellTable, time: float, dt: float, scales: Scales
    ) -> Adaptation:
        setting, clock = self._setting, self._clock(grid, table, time, scales)
        if table.status.mode is Mode.CLOSING and self._editor is not None:
            change = continue_closing(setting, self._editor, grid, table, clock, scales)
            return change or self._abandon_gap(grid, table, clock)

        shrinks = self._resizes and self._comm.allreduce(grid.mesh.owned) < self._most
        if shrinks and grid.planner.has_fronts:  # first, since it puts a release off
            table = finer_at_landings(setting, grid, table, scales)
        before, orders, longest, events = table, Orders(), np.inf, tuple[Event, ...]()
        if grid.planner.has_fronts or (grid.planner.moves and self._editor is not None):
            marks, orders, longest = self._inspect(grid, table, clock, dt, scales)
            if self._fans_give_way(table, marks):
                table, marks, longest = without_fans(table), marks & False, clock.crossing / 8
            if self._promotes and (closing := begin_closing(setting, grid, table, marks, clock)):
                return closing
            table, events = self._release(table, marks, clock)
        same_fronts, opening = table is before, table.status.mode is Mode.OPENING

        if shrinks:
            assert setting.walls is not None
            table = finer_at_corners(finer_at_jumps(table), setting.walls.reentrant)
        if self._resizes and orders.remesh_at is None:
            orders = orders._replace(remesh_at=self._off_size(grid, table))
        if self._promotes and table.status.started and not (len(orders.ends) or opening):
            table, births, grown, pieces = promote(setting, grid, table, time, clock.grace, scales)
            orders = orders._replace(pieces=pieces)
            events += tuple(event_at(time, place, "birth") for place in births)
            same_fronts &= not (grown or pieces)
        if self._cuts_in and same_fronts and orders.remesh_at is None and table.status.started:
            change = solid_promotion.promote(setting, grid, table, clock, scales)
            if change is not None:
                return change._replace(longest_step=longest)
        if setting.refines and self._editor is not None and not opening:
            goals, due, capped = plan_refinement(
                setting, grid.mesh, grid.fronts.rows, before, scales, self._most
            )
            if (place := orders.remesh_at if due is None else due) is not None:
                orders = orders._replace(remesh_at=place, goals=goals)
                if capped is not None and not table.status.capped:
                    table = table.with_status(capped=True)
                    events += (event_at(time, capped, "cap"),)

        if same_fronts and not len(orders.ends) and orders.remesh_at is None:
            return Adaptation(table, False, events, longest)
        return self._edited(Adaptation(None, True, events, longest), grid, table, clock, orders)

    def _inspect(
        self, grid: Grid, table: CellTable, clock: Clock, dt: float, scales: Scales
    ) -> tuple[Bools, Orders, float]:
        """The facets to release, what the mesh needs, and the longest step."""
        owned, centres = grid.mesh.owned, table.nodes[: grid.mesh.owned].mean(axis=1)
        inspection = Inspection(self._setting, grid, table, scales)
        marks = inspection.unsound(fresh=max(clock.grace - _SWEEPING * clock.crossing, 0))
        if self._editor is not None:
            own = table.take(slice(owned))
            poor = needs_remesh(own)
            if table.status.mode is Mode.OPENING:
                poor |= np.logical_or(*layers_due(self._comm, self._rules, own))
        else:
            now, at_rest = map(
                self._rules.lattice_determinants, (table.nodes, table.fields["rest"])
            )
            ratios = (now / at_rest).min(axis=1)[:owned]
            poor = ratios < _SQUEEZED
            least, point = worst_place(self._comm, table, -ratios, centres)
            if -least < _USED_UP:
                marks |= self._nearest_marks(table, point)
        found, place = worst_place(self._comm, table, poor.astype(float), centres)
        forecast = inspection.ahead(dt, closely=found > 0 and grid.planner.has_fronts)
        marks |= self._marks_near(table, forecast.collisions)
        orders = Orders(remesh_at=place if found > 0 and self._editor is not None else None)
        if self._editor is None or table.dimension == 3:  # no end can turn a corner
            marks |= self._marks_near(table, forecast.ends[:, 0])
            return marks, orders, forecast.longest_step
        return marks, orders._replace(ends=forecast.ends), forecast.longest_step

    def _off_size(self, grid: Grid, table: CellTable) -> Floats | None:
        """A place where cells are far from their "size_share", if there is one."""
        own = slice(grid.mesh.owned)
        off, middles = off_size(table)[own].astype(float), table.nodes[own].mean(axis=1)
        found, place = worst_place(self._comm, table, off, middles)
        return place if found > 0 else None

    def _clock(self, grid: Grid, table: CellTable, time: float, scales: Scales) -> Clock:
        crossing = self._setting.cell_length(grid.mesh, table) / max(scales.speed, 1e-300)
        return Clock.at(time, crossing, len(self._setting.law.components))

    def _fans_give_way(self, table: CellTable, marks: Bools) -> bool:
        """Whether a fan's edge is in trouble. Until then it stays: a captured kink is costly."""
        if not table.status.fans or table.status.mode is Mode.OPENING:  # layers keep theirs
            return False
        edges, sensor = table.fields["fronts"] == Front.FAN_EDGE, unsettled(table)[:, None]
        return bool(largest(self._comm, (edges & (marks | (sensor >= 1))).any())[0])

    def _release(
        self, table: CellTable, marks: Bools, clock: Clock
    ) -> tuple[CellTable, tuple[Event, ...]]:
        chosen, middles = marks[table.fields["fronts"] != 0], front_middles(table, self._rules)[0]
        found, point = worst_place(self._comm, table, 1.0 * chosen, middles)
        if not found > 0:
            return table, ()
        return released(table, marks, clock.grace), (event_at(clock.time, point, "release"),)

    def _abandon_gap(self, grid: Grid, table: CellTable, clock: Clock) -> Adaptation:
        table, events = self._release(table.in_mode(Mode.TRACKING), gap_fronts(grid, table), clock)
        return self._edited(Adaptation(events=events), grid, table, clock, Orders())

    def _edited(
        self, change: Adaptation, grid: Grid, table: CellTable, clock: Clock, orders: Orders
    ) -> Adaptation:
        """The change with the `orders` carried out, on no more cells than they concern."""
        comm, mesh, opening = self._comm, grid.mesh, table.status.mode is Mode.OPENING
        if self._editor is None or (table.dimension == 3 and orders.remesh_at is None):
            return change._replace(table=table, same_cells=True)
        if not (opening or orders.pieces or len(orders.ends)) and orders.remesh_at is None:
            table = without_stubs(mesh, table, clock.grace)
            fine, tracked = largest(
                comm, [self._editor.needless(table).any(), table.fields["fronts"].any()]
            )
            if tracked or not fine:
                return change._replace(table=table, same_cells=True)
        own = table.take(slice(mesh.owned))
        if orders.goals is not None:
            orders = orders._replace(goals=own.gather_beside(comm, orders.goals))
        edit = partial(self._editor.edit, clock=clock, orders=orders)
        # Each of these reaches further than a patch, or is judged as a whole.
        widespread = opening or self._setting.refines or table.dimension == 3
        if widespread or largest(comm, [wall_layers(own).any(), mesh.on_periodic.any()]).any():
            own, more = on_whole(comm, own, edit)
        else:
            table, cells = find_patch(mesh, table, concerned(table, orders))
            if not largest(comm, cells.any())[0]:  # all are good, and only have to be put at rest
                return change._replace(table=table.with_fields(rest=table.nodes), same_cells=True)
            own, more = on_patch(mesh, table, cells, edit)
        return change._replace(table=own, events=change.events + more)

    def _nearest_marks(self, table: CellTable, point: Floats) -> Bools:
        """The facets of the front that is nearest to some trouble, however far that is."""
        gaps = np.linalg.norm(front_middles(table, self._rules)[0] - point, axis=1)
        nearest = -largest(self._comm, -gaps.min(initial=np.inf))[0]
        return self._marks_near(table, point[None], 1.2 * nearest + 1e-300)

    def _marks_near(self, table: CellTable, spots: Floats, reach: float = 0.0) -> Bools:
        return marks_near(table, self._rules, spots, reach, self._comm)
