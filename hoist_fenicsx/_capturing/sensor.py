"""Finds the discontinuities that no front tracks. It never looks across a front.

It watches the law's positive quantities, or else the components, for jumps across facets. A
smooth state on a coarse mesh jumps too, and would jump more once damped. So a small jump counts
only where it is abrupt, and where the flow converges as it does in a shock, if the law shows that.
"""

from typing import NamedTuple

import numpy as np

from .._common.arrays import Bools, Floats, Ints
from .._common.reductions import largest
from .._mesh.cell_rules import CellRules
from .._mesh.reference import ReferenceMesh
from .._mesh.table import Front, wrap
from .._native.library import native
from .._operator.interfaces import interfaces
from .._operator.tables import stage_tables
from .._physics.scales import Scales
from .._physics.traced import TracedLaw
from .normalisation import Normalisation

# Each test is a ramp, given by where it starts and its width. They lie between what the captured
# cases of the verification need and what its smooth ones reach on their coarsest meshes.
# A relative jump that counts if it is abrupt and converges, and one that counts in any case:
_SMALL_JUMP, _LARGE_JUMP = (0.01, 0.03), (0.1, 0.1)
# A jump is abrupt from this share of the change between the neighbours' means.
_ABRUPT = 0.1
# A compression that makes an abrupt jump a shock, and one that makes a shock of a slight jump:
_CONVERGING, _CRUSHING, _SLIGHT_JUMP = (0.01, 0.01), (0.02, 0.02), (0.005, 0.005)
# The sensor's largest value, and what it has in a slight shock.
_MOST, _IN_SLIGHT_SHOCK = 3.0, 0.3


class Reading(NamedTuple):
    """For each cell.

    Attributes:
        sensor: 0 if it is smooth, and from 1 to 3 in a discontinuity.
        blending: The share of the Rusanov flux on its facets.
    """

    sensor: Floats
    blending: Floats


class Sensor:
    """On one mesh. All methods are collective."""

    def __init__(self, mesh: ReferenceMesh, rules: CellRules, law: TracedLaw) -> None:
        self._mesh, self._rules, self._law = mesh, rules, law
        own = np.arange(mesh.opposite.size).reshape(mesh.opposite.shape)
        unmarked = mesh.table.fields["fronts"] == Front.NONE
        if law.may_jump:  # the state jumps where the coefficients do
            unmarked &= ~interfaces(mesh, rules, law)
        opposite = np.where(unmarked.T, mesh.opposite, own)
        self.open_ends = opposite == own
        self._across = np.divmod(np.ascontiguousarray(opposite), max(len(mesh.table), 1))
        self._normalisation = Normalisation(mesh, rules, law, opposite)
        mean = rules.constant * np.eye(1, rules.basis.shape[1])
        self._basis = np.vstack([rules.facet_mean_basis, mean])

    def __call__(
        self, nodes: Floats, state: Floats, scales: Scales, ignored: Bools | None = None
    ) -> Reading:
        """Read a state, but not on the facets of `ignored` cells."""
        code, points = self._law.indicator_variables.bytecode.code, len(self._basis)
        amounts = np.empty((points, code.results, len(state)))
        jumps, ranges = np.empty((2, len(state)))
        native.evaluate_in_cells(code, *state.shape, points, self._basis, state, amounts)
        sizes, cold = self._normalisation(state, amounts[-1], scales)
        given = amounts, sizes, np.zeros(len(state), bool) if ignored is None else ignored
        native.measure_jumps(
            len(state), points - 1, code.results, *self._across, *given, jumps, ranges
        )

        rows = np.flatnonzero(jumps > _SLIGHT_JUMP[0])  # all ramps start above that
        jumps, least = jumps[rows], _ABRUPT * ranges[rows]
        sensor = abrupt = _ramp(jumps, *_SMALL_JUMP, _MOST) * _ramp(jumps, least, least)
        if len(self._law.components) > 1 and not self._law.hides_compression:
            compression = self._compression(nodes, state, rows, scales)
            # Any compression is crushing to a cold gas, but none of its shocks is slight.
            shock = np.minimum(abrupt, 1) if cold else _ramp(jumps, *_SLIGHT_JUMP)
            shock *= _IN_SLIGHT_SHOCK * _ramp(compression, *_CRUSHING)
            sensor = np.maximum(abrupt * _ramp(compression, *_CONVERGING), shock)
        sensor = np.maximum(sensor, _ramp(jumps, *_LARGE_JUMP, _MOST))
        both = np.zeros((len(state), 2))
        both[rows, 0], both[rows, 1] = sensor, np.minimum(np.maximum(abrupt, sensor), 1)
        return Reading(*self._mesh.share_cells(both).T.copy())

    def sees_cold_smooth_flow(self, nodes: Floats, state: Floats, scales: Scales) -> bool:
        """Whether a state owes nearly all its energy to motion, and has nothing to capture."""
        if not self._law.positive:
            return False
        means = self._law.indicator_variables(state[:, 0] * self._rules.constant).T
        cold = self._normalisation(state, means, scales)[1]
        return cold and not self.any(self(nodes, state, scales).sensor)

    def spread(self, values: Floats) -> Floats:
        """For each cell, the largest of `values` (cells, ...) in it and in its neighbours."""
        around = values.take(self._across[1], axis=0).max(axis=0)
        return self._mesh.share_cells(np.maximum(values, around))

    def any(self, values: Floats | Bools) -> bool:
        """Whether any cell's value, on any rank, is not zero."""
        return bool(largest(self._mesh.comm, values.any())[0])

    def _compression(self, nodes: Floats, state: Floats, rows: Ints, scales: Scales) -> Floats:
        """The mean speed at which the flow enters some cells, over that of sound."""
        law, mesh, (cells, modes, m) = self._law, self._mesh, state.shape
        facets, speeds = len(self._basis) - 1, np.empty(len(rows))
        traces = np.empty((2, facets, len(rows), m))
        sizes = cells, facets, modes, m, len(rows)
        native.facet_traces(*sizes, rows, *self._across, self._basis, state, traces)
        points = np.zeros(mesh.dimension)
        if law.jacobian.uses(1):
            points = wrap(mesh.table, nodes[rows].mean(axis=1))
        velocities = law.mean_wave_velocity(traces, points)
        cell = stage_tables(self._rules).cell
        native.mean_outflow(cell, len(rows), rows, nodes, velocities, speeds)
        sound = law.wave_speed_bounds(traces[0].sum(axis=0) / facets, points)[1]
        return np.asarray(-speeds * mesh.orientation[rows] / (sound + 1e-3 * scales.speed))


def _ramp(values: Floats, start: Floats | float, width: Floats | float, most: float = 1) -> Floats:
    return np.asarray(np.fmax(np.fmin((values - start) / (width + 1e-300), most), 0))  # NaN: most
