"""Cuts fronts into the captured shocks of a gas in motion, on tetrahedra. It conserves.

The state stays smeared, and a new front sweeps its shock up as it does in 2D.
"""

from collections.abc import Sequence

import numpy as np

from ..._common.reductions import largest
from ..._mesh.table import CellTable
from ..._operator.discretisation import Discretisation
from ..._physics.scales import Scales
from ..._remesh.failure import RemeshError
from ..._remesh.tetrahedra.remesh import remesh
from ..._remesh.tetrahedra.sizes import with_sizes
from ..._remesh.whole import on_whole
from ..grid import Grid
from ..plane.editing import Clock
from ..tracker import Adaptation, Event, event_at
from .editing import without_small_pieces
from .shocks import Shock, find_shocks


def promote(
    setting: Discretisation, grid: Grid, table: CellTable, clock: Clock, scales: Scales
) -> Adaptation | None:
    """None unless a search is due. Each is followed by a rest, since it takes a few steps' time."""
    fields, comm = table.fields, setting.comm
    due = (fields["sensor"] >= 1) & (fields["resting"] == 0) & (fields["settling"] == 0)
    if not largest(comm, due.any())[0]:
        return None

    def fit(whole: CellTable) -> tuple[CellTable, tuple[Event, ...]]:
        whole = with_sizes(without_small_pieces(whole, 0.0))
        shocks = find_shocks(setting, whole, scales, at_rest=False)
        try:
            new = _with_fronts(setting, whole, shocks, clock.grace) if shocks else whole
        except RemeshError:
            return whole, ()
        return new, tuple(event_at(clock.time, shock.places[0], "birth") for shock in shocks)

    own, events = on_whole(comm, table.take(slice(grid.mesh.owned)), fit)
    new = own if events else table
    new = new.with_fields(resting=np.maximum(new.fields["resting"], clock.grace))
    return Adaptation(new, bool(events), events)


def _with_fronts(
    setting: Discretisation, table: CellTable, shocks: Sequence[Shock], grace: float
) -> CellTable:
    new = remesh(table, setting.law, setting.rules, shocks)
    young = new.fields["fronts"].any(axis=1)
    middles = new.nodes[young].mean(axis=1)
    young[young] = np.isfinite([shock.levels(middles) for shock in shocks]).any(axis=0)
    settling = np.maximum(new.fields["settling"], grace * young)
    return new.with_fields(settling=settling).with_status(promoted=True)
