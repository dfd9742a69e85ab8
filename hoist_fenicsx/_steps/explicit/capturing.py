"""Keeps the state sound where the sensor finds a discontinuity.

Nothing here changes a cell's totals, so all of it conserves.
"""

import numpy as np

from ..._common.arrays import Floats
from ..._mesh.cell_rules import CellRules, sampled
from ..._physics.traced import TracedLaw
from .mass import Mass
from .sensor import Reading, Sensor, watched
from .tables import stage_tables

# Modes of degree k decay at this times the sensor times k (k + 1) / 2 while a wave crosses a cell's
# width. This follows Lu, Liu and Shu (SIAM J. Numer. Anal. 59, 2021).
_DAMPING = 0.15
# A cell at a shock may pass its neighbours' range by this share of it. For a system it may also
# pass it by this multiple of the range of the three most extreme, which spares a vortex's core.
_SLACK, _UNEVENNESS = 0.008, 6.0
# No positive quantity falls below this share of its cell's mean, which bounds the waves' speeds.
_FLOOR = 0.1
# Between the checks of all cells, those are checked that came below this share of their mean.
_AT_RISK = 0.6


class Capturing:
    """Damping, local bounds and positivity, on one mesh."""

    def __init__(self, rules: CellRules, law: TracedLaw, sensor: Sensor) -> None:
        self._law, self._sensor, tables = law, sensor, stage_tables(rules)
        self._basis = tables.sample_basis
        self._orders = (tables.degrees * (tables.degrees + 1) / 2)[1:, None]
        self._at_risk = np.zeros(0, np.int64)

    def begin(self, reading: Reading, means: Floats, crossings: Floats) -> None:
        """Prepare a substep in which a wave makes so many `crossings` of each cell. Collective."""
        self._rough = np.flatnonzero(reading.sensor)
        self._decay = (
            _DAMPING * (reading.sensor * crossings)[self._rough, None, None] * self._orders
        )
        # The cell that a shock is entering undershoots before it jumps.
        weights = self._sensor.spread(reading.shock)
        self._bounded = np.flatnonzero(weights)
        self._weights = weights[self._bounded]
        if self._sensor.any(weights):
            amounts = watched(self._law, means)
            around = self._sensor.around(np.r_[amounts, -amounts].T, self._bounded)
            lowest = np.sort(around, axis=0)
            bounds = lowest[0] + _SLACK * (lowest[0] + np.roll(lowest[0], len(amounts), axis=1))
            if len(self._law.components) > 1:
                bounds -= _UNEVENNESS * np.nan_to_num(lowest[2] - lowest[0])
            bounds = self._sensor.from_owners(bounds, self._bounded)
            self._bounds = bounds.T[: len(amounts)], -bounds.T[len(amounts) :]

    def calm(self, state: Floats, means: Floats, mass: Mass, share: float, last: bool) -> None:
        """Damp and limit, in place, a stage that takes a `share` of the substep."""
        if len(self._rough):
            state[self._rough, 1:] *= np.exp(-share * self._decay)
            mass.recentre(state, means)
        if len(rows := self._bounded):
            amounts = watched(self._law, sampled(self._basis, state[rows]))
            middle, (low, high) = watched(self._law, means[rows]), self._bounds
            room = np.minimum(
                np.maximum(high - middle, 0) / np.maximum(amounts.max(axis=1) - middle, 1e-300),
                np.maximum(middle - low, 0) / np.maximum(middle - amounts.min(axis=1), 1e-300),
            )
            excess = 1 - np.minimum(np.nan_to_num(room.min(axis=0)), 1)
            state[rows, 1:] *= (1 - self._weights * excess)[:, None, None]
            mass.recentre(state, means)
        self.keep_positive(state, means, mass, everywhere=last)

    def keep_positive(self, state: Floats, means: Floats, mass: Mass, *, everywhere: bool) -> None:
        """Zhang and Shu's limiter (J. Comput. Phys. 229, 2010), where the rate form samples."""
        if not self._law.positive:
            return
        rows = np.arange(len(state)) if everywhere else np.union1d(self._at_risk, self._rough)
        samples, margins = sampled(self._basis, state[rows]), np.ones(len(rows))
        for quantity in self._law.positive.values():
            least = quantity(samples).min(axis=0) / quantity(means[rows])
            margins = np.minimum(margins, least)
            if len(low := np.flatnonzero(~(least >= _FLOOR))):
                state[rows[low], 1:] *= np.nan_to_num((1 - _FLOOR) / (1 - least[low]))[
                    :, None, None
                ]
                mass.recentre(state, means)
                samples[:, low] = sampled(self._basis, state[rows[low]])
        if everywhere:
            self._at_risk = rows[~(margins > _AT_RISK)]
