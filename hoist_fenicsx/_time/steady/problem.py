"""The equations of one backward Euler step in pseudo-time, on one grid and at one degree."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from ..._capturing.barrier import barrier, barrier_blocks
from ..._capturing.viscosity import ArtificialViscosity, on_no_slip_walls
from ..._common.arrays import Bools, Floats
from ..._common.reductions import largest, summed
from ..._fronts.motion.steady import SteadyMotion
from ..._mesh.elements import determinants
from ..._mesh.table import CellTable, wrap
from ..._operator.discretisation import Discretisation
from ..._operator.linear import block_matrix
from ..._operator.steady_assembly import SteadyAssembler
from ..._operator.steady_form import SteadyForm
from ..state import State
from .totals import KeptTotals

# A cell's step is no longer than if its waves had this share of the fastest one's speed.
_SLOWEST = 0.1
# The sensor reaches 1, which marks a shock for later steps in time, where the artificial viscosity
# has the strength that a jump of a tenth gives it.
_SHOCK = 0.1


class Residual(NamedTuple):
    """How fast the flow would change.

    Attributes:
        rows: This rank's rows: relative changes, in the time that a wave takes to cross a cell.
        size: The mean relative change of the state, and the fronts' travel over the domain's
            extent, while the fastest wave crosses the domain.
        travel: The second of those.
        norm: That of all ranks' rows.
    """

    rows: Floats
    size: float
    travel: float
    norm: float


class SteadyProblem:
    """Its unknowns are the changes of the owned states and then of the shocks' nodes, both scaled.

    All its methods are collective.

    Args:
        held: Whether `Outflow` holds the waves that enter.

    Attributes:
        table: The point that changes are counted from.
        state: Its modes up to the form's degree.
        units: (owned cells, modes, m) What a unit of each unknown does to those.
        count: The number of this rank's unknowns.
    """

    def __init__(self, setting: Discretisation, form: SteadyForm, at: State, held: bool) -> None:
        self.setting, self.rules, self.mesh = setting, form.rules, at.grid.mesh
        grid, mesh, table = at.grid, at.grid.mesh, at.table
        self._grid, self._time, self._modes = grid, at.time, setting.rules.modes_of(form.rules)
        scales = setting.scales(mesh, table, at.time)
        shocks = mesh.interior[grid.fronts.rows]
        jumps = grid.fronts.jumps(table.nodes, table.fields["state"], scales).averaged()
        backwards = jumps.wave_speeds.sum(axis=(0, 2)) < 0
        shocks[backwards] = shocks[backwards, ::-1]
        plain = np.delete(mesh.interior, grid.fronts.rows, axis=0)
        conditions = setting.conditions.on_facets(mesh)
        self._form = SteadyAssembler(form, mesh, conditions, plain, shocks, held)
        self._form.time[...] = at.time

        outer = mesh.exterior[setting.conditions.are_outflow[conditions], 0]
        self._holding = held & np.isin(np.arange(len(table)), outer)[:, None, None]
        self._beyond = table.fields["state"] + table.fields.get("lag", 0)
        self._form.beyond[:], self._held = self._beyond[:, self._modes], held
        bounds = np.dstack([table.nodes, -table.nodes]).max(axis=(0, 1), initial=-np.inf)
        self._extent = float(largest(mesh.comm, bounds).reshape(2, -1).sum(axis=0).max())
        self._shape = (mesh.owned, *self._form.state.shape[1:])
        self._split = int(np.prod(self._shape))
        spared = on_no_slip_walls(setting, mesh)
        self._viscosity = ArtificialViscosity(
            mesh,
            form.rules,
            setting.law,
            table,
            scales.state,
            spared,
            form.rules.degree < setting.rules.degree,
        )
        self.move_to(table)
        self.totals = KeptTotals(setting, mesh, table, self._gains())

    def move_to(self, table: CellTable) -> None:
        """Count changes from this table, of the same grid."""
        mesh, rules, setting, form = self.mesh, self.rules, self.setting, self._form
        self.table, self.state = table, np.ascontiguousarray(table.fields["state"][:, self._modes])
        scales = setting.scales(mesh, table, self._time)
        # Where no wave moves, there is no time to go by but the user's unit.
        self._speed, self._scale = scales.speed or self._extent, scales.state
        form.start[:], form.pace[:], form.scale[:] = table.nodes, 0, scales.state
        form.smoothing[0], self._shifts = self._speed, np.zeros(self._split)

        volumes = setting.rules.sizes(table.fields["volume"]) * rules.constant**2
        self._sizes = volumes ** (1 / mesh.dimension)
        form.row_weights[:] = 1 / setting.measure.mean_weights(table.nodes)
        self._masses = (volumes / form.row_weights)[: mesh.owned]
        self._crossings = self._speed / self._sizes[: mesh.owned]
        self.units = np.broadcast_to(scales.state / rules.constant, self._shape)
        self._weights = 1 / (self.units * (self._masses * self._crossings)[:, None, None])
        self._motion = None
        if form.has_shocks:
            self._motion = SteadyMotion(setting, self._grid, table, scales, self._sizes)
        self.count = self._split + (0 if self._motion is None else self._motion.count)

    def set_step(self, cfl: float) -> float:
        """Let each cell's step last for `cfl` crossings of it. Returns a typical length."""
        mesh, table = self.mesh, self.table
        centres = wrap(table, table.nodes.mean(axis=1))
        speeds = self.setting.law.speed_bound(self.state[:, 0] * self.rules.constant, centres)
        rates = np.maximum(speeds, _SLOWEST * self._speed) / (cfl * self._sizes)
        own = np.log(rates[: mesh.owned]).sum()
        typical = float(np.exp(summed(mesh.comm, own)[0] / mesh.cell_map.size_global))
        self._form.pace[:] = typical if self.totals.exist else rates  # only equal steps conserve
        shifts = self._form.pace[: mesh.owned] / self._crossings
        self._shifts = np.repeat(shifts, self._shape[1] * self._shape[2])
        return min(1 / typical, self._extent / self._speed)

    def split(self, change: Floats) -> tuple[Floats, Floats]:
        """Views of the cells' part, (cells, modes, m), and of the nodes'."""
        return change[: self._split].reshape(self._shape), change[self._split :]

    def at(self, change: Floats) -> tuple[Floats, Floats]:
        """All cells' states, and all nodes' shifts, after a change."""
        cells, nodes = self.split(change)
        state = self.state.copy()
        state[: self.mesh.owned] += cells * self.units
        shift = np.zeros_like(self._form.shift) if self._motion is None else self._motion(nodes)
        return self.mesh.share_cells(state), shift

    def unknowns_of(self, cells: Bools) -> Bools:
        """Which of the nodes' part of a change lie on these cells."""
        return np.zeros(0, bool) if self._motion is None else self._motion.unknowns_of(cells)

    @np.errstate(all="ignore")  # a change that goes too far is caught by its rows
    def rows(self, change: Floats) -> Floats:
        """The step's residual after a change."""
        form = self._form
        self._set(*self.at(change))
        cells, nodes = form.residuals()
        cells *= self._weights
        if self.setting.captures:
            cells += barrier(self.setting.law, self.rules, form.state[: len(cells)]) / self.units
        rows = cells.ravel() + self._shifts * change[: self._split]
        if self._motion is None:
            return rows
        return np.r_[rows, self._motion.rows(nodes, form.shift) / self._speed]

    def residual(self) -> Residual:
        """That of the present point."""
        rows = self.rows(np.zeros(self.count))
        cells, nodes = self.split(rows)
        rates = np.linalg.norm(cells, axis=1).max(axis=1) * self._crossings
        own = (
            self._masses @ rates,
            self._masses.sum(),
            np.abs(nodes).sum(),
            len(nodes),
            rows @ rows,
        )
        change, mass, travel, count, squares = summed(self.mesh.comm, np.array(own)).tolist()
        travel /= max(count, 1)
        size = change / mass * self._extent / self._speed + travel
        return Residual(rows, size, travel, squares**0.5)

    def matrix(self) -> PETSc.Mat:
        """The derivative of `rows`, were the viscosity and all nodes off the shocks fixed."""
        comm = self.mesh.petsc_comm
        self._set(self.state, 0.0)
        blocks = self._form.jacobians()
        weights, units, shifts = (
            PETSc.Vec().createWithArray(np.array(part).ravel(), comm=comm)
            for part in (self._weights, self.units, self._shifts)
        )
        state = blocks[0][0]
        state.diagonalScale(weights, units)
        state.setDiagonal(shifts, PETSc.InsertMode.ADD)
        if self.setting.captures:
            cells, parts = barrier_blocks(
                self.setting.law, self.rules, self.state[: self.mesh.owned]
            )
            scale = np.tile(self._scale, self._shape[1])
            slots = cells[:, None] * len(scale) + np.arange(len(scale))
            added = block_matrix(
                comm, (self._split,) * 2, slots, slots, parts * scale / scale[:, None]
            )
            state.axpy(1.0, added, PETSc.Mat.Structure.SUBSET)
        if self._motion is None:
            return state
        by_shift, speeds, own = self._motion.reduced(blocks[0][1], *blocks[1])
        by_shift.diagonalScale(L=weights)
        speeds.diagonalScale(R=units)
        for block in (speeds, own):
            block.scale(1 / self._speed)
        nested = PETSc.Mat().createNest([[state, by_shift], [speeds, own]], comm=comm)
        return nested.convert("aij", PETSc.Mat())

    def advanced(self, change: Floats) -> CellTable:
        """The table after a change."""
        table, rules = self.table.without_guesses(), self.setting.rules
        (low, shift), state = self.at(change), np.zeros_like(table.fields["state"])
        state[:, self._modes] = low
        if self._motion is not None:
            nodes = table.nodes + shift[self.mesh.cell_nodes]
            volume = rules.project_volume(np.abs(determinants(rules.maps(nodes))))
            table = replace(table, nodes=nodes).with_fields(volume=volume)
        sensor = np.minimum(self._viscosity.strengths(low) / _SHOCK, 1) * self.setting.captures
        table = self.totals.restored(table.with_fields(state=state, sensor=sensor))
        if self._held:
            table = table.with_fields(lag=(self._beyond - table.fields["state"]) * self._holding)
        return table

    def _set(self, state: Floats, shift: Floats | float) -> None:
        self._form.state[:], self._form.shift[:] = state, shift
        if self.setting.captures:
            self._form.viscosity[:] = self._viscosity(state)

    def _gains(self) -> Floats:
        """(owned cells, m) How fast each cell's totals would fall, near the present state."""
        noise = np.cos(self.table.ids[:, None, None] + np.arange(self._shape[2]))
        # The least share of each component is enough to stir a flow at rest.
        self._set(self.state * (1 + 1e-3 * noise) + 1e-6 * noise * self._scale, 0.0)
        return self._form.residuals()[0][:, 0]
