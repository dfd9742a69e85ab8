"""The CFL condition: how long an explicit substep may be."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats
from ..._common.reductions import largest
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import CellTable, wrap
from ..._native.library import native
from ..._operator.discretisation import Discretisation
from ..._operator.tables import stage_tables
from .relaxation import cfl_gains


class Limit(NamedTuple):
    """The stable `substep`, and for each cell what sets it.

    Attributes:
        speeds: Its fastest wave, relative to its nodes.
        own_rates: One over its own stable substep.
    """

    substep: float
    speeds: Floats
    widths: Floats
    own_rates: Floats


class StableStep:
    """The fastest waves on one mesh, and the substep that they allow. It is collective."""

    def __init__(self, setting: Discretisation, mesh: ReferenceMesh) -> None:
        self._setting, self._mesh, self._tables = setting, mesh, stage_tables(setting.rules)
        self._measured: Floats | None = None

    def begin(self, table: CellTable, velocity: Floats | None, time: float, dt: float) -> None:
        """Prepare for a step in which the cells' nodes move at about `velocity`."""
        if table.nodes is not self._measured:
            self._measured, self._first = table.nodes, self._tables.widths(table.nodes)
            self._centres = wrap(table, table.nodes.mean(axis=1))
        self._last, self._moving = self._first, velocity is not None
        if velocity is not None:
            # The floor lets a step that flattens a cell end, and be refused.
            self._last = np.maximum(
                self._tables.widths(table.nodes + dt * velocity), self._first / 4
            )
        self._gains = cfl_gains(self._mesh, table, self._last, self._setting.rules.degree)
        self._entering = self._boundary_speeds(table, np.linspace(time, time + dt, 5))

    def at(self, state: Floats, velocity: Floats, share: float) -> Limit:
        """At a `share` of the step."""
        law, means = self._setting.law, state[:, 0] * self._setting.rules.constant
        bounds, speeds = law.speed_bounds(means, self._centres), np.empty(len(state))
        corners = self._mesh.table.vertices.shape[1] * self._moving
        native.wave_speeds(self._tables.cell, len(state), corners, bounds, velocity, speeds)
        speeds = np.fmax(speeds, self._entering)
        widths = self._first + share * (self._last - self._first)
        own_rates = speeds / (self._tables.courant * widths)
        rates = own_rates if self._gains is None else own_rates / self._gains
        fastest = max(largest(self._mesh.comm, rates.max(initial=0))[0], 1e-300)
        return Limit(1 / fastest, speeds, widths, own_rates)

    def stable_substep(self, table: CellTable, time: float) -> float:
        """For a table whose nodes keep their last velocities."""
        velocity = table.fields.get("velocity")
        self.begin(table, None, time, 0.0)
        self._moving = velocity is not None
        state = table.fields["state"]
        return self.at(state, table.nodes if velocity is None else velocity, 0).substep

    def _boundary_speeds(self, table: CellTable, times: Floats) -> Floats:
        """For each cell, the fastest wave of the data that it sees."""
        speeds = np.zeros(len(table))
        for cells, states, points in self._setting.driving_states(self._mesh, table, times):
            mean_wave, spread = self._setting.law.wave_speed_bounds(states, points)
            fastest = np.linalg.norm(mean_wave, axis=-1) + spread
            np.fmax.at(speeds, cells, fastest.max(axis=(0, 2)))
        return self._mesh.share_cells(speeds)
