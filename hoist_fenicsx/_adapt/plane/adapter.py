"""Between steps: releases what cannot be tracked, and rebuilds worn meshes of triangles."""

from dataclasses import replace
from functools import partial

import basix
import numpy as np
from mpi4py import MPI

from ..._common.arrays import Bools, Floats
from ..._common.errors import on_root
from ..._common.messages import bulk
from ..._common.reductions import largest
from ..._common.timing import timed
from ..._mesh.table import CellTable
from ..._physics.scales import Scales
from ..._steps.explicit.sensor import OPT
from ..._steps.discretisation import Discretisation
from ..._steps.failure import StepFailure, worst_place
from ..._steps.grid import Grid
from ..protocol import Adaptation, Event
from .editing import Editor, Moment, Orders
from .lookout import Lookout
from .promotion import promote, promoted
from .quality import needs_rebuild
from .release import front_middles, marks_near, released
from .sizes import initial_sizes

# Where the topology is fixed, fronts are watched once a cell has shrunk to the first share of
# itself. At the second the mesh is used up; explicit substeps are shorter by that share too.
_SQUEEZED, _USED_UP = 0.3, 0.1


class PlaneAdapter:
    """The adapter for all but edited lines. Ranks look at their own cells; rank 0 rebuilds."""

    def __init__(self, setting: Discretisation, given: CellTable) -> None:
        self._setting, self._comm, self._rules = setting, setting.comm, setting.rules
        triangles = self._rules.cell_type == basix.CellType.triangle
        self._editor = Editor(setting) if triangles and self._rules.mesh_degree <= 3 else None

    @timed("HoistAdapt")
    def prepare(self, grid: Grid, table: CellTable, time: float, dt: float) -> Adaptation:
        """See `Adapter`."""
        scales = self._setting.scales(grid.mesh, table, time)
        crossing = self._setting.cell_length(grid.mesh, table) / max(scales.speed, 1e-300)
        moment = Moment(time, OPT["grace"] * crossing)
        change = Adaptation()
        if grid.planner.has_fronts:
            change = self._tended(grid, table, moment, dt, scales)
        if (
            change.table is not None
            or not self._setting.promotes
            or not table.peaks
            or not OPT["promote"]
        ):
            return change
        marks, births = promote(self._setting, grid, table, scales)
        if not largest(self._comm, marks.any())[0]:
            return change
        return change._replace(
            table=promoted(table, marks, moment.grace).take(slice(grid.mesh.owned)),
            events=tuple(Event(time, tuple(point), "birth") for point in births.tolist()),
            rescue=partial(self._rescue, moment),
        )

    def _tended(
        self, grid: Grid, table: CellTable, moment: Moment, dt: float, scales: Scales
    ) -> Adaptation:
        """What the present fronts need."""
        owned, centres = grid.mesh.owned, table.nodes[: grid.mesh.owned].mean(axis=1)
        lookout = Lookout(self._setting, grid, table, scales)
        marks = lookout.unsound()
        if self._editor is not None:
            worn = needs_rebuild(table.take(slice(owned)))
        else:
            now, at_rest = map(
                self._rules.lattice_determinants, (table.nodes, table.fields["rest"])
            )
            ratios = (now / at_rest).min(axis=1)[:owned]
            worn = ratios < _SQUEEZED
            least, point = worst_place(self._comm, table, -ratios, centres)
            if -least < _USED_UP:
                marks |= self._nearest_marks(grid, table, point)
        found, place = worst_place(self._comm, table, worn.astype(float), centres)
        sighting = lookout.ahead(dt, closely=found > 0)
        marks |= marks_near(table, self._rules, sighting.meetings)
        if self._editor is None:
            marks |= marks_near(table, self._rules, sighting.ends[:, 0])
            found, ends = 0, sighting.ends[:0]
        else:
            ends = sighting.ends
        change = self._change(
            grid, table, moment, marks, Orders(ends, place if found > 0 else None)
        )
        return change._replace(longest_step=sighting.longest_step)

    def _change(
        self, grid: Grid, table: CellTable, moment: Moment, marks: Bools, orders: Orders
    ) -> Adaptation:
        """Release the facets in `marks`, and carry out the orders."""
        owned, rescue = slice(grid.mesh.owned), partial(self._rescue, moment)
        found, point = worst_place(
            self._comm,
            table,
            marks[table.fields["fronts"] != 0] * 1.0,
            front_middles(table, self._rules)[0],
        )
        events: tuple[Event, ...] = ()
        if found > 0:
            table = released(table, marks, moment.grace)
            events = (Event(moment.time, tuple(point.tolist()), "release"),)
        elif not len(orders.ends) and orders.worn is None:
            return Adaptation(rescue=rescue)
        table = table.take(owned)
        if self._editor is not None:
            table, more = self._edited(self._editor, table, moment, orders)
            events += more
        return Adaptation(table, events=events, rescue=rescue)

    @timed("HoistRemesh")
    def _edited(
        self, editor: Editor, own: CellTable, moment: Moment, orders: Orders
    ) -> tuple[CellTable, tuple[Event, ...]]:
        whole = own.gather(self._comm)
        new = on_root(self._comm, lambda: editor.edit(whole, moment, orders))
        no_rows, events = self._comm.bcast(new and (new[0].take(slice(0)), new[1]))
        return (no_rows if new is None else new[0]), events

    def _rescue(
        self, moment: Moment, grid: Grid, table: CellTable, failure: StepFailure
    ) -> Adaptation | None:
        if not grid.planner.has_fronts:
            return None
        marks = self._nearest_marks(grid, table, failure.point)
        return self._change(grid, table, moment, marks, Orders(np.zeros((0, 2, 2)), None))

    def _nearest_marks(self, grid: Grid, table: CellTable, point: Floats) -> Bools:
        """The facets of the front that is nearest to some trouble, however far that is."""
        gaps = np.linalg.norm(front_middles(table, self._rules)[0] - point, axis=1)
        nearest = -largest(self._comm, -gaps.min(initial=np.inf))[0]
        return marks_near(table, self._rules, point[None], 1.2 * nearest + 1e-300)


def with_wanted_sizes(table: CellTable, comm: MPI.Comm) -> CellTable:
    """A first table of triangles with the field "size", which rebuilds aim for."""
    mesh_only = replace(table, fields={"fronts": table.fields["fronts"]}).gather(comm)
    sizes: Floats = bulk(comm).bcast(on_root(comm, lambda: initial_sizes(mesh_only)))
    return table.with_fields(size=sizes[table.ids])
