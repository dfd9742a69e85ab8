"""The state that a user sees: at captured jumps it is limited to the range of the means nearby.

A polynomial overshoots a jump, but its moments say where in the cell the jump lies. Steps go on
from those, since to limit them each time would smear every wave.
"""

import numpy as np

from .._common.reductions import largest
from .._mesh.cell_rules import sampled
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable
from .._operator.discretisation import Discretisation
from .._operator.mass import Mass, is_curved
from .._physics.traced import TracedLaw
from .limiter import Limiter, limited_quantities
from .sensor import Sensor


def is_reconstructed(law: TracedLaw) -> bool:
    """Whether a law has quantities whose extrema at a captured jump can only be errors.

    A field, such as a bed, or a boundary layer gives a state true extrema within a cell.
    """
    has_quantities = bool(law.positive) or len(law.components) == 1
    return has_quantities and not law.data and law.viscous_flux is None


def reconstructed(setting: Discretisation, mesh: ReferenceMesh, table: CellTable) -> CellTable:
    """The table with a limited state in and beside the cells that the sensor marks. Collective."""
    law, rules, marked = setting.law, setting.measure.rules, table.fields["sensor"]
    if table.status.steady or not is_reconstructed(law) or not largest(mesh.comm, marked.any())[0]:
        return table
    sensor, state = Sensor(mesh, setting.rules, law), table.fields["state"].copy()
    volume = setting.measure.volume(table)
    mass, has_volume = Mass(rules, volume, is_curved(volume)), volume[:, 0] > 0
    means = np.where(has_volume[:, None], mass.means(state), state[:, 0] * rules.constant)
    # At a boundary or a front, the cell's own trace stands in for the neighbour that it lacks.
    around = np.where(sensor.open_ends[..., None], sampled(rules.facet_mean_basis, state), means)
    amounts = limited_quantities(law)(np.concatenate([around, means[None]]))
    own = mesh.share_cells(np.stack([-amounts, amounts], axis=2).max(axis=0))
    bounds = sensor.spread(sensor.spread(own))
    bounds[:, 0] *= -1
    rows = np.flatnonzero(sensor.spread(marked) * has_volume)
    limiter = Limiter(law, rules, len(state), finely=True)
    limiter.keep_within(state, means, mass, rows, bounds[rows])
    limiter.watch(volume[:, 0].clip(0))  # steps keep it positive only where they sample it
    limiter.keep_positive(state, means, mass, everywhere=False)
    return table.with_fields(state=state)
