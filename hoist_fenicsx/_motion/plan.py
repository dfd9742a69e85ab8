"""Decides, for one step, which nodes the objective places and how all the others move."""

from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._laws.traced import TracedLaw
from .._mesh.cell_rules import CellRules
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable
from .._scales import Scales
from .._stage.jacobians import Unknowns
from .directions import Directions, boundary_freedom, project, split_directions
from .fronts import FrontFacets
from .line import Guides, Stretching
from .smoothing import Smoother, SteadyMotion

# Regularisation, relative to the objective's largest curvature. A line has no rough fronts to
# suppress. Away from fronts the objective is nearly flat, and the nodes would jitter and tangle.
_LINE_STIFFNESS, _FRONT_STIFFNESS, _FREE_STIFFNESS = 1e-9, 1e-5, 1e-2


class Plan(NamedTuple):
    """The roles of the nodes and facets in a step."""

    directions: Directions
    unknowns: Unknowns
    moving: Bools  # the cells with a node that moves within a stage
    fluxes: Ints  # a `FacetFlux` for each inner facet
    guides: Guides | None
    length: float  # of a typical cell


class Planner:
    """Plans the steps on one mesh.

    Args:
        conditions: For each row of `mesh.exterior`, the index of its boundary condition.
        optimise_all: Whether every node is an unknown, rather than the fronts' alone.
    """

    def __init__(
        self,
        mesh: ReferenceMesh,
        rules: CellRules,
        law: TracedLaw,
        conditions: Ints,
        optimise_all: bool,
    ) -> None:
        self._mesh, self._rules, self._optimise_all = mesh, rules, optimise_all
        fields = mesh.table.fields
        self.fronts = FrontFacets(mesh, rules, law, fields["fronts"])
        self.has_fronts: bool = mesh.comm.allreduce(len(self.fronts.rows)) > 0
        self._freedom = boundary_freedom(mesh, rules, conditions)
        self._guides: Guides | None = None
        self._guided = np.zeros(mesh.node_count, bool)
        if mesh.dimension > 1:
            self._smoother = Smoother(mesh, rules) if self.has_fronts else None
            return

        families = fields["families"]
        if self.has_fronts and mesh.table.periodic and law.only_carries:
            # With no boundary to hold them, all nodes can ride along, which is most accurate.
            families = np.zeros_like(families)
        guides = Guides(mesh, rules, law, families)
        if guides.exist:
            self._guides, self._guided = guides, guides.guided
        anchored = mesh.any_at_nodes(self.fronts.nodes) | (self._freedom[:, 0, 0] == 0)
        self._stretching = Stretching(mesh, fields["rest"], anchored | self._guided)

    def plan(self, table: CellTable, scales: Scales, length: float) -> Plan:
        """The plan for a step that starts from `table`, with cells of typical `length`."""
        mesh = self._mesh
        jumps = self.fronts.jumps(table.nodes, table.fields["state"], scales)
        directions = split_directions(mesh, self.fronts, jumps, self._freedom)

        placed = directions.front.any(axis=(1, 2))
        if self._optimise_all:
            placed |= directions.free.any(axis=(1, 2))
        placed &= ~self._guided
        nodes = np.flatnonzero(placed[: mesh.owned_nodes])
        roles, axes = np.linalg.eigh(2 * directions.front[nodes] + directions.free[nodes])
        used = roles > (0.5 if self._optimise_all else 1.5)
        stiffness = np.full(
            roles.shape, _FRONT_STIFFNESS if mesh.dimension > 1 else _LINE_STIFFNESS
        )
        if self._optimise_all:
            stiffness = np.where(roles > 1.5, stiffness, self._free_stiffness(table, length)[nodes])
        observed = placed[mesh.cell_nodes].any(axis=1)
        extension = None
        if mesh.dimension == 1 and not self._optimise_all:
            extension = self._stretching.extension
        unknowns = Unknowns(
            nodes,
            length * axes * used[:, None],
            stiffness,
            extension,
            observed,
            mesh.comm.allreduce(int(used.sum())),
        )
        moving = observed | (mesh.dimension == 1)
        return Plan(directions, unknowns, moving, self.fronts.fluxes(jumps), self._guides, length)

    def follower(
        self, table: CellTable, plan: Plan, front_shift: Floats, guess: Floats
    ) -> Stretching | SteadyMotion:
        """How the other nodes move in a step that shifts the fronts by about `front_shift`."""
        if self._mesh.dimension == 1:
            return self._stretching
        if self._smoother is None:
            return SteadyMotion(np.zeros_like(front_shift))
        placed, free = project(plan.directions.front, front_shift), plan.directions.free
        return SteadyMotion(
            self._smoother.follow(table.nodes, table.fields["rest"], placed, guess, free)
        )

    def _free_stiffness(self, table: CellTable, length: float) -> Floats:
        """(nodes, 1) Like a stiffness matrix weighted by 1 / volume, it protects small cells."""
        mesh, sizes = self._mesh, self._rules.sizes(table.fields["volume"])
        nodes = mesh.cell_nodes[: mesh.owned]
        widths = np.maximum(sizes[: mesh.owned] ** (1 / mesh.dimension), 1e-6 * length)
        terms = np.broadcast_to((length / widths[:, None, None]) ** 2, (*nodes.shape, 1))
        return _FREE_STIFFNESS * mesh.sum_at_nodes(nodes, terms) / 2**mesh.dimension
