"""Estimates a step's error in time from its stages."""

from functools import cache

import numpy as np

from ..._common.arrays import Floats
from ..._common.reductions import largest
from ..._mesh.cell_rules import CellRules
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import CellTable
from ..failure import worst_place
from ..schemes import Tableau

# A front's position is what tracking is for, so its error counts this much more than the state's.
# Curved fronts count less, since their error in space is far larger than any in time.
# The weight serves small tolerances; it never makes a step look worse than the cap.
_FRONT_WEIGHT, _WEIGHTED_CAP = {1: 50.0, 2: 3.0, 3: 3.0}, 0.01
# On a line, the more cells the waves need, the more turns a front takes, and its errors add up.
# The weight above is for the first of these counts, and grows until the second.
_LINE_CELLS, _LINE_STATE_WEIGHT = (20, 64), 0.5


@cache
def error_weights(scheme: Tableau) -> Floats:
    """Weights on the rates at the start and at each stage, that give the error over dt.

    They are the difference from a scheme of one order less that leaves out the last stage.
    """
    times = scheme.times
    if len(times) == 1:
        return np.array([-0.5, 0.5])
    powers = np.arange(min(len(times), max(scheme.order, 2)) - 1)
    lower = np.linalg.lstsq(times[:-1] ** powers[:, None], 1 / (powers + 1))[0]
    return np.asarray(np.r_[0, np.asarray(scheme.matrix)[-1] - np.r_[lower, 0]])


def relative_error(
    mesh: ReferenceMesh, rules: CellRules, table: CellTable, state: Floats, front: Floats
) -> tuple[float, Floats]:
    """One figure from the errors of the scaled state and of the fronts' nodes, and its worst place.

    The state's is a mean over the domain; the fronts' is the largest, over the domain's size.
    """
    sizes, state = rules.sizes(table.fields["volume"][: mesh.owned]), state[: mesh.owned]
    norms = np.sqrt(np.einsum("ckm,ckm->cm", state, state)) * rules.constant
    totals = mesh.comm.allreduce(np.append(sizes @ norms, sizes.sum()))
    slip = largest(mesh.comm, np.abs(front).max(initial=0))[0] / totals[-1] ** (1 / mesh.dimension)
    drift, weight = totals[:-1].max() / totals[-1], _FRONT_WEIGHT[mesh.dimension]
    if mesh.dimension == 1:
        drift *= _LINE_STATE_WEIGHT
        weight *= (np.clip(mesh.cell_map.size_global, *_LINE_CELLS) / _LINE_CELLS[0]) ** 1.5
    error = max(drift, slip, min(weight * slip, _WEIGHTED_CAP))
    centres = table.nodes[: mesh.owned].mean(axis=1)
    return float(error), worst_place(mesh.comm, table, norms.max(axis=1), centres)[1]


def strain(mesh: ReferenceMesh, rules: CellRules, before: CellTable, after: CellTable) -> float:
    """The largest relative change of any cell's edges. A line's cells may start with no width."""
    if mesh.dimension == 1:
        return 0.0
    old, new = (rules.maps(t.nodes[: mesh.owned], rules.centre_slopes) for t in (before, after))
    changes = np.linalg.norm(np.linalg.solve(old, new - old), axis=(2, 3))
    return float(largest(mesh.comm, changes.max(initial=0))[0])
