"""Takes a flat interaction through the phases that `gaps` describes. All of it is collective."""

import numpy as np

from ..._common.arrays import Bools
from ..._common.reductions import largest
from ..._mesh.status import Mode
from ..._mesh.table import CellTable
from ..._operator.discretisation import Discretisation
from ..._physics.scales import Scales
from ..._remesh.whole import on_whole
from ..grid import Grid
from ..tracker import Adaptation, Event, event_at
from .editing import Clock, Editor, Orders
from .gaps import fill_gap, freeze_gap, open_facing
from .inspection import Inspection
from .release import marks_of


def begin_closing(
    setting: Discretisation, grid: Grid, table: CellTable, marks: Bools, clock: Clock
) -> Adaptation | None:
    """In place of a release of the `marks`, if they are on a shock that closes a flat gap."""
    comm, status = setting.comm, table.status
    if not (status.started and status.mode is Mode.TRACKING):
        return None
    if not largest(comm, marks.any())[0]:
        return None
    inspection = Inspection(setting, grid, table, setting.scales(grid.mesh, table, clock.time))
    table = table.without_guesses().with_fields(velocity=inspection.velocities(clock.time))
    own = table.take(slice(grid.mesh.owned))
    marks = own.gather_beside(comm, marks)
    own, places = on_whole(comm, own, lambda t: freeze_gap(setting, t, marks, clock.crossing))
    events = tuple(event_at(clock.time, place, "release") for place in places)
    return Adaptation(own, True, events, own.status.closing_time) if places else None


def continue_closing(
    setting: Discretisation,
    editor: Editor,
    grid: Grid,
    table: CellTable,
    clock: Clock,
    scales: Scales,
) -> Adaptation | None:
    """Wait for the shock to arrive, and then open the jump. None if the gap has gone astray."""
    if (left := table.status.closing_time) > 1e-8 * clock.crossing:
        return Adaptation(longest_step=left)
    own = table.take(slice(grid.mesh.owned))
    own, places = on_whole(setting.comm, own, lambda whole: fill_gap(setting, whole, scales))
    if not places:
        return None
    middle = places[len(places) // 2]

    def reopen(whole: CellTable) -> tuple[CellTable, tuple[Event, ...]]:
        whole, events = editor.edit(whole, clock, Orders(remesh_at=middle))
        whole, kind = open_facing(setting, whole, np.array(places), scales)
        return whole, (*events, event_at(clock.time, middle, kind)) if kind else events

    own, events = on_whole(setting.comm, own, reopen)
    return Adaptation(own, True, events)


def gap_fronts(grid: Grid, table: CellTable) -> Bools:
    """(cells, facets) The fronts around the gap."""
    inside, (one, other) = table.fields["closing"][:, 2] > 0, grid.fronts.sides
    return marks_of(grid, inside[one.cells] | inside[other.cells])
