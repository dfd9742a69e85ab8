"""The narrow wedges between fronts and boundaries that meet at a point."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..table import CellTable, Front
from .shapes import dot, norm, turn
from .topology import Edges, components, vertex_points, with_ring

# A curve ends where it turns by more than this, and two that part at less than this make a wedge.
# From there on, the cell between them is fair even if it is halved.
_ANGLE = np.radians(45)
# A wedge reaches so many lengths of its facets from its tip, in which the narrowest opens by one.
_REACH = 12


class Wedges(NamedTuple):
    """Those between some facets.

    Attributes:
        tips: (wedges, 2)
        angles: (wedges,) In radians.
        sides: (wedges, 2, facets) The facets on each of its two sides.
    """

    tips: Floats
    angles: Floats
    sides: Bools

    def facing(self, one: Ints, other: Ints) -> Bools:
        """Which pairs of facets lie on the two sides of a wedge."""
        left, right = self.sides.swapaxes(0, 1)
        pairs = (left[:, one] & right[:, other]) | (right[:, one] & left[:, other])
        return np.asarray(pairs.any(axis=0))


def find_wedges(vertices: Ints, points: Floats, on_boundary: Bools) -> Wedges:
    """Of facets with these `vertices` (k, 2), at `points` (k, 2, 2). One side is always a front."""
    ways, order = (points[:, ::-1] - points).reshape(-1, 2), np.argsort(vertices.ravel())
    numbers, counts = vertices.ravel()[order], np.bincount(vertices.ravel())
    # End 2 i + j is end j of facet i. These are all pairs of ends at one vertex.
    shifts = range(1, counts.max(initial=1) + 1)
    one, other = np.hstack(
        [np.array([order[:-k], order[k:]])[:, numbers[:-k] == numbers[k:]] for k in shifts]
    )
    angles = np.abs(turn(ways[one], ways[other]))
    smooth = (angles > np.pi - _ANGLE) & (counts[vertices.ravel()[one]] == 2)
    curves = components(len(vertices), one[smooth] // 2, other[smooth] // 2)
    narrow = (angles < _ANGLE) & ~(on_boundary[one // 2] & on_boundary[other // 2])
    ends = np.column_stack([one, other])[narrow]
    tips = points.reshape(-1, 2)[ends[:, 0]]
    offsets = (points.mean(axis=1) - tips[:, None])[:, None]
    near = norm(offsets) < _REACH * norm(ways[::2])
    near = near & (
        dot(offsets, ways[ends][:, :, None])
        > np.cos(_ANGLE) * norm(offsets) * norm(ways[ends])[..., None]
    )
    return Wedges(tips, angles[narrow], near & (curves[ends // 2][..., None] == curves))


def in_wedges(table: CellTable) -> Bools:
    """The cells of a whole mesh that reach across a wedge, and their neighbours."""
    edges = Edges.of(table.vertices)
    curves = (edges.read(table.fields["fronts"]) != Front.NONE) | edges.on_boundary
    ends, points = edges.ends[curves], vertex_points(table)
    sides = find_wedges(ends, points[ends], edges.on_boundary[curves]).sides
    wedges, side, facets = np.nonzero(sides)
    on_side = np.zeros((len(sides), 2, len(points)), bool)
    on_side[wedges[:, None], side[:, None], ends[facets]] = True
    between = on_side[:, :, table.vertices].any(axis=3).all(axis=1).any(axis=0)
    return with_ring(table.vertices, between)
