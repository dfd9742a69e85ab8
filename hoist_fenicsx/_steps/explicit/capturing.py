"""Keeps the state sound where the sensor finds a discontinuity.

Nothing here changes a cell's totals, so all of it conserves.
"""

import numpy as np

from ..._common.arrays import Floats
from ..._mesh.cell_rules import CellRules, sampled
from ..._physics.traced import TracedLaw
from .mass import Mass
from .sensor import OPT, Reading, Sensor, watched
from .tables import stage_tables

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
        spread = self._sensor.spread
        self._rough = np.flatnonzero(reading.sensor)
        self._decay = (
            OPT["damp"] * (reading.sensor * crossings)[self._rough, None, None] * self._orders
        )
        # The cell that a shock is entering undershoots before it jumps.
        weights = np.minimum(OPT["bw"] * spread(reading.shock), 1)
        self._bounded = np.flatnonzero(weights)
        self._weights = weights[self._bounded]
        if self._sensor.any(weights):
            amounts = watched(self._law, means)
            top, bottom = np.split(spread(spread(np.r_[amounts, -amounts].T))[self._bounded].T, 2)
            slack = OPT["slack"] * (top + bottom)
            self._bounds = -bottom - slack, top + slack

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
            if len(low := np.flatnonzero(~(least >= OPT["floor"]))):
                state[rows[low], 1:] *= np.nan_to_num((1 - OPT["floor"]) / (1 - least[low]))[
                    :, None, None
                ]
                mass.recentre(state, means)
                samples[:, low] = sampled(self._basis, state[rows[low]])
        if everywhere:
            self._at_risk = rows[~(margins > _AT_RISK)]
