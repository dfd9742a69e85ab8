"""How all nodes move with those of the shocks, in a Newton step towards a steady state."""

import numpy as np
from petsc4py import PETSc

from ..._common.arrays import Bools, Floats
from ..._mesh.blending import blended
from ..._mesh.facets import FacetSide
from ..._mesh.space.shapes import norm, unit
from ..._mesh.table import CellTable
from ..._operator.discretisation import Discretisation
from ..._operator.linear import block_matrix
from ..._physics.jumps import Jumps
from ..._physics.scales import Scales
from ..._remesh.remesher import wall_layers
from ..grid import Grid
from .directions import project
from .kinks import Kinks
from .rims import Rims

# Jacobi's sweeps that spread the shocks' motion, over about the root of as many cells. Remeshing
# clears up what they leave.
_SWEEPS = 16
# The weakest shock's kinks are still damped at this share of the waves' speed. Empirical.
_LEAST_GAIN = 0.1
# A shock counts as oblique if this share of the flow runs along it.
OBLIQUE = 0.3


class SteadyMotion:
    """A map from the unknowns y to every node's shift, about the nodes of `table`. Collective.

    Each unknown moves one node across its shock; where shocks cross, a node has two. Boundary
    layers stay where they are.

    Args:
        sizes: (cells,) A unit of y moves a node by that of the cells around it.

    Attributes:
        count: The number of this rank's unknowns.
    """

    def __init__(
        self, setting: Discretisation, grid: Grid, table: CellTable, scales: Scales, sizes: Floats
    ) -> None:
        self._mesh, self._rules = mesh, rules = grid.mesh, setting.rules
        jumps = grid.fronts.jumps(table.nodes, table.fields["state"], scales)
        still, self._start = mesh.any_at_nodes(mesh.cell_nodes[wall_layers(table)]), table.nodes
        d, fronts, normals = mesh.dimension, grid.fronts.nodes, jumps.normals
        products = (normals[..., None] * normals[..., None, :]).reshape(*fronts.shape, d * d)
        flows = setting.law.mean_wave_velocity(jumps.states[0], jumps.points)
        sums = mesh.sum_at_nodes(fronts, np.dstack([products, flows, np.ones(fronts.shape)]))
        counts, freedom = sums[:, -1], grid.planner.freedom_in(table).copy()
        freedom[still & (counts == 0)] = 0
        outer = FacetSide(mesh, rules, mesh.exterior)
        self._kinks = None
        if d > 1:
            side = FacetSide(mesh, rules, mesh.interior[grid.fronts.rows, 0])
            rims = Rims(mesh, rules, side)
            shared, in_open = rims.counts(), rims.counts(mesh.exterior) == 0
            leaving = _leaving(setting, table, side, rims, jumps)
            # Wrinkles run along a shock, so nothing on it can place the rim that they come from.
            source = (shared == 1) & in_open & (leaving < -OBLIQUE)
            freedom[
                mesh.any_at_nodes(side.nodes[(rims.members & source[..., None]).any(axis=1)])
            ] = 0
            walls = setting.conditions.are_walls[setting.conditions.on_facets(mesh)]
            feet = (shared == 1) & (rims.counts(mesh.exterior[walls]) > 0) & (leaving < OBLIQUE)
            # Straight facets can follow a bend only by their kinks.
            joints = (shared == 2) & in_open & (rules.mesh_degree > 1)
            speeds = np.full(len(joints), scales.speed)
            if d == 3:
                # Coarse faces of a smooth surface meet at far larger kinks than a curve's edges do,
                # which would push a weak shock away. So it takes the jump of its own waves' speed.
                speeds = np.subtract(*jumps.averaged().wave_speeds).max(axis=1)
                speeds = np.maximum(speeds, _LEAST_GAIN * scales.speed)
            self._kinks = Kinks(mesh, rules, side, rims, feet | joints, speeds)

        at = np.flatnonzero(counts)
        spreads, axes = np.linalg.eigh(
            freedom[at] @ sums[at, : d * d].reshape(-1, d, d) @ freedom[at]
        )
        placed = spreads > 1e-4 * counts[at, None]
        placed[:, :-1] &= (d == 2) & (counts[at, None] > 2)
        rows, columns = np.nonzero(placed & (at < mesh.owned_nodes)[:, None])
        self._nodes, self._axes, self.count = at[rows], axes[rows, :, columns], len(rows)
        # They all point downstream, so that the factors of one step serve the next.
        self._axes[(self._axes * sums[self._nodes, d * d : -1]).sum(axis=1) < 0] *= -1
        self._free = freedom.copy()
        self._free[at] = 0
        self._across = np.zeros_like(freedom)
        self._across[at] = (axes * placed[:, None]) @ axes.transpose(0, 2, 1)

        self._corners = mesh.cell_nodes[: mesh.owned, : table.vertices.shape[1]]
        self._on_front, self._points = counts > 0, mesh.at_nodes(table.nodes)
        self._degrees = np.maximum(self._spread(np.ones((mesh.node_count, 1))), 1)
        own = mesh.cell_nodes[: mesh.owned]
        terms = np.broadcast_to(
            np.c_[sizes, np.ones(len(sizes))][: mesh.owned, None], (*own.shape, 2)
        )
        self._sizes = np.divide(*mesh.sum_at_nodes(own, terms)[self._nodes].T)
        self._walls = grid.planner.sliding
        bent = mesh.any_at_nodes(outer.nodes[grid.planner.bent_boundary])
        self._sliding = bent & freedom.any(axis=(1, 2))
        if self._walls is not None:  # the nodes lie a little off it, and must not jump on to it
            self._feet = self._walls.feet(self._points[self._walls.nodes])
        self._held = (mesh.is_vertex | self._on_front | bent)[mesh.cell_nodes]
        self._between = ~mesh.is_vertex & (self._on_front | self._sliding)
        self._tangents = (freedom - self._across)[self._between]

    def __call__(self, y: Floats) -> Floats:
        """(nodes, d)"""
        mesh, rules = self._mesh, self._rules
        placed = np.zeros_like(self._points)
        np.add.at(placed, self._nodes, (y * self._sizes)[:, None] * self._axes)
        shift = placed = mesh.share_nodes(placed)
        for _ in range(_SWEEPS):
            shift = placed + project(self._free, self._spread(shift) / self._degrees)
        corners = shift[mesh.cell_nodes[:, : self._corners.shape[1]]]
        linear = mesh.at_nodes(rules.corner_basis @ corners)
        shift[self._between] = placed[self._between] + project(
            self._tangents, linear[self._between]
        )
        if self._walls is not None:
            on_walls = self._walls.nodes
            moves = self._walls.feet((self._points + shift)[on_walls]) - self._feet
            shift[on_walls & self._sliding] = moves[self._sliding[on_walls]]
        whole = blended(rules.cell_type, rules.mesh_degree, shift[mesh.cell_nodes], self._held)
        return mesh.share_nodes(mesh.at_nodes(whole))

    def unknowns_of(self, cells: Bools) -> Bools:
        """Which lie on these cells. Collective."""
        return self._mesh.any_at_nodes(self._mesh.cell_nodes[cells])[self._nodes]

    def rows(self, residuals: Floats, shift: Floats) -> Floats:
        """The unknowns' own, from the owned nodes' residuals after a shift."""
        if self._kinks is not None:
            residuals = residuals + self._kinks.rows(self._start + shift[self._mesh.cell_nodes])
        return np.asarray((residuals[self._nodes] * self._axes).sum(axis=1))

    def reduced(
        self, by_shift: PETSc.Mat, by_state: PETSc.Mat, own: PETSc.Mat
    ) -> tuple[PETSc.Mat, PETSc.Mat, PETSc.Mat]:
        """Jacobians with the nodes' columns, rows and both; for the unknowns' own nodes alone."""
        mesh, d = self._mesh, self._mesh.dimension
        if self._kinks is not None:
            self._kinks.add_derivative(own, self._start)
        rows, columns = np.arange(self.count)[:, None], self._nodes[:, None] * d + np.arange(d)
        tested, moved = (
            block_matrix(mesh.petsc_comm, (self.count, mesh.owned_nodes * d), rows, columns, axes)
            for axes in (self._axes[:, None], self._axes[:, None] * self._sizes[:, None, None])
        )
        moved = moved.transpose()
        return by_shift.matMult(moved), tested.matMult(by_state), tested.matMult(own).matMult(moved)

    def _spread(self, values: Floats) -> Floats:
        """For each vertex, the sum over its cells of their vertices' mean."""
        means = values[self._corners].mean(axis=1, keepdims=True)
        return self._mesh.sum_at_nodes(self._corners, means.repeat(self._corners.shape[1], axis=1))


def _leaving(
    setting: Discretisation, table: CellTable, side: FacetSide, rims: Rims, jumps: Jumps
) -> Floats:
    """(facets, rims) The share of the flow that runs out of a facet over each."""
    points, shares = (
        side.points(table.nodes),
        rims.members / rims.members.sum(axis=2, keepdims=True),
    )
    flows = setting.law.mean_wave_velocity(jumps.states, jumps.points).mean(axis=2)[:, :, None]
    outward = shares @ points - points.mean(axis=1, keepdims=True)
    along = unit(rims.along @ setting.rules.centre_slopes[0] @ table.nodes[side.cells])
    outward = unit(outward - np.vecdot(outward, along)[..., None] * along)
    return np.asarray(np.vecdot(flows[0], outward) / (norm(flows).max(axis=0) + 1e-300))
