"""The first state where it jumps away from any front, made ready for capturing."""

from functools import cache

import basix
import numpy as np

from .._capturing.limiter import Limiter
from .._capturing.positivity import limit
from .._capturing.reconstruction import is_reconstructed
from .._common.arrays import Floats
from .._common.errors import together
from .._mesh.cell_rules import CellRules, combine
from .._mesh.elements import determinants, gradients, values
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable, Front
from .._operator.mass import Mass, is_curved
from .._physics.traced import TracedLaw
from .initial_fronts import facet_limits, jumping_facets
from .initial_state import InitialState

# The points along a side of a cut cell at which the state is sampled, by dimension. They find
# the share of a cell on each side of a jump to about a per cent.
_SAMPLES = {1: 200, 2: 24, 3: 10}


def with_cut_cells(
    mesh: ReferenceMesh,
    table: CellTable,
    rules: CellRules,
    law: TracedLaw,
    initial: InitialState,
    sizes: Floats,
) -> CellTable:
    """The table with the right means in cells that a jump cuts, and its sensor."""
    points, weights = _fine_rule(rules.cell_type, _SAMPLES[rules.dimension])
    with together(mesh.comm):
        cut = np.unique(initial.hidden_jumps(table, rules)[0])
        nodes, basis = table.nodes[cut], values(rules.state_element, points)
        places = combine(values(rules.node_element, points), nodes)
        samples = initial(table.regions[cut], places)
        if law.weight is not None:
            weights = weights * law.weight(places)
    sensor = np.zeros(len(table))
    jumping = mesh.interior[
        jumping_facets(mesh, rules, facet_limits(mesh, rules, initial)[0], sizes)
    ]
    untracked = table.fields["fronts"][jumping[..., 0], jumping[..., 1]] == Front.NONE
    sensor[cut] = sensor[jumping[..., 0][untracked]] = 1
    sensor = np.minimum(mesh.share_cells(sensor, add=True), 1)

    weights = weights * np.abs(
        determinants(rules.maps(nodes, gradients(rules.node_element, points)))
    )
    means = np.einsum("cq,cqm->cm", weights, samples) / weights.sum(axis=1)[:, None]
    weighted = basis.T * weights[:, None]
    fits = np.linalg.solve(weighted @ basis, weighted @ (samples - means[:, None]))

    # A fit's moments place the jump in its cell. They are kept, unless its overshoot would show,
    # would widen the bounds of later steps, or would be limited about a mean without the weight.
    is_bounded = len(law.components) == 1 or law.nonnegative
    if is_bounded or law.weight is not None or not is_reconstructed(law):
        fits *= _room(rules, fits, samples - means[:, None], 1e-12 * sizes)[:, None, None]
    volume = table.fields["volume"][cut]
    offsets = rules.contents(volume, fits) / rules.sizes(volume)[:, None]
    fits[:, 0] += (means - offsets * (law.weight is None)) / rules.constant
    mass = Mass(rules, volume, is_curved(volume))
    limiter = Limiter(law, rules, len(cut))
    limiter.keep_positive(fits, mass.means(fits), mass, everywhere=True)
    state = table.fields["state"].copy()
    state[cut] = limit(law, rules, fits, volume)
    return table.with_fields(state=state, sensor=sensor)


def _room(rules: CellRules, fits: Floats, samples: Floats, slack: Floats) -> Floats:
    """The share of each fit that lies within the range of its samples. Both are less their mean."""
    swings = combine(np.vstack([rules.sample_basis, rules.basis_at_nodes]), fits)
    room = np.minimum(
        (samples.max(axis=1) + slack) / (np.maximum(swings.max(axis=1), 0) + slack),
        (slack - samples.min(axis=1)) / (np.maximum(-swings.min(axis=1), 0) + slack),
    )
    return np.asarray(room.min(axis=1).clip(0, 1))


@cache
def _fine_rule(cell_type: basix.CellType, count: int) -> tuple[Floats, Floats]:
    """Many points with positive weights."""
    points, weights = basix.make_quadrature(
        cell_type, 2 * count - 1, basix.QuadratureType.gauss_jacobi
    )
    return np.asarray(points, float), np.asarray(weights, float)
