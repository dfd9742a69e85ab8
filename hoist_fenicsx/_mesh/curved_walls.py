"""Takes points from a curved boundary to the facets that only approximate it."""

import basix
import numpy as np

from .._common.arrays import Floats, Ints
from .._common.messages import bulk
from .cell_rules import CellRules
from .elements import gradients, is_simplex, values
from .facets import FacetSide
from .plane.nearby import overlaps_in_batches
from .reference import ReferenceMesh
from .table import CellTable

# Facets whose unit normals differ by more meet in a corner. An octagon still stands for a circle.
_CORNER = 0.8
# A circle lies 1/8 of a chord's length from it for each radian between two chords. This leaves room
# for a neighbour that is a third as long.
_PER_KINK = 0.3
# A parabola through three points misses a curve by 1/125 of its length for each radian by which
# the turning of its neighbours differs. This leaves room for uneven facets.
_PER_TURN = 0.02
# Normals that differ by less are those of one plane, whose points need no help.
_FLAT = 1e-6
# Gauss and Newton's method gains over a digit a step, since a point is close to its facet.
_STEPS = 6


class CurvedWalls:
    """The facets of the boundary that stand for a curved one, on every rank. Collective.

    They are the curved facets, and the straight ones of a polygon that turns a little at each end.
    """

    def __init__(self, mesh: ReferenceMesh, rules: CellRules, table: CellTable) -> None:
        side, d = FacetSide(mesh, rules, mesh.exterior), rules.dimension
        facets = np.array(basix.topology(rules.cell_type)[d - 1])
        vertices = table.vertices[side.cells[:, None], facets[side.facets]]
        numbers = table.ids[side.cells] * len(facets) + side.facets
        own = (numbers, vertices, side.normals(table.nodes), table.nodes[side.cells])
        whole = [np.concatenate(part) for part in zip(*bulk(mesh.comm).allgather(own), strict=True)]
        numbers, vertices, normals, nodes = (part[np.argsort(whole[0])] for part in whole)

        sides = numbers % len(facets)
        points = np.take_along_axis(nodes, rules.facet_nodes[sides][..., None], axis=1)
        reach = _reach(vertices, points, normals)
        chosen = reach > 0
        self._rules, self._nodes, self._reach = rules, nodes[chosen], reach[chosen]
        self._corners = np.array(basix.geometry(rules.cell_type))[facets[sides[chosen]]]
        self._centres = points[chosen].mean(axis=1)
        self._radii = np.linalg.norm(points[chosen] - self._centres[:, None], axis=2).max(axis=1)

    def feet(self, points: Floats) -> tuple[Ints, Floats]:
        """Which of the points (n, d) may lie on the true boundary, and their feet on the facets."""
        feet, least = np.zeros_like(points), np.full(len(points), np.inf)
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        if len(finite) and len(self._centres):
            radii = self._radii + self._reach
            specks = np.full(len(finite), _FLAT * radii.min())
            for facets, found in overlaps_in_batches(self._centres, radii, points[finite], specks):
                rows = finite[found]
                places = self._nearest(facets, points[rows])
                gaps = np.linalg.norm(places - points[rows], axis=1)
                near = gaps <= self._reach[facets]
                np.minimum.at(least, rows[near], gaps[near])
                best = near & (gaps == least[rows])
                feet[rows[best]] = places[best]
        rows = np.flatnonzero(np.isfinite(least))
        return rows, feet[rows]

    def _nearest(self, facets: Ints, points: Floats) -> Floats:
        """For each point, the nearest one of its facet."""
        if not len(points):
            return points
        element, d = self._rules.node_element, self._rules.dimension
        nodes, origins = self._nodes[facets], self._corners[facets, 0]
        spans = self._corners[facets, 1:d] - origins[:, None]
        along = np.full((len(points), d - 1), 1 / d)
        for _ in range(_STEPS + 1):
            reference = origins + np.einsum("nk,nkd->nd", along, spans)
            feet = np.einsum("nk,nkd->nd", values(element, reference), nodes)
            tangents = spans @ gradients(element, reference) @ nodes
            misses = tangents @ (points - feet)[..., None]
            along += np.linalg.solve(tangents @ tangents.swapaxes(1, 2), misses)[..., 0]
            along = along.clip(0, 1)
            if is_simplex(self._rules.cell_type):
                along /= np.maximum(along.sum(axis=1, keepdims=True), 1)
        return np.asarray(feet)


def _reach(vertices: Ints, points: Floats, normals: Floats) -> Floats:
    """How far the true boundary may be from each facet.

    A way times the angle turned along it is a dot product, which holds for long facets in 3D too.

    Args:
        vertices: (facets, k) Their numbers.
        points: (facets, nodes, d) Their nodes, of which the vertices are the first.
        normals: At those nodes.
    """
    from scipy.sparse import csr_array

    size, width = vertices.size, vertices.shape[1]
    if not size:
        return np.zeros(0)
    at_vertex = csr_array((np.ones(size), (np.arange(size), vertices.ravel())))
    one, other = (at_vertex @ at_vertex.T).nonzero()
    tips = normals[:, :width].reshape(size, -1)
    angles = np.linalg.norm(tips[one] - tips[other], axis=1)
    smooth = (angles < _CORNER) & (one != other)
    one, other, angles = one[smooth], other[smooth], angles[smooth]
    centres = points.mean(axis=1).repeat(width, axis=0)
    bends = np.abs(np.vecdot(centres[one] - centres[other], tips[one] - tips[other]))

    # A facet beside a ramp's foot has a kink at one end only. A corner says nothing.
    kinks = np.full(size, np.nan)
    np.fmax.at(kinks, one, bends * (angles > _FLAT))
    kinks = np.nan_to_num(np.fmin.reduce(kinks.reshape(-1, width), axis=1))
    turning = normals - normals[:, :1]
    own = np.abs(np.vecdot(points - points[:, :1], turning)).max(axis=1)
    turns = own.copy()
    np.maximum.at(turns, one // width, own[other // width])  # one at an inflection hardly turns
    is_curved = np.linalg.norm(turning, axis=2).max(axis=1) > _FLAT
    return np.asarray(_PER_KINK * kinks + _PER_TURN * turns * is_curved)
