"""How all nodes move through an explicit step."""

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._common.reductions import largest
from ..._mesh.blending import blended
from ..._mesh.facets import FacetSide
from ..._mesh.plane.shapes import facet_nodes
from ..._mesh.reference import ReferenceMesh
from ..._mesh.status import Mode
from ..._mesh.table import CellTable, in_layers
from ..._operator.discretisation import Discretisation
from ..._physics.scales import Scales
from .directions import project
from .ends import OpenEnds
from .lowering import Lowering
from .plan import Planner
from .residual import residual_correction
from .scallops import smoothing_shifts
from .spacing import Spacing
from .velocity import FrontVelocity


class _Blend:
    """Lets the `trailing` ones of some cells' `nodes` follow the others."""

    def __init__(self, mesh: ReferenceMesh, nodes: Ints, trailing: Bools) -> None:
        kind, count = (mesh.cell_type, mesh.table.mesh_degree), nodes.shape[1]
        self._weights = blended(*kind, np.eye(count), ~trailing)[trailing][:, None]
        self._targets, self._sources = nodes[trailing], nodes[np.nonzero(trailing)[0]]

    def __call__(self, velocity: Floats) -> None:
        velocity[self._targets] = (self._weights @ velocity.take(self._sources, axis=0))[:, 0]


class Motion:
    """The fronts' nodes follow the state at every stage. The others keep one velocity a step.

    Attributes:
        bending: The cells whose shape may change by more than a linear map.
    """

    def __init__(self, setting: Discretisation, mesh: ReferenceMesh, planner: Planner) -> None:
        self._setting, self._mesh, self._planner = setting, mesh, planner
        solid = setting.conditions.are_walls[setting.conditions.on_facets(mesh)]
        self._fronts = FrontVelocity(mesh, setting.rules, setting.law, planner.fronts, solid)
        self._ends: OpenEnds | None = None
        if mesh.dimension == 2:
            kinds = np.where(solid, -1, setting.conditions.on_facets(mesh))
            data = setting.conditions.outside
            ends = OpenEnds(mesh, setting.rules, setting.law, planner.fronts, kinds, data)
            self._ends = ends if ends.exist else None
        bent = FacetSide(mesh, setting.rules, mesh.exterior[planner.bent_boundary])
        held = mesh.any_at_nodes(np.r_[planner.fronts.nodes, bent.nodes]) & ~mesh.is_vertex
        self.bending: Bools = held[mesh.cell_nodes].any(axis=1)
        # The inner nodes of the edges that leave a front keep their places between the vertices.
        driven = mesh.any_at_nodes(planner.fronts.nodes)
        if planner.moving_walls is not None:  # and so do those that leave a moving wall
            driven |= planner.moving_walls.nodes
            held |= planner.moving_walls.deforming & ~mesh.is_vertex
            self.bending = held[mesh.cell_nodes].any(axis=1)
        touching = mesh.cell_nodes[driven[mesh.cell_nodes].any(axis=1)]
        self._beside_fronts = _Blend(mesh, touching, ~(held | mesh.is_vertex)[touching])
        self._opening = mesh.table.status.mode is Mode.OPENING
        self._layers = np.flatnonzero(in_layers(mesh.table)[: mesh.owned])
        layer_nodes = mesh.cell_nodes[in_layers(mesh.table)]
        inside = np.zeros(layer_nodes.shape, bool)
        inside[:, setting.rules.node_element.entity_dofs[-1][0]] = True
        self._in_layers = _Blend(mesh, layer_nodes, inside)
        scalar = mesh.dimension == 2 and len(setting.law.components) == 1
        self._keeps_residual = scalar and planner.has_fronts

    def begin(
        self, table: CellTable, scales: Scales, time: float, dt: float, sensor: Floats
    ) -> tuple[Floats, Ints]:
        """Plan a step. Returns the first `velocity`, and a `FacetFlux` for each inner facet."""
        mesh, planner, nodes = self._mesh, self._planner, self._fronts.nodes
        jumps = planner.fronts.jumps(table.nodes, table.fields["state"], scales)
        directions = planner.directions(table, jumps)
        directions.front[self._fronts.carried] = np.eye(mesh.dimension)
        self._characteristic, self._scale = planner.characteristic, scales.state
        self._all_by_family = self._characteristic is not None and not mesh.comm.allreduce(
            not self._characteristic.mask[nodes].all()
        )
        self._young = table.fields["settling"] > 0
        closing = table.fields["closing"] if table.status.mode is Mode.CLOSING else None
        means = table.fields["state"][:, 0] * self._setting.rules.constant
        fluxes = self._fronts.begin(jumps, directions, scales, means, self._young, closing)
        self._placed = directions.front
        if self._ends is not None:
            self._ends.begin(table, jumps, self._young, scales, time, dt)
        self._lowering: Lowering | None = None
        self._spacing: Spacing | None = None
        span = max(dt, self._setting.cell_length(mesh, table) / max(scales.speed, 1e-300))
        if mesh.dimension > 1 and table.mesh_degree > 2:
            rough = self._young | (sensor > 0)
            self._lowering = Lowering(mesh, planner.fronts, rough, table.nodes, span)
        self._smoothing: Floats | float = 0.0
        unstable = mesh.dimension == 2 and table.mesh_degree > 1 and len(scales.state) > 1
        unstable &= not self._opening  # it would take a contact through its thin layers
        if unstable and largest(mesh.comm, sensor.any())[0]:
            shifts = smoothing_shifts(mesh, planner.fronts, table.nodes)
            self._smoothing = project(directions.front, shifts) / span  # a junction stays on a wall
        self._free = np.zeros((mesh.node_count, mesh.dimension))
        placed = mesh.at_nodes(
            self.velocity(table.nodes, table.fields["state"], sensor, time + dt / 2)
        )
        pushed = self._pushed(table.nodes, time + dt / 2)
        guess = dt * mesh.at_nodes(table.fields.get("velocity", 0 * table.nodes))
        follower = planner.follower(
            table, directions, dt * placed, guess, bending=False, pushed=dt * pushed
        )
        self._free = follower(dt * placed, 1.0) / dt - placed
        self._free[nodes] -= project(directions.front[nodes], self._free[nodes])
        velocity = self.velocity(table.nodes, table.fields["state"], sensor, time)
        if mesh.dimension > 1:
            self._fronts.upwind(fluxes, jumps, mesh.at_nodes(velocity))
        if mesh.dimension == 2 and table.mesh_degree > 2:
            rules = self._setting.rules
            self._spacing = Spacing(mesh, rules, planner.fronts, mesh.at_nodes(velocity))
        return velocity, fluxes

    def velocity(
        self, nodes: Floats, state: Floats, sensor: Floats, time: float, substep: float = 0.0
    ) -> Floats:
        """(cells, nodes, d) At a stage. Collective."""
        velocity = self._free + self._pushed(nodes, time)
        if not self._all_by_family:
            # A scalar law's front keeps what straightening does to it, and that keeps it rough.
            rough = np.maximum(sensor * (state.shape[2] > 1), self._young)
            velocity[self._fronts.nodes] = self._fronts(nodes, state, velocity, rough, substep)
            velocity += self._smoothing
        if self._ends is not None:
            velocity += self._ends.corrections(velocity, self._placed)
        if self._characteristic is not None:
            by_family = self._characteristic.mask
            riding = self._characteristic.velocities(
                nodes, 0 * velocity, state / self._scale, self._scale
            )
            velocity[by_family] = riding[by_family]
        if self._spacing is not None:
            velocity += self._spacing(nodes, velocity)
        if self._lowering is not None:
            self._lowering(velocity)
        self._beside_fronts(velocity)
        if self._opening:
            velocity += self._with_the_fronts(velocity, self._mesh.cell_nodes[self._layers])
            self._in_layers(velocity)
        return velocity.take(self._mesh.cell_nodes, axis=0)

    def corrected(self, rate: Floats, nodes: Floats, velocity: Floats, state: Floats) -> Floats:
        """The `rate` of the moments, with the `residual_correction` of a scalar law in 2D."""
        if self._keeps_residual:
            fronts = self._mesh, self._setting.rules, self._setting.law, self._planner.fronts
            rate += residual_correction(*fronts, nodes, velocity, state)
        return rate

    def rest_shapes(self, table: CellTable, nodes: Floats) -> Floats:
        """The field "rest" at new `nodes`. No shape of a growing layer is better than another."""
        if not self._opening:
            return table.fields["rest"]
        return np.where(in_layers(table)[:, None, None], nodes, table.fields["rest"])

    def _with_the_fronts(self, velocity: Floats, nodes: Ints) -> Floats:
        """What bends the diagonals of thin layers, with these cells' `nodes`, as their fronts bend.

        A layer's cell has a diagonal as facet 1 and a front as facet 2, both from its vertex 0.
        """
        degree, rates = self._mesh.table.mesh_degree, velocity[nodes]
        _, diagonal, front = facet_nodes(degree)
        bends = (rates - self._setting.rules.corner_basis @ rates[:, :3])[:, front]
        nearness = np.linspace(1, 0, degree + 1)[:, None]
        return self._mesh.sum_at_nodes(nodes[:, diagonal], nearness * bends)

    def _pushed(self, nodes: Floats, time: float) -> Floats | float:
        walls = self._planner.moving_walls
        return 0.0 if walls is None else walls.velocities(nodes, time)
