"""The velocity of the fronts' nodes in an explicit stage, from the jump condition."""

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.cell_rules import CellRules
from ..._mesh.facets import FacetSide
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import Front, in_layers, wrap
from ..._native.library import native
from ..._operator.assembly import FacetFlux
from ..._physics.jumps import Jumps
from ..._physics.scales import Scales
from ..._physics.traced import TracedLaw
from ..facets import FrontFacets
from .characteristics import classify
from .contacts import Contacts
from .directions import Directions
from .rims import Rims

# A shock that meets a wall at less than about this angle reflects regularly, and keeps its kink.
_REGULAR = np.radians(42)
# A shock's nodes may fall behind the waves ahead of it by this share of the speed of sound. With
# more, the flux of that side alone is a downwind one, and sets off a blast.
_LAG = 0.25


class FrontVelocity:
    """Moves the fronts of one mesh. `begin` fixes, for a step, what varies slowly.

    Args:
        solid: For each row of `mesh.exterior`, whether it is a wall.

    Attributes:
        carried: The free ends of contacts in 2D. The flow carries them along the front too, so they
            never run into a wall. They stop two cells short of an open side.
    """

    def __init__(
        self,
        mesh: ReferenceMesh,
        rules: CellRules,
        law: TracedLaw,
        fronts: FrontFacets,
        solid: Bools,
    ) -> None:
        self._mesh, self._law, self._fronts = mesh, law, fronts
        counts = mesh.sum_at_nodes(fronts.nodes, np.ones((*fronts.nodes.shape, 1)))[:, 0]
        self.nodes: Ints = np.flatnonzero(counts)
        self._slots = np.searchsorted(self.nodes, fronts.nodes)
        self._counts = counts[self.nodes]
        on_wall = mesh.any_at_nodes(FacetSide(mesh, rules, mesh.exterior[solid]).nodes)
        # A wall is a mirror, so a front that meets it obliquely has a kink there.
        # Rounding that off would take the ends of a split's thin layers through each other.
        layered = mesh.any_at_nodes(mesh.cell_nodes[in_layers(mesh.table)])
        mirrored = on_wall & ~layered
        self._joints = (counts + mirrored == 2)[self.nodes]
        if mesh.dimension > 1:
            rims = Rims(mesh, rules, fronts.sides[0])
            pulled = np.ones(rims.members.shape[:2], bool)
            if mesh.dimension == 3:  # there only a system's shock has a mirror, and no true corner
                shocks = (fronts.kinds == Front.SHOCK) & (len(law.components) > 1)
                pulled = (
                    rims.counts() + shocks[:, None] * (rims.counts(mesh.exterior[solid]) > 0) == 2
                )
                self._joints = mesh.any_at_nodes(fronts.nodes[shocks])[self.nodes]
            self._rim = _rim_stencil(rules, fronts.sides[0], rims, pulled)
        free = (counts == 1) & mesh.is_vertex & (mesh.dimension == 2)
        leaving = mesh.any_at_nodes(FacetSide(mesh, rules, mesh.exterior[~solid]).nodes)
        for _ in range(2):
            leaving = mesh.any_at_nodes(mesh.cell_nodes[leaving[mesh.cell_nodes].any(axis=1)])
        free &= ~(leaving | mesh.any_at_nodes(FacetSide(mesh, rules, mesh.outline).nodes))
        loose = free[fronts.nodes] & (fronts.kinds == Front.CONTACT)[:, None]
        self._loose, self._carried = np.nonzero(loose), self._slots[loose]
        self.carried: Bools = mesh.any_at_nodes(fronts.nodes[loose])
        # The wave that is smeared beyond a free end would curl the last facet until a cell folds.
        self._curling = (free & ~layered)[fronts.nodes].any(axis=1) & (len(law.components) > 1)

    def begin(
        self,
        jumps: Jumps,
        directions: Directions,
        scales: Scales,
        means: Floats,
        young: Bools,
        closing: Floats | None,
    ) -> Ints:
        """Prepare a step, and return the `FacetFlux` of each row of `mesh.interior`.

        Args:
            young: The cells at fronts that have yet to straighten.
            closing: The field of that name. A gap's fronts move with it, and take the outer flux.
        """
        fronts, self._scales = self._fronts, scales
        sides = np.array([side.cells for side in fronts.sides])
        cells = np.where(young[sides].any(axis=0)[:, None], means[sides], jumps.states.mean(axis=2))
        self._waves = waves = classify(self._mesh, self._law, fronts, jumps, scales, cells)
        inner = (waves.families > 0) & (waves.families < len(scales.state) - 1)
        self._between = np.flatnonzero(inner & (fronts.kinds[waves.riding] == Front.CONTACT))
        if len(rows := self._between):
            self._contacts = Contacts(jumps, waves.riding[rows], waves.families[rows])
        self._placed = directions.front[self.nodes]
        self._weights, self._pulled = directions.weights, self._joints
        if self._mesh.dimension == 2:
            self._pulled = self._joints & ~self._crossings(jumps, young)
        if len(self._carried):
            along = np.ascontiguousarray(jumps.normals[self._loose][:, ::-1] * (1, -1))
            flows = self._law.mean_wave_velocity(
                jumps.states[:, *self._loose], jumps.points[self._loose]
            )
            self._drift = along, (flows.mean(axis=0) * along).sum(axis=1)
        self._characteristic = np.where(
            waves.leading[:, None], waves.heading[:, None] * waves.slowest, jumps.speeds
        )
        self._reach, self._shocks = self._speed_along(jumps), fronts.kinds == Front.SHOCK
        # No wave may outrun the front, since its facets take the flux of the side ahead.
        self._fastest = np.maximum(waves.fastest, waves.slowest) + scales.speed / 4
        fluxes = np.full(len(self._mesh.interior), FacetFlux.PLAIN)
        ahead = np.where(waves.heading > 0, FacetFlux.SECOND_SIDE, FacetFlux.FIRST_SIDE)
        fluxes[fronts.rows] = np.where(waves.leading, ahead, FacetFlux.FRONT)
        self._at_gap = np.zeros(0, np.int64)
        if closing is not None:
            first, second = (closing[side.cells] for side in fronts.sides)
            self._at_gap = rows = np.flatnonzero(first[:, 2] + second[:, 2])
            self._gap_velocities = (first + second)[rows, :2]
            outside = np.where(first[rows, 2], FacetFlux.SECOND_SIDE, FacetFlux.FIRST_SIDE)
            fluxes[fronts.rows[rows]] = outside
        return fluxes

    def upwind(self, fluxes: Ints, jumps: Jumps, velocity: Floats) -> None:
        """Where a shock is pulled back, waves from behind cross it. The flux must let them."""
        waves, fronts = self._waves, self._fronts
        own = (velocity[fronts.nodes] * jumps.normals).sum(axis=2) * waves.heading[:, None]
        sound = self._law.wave_speed_bounds(jumps.states, jumps.points)[1].max(axis=0)
        overtaken = waves.leading & (own < waves.slowest - _LAG * sound).any(axis=1)
        overtaken[self._at_gap] = False
        fluxes[fronts.rows[overtaken]] = FacetFlux.FRONT

    def __call__(
        self, nodes: Floats, state: Floats, free: Floats, sensor: Floats, substep: float
    ) -> Floats:
        """The velocities of `self.nodes`, which slide at those in `free`. Collective."""
        d, (side, other), slots = self._mesh.dimension, self._fronts.sides, self._slots
        points, normals, velocity = side.points(nodes), side.normals(nodes), free[self.nodes]
        speeds = self._speeds(points, normals, state)
        sums = np.zeros((len(self.nodes), d * d + 3 * d + 2))
        conditions = normals * self._weights[..., None], speeds * self._weights
        native.sum_placing(slots.size, d, slots, *conditions, velocity, sums)
        if len(self._carried):
            native.sum_placing(len(self._carried), d, self._carried, *self._drift, velocity, sums)
        if d > 1:
            for across, along in self._rim:
                native.sum_inward(*points.shape, slots, points, normals, across, along, sums)
            crossed = np.maximum(sensor[side.cells], sensor[other.cells])
            rough = np.maximum(np.minimum(crossed, self._shocks), self._curling)
            if d == 2:  # there no kink of a contact is a true corner either
                sums[slots[(crossed > 0) & ~self._shocks], -1] = 1
            straight = side.straight_points(nodes)
            native.sum_sag(
                *points.shape, slots, points, straight, self._reach, rough, substep, sums
            )
        if self._mesh.comm.size > 1:
            sums = self._mesh.sum_at_nodes(self.nodes, sums)[self.nodes]
        native.place_nodes(
            *velocity.shape, self._placed, self._counts, self._pulled, sums, velocity
        )
        return velocity

    def _crossings(self, jumps: Jumps, young: Bools) -> Bools:
        """The nodes at which two shocks, or one and its mirror image, close a narrow wedge."""
        fronts, waves = self._fronts, self._waves
        onward = jumps.points.mean(axis=1, keepdims=True) - jumps.points
        onward /= np.linalg.norm(onward, axis=2, keepdims=True) + 1e-300
        sound = waves.leading & ~(young[fronts.sides[0].cells] | young[fronts.sides[1].cells])
        terms = (
            np.dstack([onward, jumps.normals * waves.heading[:, None, None]]) * sound[:, None, None]
        )
        sums = self._mesh.sum_at_nodes(fronts.nodes, terms)[self.nodes]
        kinks = np.einsum("nij,nj->ni", self._placed, sums[:, :2])
        sharp = np.linalg.norm(kinks, axis=1) > self._counts * np.cos(_REGULAR)
        return np.asarray(sharp & ((kinks * sums[:, 2:]).sum(axis=1) > 0))

    def _speeds(self, points: Floats, normals: Floats, state: Floats) -> Floats:
        """Along the normals."""
        waves, speeds = self._waves, np.empty(self._slots.shape)
        states = np.array([side.states(state) for side in self._fronts.sides])
        fluxes = self._law.flux(states, wrap(self._mesh.table, points))
        jumps = states, fluxes, normals, self._scales.state, self._characteristic
        shocks = waves.heading * waves.leading, waves.eigenvectors, waves.slowest, self._fastest
        native.front_speeds(*fluxes.shape[1:], *jumps, *shocks, speeds)
        if len(rows := waves.riding):
            # The jump condition would take a wave that crosses a contact for the contact itself.
            mean_wave, spread = self._law.wave_speed_bounds(states[:, rows], points[rows])
            own = np.einsum("sfkd,fkd->sfk", mean_wave, normals[rows])
            own += waves.positions[:, None] * spread
            speeds[rows] = (own[0] + own[1]) / 2
            if len(some := self._between):
                rows = rows[some]
                across = np.einsum("sfkmd,fkd->sfkm", fluxes[:, rows], normals[rows])
                sides = states[:, rows], across, own[:, some], spread[:, some]
                speeds[rows] = self._contacts.speeds(*sides)
        if len(rows := self._at_gap):
            speeds[rows] = np.einsum("fkd,fd->fk", normals[rows], self._gap_velocities)
        return speeds

    def _speed_along(self, jumps: Jumps) -> Floats:
        """(facets, k) How fast a disturbance can run along the front.

        It counts as no slower than the flow runs into a shock, or else a scalar law's front that
        lies across its waves would keep every wrinkle.
        """
        mean_wave, spread = self._law.wave_speed_bounds(jumps.states, jumps.points)
        along = mean_wave - jumps.normals * (mean_wave * jumps.normals).sum(axis=-1, keepdims=True)
        speeds = (np.linalg.norm(along, axis=-1) + spread).max(axis=0)
        return np.nan_to_num(
            np.maximum(speeds, np.linalg.norm(mean_wave[0] - mean_wave[1], axis=-1) / 2)
        )


def _rim_stencil(
    rules: CellRules, side: FacetSide, rims: Rims, pulled: Bools
) -> list[tuple[Floats, Floats]]:
    """For each end or edge of a facet, matrices (facets, k, k) on the facet's nodes.

    At the nodes of the rims that are `pulled`, they give a vector into the facet and the tangent.
    """
    count, slopes = side.local_nodes.shape[1], rules.slopes_at_nodes[side.local_nodes]
    members = (rims.members & pulled[..., None]).swapaxes(0, 1)[..., None]
    tangents = np.einsum("fkdn,frd->rfkn", slopes, rims.along)
    tangents = np.take_along_axis(tangents, side.local_nodes[None, :, None], axis=3)
    return list(zip(members * (1 / count - np.eye(count)), members * tangents, strict=True))
