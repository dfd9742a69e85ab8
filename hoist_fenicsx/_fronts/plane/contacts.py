"""Promotes captured contacts, and lengthens tracked ones, by straight pieces.

No waves run into a contact, so its front could not sweep it up as a shock's does. A piece is laid
where a sharp jump would have the profile's totals, and what has spread over it is handed back.
"""

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.cell_rules import CellRules
from ..._mesh.plane.nearby import closest
from ..._mesh.plane.shapes import centres, cross, dot, norm, right_of, turn
from ..._mesh.table import CellTable, Front
from ..._physics.jumps import Jumps
from ..._physics.scales import Scales
from ..._physics.traced import TracedLaw
from ..._remesh.triangles.quality import MOST_BEND
from ..soundness import LOST_RESIDUAL
from .graph import FrontGraph
from .junctions import Piece
from .shock_points import PEAK, REACH, SAMPLES, STEEP, STRONG, profile_shares, states_at

# A weaker jump, as a share of the state's scale, gains less than its cut cells lose.
WORTH = 0.1
# A piece is at most so many cells long. Two of them make a front that is long enough to be kept.
_LENGTH = 3
# Its contact strays from it by at most this share of a cell.
_STRAY = 0.2


class Contacts:
    """Looks at some cells and their graph.

    Args:
        sizes: For each vertex, that of the cells around it.
        usable: The vertices at which a piece may start or end.
    """

    def __init__(
        self,
        table: CellTable,
        graph: FrontGraph,
        rules: CellRules,
        law: TracedLaw,
        scales: Scales,
        sizes: Floats,
        usable: Bools,
    ) -> None:
        self._table, self._graph, self._rules, self._law = table, graph, rules, law
        self._scales, self._sizes, self._usable = scales, sizes, usable.copy()
        on_contacts = graph.edges.ends[graph.kinds == Front.CONTACT]
        self._tips = np.intersect1d(on_contacts, np.flatnonzero((graph.valences == 1) & usable))

    def pieces(self, seeds: Ints, normals: Floats) -> list[Piece]:
        """Those that go on from free ends, or else both ways from `seeds` with these normals."""
        graph, points, found = self._graph, self._graph.points, list[Piece]()
        for tip in self._tips.tolist():
            (own,) = graph.branches(tip, _LENGTH)
            way = points[tip] - points[own.vertices[0]]
            if self._usable[tip] and (piece := self._onward(tip, way / norm(way), own.edges)):
                found += self._claim([piece])
        free = self._usable[seeds] & (graph.valences[seeds] == 0)
        seeds, normals = seeds[free], normals[free]
        if not len(seeds):
            return found
        shows, middles, _ = self._look(points[seeds], normals, self._sizes[seeds], [])
        misses = np.where(shows, norm(middles - points[seeds]) / self._sizes[seeds], np.inf)
        for row in np.argsort(misses)[: (misses < _STRAY).sum()].tolist():
            seed, way = int(seeds[row]), right_of(normals[row])
            first = self._onward(seed, way, []) if self._usable[seed] else None
            second = first and self._onward(seed, -_way(first), [])
            if first and second:
                found += self._claim([first._replace(event="birth"), second])
        return found

    def _claim(self, pieces: list[Piece]) -> list[Piece]:
        """Others must wait for the cells that these make."""
        for piece in pieces:
            reach = norm(piece.end - piece.start) + _LENGTH * self._sizes
            self._usable &= norm(self._graph.points - piece.start) > reach
        return pieces

    def _onward(self, vertex: int, way: Floats, own: list[int]) -> Piece | None:
        """The longest piece from a vertex, whose front so far has the edges `own`."""
        graph, start, size = self._graph, self._graph.points[vertex], self._sizes[vertex]
        end, met = self._goal(vertex, way)
        count = _LENGTH if end is None else max(int(norm(end - start) / size), 1)
        along = size * np.arange(1, count + 1)[:, None] * way
        if end is not None:
            along = (end - start) * (np.arange(count)[:, None] + 0.5) / count
        shows, middles, sides = self._look(
            start + along, np.tile(right_of(way), (count, 1)), np.full(count, size), own + met
        )
        for last in range(count, 1 if end is None else count - 1, -1):
            span = (middles[last - 1] if end is None else end) - start
            strays = np.abs(cross(middles[:last] - start, span)) > _STRAY * size * norm(span)
            bends = abs(turn(way, span)) > MOST_BEND
            if shows[:last].all() and not (strays.any() or bends):
                # It keeps a cell clear of a wall that it has yet to reach.
                room = graph.room(start, span * (1 + size / norm(span) * (end is None)))[0]
                if room > 1 - 1e-5:
                    states = sides[:, :last].mean(axis=1)
                    return Piece(start, start + span, Front.CONTACT, "remesh", states, REACH * size)
        return None

    def _goal(self, vertex: int, way: Floats) -> tuple[Floats | None, list[int]]:
        """The free end, with its last edges, or the boundary's point that a piece would reach."""
        graph, size, start = self._graph, self._sizes[vertex], self._graph.points[vertex]
        offsets, reach = graph.points[self._tips] - start, (_LENGTH + REACH) * size
        ahead = (np.abs(turn(way, offsets)) < MOST_BEND) & (dot(offsets, way) > 0)
        for tip in self._tips[ahead & (norm(offsets) < reach) & self._usable[self._tips]].tolist():
            (other,) = graph.branches(tip, _LENGTH)
            onward = graph.points[other.vertices[0]] - graph.points[tip]
            if abs(turn(graph.points[tip] - start, onward)) < MOST_BEND:
                return graph.points[tip], other.edges
        share, row = graph.room(start, reach * way)
        if not np.isfinite(share):
            return None, []
        edge = graph.curves[row]
        free = graph.outer[edge] and self._usable[graph.edges.ends[edge]].all()
        return graph.snapped(edge, start + share * reach * way) if free else None, []

    def _look(
        self, points: Floats, normals: Floats, sizes: Floats, own: list[int]
    ) -> tuple[Bools, Floats, Floats]:
        """Whether one contact crosses each line, where, and the states (2, k, m) at its ends."""
        law, scale, spans = self._law, self._scales.state, REACH * sizes[:, None] * normals
        middles = points
        for _ in range(2):
            lines = middles[:, None] + SAMPLES[:, None] * spans[:, None]
            states, inside = states_at(self._table, self._rules, lines)
            shares = profile_shares(states / scale)
            middles = middles + (1 - np.trapezoid(shares, SAMPLES)).clip(-1, 1)[:, None] * spans
        shows = inside.all(axis=1) & (shares[:, -3] - shares[:, 2] > STEEP)
        shows &= (np.abs(shares - 0.5) < 0.5 + PEAK).all(axis=1)
        others = np.setdiff1d(np.flatnonzero(self._graph.kinds), own)
        if len(others):
            shows &= closest(self._graph.middles[others], middles)[0] > (REACH + 0.5) * sizes

        sides = states[:, [0, -1]].swapaxes(0, 1)
        flows, spreads = law.wave_speed_bounds(sides, middles)
        jumps = Jumps(law, sides, middles, scale, normals)
        jumps, sound = jumps.moving_at(dot(flows.mean(axis=0), normals)), spreads.max(axis=0)
        shows &= (jumps.strengths > WORTH) & law.physical(sides).all(axis=0)
        shows &= jumps.residuals < LOST_RESIDUAL * jumps.strengths * sound
        return shows & (jumps.offsets.min(axis=1) < 2 * STRONG * sound), middles, sides


def sharpened(table: CellTable, piece: Piece, rules: CellRules, law: TracedLaw) -> CellTable:
    """The table whose cells beside a piece, which is laid, have the `sides` of its jump again.

    Only the part of the state along the jump changes, and by as much on each side. So it conserves.
    """
    assert piece.sides is not None
    span, offsets = piece.end - piece.start, centres(table.nodes) - piece.start
    aside, along = dot(offsets, right_of(span)), dot(offsets, span) / dot(span, span)
    rows = np.flatnonzero((np.abs(aside) < piece.reach) & (along > 0) & (along < 1))
    state, second = table.fields["state"].copy(), aside[rows] > 0
    jump, scale = piece.sides[1] - piece.sides[0], np.array(table.status.peaks) + 1e-300
    dual = jump / scale**2 / ((jump / scale) ** 2).sum()
    lacks = -state[rows] @ dual
    lacks[:, 0] += piece.sides[1 * second] @ dual / rules.constant
    amounts = rules.contents(table.fields["volume"][rows], lacks[..., None])[:, 0]
    totals = np.bincount(second, amounts, 2) * (-1, 1)
    if not totals.min() > 0:
        return table
    state[rows] += ((totals.min() / totals)[1 * second, None] * lacks)[..., None] * jump
    sound = law.physical(state[rows, 0] * rules.constant).all()
    return table.with_fields(state=state) if sound else table


def _way(piece: Piece) -> Floats:
    return np.asarray((piece.end - piece.start) / norm(piece.end - piece.start))
