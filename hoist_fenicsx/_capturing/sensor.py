"""Finds the discontinuities that no front tracks. It never looks across a front.

It watches the law's positive quantities, or else the components, for jumps across facets. A
smooth state on a coarse mesh jumps too, and would jump more once damped. So a small jump counts
only where it is abrupt, and where the flow converges as it does in a shock, if the law shows that.
"""

from typing import NamedTuple

import numpy as np

from .._common.arrays import Bools, Floats
from .._common.reductions import largest
from .._mesh.cell_rules import CellRules, sampled
from .._mesh.reference import ReferenceMesh
from .._mesh.table import Front, wrap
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
        self._opposite = np.where(unmarked.T, mesh.opposite, own)
        self.open_ends = self._opposite == own
        self._neighbours = self._opposite % max(len(mesh.table), 1)
        self._normalisation = Normalisation(mesh, rules, law, self._opposite)

    def __call__(
        self, nodes: Floats, state: Floats, scales: Scales, ignored: Bools | None = None
    ) -> Reading:
        """Read a state, but not on the facets of `ignored` cells."""
        law, share = self._law, self._mesh.share_cells
        traces = sampled(self._rules.facet_mean_basis, state)
        on_facets, means = (
            np.moveaxis(law.indicator_variables(u), -1, 0).copy()
            for u in (traces, state[:, 0] * self._rules.constant)
        )
        sizes, cold = self._normalisation(state, means, scales)
        across = on_facets.reshape(len(means), -1).take(self._opposite, axis=1)
        if ignored is not None:
            across = np.where(ignored | ignored[self._neighbours], on_facets, across)
        jumps = share((np.abs(on_facets - across).max(axis=1) / sizes).max(axis=0))
        abrupt = _ramp(jumps, *_SMALL_JUMP, _MOST)
        rows = np.flatnonzero(abrupt)
        around = np.concatenate([means[:, None, rows], means[:, self._neighbours[:, rows]]], axis=1)
        least = _ABRUPT * (np.ptp(around, axis=1) / sizes[:, rows]).max(axis=0)
        abrupt[rows] *= _ramp(jumps[rows], least, least)
        sensor = abrupt = share(abrupt)
        if len(law.components) > 1 and not law.hides_compression:
            slight = _ramp(jumps, *_SLIGHT_JUMP)
            compression = share(self._compression(nodes, traces, slight, scales))
            # Any compression is crushing to a cold gas, but none of its shocks is slight.
            shock = (np.minimum(abrupt, 1) if cold else slight) * _ramp(compression, *_CRUSHING)
            sensor = np.maximum(abrupt * _ramp(compression, *_CONVERGING), _IN_SLIGHT_SHOCK * shock)
        sensor = np.maximum(sensor, _ramp(jumps, *_LARGE_JUMP, _MOST))
        return Reading(sensor, np.minimum(np.maximum(abrupt, sensor), 1))

    def sees_cold_smooth_flow(self, nodes: Floats, state: Floats, scales: Scales) -> bool:
        """Whether a state owes nearly all its energy to motion, and has nothing to capture."""
        if not self._law.positive:
            return False
        means = self._law.indicator_variables(state[:, 0] * self._rules.constant).T
        cold = self._normalisation(state, means, scales)[1]
        return cold and not self.any(self(nodes, state, scales).sensor)

    def spread(self, values: Floats) -> Floats:
        """For each cell, the largest of `values` (cells, ...) in it and in its neighbours."""
        around = values.take(self._neighbours, axis=0).max(axis=0)
        return self._mesh.share_cells(np.maximum(values, around))

    def any(self, values: Floats | Bools) -> bool:
        """Whether any cell's value, on any rank, is not zero."""
        return bool(largest(self._mesh.comm, values.any())[0])

    def _compression(self, nodes: Floats, traces: Floats, asked: Floats, scales: Scales) -> Floats:
        """The mean speed at which the flow enters a cell, over that of sound, where `asked`."""
        law, mesh, rows = self._law, self._mesh, np.flatnonzero(asked)
        points = wrap(mesh.table, nodes[rows].mean(axis=1))
        inside, outside = (
            traces[:, rows],
            traces[np.divmod(self._opposite[:, rows], max(len(nodes), 1))],
        )
        mean_wave = (
            law.mean_wave_velocity(inside, points) + law.mean_wave_velocity(outside, points)
        ) / 2
        vectors = stage_tables(self._rules).facet_vectors(nodes[rows])
        inflow = -np.einsum("fcd,cfd->c", mean_wave, vectors) * mesh.orientation[rows]
        sound = law.wave_speed_bounds(inside.mean(axis=0), points)[1] + 1e-3 * scales.speed
        compression = np.zeros(len(nodes))
        compression[rows] = inflow / (np.linalg.norm(vectors, axis=2).sum(axis=1) * sound)
        return compression


def _ramp(values: Floats, start: Floats | float, width: Floats | float, most: float = 1) -> Floats:
    return np.asarray(np.fmax(np.fmin((values - start) / (width + 1e-300), most), 0))  # NaN: most
