"""Curved boundaries in 2D, kept as they were at the start so that nodes can slide along them."""

from functools import cached_property

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..cell_rules import CellRules
from ..facets import FacetSide
from ..reference import ReferenceMesh
from ..round_off import round_off, round_off_angles
from .nearby import nearest, nearest_on_facets
from .shapes import dot, norm
from .topology import components

# Empirical: facets of one smooth curve meet at an angle that is small beside their own turning.
_KINK_PER_TURN, _LARGEST_KINK, _FLAT = 0.25, np.radians(10), 1e-6
# A wall that turns by more is no polygon that stands for a curve: a circle has over twelve edges.
_SHARP = np.radians(30)


class Walls:
    """The whole boundary of a 2D mesh whose cells have these `nodes`, on every rank.

    Attributes:
        facets: (b, nodes, 2) Their nodes, ends first.
        conditions: (b,) The index of each one's condition.
        corners: (c, 2) The points that no node may slide past.
        reentrant: Those of them at which the boundary turns sharply away from the domain.
        curved: Whether any facet is.
        normals: (k, nodes, 2) Those of this rank's `mesh.outline`. A straight facet has that of its
            whole straight stretch, since the side of a thin layer is too short to know its own.
    """

    def __init__(
        self, mesh: ReferenceMesh, rules: CellRules, conditions: Ints, nodes: Floats
    ) -> None:
        side, conditions = FacetSide(mesh, rules, mesh.outline), mesh.on_outline(conditions)
        numbers = mesh.table.vertices[side.cells[:, None], side.local_nodes[:, :2]]
        own = (side.points(nodes), side.normals(nodes), numbers, conditions)
        parts = mesh.comm.allgather(own)
        self.facets, normals, numbers, conditions = map(np.concatenate, zip(*parts, strict=True))
        self.conditions: Ints = conditions
        turns = np.linalg.norm(normals - normals[:, :1], axis=2).max(axis=1)
        flat = _FLAT + round_off_angles(self.facets)
        self._bent, self.curved = turns > flat, bool((turns > flat).any())

        # Each vertex of the boundary ends two facets. A periodic one has several places.
        heights = self.facets[:, :2].reshape(-1, 2) @ (np.pi, 1)
        ends = np.lexsort((heights, numbers.ravel())).reshape(-1, 2)
        pairs, adjacent = ends // 2, normals[:, :2].reshape(-1, 2)[ends]
        kinks = np.linalg.norm(adjacent[:, 0] - adjacent[:, 1], axis=1)
        flat = flat[pairs].max(axis=1)
        smooth = (
            kinks <= np.minimum(_KINK_PER_TURN * turns[pairs].sum(axis=1), _LARGEST_KINK) + flat
        )
        smooth &= conditions[pairs[:, 0]] == conditions[pairs[:, 1]]
        self.corners: Floats = self.facets[:, :2].reshape(-1, 2)[ends[~smooth, 0]]
        beyond = (self.facets[:, 1::-1] - self.facets[:, :2]).reshape(-1, 2)[ends[:, 1]]
        jutting = (dot(beyond, adjacent[:, 0]) > 0) & (kinks > 2 * np.sin(_SHARP / 2))
        self.reentrant: Floats = self.corners[jutting[~smooth]]
        self._links = pairs[smooth]

        in_line = (kinks <= flat) & ~self._bent[pairs].any(axis=1)
        stretches = components(len(turns), *pairs[in_line].T)
        chords = np.diff(self.facets[:, :2], axis=1)[:, 0, ::-1] * (1, -1)
        sums = np.zeros((len(turns), 2))
        np.add.at(sums, stretches, np.sign(dot(chords, normals[:, 0]))[:, None] * chords)
        sums = sums[stretches[~self._bent], None]
        normals[~self._bent] = sums / norm(sums)[..., None]
        first = sum(len(part[0]) for part in parts[: mesh.comm.rank])
        self.normals: Floats = normals[first : first + len(side)]

    def sliding(self, mesh: ReferenceMesh, side: FacetSide, on_front: Bools) -> Bools:
        """The nodes of the curved walls on which a front ends. Other curved walls stay still."""
        points = side.points(mesh.table.nodes)
        middles = points.mean(axis=1)
        # The first boundary's samples tell which smooth curve a facet lies on.
        shares = np.linspace(0.05, 0.95, 10)[:, None, None]
        samples = (1 - shares) * self.facets[:, 0] + shares * self.facets[:, 1]
        found = nearest(samples.reshape(-1, 2), middles)[1][:, 0]
        curves = self._curves[found % len(self.facets)]
        touched = np.concatenate(mesh.comm.allgather(curves[on_front[side.nodes].any(axis=1)]))
        chosen = np.isin(curves, touched) & np.isin(curves, self._curves[self._bent])
        held = np.broadcast_to(~chosen[:, None], side.nodes.shape)
        if len(self.corners):
            gaps = nearest(self.corners, points.reshape(-1, 2))[0].reshape(side.nodes.shape)
            extent = np.ptp(self.facets, axis=(0, 1)).max()
            held = held | (gaps < 1e-9 * extent + round_off(points)[:, None])
        return mesh.any_at_nodes(side.nodes[chosen]) & ~mesh.any_at_nodes(side.nodes[held])

    def feet(self, points: Floats) -> Floats:
        """The nearest points of the boundary."""
        return nearest_on_facets(self.facets, points) if len(points) else points

    @cached_property
    def _curves(self) -> Ints:
        return components(len(self.facets), *self._links.T)
