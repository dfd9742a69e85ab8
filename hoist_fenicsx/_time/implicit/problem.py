"""One Runge-Kutta stage, as the optimisation problem that the SQP solves."""

import math
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..._capturing.positivity import domain_mean, slacks
from ..._common.arrays import Bools, Floats, Ints
from ..._common.reductions import largest, summed
from ..._fronts.motion.plan import Plan
from ..._mesh.cell_rules import combine
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import CellTable
from ..._operator.assembly import Assembler
from ..._operator.failure import INVERTED, UNPHYSICAL
from ..._operator.measure import Measure
from ..._operator.open_facets import OpenFacets
from ..._physics.scales import Scales
from ..._physics.traced import TracedLaw
from .jacobians import Jacobians

# All of these are empirical.
# A cell is damped once its state has left the physical range this often within a stage.
_RESETS = 2
# Its damping starts at this many times the stage's own rate a / dt, and grows by the factor.
_FIRST_DAMPING, _MORE_DAMPING, _MOST_DAMPING = 1e-2, 5.0, 1e4
# It fades by the first factor in each step, and ends at the second share of its first value.
_FADING, _FADED = 0.8, 0.01
# The shares of a step that are tried in turn, if it inverts a cell.
_LENGTHS = [0.5**halvings for halvings in range(12)]
# The Jacobians serve the next stage too, if its coefficient a is the same to this share.
_SAME_STAGE = 0.1
# The residual is a root mean square over the cells, but no cell may exceed it by more than this.
_WORST_CELL = 30.0
# A state below this share of its scale is near a vacuum, and its residual counts relative to it.
_THIN = 1e-4


class Stage(NamedTuple):
    """Values at a stage, or their histories. States are in units of the state's scale."""

    state: Floats  # (cells, modes, m)
    shift: Floats  # (nodes, d)
    volume: Floats  # (cells, modes)
    moments: Floats  # (owned cells, more modes, m)


class StageProblem:
    """The stage equations on one mesh. A step of the SQP is the owned states, then the nodes.

    Attributes:
        damping: (cells,) Each cell's damping rate, raised where the state is not physical without.
        trouble: (cells,) The cells that the last failure points to.
    """

    def __init__(
        self,
        assembler: Assembler,
        mesh: ReferenceMesh,
        measure: Measure,
        law: TracedLaw,
    ) -> None:
        self.comm: MPI.Comm = mesh.comm
        self.linearised = False
        self._form, self._mesh, self._rules, self._law = assembler, mesh, measure.rules, law
        self._measure = measure

    def begin_step(self, table: CellTable, scales: Scales, dt: float, plan: Plan) -> None:
        """Set what stays the same through a step. The table's volume is the `Measure`'s."""
        form, direct = self._form, table.status.direct
        changed = form.choose(plan.fluxes, plan.unknowns.observed, plan.moving)
        # The table says which factor to start with, so that a restored run takes the same.
        # MUMPS would keep its analysis of an earlier matrix's values.
        if changed or self.is_direct != direct or (direct and self.comm.size > 1):
            self._jacobians = Jacobians(form, self._mesh, self._rules, direct)
        self._jacobians.solve.applications = 0
        form.emphasise(plan.emphasis)
        self._scales, self._dt, self._length = scales, dt, plan.length
        self._unknowns, self._characteristic = plan.unknowns, plan.characteristic
        self._moving = np.flatnonzero(plan.moving)
        self._unit_volume = plan.length**self._mesh.dimension
        self.damping = table.fields["damping"].copy()
        state, volume = (table.fields[name][: self._mesh.owned] for name in ("state", "volume"))
        mean = domain_mean(self.comm, self._rules, state, volume)
        self._slacks = slacks(self._law, mean)
        ahead = table.nodes + dt * plan.directions.velocity[self._mesh.cell_nodes]
        first, last = map(self._measure.mean_weights, (table.nodes, ahead))
        self._mean_weights = np.fmax((first + last) / 2, np.maximum(first / 2, 1e-300))
        form.row_weights[:] = 1 / (self._mean_weights * self._rules.constant)
        form.start[:], form.dt[...] = table.nodes, dt
        form.set_speed(max(scales.speed, 1e-12 * plan.length / dt))
        form.state_scale[:], form.row_scale[:] = (
            scales.state,
            1 / (scales.state * self._unit_volume),
        )
        self._multipliers = np.zeros(self._jacobians.low.size)
        self._errors = np.zeros(self._mesh.owned)
        self.linearised = self._only_reset = False

    def begin_stage(
        self, a: float, time: float, history: Stage, state: Floats, shift: Floats, reference: Floats
    ) -> bool:
        """Set the stage's equations and the first guess. Return whether its mesh is valid."""
        form, d = self._form, self._mesh.dimension
        self.linearised &= bool(abs(a - form.a) < _SAME_STAGE * a)
        form.a[...], form.time[...] = a, time
        form.shift_history[:], form.volume_history[:] = history.shift, history.volume
        form.state[:], form.shift[:] = state, shift
        self._a, self._reference, self._moments = a, reference, history.moments / self._unit_volume
        self._moments /= self._mean_weights[: self._mesh.owned, None, None]
        self._resets = np.zeros(len(state), int)
        determinants = self._determinants()
        self.trouble, self.cause = ~(determinants.min(axis=1) > 0), INVERTED
        if self._anywhere(self.trouble):
            return False
        self._sizes = determinants.mean(axis=1) / self._rules.constant**2  # near enough for weights
        crossing = self._dt * self._scales.speed * self._sizes ** (1 - 1 / d)
        self._weights = self._unit_volume * self._rules.constant / (a * self._sizes + crossing)
        self._weights = self._weights[: self._mesh.owned] / self._rules.constant**2
        if self._law.positive:
            fullness = np.abs(state[: self._mesh.owned, 0]).max(axis=1) * self._rules.constant
            self._weights *= _THIN / fullness.clip(_THIN**3, _THIN)
        self._apply_damping()
        return True

    def set_beyond(self, facets: OpenFacets) -> None:
        """Set what enters through open boundaries in the next stage."""
        self._form.beyond[facets.cells] = facets.beyond
        self._form.penalty[facets.places] = facets.penalty

    def finish_stage(self) -> Stage:
        """The stage's values, with the totals that the last residual left over put back."""
        form, mesh, rules = self._form, self._mesh, self._rules
        volume, owned = self._volume(form.shift, slice(None)), mesh.owned
        changes = self._last_change[:, 0]
        # Since the last residual, only the boundary's flux and the source have gone unmeasured.
        state, shift = self._evaluated
        last_volume = volume.copy()
        last_volume[self._moving] = self._volume(shift, self._moving)
        before = rules.contents(last_volume[:owned], state[:owned])
        gained = (rules.contents(volume[:owned], form.state[:owned]) - before).sum(axis=0)
        defect = gained + self._defect * self._unit_volume / (self._a * rules.constant)
        sizes = rules.sizes(volume[:owned])[:, None]
        shares = (np.abs(changes) + 1e-30) * sizes
        defect, total = summed(self.comm, [defect, shares.sum(axis=0)])
        form.state[:owned, 0] -= defect * shares / total / sizes / rules.constant
        mesh.share_cells(form.state)
        moments = rules.moments(volume[:owned], form.state[:owned])
        return Stage(form.state.copy(), form.shift.copy(), volume, moments)

    def evaluate(self) -> tuple[float, float]:
        enriched = self._form.residual() - self._moments
        self._enriched = enriched.ravel()
        self._evaluated = (self._form.state.copy(), self._form.shift.copy())
        low = self._enriched[self._jacobians.low]
        self._errors = np.abs(low).max(axis=1, initial=0) * self._weights
        self._defect = self._mean_weights[: self._mesh.owned] @ enriched[:, 0]
        worst = float(self._errors.max(initial=0)) / _WORST_CELL
        self._lag = None
        if self._characteristic is not None:
            self._lag = self._wanted_shift() - self._form.shift * self._characteristic.mask[:, None]
            worst = max(float(np.abs(self._lag).max(initial=0)) / self._length, worst)
        own = (self._errors @ self._errors, self._enriched @ self._enriched / 2, 0 * worst)
        squares, objective, undefined = summed(self.comm, own).tolist()
        if not math.isfinite(squares + objective + undefined):
            return self._without_slack() if self._slacks.any() else (math.inf, math.inf)
        typical = math.sqrt(squares / self._mesh.cell_map.size_global)
        return max(typical, float(largest(self.comm, worst)[0])), objective

    def linearise(self, careful: bool) -> None:
        self._jacobians.update_state(careful)
        if not self._only_reset:
            self._jacobians.update_shape(self._unknowns, self._characteristic is not None)
        self.linearised, self._only_reset = True, False

    def restoration(self) -> tuple[Floats, Floats]:
        moves = np.zeros(self._mesh.owned_nodes * self._mesh.dimension)
        if self._lag is None:
            return self._respond(self._enriched, moves)
        moves = self._lag[: self._mesh.owned_nodes].ravel()
        if self._unknowns.extension is not None:
            moves = self._unknowns.extension(moves)
        return self._respond(self._enriched + self._jacobians.shape(moves), moves)

    def tangent(self, dy: Floats) -> tuple[Floats, Floats]:
        return self._respond(self._jacobians.reduced(dy), self._jacobians.spread(dy))

    def gradient(self, enriched: Floats) -> Floats:
        if not self._unknowns.total:
            return np.zeros(0)
        jacobians = self._jacobians
        # Correcting the last multipliers lets a loose solve give an exact gradient in the end.
        load = jacobians.enriched.transposed(enriched) - jacobians.state.transposed(
            self._multipliers
        )
        self._multipliers += jacobians.solve(load, transposed=True)
        weighted = enriched.copy()
        weighted[jacobians.low.ravel()] = -self._multipliers
        return jacobians.reduced.transposed(weighted)

    def regularisation(self) -> tuple[Floats, Floats]:
        if not self._unknowns.total:
            return np.zeros(0), np.zeros(0)
        offset = (self._form.shift - self._reference)[: self._mesh.owned_nodes].ravel()
        if self._unknowns.extension is not None:  # leave out what a node got from others
            offset = 2 * offset - self._unknowns.extension(offset)
        return self._jacobians.stiffness, self._jacobians.axes.transposed(offset) / self._length**2

    def precondition(self, gradient: Floats) -> Floats:
        return self._jacobians.precondition(gradient) if self._unknowns.total else gradient

    def advance(self, step: Floats) -> bool:
        form, mesh, split = self._form, self._mesh, self._jacobians.low.size
        state, shift = self._evaluated
        self._last_change = step[:split].reshape(mesh.owned, *state.shape[1:])
        moves = step[split:].reshape(-1, mesh.dimension) * self._length
        for length in _LENGTHS:
            form.state[: mesh.owned] = state[: mesh.owned] + length * self._last_change
            form.shift[: mesh.owned_nodes] = shift[: mesh.owned_nodes] + length * moves
            mesh.share_cells(form.state)
            mesh.share_nodes(form.shift)
            self.trouble, self.cause = ~(self._determinants().min(axis=1) > 0), INVERTED
            unphysical = self.unphysical(form.state)
            if not self._anywhere(self.trouble | unphysical):
                return length == 1
            if not self._anywhere(self.trouble):
                means = form.state[:, 0] * self._rules.constant * self._scales.state
                self.trouble, self.cause = unphysical, UNPHYSICAL
                if not self._anywhere(unphysical & ~self._law.physical(means)):
                    break
        self._reset(unphysical)
        self._only_reset = length == 1
        return False

    def unphysical(self, state: Floats) -> Bools:
        """The cells in which a state is not physical somewhere."""
        if not self._law.positive:
            return np.zeros(len(state), bool)
        samples = combine(self._rules.sample_basis, state * self._scales.state)
        least = np.array([q(samples).min(axis=1) for q in self._law.positive.values()])
        return np.asarray(~(least > -self._slacks[:, None]).all(axis=0))

    @property
    def applications(self) -> int:
        """How often this step has applied the factors of r_u."""
        return self._jacobians.solve.applications

    @property
    def is_direct(self) -> bool:
        """Whether those factors are complete."""
        return self._jacobians.solve.direct

    def blame(self) -> Floats:
        """For each owned cell, how strongly the last failure points to it."""
        errors = np.where(np.isfinite(self._errors), self._errors, 1e100)
        return np.asarray(errors + 1e50 * self.trouble[: self._mesh.owned])

    def diagnosis(self, residual: float) -> str:
        """Why the SQP did not converge."""
        if self._anywhere(self.trouble):
            return self.cause
        if not np.isfinite(residual):
            return "the flux or the source is not finite"
        return f"a stage does not converge to its tolerances (residual {residual:.1e})"

    def unresolved(self) -> Floats:
        """For each cell, the last enriched residual as a relative change of its state."""
        sizes = np.zeros(len(self.damping))
        rows = np.abs(self._enriched.reshape(self._moments.shape)).max(axis=(1, 2), initial=0)
        sizes[: self._mesh.owned] = rows * self._weights
        return sizes

    def relaxed_damping(self) -> Floats:
        """The damping for the next step, which fades where it is no longer needed."""
        fading = self.damping * _FADING
        return np.where(fading > _FADED * _FIRST_DAMPING * self._a / self._dt, fading, 0.0)

    def characteristic_shift(
        self, history: Floats, a: float, state: Floats, shift: Floats
    ) -> Floats:
        """Where the characteristic nodes belong, given a state and a shift; zero for others."""
        assert self._characteristic is not None
        velocities = self._characteristic.velocities(
            self._form.start, shift, state, self._scales.state
        )
        return (history * self._characteristic.mask[:, None] + self._dt * velocities) / a

    def _without_slack(self) -> tuple[float, float]:
        """`evaluate` for a flux that may have no value where a quantity is just below zero."""
        self._slacks = 0 * self._slacks
        unphysical = self.unphysical(self._form.state)
        if not self._anywhere(unphysical):
            return math.inf, math.inf
        self._reset(unphysical)
        self.linearised = False
        return self.evaluate()

    def _wanted_shift(self) -> Floats:
        form = self._form
        return self.characteristic_shift(form.shift_history, self._a, form.state, form.shift)

    def _respond(self, enriched: Floats, moves: Floats) -> tuple[Floats, Floats]:
        """The step in which the state cancels the low rows of `enriched`, and what stays of it."""
        jacobians = self._jacobians
        change = -jacobians.solve(enriched[jacobians.low.ravel()])
        if self._unknowns.total:
            enriched = (enriched + jacobians.enriched(change)) * jacobians.observed
        return np.concatenate([change, moves / self._length]), enriched

    def _reset(self, cells: Bools) -> None:
        """Give cells their mean state, as the paper does, and damp those that keep needing it."""
        self._form.state[cells, 1:] = 0
        self._resets += cells
        again = cells & (self._resets >= _RESETS)
        rate = self._a / self._dt
        raised = np.maximum(_MORE_DAMPING * self.damping[again], _FIRST_DAMPING * rate)
        self.damping[again] = np.minimum(raised, _MOST_DAMPING * rate)
        self._apply_damping()

    def _apply_damping(self) -> None:
        # The constant basis function scales both the coefficient and the reference cell's volume.
        sizes = self._sizes * self._mean_weights
        self._form.damping[:] = self._dt * self.damping * sizes * self._rules.constant

    def _determinants(self) -> Floats:
        """The Jacobian determinants on a lattice in each cell; positive where it is valid."""
        nodes = self._form.start + self._form.shift.take(self._mesh.cell_nodes, axis=0)
        return self._rules.lattice_determinants(nodes) * self._mesh.orientation[:, None]

    def _volume(self, shift: Floats, cells: Ints | slice) -> Floats:
        """The cells' volumes by the geometric conservation law, as the weak form has them."""
        form, nodes = self._form, self._mesh.cell_nodes[cells]
        travel = (self._a * shift - form.shift_history).take(nodes, axis=0)
        growth = self._measure.growth(form.start[cells] + shift.take(nodes, axis=0), travel)
        return (form.volume_history[cells] + growth * self._mesh.orientation[cells, None]) / self._a

    def _anywhere(self, cells: Bools) -> bool:
        return bool(largest(self.comm, cells.any())[0])
