"""Motion in two and three dimensions: the nodes that the fronts do not place."""

from functools import cached_property

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._common.reductions import largest
from ..._mesh.blending import blended
from ..._mesh.cell_rules import CellRules
from ..._mesh.facets import both_sides
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import CellTable, Front
from ..._physics.jumps import Jumps
from ..._physics.scales import Scales
from ..facets import FrontFacets
from .directions import project
from .sliding import Sliding
from .smoothing import Smoother, VertexSmoother

# The share of their offset along the facet that the inner nodes of a front keep through a step.
# Empirical.
_OFFSET_KEPT = 0.98
# Above this mesh degree a cell keeps its order only if its map is smooth. The least distortion is
# found too roughly for that, so the inner nodes just follow the vertices and the fronts.
_FREELY_BENT = 2
# They do so until the fronts' bends leave a part of a cell this share of its volume, which is the
# margin of a fair triangle. The other edges then give way.
_PINCHED = 0.43


class Following:
    """Smooths a mesh around its moving fronts, and slides nodes along curved walls.

    Args:
        pushed: The nodes on walls that move.
    """

    def __init__(
        self,
        mesh: ReferenceMesh,
        rules: CellRules,
        fronts: FrontFacets,
        sliding: Sliding | None,
        pushed: Bools,
    ) -> None:
        self._mesh, self._rules, self._fronts = mesh, rules, fronts
        at_front = (mesh.table.fields["fronts"] != Front.NONE).any(axis=1)
        beside = np.delete(mesh.interior, fronts.rows, axis=0)
        self._beside = both_sides(mesh, rules, beside[at_front[beside[:, :, 0]].any(axis=1)])
        self._sliding = sliding
        held = mesh.is_vertex | mesh.any_at_nodes(fronts.nodes) | pushed
        held |= sliding is not None and sliding.nodes
        self._leading = mesh.cell_nodes[(held & ~mesh.is_vertex)[mesh.cell_nodes].any(axis=1)]
        self._held = held[self._leading]

    def freedom(self, table: CellTable, on_flat_boundaries: Floats) -> Floats:
        """The projectors of `boundary_freedom`, with the tangents of curved walls added."""
        if self._sliding is None:
            return on_flat_boundaries
        freedom = on_flat_boundaries.copy()
        freedom[self._sliding.nodes] = self._sliding.freedom(table)
        return freedom

    def roughness(self, table: CellTable, scales: Scales, jumps: Jumps) -> Floats:
        """(nodes,) The jumps on the other facets of a front's cells, relative to its own."""
        one, other = (side.states(table.fields["state"]) for side in self._beside)
        steps = np.linalg.norm((one - other) / scales.state, axis=2).mean(axis=1)
        cells = np.concatenate([side.cells for side in self._beside])
        sums = np.bincount(cells, np.tile(steps, 2), len(table)).astype(float)
        sums = self._mesh.share_cells(sums[:, None], add=True)[:, 0]
        shares = sums[np.stack([side.cells for side in self._fronts.sides])].mean(axis=0)
        shares /= self._mesh.dimension
        terms = np.broadcast_to(shares[:, None], jumps.strengths.shape), jumps.strengths
        sums = self._mesh.sum_at_nodes(self._fronts.nodes, np.dstack(terms))
        return np.asarray(sums[:, 0] / (sums[:, 1] + 1e-12))

    def plan(
        self, table: CellTable, placed: Floats, guess: Floats, free: Floats, bending: bool
    ) -> None:
        """Set the motion for a step in which the fronts' nodes shift by about `placed`."""
        if self._sliding is not None:
            self._wall_points = self._mesh.at_nodes(table.nodes)[self._sliding.nodes]

        def follow(smoother: Smoother | VertexSmoother, kept: float) -> None:
            shift = smoother.follow(table.nodes, table.fields["rest"], placed, guess, free)
            self._free_shift = shift + project(free, self._recentring(table, placed + shift, kept))

        self._blends = self._rules.mesh_degree > _FREELY_BENT
        if self._blends or not bending:
            # With no objective to set them, offsets are errors, which a high degree cannot bear.
            follow(self._vertex_smoother, 0.0 if self._blends and not bending else _OFFSET_KEPT)
        if bending and (not self._blends or self._is_pinched(table, self.complete(placed, 1.0))):
            self._blends = False
            follow(self._smoother, _OFFSET_KEPT)

    def complete(self, shift: Floats, fraction: float) -> Floats:
        """The shift of every node at a `fraction` of the step, given that of the fronts.

        Free nodes keep one velocity through a step, which costs no order in time.
        """
        shift = shift + fraction * self._free_shift
        if (sliding := self._sliding) is not None:
            feet = sliding.feet(self._wall_points + shift[sliding.nodes])
            shift[sliding.nodes] = feet - self._wall_points
        if self._blends:
            nodes, held, rules = self._leading, self._held, self._rules
            following = blended(rules.cell_type, rules.mesh_degree, shift[nodes], held)
            shift[nodes[~held]] = following[~held]
            self._mesh.share_nodes(shift)
        return shift

    def _is_pinched(self, table: CellTable, shift: Floats) -> bool:
        """Whether bends have squeezed any cell, beyond what its vertices do. Collective."""
        rules, rest, corners = self._rules, table.fields["rest"], table.vertices.shape[1]
        nodes = table.nodes + shift[self._mesh.cell_nodes]
        unbent = rest + rules.corner_basis @ (nodes - rest)[:, :corners]
        ratios = rules.lattice_determinants(nodes) / rules.lattice_determinants(unbent)
        return bool(largest(self._mesh.comm, not (ratios > _PINCHED).all())[0])

    @cached_property
    def _smoother(self) -> Smoother:
        return Smoother(self._mesh, self._rules)

    @cached_property
    def _vertex_smoother(self) -> VertexSmoother:
        return VertexSmoother(self._mesh, self._rules)

    def _recentring(self, table: CellTable, shift: Floats, kept: float) -> Floats:
        """What brings the inner nodes of front facets back to their places between the vertices.

        Those places decide how well a facet fits a curve, so the objective sets them. Smoothing
        would slide the nodes away.
        """
        mesh, side = self._mesh, self._fronts.sides[0]
        nodes = (1 - kept) * table.nodes[side.cells] + shift[mesh.cell_nodes[side.cells]]
        gaps = self._rules.corner_basis @ nodes[:, : table.vertices.shape[1]] - nodes
        gaps = np.take_along_axis(gaps, side.local_nodes[..., None], axis=1)
        sums = mesh.sum_at_nodes(side.nodes, np.dstack([gaps, np.ones(side.nodes.shape)]))
        return np.asarray(sums[:, :-1] / np.maximum(sums[:, -1:], 1))
