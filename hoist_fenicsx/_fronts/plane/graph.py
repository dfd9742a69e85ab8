"""Fronts and boundaries as a graph: curves that run between free ends, corners and junctions."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.cell_rules import CellRules, combine
from ..._mesh.plane.shapes import centres, cross, dot, norm, right_of
from ..._mesh.plane.topology import Edges, vertex_points
from ..._mesh.table import CellTable, Front
from ..._physics.jumps import Jumps
from ..._physics.scales import Scales
from ..._physics.traced import TracedLaw

# A piece ends on a vertex that is within this share of an edge, since remeshing may keep the stub.
# A cell on a longer stub has over the 17 degrees of a poor one.
_SNAP = 0.3


class Branch(NamedTuple):
    """The first edges of a curve from some vertex, and the vertex at the far end of each."""

    edges: list[int]
    vertices: list[int]


class FrontGraph:
    """That of some triangles.

    Args:
        outer: For each edge, whether it is on the domain's boundary.

    Attributes:
        kinds: A `Front` for each edge.
        curves: The edges that are fronts or `outer`.
        valences: For each vertex, how many of those meet there.
        fronts: And how many fronts.
        kinks: (vertices, 2) The sum of the unit vectors along those.
        normals: (edges, 2) Out of each edge's first cell.
        states: (2, edges, m) The means over each edge, from its two cells.
        speeds: Those of the fronts along the normals, by the jump condition; otherwise 0.
    """

    def __init__(
        self,
        table: CellTable,
        edges: Edges,
        outer: Bools,
        rules: CellRules,
        law: TracedLaw,
        scales: Scales,
    ) -> None:
        self.edges, self.outer, self.points = edges, outer, vertex_points(table)
        self.kinds = edges.read(table.fields["fronts"])
        tracked = self.kinds != Front.NONE
        self.curves: Ints = np.flatnonzero(tracked | outer)
        self._ends = edges.ends[self.curves]
        self.valences = np.bincount(self._ends.ravel(), minlength=len(self.points))
        self.fronts = np.bincount(edges.ends[tracked].ravel(), minlength=len(self.points))

        starts, ends = self.points[edges.ends.T]
        self.middles: Floats = (starts + ends) / 2
        self.normals: Floats = right_of(ends - starts)
        outward = self.middles - centres(table.nodes)[edges.cells[:, 0]]
        self.normals *= np.sign(dot(self.normals, outward))[:, None]
        self._centres, self._means = (
            centres(table.nodes),
            table.fields["state"][:, 0] * rules.constant,
        )
        ways = (ends - starts)[tracked] / norm(ends - starts)[tracked, None]
        self.kinks = np.zeros_like(self.points)
        np.add.at(self.kinks, edges.ends[tracked], ways[:, None] * [[1], [-1]])
        traces = combine(rules.facet_mean_basis, table.fields["state"])
        self.states: Floats = traces[edges.cells.T, edges.facets.T]
        self.speeds = np.zeros(len(edges))
        self.speeds[tracked] = Jumps(
            law, self.states[:, tracked], self.middles[tracked], scales.state, self.normals[tracked]
        ).speeds

    def branches(self, vertex: int, length: int) -> list[Branch]:
        """Those that leave a vertex, for so many edges or up to the next junction."""
        found = []
        for edge in self._at(vertex):
            branch = Branch([edge], [int(self.edges.ends[edge].sum()) - vertex])
            while len(branch.edges) < length and self.valences[last := branch.vertices[-1]] == 2:
                branch.edges.append(sum(self._at(last)) - branch.edges[-1])
                branch.vertices.append(int(self.edges.ends[branch.edges[-1]].sum()) - last)
            found.append(branch)
        return found

    def state_at(self, point: Floats) -> Floats:
        """The mean of the nearest cell."""
        return np.asarray(self._means[norm(self._centres - point).argmin()])

    def room(self, start: Floats, span: Floats) -> tuple[float, int]:
        """The `first_crossing` of the `curves`."""
        return first_crossing(self.points[self._ends], start, span)

    def snapped(self, edge: int, point: Floats) -> Floats | None:
        """Where a piece ends that meets an edge at a point; None if that is at a free end."""
        gaps = norm(self.points[self.edges.ends[edge]] - point)
        if gaps.min() > _SNAP * gaps.sum():
            return point
        vertex = self.edges.ends[edge, gaps.argmin()]
        # With no stub beyond it, a shock would swallow that front as it ran along it.
        return np.asarray(self.points[vertex]) if self.valences[vertex] > 1 else None

    def _at(self, vertex: int) -> list[int]:
        return list(self.curves[(self._ends == vertex).any(axis=1)].tolist())


def first_crossing(segments: Floats, start: Floats, span: Floats) -> tuple[float, int]:
    """The share of a span at which it first crosses a segment, or infinity; and which."""
    if not len(segments):
        return np.inf, 0
    gaps, chords = segments[:, 0] - start, segments[:, 1] - segments[:, 0]
    own, theirs = (cross(gaps, way) / cross(span, chords) for way in (chords, span))
    crosses = (np.abs(own - 0.5) < 0.5 - 1e-6) & (np.abs(theirs - 0.5) < 0.5 + 1e-6)
    own = np.where(crosses, own, np.inf)
    return float(own.min()), int(own.argmin())
