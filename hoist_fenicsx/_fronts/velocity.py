"""The velocity of the fronts' nodes in an explicit stage, from the jump condition."""

import basix
import numpy as np

from .._common.arrays import Bools, Floats, Ints
from .._forms.assembly import FacetFlux
from .._mesh.cell_rules import CellRules
from .._mesh.facets import FacetSide
from .._mesh.reference import ReferenceMesh
from .._mesh.table import Front, wrap
from .._physics.scales import Scales
from .._physics.traced import TracedLaw
from .characteristics import classify
from .directions import Directions, project
from .facets import FrontFacets, Jumps

# The front's own equation needs dissipation. A kink is drawn in at this share of the speed of
# waves along the front, which is half of Lax and Friedrichs' term. It is zero on a smooth front.
_KINK_PULL = 0.25
# Two unit tangents sum to more than this at a corner, where a front turns by 20 degrees.
_CORNER = 0.35
# Beside a captured shock, facets are drawn straight at this multiple of the rate at which waves
# cross them; a kink would bend them without end. It is half of what a substep can bear.
_STRAIGHTENING = 8.0
# A short facet's rate stops at this over the substep. SSPRK3 is stable up to 2.5.
_STIFFEST = 1.5
# A probe that sees less than this share of a jump gives way to the least-squares speed.
_BLIND = 0.05
# Below this scaled size a jump is round-off.
_NO_JUMP = 1e-7


class FrontVelocity:
    """Moves the fronts of one mesh. `begin` fixes, for a step, what varies slowly.

    Args:
        solid: For each row of `mesh.exterior`, whether it is a wall.
    """

    def __init__(
        self,
        mesh: ReferenceMesh,
        rules: CellRules,
        law: TracedLaw,
        fronts: FrontFacets,
        solid: Bools,
    ) -> None:
        self._mesh, self._rules, self._law, self._fronts = mesh, rules, law, fronts
        counts = mesh.sum_at_nodes(fronts.nodes, np.ones((*fronts.nodes.shape, 1)))[:, 0]
        self.nodes: Ints = np.flatnonzero(counts)
        self._slots = np.searchsorted(self.nodes, fronts.nodes)
        self._counts = counts[self.nodes]
        on_wall = mesh.any_at_nodes(FacetSide(mesh, rules, mesh.exterior[solid]).nodes)
        # A wall is a mirror, so a front that meets it obliquely has a kink there.
        self._pulled = (counts + on_wall == 2) | (mesh.dimension == 3)
        self._pulled = self._pulled[self.nodes]
        self._rim = _rim_stencil(rules, fronts.sides[0])

    def begin(self, jumps: Jumps, directions: Directions, scales: Scales) -> Ints:
        """Prepare a step, and return the `FacetFlux` of each row of `mesh.interior`."""
        fronts, self._scales = self._fronts, scales
        self._waves = waves = classify(self._mesh, self._law, fronts, jumps, scales)
        self._placed = directions.front[self.nodes]
        self._characteristic = np.where(
            waves.leading[:, None], waves.heading[:, None] * waves.slowest, jumps.speeds
        )
        self._reach = self._speed_along(jumps)
        fluxes = np.full(len(self._mesh.interior), FacetFlux.PLAIN)
        ahead = np.where(waves.heading > 0, FacetFlux.SECOND_SIDE, FacetFlux.FIRST_SIDE)
        fluxes[fronts.rows] = np.where(waves.leading, ahead, FacetFlux.FRONT)
        return fluxes

    def __call__(
        self, nodes: Floats, state: Floats, free: Floats, sensor: Floats, substep: float
    ) -> Floats:
        """The velocities of `self.nodes`, which slide at those in `free`. Collective."""
        d, side = self._mesh.dimension, self._fronts.sides[0]
        points, normals = side.points(nodes), side.normals(nodes)
        # What the sliding contributes along a normal, which turns, is no part of the placing.
        speeds = self._speeds(points, normals, state) - (normals * free[side.nodes]).sum(axis=2)
        outer = (normals[..., None] * normals[..., None, :]).reshape(*speeds.shape, d * d)
        terms = [outer, normals * speeds[..., None]]
        if d > 1:
            terms += self._pulls(nodes, points, normals, sensor, substep)
        sums = self._sum(np.concatenate(terms, axis=2))

        placed = self._placed
        matrices = placed @ sums[:, : d * d].reshape(-1, d, d) @ placed + (np.eye(d) - placed)
        load = project(placed, sums[:, d * d : d * d + d])
        # The shift keeps a corner that has flattened within the step from making this singular.
        velocity = np.linalg.solve(matrices + 1e-14 * np.eye(d), load[..., None])[..., 0]
        if d > 1:
            velocity += self._dissipation(sums[:, d * d + d :])
        return np.asarray(free[self.nodes] + velocity)

    def _speeds(self, points: Floats, normals: Floats, state: Floats) -> Floats:
        """Along the normals."""
        waves, scale = self._waves, self._scales.state
        states = np.stack([side.states(state) for side in self._fronts.sides])
        fluxes = self._law.flux(states, wrap(self._mesh.table, points))
        jump = (states[0] - states[1]) / scale
        drive = np.einsum("fkmd,fkd->fkm", fluxes[0] - fluxes[1], normals) / scale
        square = (jump * jump).sum(axis=2)
        floor = _NO_JUMP**2 * (square < 1e8 * _NO_JUMP**2)
        speeds = ((drive * jump).sum(axis=2) + floor * self._characteristic) / (square + floor)
        if waves.leading.any():
            speeds = self._leading_speeds(jump, drive, square, speeds)
        if len(rows := waves.riding):
            # The jump condition would take a wave that crosses a contact for the contact itself.
            drift, spread = self._law.wave_cone(states[:, rows], points[rows])
            along = (drift * normals[rows]).sum(axis=-1) + waves.leans[:, None] * spread
            speeds[rows] = along.mean(axis=0)
        return np.asarray(speeds)

    def _leading_speeds(
        self, jump: Floats, drive: Floats, square: Floats, speeds: Floats
    ) -> Floats:
        """Only a shock's own wave runs into it, so only that one is heeded."""
        waves = self._waves
        seen, driven = ((part @ waves.probes[..., None])[..., 0] for part in (jump, drive))
        blind = _BLIND**2 * square + _NO_JUMP**2
        heading = waves.heading[:, None]
        forward = heading * (driven * seen + blind * speeds) / (seen * seen + blind)
        # No wave may outrun the front, since its facets take the flux of the side ahead.
        most = np.maximum(waves.fastest, waves.slowest) + self._scales.speed / 4
        return np.where(waves.leading[:, None], heading * forward.clip(waves.slowest, most), speeds)

    def _speed_along(self, jumps: Jumps) -> Floats:
        """(facets, k) How fast a disturbance can run along the front."""
        drift, spread = self._law.wave_cone(np.stack(jumps.states), jumps.points)
        along = drift - jumps.normals * (drift * jumps.normals).sum(axis=-1, keepdims=True)
        return np.nan_to_num((np.linalg.norm(along, axis=-1) + spread).max(axis=0))

    def _pulls(
        self, nodes: Floats, points: Floats, normals: Floats, sensor: Floats, substep: float
    ) -> list[Floats]:
        """Each facet's terms of the dissipation at its nodes."""
        side, other = self._fronts.sides
        inward = np.zeros_like(points)
        for across, along in self._rim:
            # The unit vector in the facet that leaves this part of its rim at a right angle.
            vectors = across @ points
            if along is not None:
                tangents = np.cross(normals, along @ points)
                vectors = tangents * np.sign((tangents * vectors).sum(axis=2, keepdims=True))
            else:
                vectors -= normals * (vectors * normals).sum(axis=2, keepdims=True)
            inward += vectors / (np.linalg.norm(vectors, axis=2, keepdims=True) + 1e-300)

        rough = np.minimum(np.maximum(sensor[side.cells], sensor[other.cells]), 1)[:, None]
        rough = rough * (self._fronts.kinds == Front.SHOCK)[:, None]
        straight = (
            self._rules.corner_basis[side.local_nodes]
            @ (nodes[side.cells, : self._rules.corner_basis.shape[1]])
        )
        lengths = np.linalg.norm(np.ptp(points, axis=1), axis=1)[:, None]
        rates = np.minimum(
            _STRAIGHTENING * rough * self._reach / lengths, _STIFFEST / (substep + 1e-300)
        )
        rough = np.broadcast_to(rough, rates.shape)
        return [inward, (straight - points) * rates[..., None], np.dstack([self._reach, rough])]

    def _dissipation(self, sums: Floats) -> Floats:
        d, counts = self._mesh.dimension, self._counts[:, None]
        inward, sag, reach, rough = sums[:, :d], sums[:, d:-2], sums[:, -2:-1], sums[:, -1]
        kinks = project(self._placed, inward)
        if d == 2:
            # A corner with smooth states around it is exact, and stays.
            smooth = np.linalg.norm(kinks, axis=1) < _CORNER
            weights = self._pulled * np.where(smooth, 1, np.minimum(4 * rough, 1))
        else:  # on the rim of a surface, the vectors do not cancel
            weights = (np.linalg.norm(inward, axis=1) < 2 * _CORNER) * 2 / self._counts
        pull = _KINK_PULL * weights[:, None] * reach * kinks
        return np.asarray((pull + project(self._placed, sag)) / counts)

    def _sum(self, terms: Floats) -> Floats:
        """For each of `self.nodes`, the sum over all ranks' facets."""
        if self._mesh.comm.size > 1:
            return self._mesh.sum_at_nodes(self._fronts.nodes, terms)[self.nodes]
        sums = np.zeros((len(self.nodes), terms.shape[2]))
        np.add.at(sums, self._slots, terms)
        return sums


def _rim_stencil(rules: CellRules, side: FacetSide) -> list[tuple[Floats, Floats | None]]:
    """For each end or edge of a facet, matrices (facets, k, k) on the facet's nodes.

    At the nodes on that end or edge, they give a vector into the facet and, in 3D, the tangent.
    """
    d, cell, element = rules.dimension, rules.cell_type, rules.node_element
    if d == 1:
        return []
    topology, count = basix.topology(cell), side.local_nodes.shape[1]
    parts = np.array([links[d - 2] for links in basix.cell.sub_entity_connectivity(cell)[d - 1]])
    on_part = np.zeros((len(topology[d - 2]), element.dim), bool)
    for index, closure in enumerate(element.entity_closure_dofs[d - 2]):
        on_part[index, closure] = True
    corners, stencils = np.array(basix.geometry(cell), float), []
    for column in parts[side.facets].T:
        member = on_part[column[:, None], side.local_nodes][..., None]
        across = member * (1 / count - np.eye(count))
        along = None
        if d == 3:
            ends = corners[np.array(topology[1])[column]]
            slopes = rules.slopes_at_nodes[side.local_nodes]
            tangents = np.einsum("fkdn,fd->fkn", slopes, ends[:, 1] - ends[:, 0])
            along = member * np.take_along_axis(tangents, side.local_nodes[:, None], axis=2)
        stencils.append((across, along))
    return stencils
