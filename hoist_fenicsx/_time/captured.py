"""Notices a strong jump that stays captured in a run that tracks, and says where and why."""

from dataclasses import replace

import numpy as np

from .._capturing.pools import IN_POOL
from .._common.arrays import Floats
from .._common.errors import place
from .._common.reductions import largest
from .._fronts.tracker import Event
from .._mesh.status import Mode
from .._mesh.table import wrap
from .._operator.discretisation import Discretisation
from .._operator.interfaces import inner_interfaces
from .._physics.jumps import Jumps
from .._physics.scales import Scales
from .controller import Advance
from .state import State

# A jump is strong if the means of two cells differ by this share of the state's scale. It spreads
# over two or three, so that is about where the monitor takes an untracked jump for a shock.
_STRONG = 0.1
# It stays if the fastest wave crosses this many cells meanwhile. Empirical: a lone shock is
# promoted within 2 to 10.
_CROSSINGS = 12.0
# The sensor is down while a sharp contact lies within one cell. A jump is gone once the fastest
# wave has crossed this many cells without a sign of it. Empirical.
_UNSEEN = 6.0
# Across a gas's shock, the wave speed changes by about the relative jump times that of sound.
# Across a captured contact it changes by less than this share of that.
_RIDING = 0.2


class CapturedWatch:
    """For one solver, which says it once. It is collective."""

    def __init__(self, setting: Discretisation) -> None:
        self._setting, self._done = setting, not (setting.tracks and setting.captures)
        self._crossings = self._unseen = 0.0
        self._release: Event | None = None

    def warning(self, before: State, advance: Advance) -> str | None:
        """What to log after this step, if anything."""
        if self._done:
            return None
        if advance.fell_back is not None:
            self._done = True
            return f"jumps stay captured on uniform cells for a while, since {advance.fell_back}"
        setting, state = self._setting, advance.state
        mesh, table = state.grid.mesh, state.table
        self._release = next((e for e in advance.events if e.kind == "release"), self._release)
        jump, crossings = None, np.inf
        if self._crossings or largest(setting.comm, table.fields["sensor"].any())[0]:
            scales = setting.scales(mesh, table, state.time)
            jump = self._strongest(state, scales)
            crossings = (state.time - before.time) * scales.speed / setting.cell_length(mesh, table)
        if jump is None:
            self._unseen += crossings
            if self._unseen > _UNSEEN:
                self._crossings, self._release = 0.0, None
            return None
        self._crossings, self._unseen = self._crossings + crossings, 0.0
        if self._crossings < _CROSSINGS:
            return None
        self._done = True
        why = self._why(state, jump)
        return f"a strong jump stays captured near {place(jump.points)}, since {why}"

    def at_rest(self, state: State) -> str | None:
        """What to log of a steady state, if anything."""
        setting, mesh = self._setting, state.grid.mesh
        if self._done or not largest(setting.comm, state.table.fields["sensor"].any())[0]:
            return None
        # A coarse fan has large jumps between means too, but little viscosity.
        table = state.table.with_fields(sensor=np.floor(state.table.fields["sensor"]))
        jump = self._strongest(replace(state, table=table), setting.scales(mesh, table, state.time))
        self._done = jump is not None
        return None if jump is None else f"a strong jump stays captured near {place(jump.points)}"

    def _strongest(self, state: State, scales: Scales) -> Jumps | None:
        """Between the means of two cells that the sensor marks, if it is strong."""
        setting, mesh, table = self._setting, state.grid.mesh, state.table
        cells = mesh.interior[:, :, 0].T
        sensor = table.fields["sensor"][cells]
        captured = (sensor > 0).any(axis=0) & (sensor != IN_POOL).all(axis=0)
        captured &= ~inner_interfaces(mesh, setting.rules, setting.law)
        captured[state.grid.fronts.rows] = False
        cells = cells[:, captured]
        means = table.fields["state"][cells, 0] * setting.rules.constant
        strengths = np.abs((means[0] - means[1]) / scales.state).max(axis=1)
        own: list[tuple[float, Floats, Floats]] = [
            (strengths[row], means[:, row], wrap(table, table.nodes[cells[0, row]].mean(axis=0)))
            for row in np.argsort(strengths)[-1:]
            if strengths[row] > _STRONG
        ]
        found = [row for part in setting.comm.allgather(own) for row in part]
        if not found:
            return None
        _, sides, point = max(found, key=lambda row: row[0])
        return Jumps(setting.law, sides, point, scales.state)

    def _why(self, state: State, jump: Jumps) -> str:
        setting = self._setting
        if state.table.status.mode is Mode.FALLBACK:
            return "tracking had failed before the checkpoint"
        if setting.captures_implicitly:
            reason = "a viscous law gets no new fronts in time, and the cells do not resolve it"
        elif setting.rules.dimension == 1:
            reason = "a line gets new fronts only in implicit steps"
        elif not setting.promotes:
            reason = (
                "these cells get no new fronts, as triangles and tetrahedra of degree 1 or more do"
            )
        elif _is_contact(jump) and setting.rules.dimension == 3:
            reason = "it is a contact, and on tetrahedra only shocks are promoted"
        elif _is_contact(jump):
            reason = "it is a contact that is too bent, or too near another wave, to be promoted"
        else:
            reason = "it is too short, or too near a front, a wall or another wave, to be promoted"
        if self._release is None:
            return reason
        time, where = self._release.time, place(self._release.place)
        return f"{reason} (a front was released at t = {time:.6g}, near {where})"


def _is_contact(jump: Jumps) -> bool:
    if len(jump.differences) == 1:
        return jump.law.only_carries
    # Facets need not lie along it. Its normal is the one that best meets the jump condition.
    along = jump.differences / jump.strengths
    defects = jump.flux_differences - np.outer(along, along @ jump.flux_differences)
    jump = jump.along(np.linalg.svd(defects)[2][-1])
    first, second = jump.wave_speeds
    change = np.abs(first - second)[jump.offsets.argmin()]
    return bool(change < _RIDING * jump.strengths * np.ptp(jump.wave_speeds) / 2)
