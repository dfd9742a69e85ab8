"""Splits each node's motion into what boundaries forbid, what fronts decide and what is free."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._common.reductions import largest
from ..._mesh.cell_rules import CellRules
from ..._mesh.facets import FacetSide
from ..._mesh.periodic import MATCH
from ..._mesh.plane.walls import Walls
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import in_layers
from ..._physics.jumps import Jumps
from ..facets import FrontFacets
from ..soundness import NARROWEST_WEDGE

# Normals that differ by less than this angle belong to one flat piece of the boundary.
_FLAT = 1e-6
# A front that turns by more than this angle at a node has a corner there. Straight facets turn at
# every node of a smooth front, so they get more room. Both are empirical.
_CORNER, _POLYGON_CORNER = np.radians(20), np.radians(45)
# A junction is placed by the fronts along which the flow runs into it. Those that leave it only say
# what these leave open, so their jump condition has the first weight. A jagged one gets the second
# too. A front's kink then outweighs a new branch from about 18 degrees on.
_LEAVING, _YOUNG = 0.15, 0.3


class Directions(NamedTuple):
    """For each node of this rank, ghosts included.

    Attributes:
        front: (nodes, d, d) Projects on the directions in which fronts place the node.
        free: (nodes, d, d) Projects on those in which it follows the smoothing.
        velocity: (nodes, d) Its Rankine-Hugoniot velocity, in the front's directions.
        on_front: (nodes,)
        weights: (facets, k) How much each front's jump condition counts at its nodes.
    """

    front: Floats
    free: Floats
    velocity: Floats
    on_front: Bools
    weights: Floats


def outline_normals(mesh: ReferenceMesh, rules: CellRules, conditions: Ints) -> Floats:
    """(facets, k, d) Those of `mesh.outline` at rest. Collective."""
    rest = mesh.table.fields["rest"]
    if mesh.dimension == 2:
        return Walls(mesh, rules, conditions, rest).normals
    side = FacetSide(mesh, rules, mesh.outline)
    return side.normals(rest) if mesh.dimension > 1 else np.ones((len(side), 1, 1))


def are_bent(normals: Floats) -> Bools:
    """Which of the facets with these `outline_normals` are."""
    return np.asarray(np.ptp(normals, axis=1).max(axis=1) > _FLAT)


def boundary_freedom(
    mesh: ReferenceMesh, rules: CellRules, conditions: Ints, normals: Floats
) -> Floats:
    """(nodes, d, d) Projects on the directions that leave the domain and its conditions alone."""
    d = mesh.dimension
    side, conditions = FacetSide(mesh, rules, mesh.outline), mesh.on_outline(conditions)
    # A node answers for all the normals of its facets, so that a curved facet holds it.
    spread = np.einsum("fki,fkj->fij", normals, normals).reshape(len(side), d * d)
    terms = np.c_[spread, np.ones(len(side)), conditions, conditions**2]
    sums = mesh.sum_at_nodes(side.nodes, np.repeat(terms[:, None], side.nodes.shape[1], axis=1))
    count, total, squares = sums[:, -3:].T

    freedom = np.tile(np.eye(d), (mesh.node_count, 1, 1))
    outer = count > 0
    sizes, axes = np.linalg.eigh(sums[outer, :-3].reshape(-1, d, d))
    periodic = mesh.any_at_nodes(side.nodes[len(mesh.exterior) :])[outer, None]
    sliding = sizes < np.where(periodic, MATCH, _FLAT) ** 2 * sizes[:, -1:]
    between_conditions = (count * squares != total**2)[outer]
    sliding[between_conditions & (sliding.sum(axis=1) == d - 1)] = False
    freedom[outer] = (axes * sliding[:, None]) @ axes.transpose(0, 2, 1)
    return freedom


def split_directions(
    mesh: ReferenceMesh, fronts: FrontFacets, jumps: Jumps, freedom: Floats, young: Bools
) -> Directions:
    """Fronts place their nodes along their normals, and leave them free to slide along.

    Args:
        young: The cells at fronts that have yet to straighten.
    """
    d, normals = mesh.dimension, jumps.normals
    terms = np.concatenate(
        [
            (normals[..., None] * normals[..., None, :]).reshape(*fronts.nodes.shape, d * d),
            normals * jumps.speeds[..., None],
            np.ones((*fronts.nodes.shape, 1)),
        ],
        axis=2,
    )
    sums = mesh.sum_at_nodes(fronts.nodes, terms)
    on_front = sums[:, -1] > 0
    allowed, count = freedom[on_front], sums[on_front, -1]
    sizes, axes = np.linalg.eigh(allowed @ sums[on_front, : d * d].reshape(-1, d, d) @ allowed)
    corner = np.full((len(count), 1), _CORNER if mesh.table.mesh_degree > 1 else _POLYGON_CORNER)
    if d == 2:  # a junction that was free to slide would fall behind, and its wedge would close
        layered = mesh.any_at_nodes(mesh.cell_nodes[in_layers(mesh.table)])  # their tips stay
        corner[(count > 2) & ~layered[on_front]] = NARROWEST_WEDGE
    placed = sizes > np.maximum(np.tan(corner / 2) ** 2 * sizes[:, -1:], 1e-4 * count[:, None])
    along_axes = np.einsum("nij,ni->nj", axes, sums[on_front, d * d : -1])

    front, free = np.zeros_like(freedom), freedom.copy()
    velocity = np.zeros((mesh.node_count, d))
    front[on_front] = (axes * placed[:, None]) @ axes.transpose(0, 2, 1)
    free[on_front] -= front[on_front]
    velocity[on_front] = np.einsum("nij,nj->ni", axes, placed * along_axes / (sizes + ~placed))
    weights = np.ones(fronts.nodes.shape)
    if d == 2:
        junctions = sums[:, -1] + (np.trace(freedom, axis1=1, axis2=2) < 1.5) > 2
        if largest(mesh.comm, junctions.any())[0]:
            weights = np.where(junctions[fronts.nodes], _heeded(fronts, jumps, velocity, young), 1)
            weighted = mesh.sum_at_nodes(fronts.nodes, terms * weights[..., None] ** 2)[junctions]
            own = front[junctions]
            matrices = own @ weighted[:, :4].reshape(-1, 2, 2) @ own + np.eye(2) - own
            velocity[junctions] = np.linalg.solve(matrices, own @ weighted[:, 4:6, None])[..., 0]
        # Nothing says where a front that fades away ends, so its tip stays.
        free[mesh.is_vertex & (sums[:, -1] == 1)] = 0
    return Directions(front, free, velocity, on_front, weights)


def _heeded(fronts: FrontFacets, jumps: Jumps, velocity: Floats, young: Bools) -> Floats:
    """(facets, k) The weights at junctions, which move at about `velocity`."""
    flows = jumps.law.mean_wave_velocity(jumps.states, jumps.points).mean(axis=0)
    onward = jumps.points.mean(axis=1, keepdims=True) - jumps.points
    leaving = ((flows - velocity[fronts.nodes]) * onward).sum(axis=2) > 0
    new = young[fronts.sides[0].cells] & young[fronts.sides[1].cells]
    return np.where(leaving, _LEAVING, 1) * np.where(new, _YOUNG, 1)[:, None]


def project(projectors: Floats, vectors: Floats) -> Floats:
    """Apply each node's matrix to its vector."""
    return np.asarray(np.einsum("nij,nj->ni", projectors, vectors))
