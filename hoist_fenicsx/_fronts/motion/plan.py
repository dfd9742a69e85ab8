"""Decides, for one step, which nodes the objective places and how all the others move."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.facets import FacetSide
from ..._mesh.reference import ReferenceMesh
from ..._mesh.status import Mode
from ..._mesh.table import CellTable, Front, in_layers
from ..._operator.discretisation import Discretisation
from ..._operator.interfaces import inner_interfaces
from ..._physics.jumps import Jumps
from ..._physics.scales import Scales
from ..facets import FrontFacets
from .directions import (
    Directions,
    are_bent,
    boundary_freedom,
    outline_normals,
    project,
    split_directions,
)
from .line import CharacteristicNodes, Stretching, between_fronts
from .moving_walls import MovingWalls
from .sliding import Sliding, find_sliding
from .still import still_nodes
from .surface import Following
from .unknowns import Unknowns

# Regularisation, relative to the objective's curvature. A line has no rough fronts to suppress.
# Along a front, and away from it, the objective is nearly flat, and nodes would jitter. All are
# empirical.
_LINE_STIFFNESS, _FRONT_STIFFNESS, _SLIDING_STIFFNESS = 1e-9, 1e-5, 1e-4
# Where the state is rough, its error would drown the facets' and slide their nodes at random.
# Empirical.
_ROUGHNESS_WEIGHT = 5.0
# In 2D and 3D the objective adds this many times the residual of the jump condition. The enriched
# residual alone lets contacts wander, since no wave carries their errors away. Both are empirical.
_SHOCK_EMPHASIS, _CONTACT_EMPHASIS = 1.0, 3.0
# On a line, a weaker jump's error in time counts in proportion to its strength. Empirical.
_FULL_STRENGTH = 0.5

type Follower = Callable[[Floats, float], Floats]


class Plan(NamedTuple):
    """The roles of the nodes and facets in a step."""

    directions: Directions
    unknowns: Unknowns
    moving: Bools  # the cells with a node that moves within a stage
    fluxes: Ints  # a `FacetFlux` for each inner facet
    emphasis: Floats | None  # for each cell, the weight of the jump condition in the objective
    characteristic: CharacteristicNodes | None
    importance: Floats  # (nodes, 1) the share, up to 1, with which a front's error counts
    length: float  # of a typical cell


class Planner:
    """Plans the steps on one mesh."""

    def __init__(self, setting: Discretisation, mesh: ReferenceMesh) -> None:
        rules, law, velocities = setting.rules, setting.law, setting.conditions.velocities
        conditions, walls = setting.conditions.on_facets(mesh), setting.walls_at(mesh, mesh.table)
        self._mesh, self._rules, self._law = mesh, rules, law
        self._optimise_all = setting.optimise_all
        self._remeshes = setting.edits_line or setting.remeshes  # so nodes may stay put in places
        fields = mesh.table.fields
        self.fronts = FrontFacets(mesh, rules, law, fields["fronts"])
        self.has_fronts: bool = mesh.comm.allreduce(len(self.fronts.rows)) > 0
        normals = outline_normals(mesh, rules, conditions)
        self._freedom = boundary_freedom(mesh, rules, conditions, normals)
        self.bent_boundary = are_bent(normals[: len(mesh.exterior)])
        self.moving_walls: MovingWalls | None = None
        pushed = np.zeros(mesh.node_count, bool)
        if any(velocities):
            self.moving_walls = MovingWalls(mesh, rules, conditions, velocities, self._freedom)
            self._freedom, pushed = self.moving_walls.freedom, self.moving_walls.nodes
        self.moves = self.has_fronts or self.moving_walls is not None
        held = mesh.interior[inner_interfaces(mesh, rules, law), 0]
        self._freedom[mesh.any_at_nodes(FacetSide(mesh, rules, held).nodes)] = 0
        self.characteristic: CharacteristicNodes | None = None
        self._by_family = np.zeros(mesh.node_count, bool)
        self._driven = mesh.any_at_nodes(self.fronts.nodes) | pushed
        self._stretching: Stretching | None = None
        self._following: Following | None = None
        self._emphasis: Floats | None = None
        self.sliding: Sliding | None = None
        if mesh.dimension > 1:
            if self.moves:
                on_front = mesh.any_at_nodes(self.fronts.nodes)
                self.sliding = find_sliding(
                    mesh, rules, walls, self.bent_boundary, on_front, pushed
                )
                self._following = Following(mesh, rules, self.fronts, self.sliding, pushed)
            if self.has_fronts:
                at_contact = (fields["fronts"] == Front.CONTACT).any(axis=1)
                self._emphasis = np.where(at_contact, _CONTACT_EMPHASIS, _SHOCK_EMPHASIS)
            return

        families = fields["families"]
        if law.only_carries:  # a mesh that the law carries along too has the least error
            on_front = mesh.any_at_nodes(self.fronts.nodes)
            fixed = pushed | (self._freedom[:, 0, 0] == 0)
            families = np.where(between_fronts(mesh, on_front, fixed)[:, None], 0, families)
        characteristic = CharacteristicNodes(mesh, rules, law, families)
        if characteristic.exist:
            self.characteristic, self._by_family = characteristic, characteristic.mask
        self._driven |= self._by_family
        if (still := self.still(mesh.table)) is not None:
            self._freedom[still] = 0
        constrained = self._driven | (self._freedom[:, 0, 0] == 0)
        self._stretching = Stretching(mesh, fields["rest"], constrained)

    def still(self, table: CellTable) -> Bools | None:
        """See `still_nodes`. A line keeps those of its first table. Collective."""
        if not self._remeshes:
            return None
        table = self._mesh.table if self._mesh.dimension == 1 else table
        return still_nodes(self._mesh, self._rules, self._law, table, self._driven)

    def plan(self, table: CellTable, scales: Scales, length: float) -> Plan:
        """The plan for a step that starts from `table`, with cells of typical `length`."""
        mesh = self._mesh
        jumps = self.fronts.jumps(table.nodes, table.fields["state"], scales)
        directions = self.directions(table, jumps)
        roughness = np.zeros(mesh.node_count)
        if self._following is not None:
            roughness = self._following.roughness(table, scales, jumps)
        if self.characteristic is not None:
            self.characteristic.hold(table)
        unknowns = self._unknowns(table, directions, roughness, length)
        return Plan(
            directions,
            unknowns,
            moving=unknowns.observed | (mesh.dimension == 1),
            fluxes=self.fronts.fluxes(jumps),
            emphasis=self._emphasis,
            characteristic=self.characteristic,
            importance=self._importance(jumps),
            length=length,
        )

    def directions(self, table: CellTable, jumps: Jumps) -> Directions:
        """Which way the fronts place each node, and which way it is free."""
        freedom, young = self.freedom_in(table), table.fields["settling"] > 0
        directions = split_directions(self._mesh, self.fronts, jumps, freedom, young)
        if table.status.mode is Mode.OPENING:  # the least slide would take a node through a layer
            mesh, nodes = self._mesh, self.fronts.nodes
            # But an end slides along its boundary, and would run over the inner nodes beside it.
            ending = ~(np.trace(freedom, axis1=1, axis2=2) > 1.5)[nodes].all(axis=1)
            trailing = mesh.any_at_nodes(nodes[ending]) & ~mesh.is_vertex
            directions.free[mesh.any_at_nodes(mesh.cell_nodes[in_layers(table)]) & ~trailing] = 0
        if (still := self.still(table)) is not None:
            directions.free[still] = 0
        return directions

    def pinned(self, table: CellTable) -> Bools:
        """(front facets, k) Which nodes of the fronts the boundary holds still."""
        return np.asarray(~self.freedom_in(table)[self.fronts.nodes].any(axis=(2, 3)))

    def follower(
        self,
        table: CellTable,
        directions: Directions,
        front_shift: Floats,
        guess: Floats,
        *,
        bending: bool = True,
        pushed: Floats | float = 0.0,
    ) -> Follower:
        """How the other nodes move in a step that shifts the fronts by about `front_shift`.

        Args:
            bending: Whether edges off the fronts may bend.
            pushed: About the shift of the nodes on moving walls.

        Returns:
            A function from the fronts' shift, and the fraction of the step, to that of all nodes.
        """
        if self._stretching is not None:
            return self._stretching.complete
        if self._following is None:
            return lambda shift, fraction: shift
        placed = project(directions.front, front_shift) + pushed
        self._following.plan(table, placed, guess, directions.free, bending)
        return self._following.complete

    def freedom_in(self, table: CellTable) -> Floats:
        """(nodes, d, d) Projects on the directions that the boundary allows. Collective."""
        if self._following is None:
            return self._freedom
        return self._following.freedom(table, self._freedom)

    def _importance(self, jumps: Jumps) -> Floats:
        """On a line, the place of a kink or a weak jump matters little, and is full of noise."""
        if self._mesh.dimension > 1:
            return np.ones((self._mesh.node_count, 1))
        shares = np.minimum(jumps.strengths / _FULL_STRENGTH, 1)
        return self._mesh.sum_at_nodes(self.fronts.nodes, shares[..., None])

    def _unknowns(
        self, table: CellTable, directions: Directions, roughness: Floats, length: float
    ) -> Unknowns:
        mesh = self._mesh
        placed = directions.on_front | self._optimise_all
        placed[placed] = (directions.front[placed] + directions.free[placed]).any(axis=(1, 2))
        placed &= ~self._by_family
        nodes = np.flatnonzero(placed[: mesh.owned_nodes])
        roles, axes = np.linalg.eigh(2 * directions.front[nodes] + directions.free[nodes])
        across, free = roles > 1.5, (roles > 0.5) & (roles < 1.5)
        sliding = free & (directions.on_front & ~mesh.is_vertex)[nodes, None]
        held = _SLIDING_STIFFNESS + np.minimum(_ROUGHNESS_WEIGHT * roughness[nodes, None], 1) ** 2
        stiffness = np.where(across, _FRONT_STIFFNESS, held)
        if mesh.dimension == 1:
            stiffness[:] = _LINE_STIFFNESS
        used, ballast = across | sliding, np.zeros_like(stiffness)
        if self._optimise_all:
            ballast = ~used * self._free_ballast(table, length)[nodes]
            used |= free
        extension = None if self._stretching is None else self._stretching.extension
        observed = placed[mesh.cell_nodes].any(axis=1)
        total = mesh.comm.allreduce(int(used.sum()))
        axes = length * axes * used[:, None]
        return Unknowns(nodes, axes, stiffness, ballast, extension, observed, total)

    def _free_ballast(self, table: CellTable, length: float) -> Floats:
        """(nodes, 1) Like a stiffness matrix weighted by 1 / volume, it protects small cells."""
        mesh, sizes = self._mesh, self._rules.sizes(table.fields["volume"])
        nodes = mesh.cell_nodes[: mesh.owned]
        widths = np.maximum(sizes[: mesh.owned] ** (1 / mesh.dimension), 1e-6 * length)
        terms = np.broadcast_to((length / widths[:, None, None]) ** 2, (*nodes.shape, 1))
        return mesh.sum_at_nodes(nodes, terms) / 2**mesh.dimension
