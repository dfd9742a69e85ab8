"""Gives a narrow corner or wedge one row of cells. mmg may halve them, into slivers."""

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.plane.shapes import norm, signed_areas, smallest_angles, turn
from ..._mesh.plane.topology import Edges, touching
from ..._mesh.plane.wedges import find_wedges
from .mmg import Skeleton
from .quality import FAIR

# Below this angle, the halves of a corner cannot both be fair.
NARROW = 2 * np.arcsin(FAIR * np.sin(np.pi / 3))


def with_whole_corners(mesh: Skeleton, cusps: Bools, held: Bools, outer: Bools) -> Skeleton:
    """The mesh without the edges that halve such corners, where that raises its least angle.

    Args:
        cusps: The vertices at which the curves' tangents are that close, whatever their chords.
            An edge that halves such a corner would cut through the bulge of a curve.
        held: The vertices of cells that must stay.
        outer: The curves that are boundaries.
    """
    triangles, kept = mesh.triangles.copy(), np.ones(len(mesh.triangles), bool)
    touched = np.zeros(len(mesh.points), bool)
    for tip, inner, one, other in _halved_corners(mesh, cusps).tolist():
        rows = np.flatnonzero((triangles == inner).any(axis=1) & kept)
        if held[inner] or touched[triangles[rows]].any():
            continue
        star = triangles[rows]
        # The halving edge is flipped, or its inner end merges with a vertex of either curve.
        flipped = star.copy()
        at_tip = (star == tip).any(axis=1)
        if at_tip.sum() != 2:
            continue
        flipped[at_tip] = (tip, one, other), (one, inner, other)
        options = [star, flipped]
        if inner not in mesh.segments:
            options += [np.where(star == inner, vertex, star) for vertex in (one, other)]
        angles = [_least_angle(mesh.points, cells[_are_cells(cells)]) for cells in options]
        angles[0] /= 1 + cusps[tip]  # the bulge takes about half of it
        best = options[np.argmax(angles)]
        triangles[rows], kept[rows], touched[star] = best, _are_cells(best), True
    for inner in _within_wedges(mesh, outer, held).tolist():
        if len(rows := np.flatnonzero((triangles == inner).any(axis=1) & kept)):
            star = triangles[rows]
            options = [
                np.where(star == inner, v, star) for v in np.intersect1d(star, mesh.segments)
            ]
            best = max([star, *options], key=lambda c: _least_angle(mesh.points, c[_are_cells(c)]))
            triangles[rows], kept[rows] = best, _are_cells(best)
    used = np.zeros(len(mesh.points), bool)
    used[triangles := triangles[kept]] = True
    numbers = np.cumsum(used) - 1
    return Skeleton(
        mesh.points[used],
        numbers[triangles],
        mesh.colours[kept],
        numbers[mesh.segments],
        mesh.curves,
        mesh.origins[used],
    )


def _within_wedges(mesh: Skeleton, outer: Bools, held: Bools) -> Ints:
    """The free vertices that have neighbours on both sides of a wedge."""
    found, triangles = np.zeros(len(mesh.points), bool), mesh.triangles
    wedges = find_wedges(mesh.segments, mesh.points[mesh.segments], outer[mesh.curves])
    for sides in wedges.sides[wedges.angles < NARROW / 4]:  # a wider one gains from a second row
        left, right = (mesh.segments[side] for side in sides)
        own = np.setdiff1d(left, right), np.setdiff1d(right, left)
        left, right = (triangles[np.isin(triangles, vertices).any(axis=1)] for vertices in own)
        found[np.intersect1d(left, right)] = True
    found[mesh.segments] = False
    return np.flatnonzero(found & ~held)


def _halved_corners(mesh: Skeleton, cusps: Bools) -> Ints:
    """(k, 4) Each corner, the far end of the edge that halves it, and its curves' next vertices."""
    # At a corner two segments part at less than a right angle, unless more than two meet there.
    tips, count = mesh.segments.ravel(), len(mesh.points)
    ways = mesh.points[mesh.segments[:, ::-1].ravel()] - mesh.points[tips]
    x, y = (np.bincount(tips, part / norm(ways), count) for part in ways.T)
    sharp = (x * x + y * y > 1.9) | (np.bincount(tips, minlength=count) > 2)
    if not sharp.any():
        return np.zeros((0, 4), np.int64)
    mesh = mesh._replace(triangles=mesh.triangles[touching(mesh.triangles, sharp)])
    edges = Edges.of(mesh.triangles)
    on_curve = np.zeros(len(edges) + 1, bool)  # the last takes the segments that are elsewhere
    on_curve[edges.find(mesh.segments)] = True
    on_curve = on_curve[:-1]
    spokes = np.flatnonzero(~on_curve & ~edges.on_boundary)
    ends = np.r_[edges.ends[spokes], edges.ends[spokes, ::-1]]
    beside = np.tile(mesh.triangles[edges.cells[spokes], edges.facets[spokes]], (2, 1))
    sides = np.stack(np.broadcast_arrays(ends[:, :1], beside), axis=2)
    angles = turn(*(mesh.points[beside] - mesh.points[ends[:, :1]]).swapaxes(0, 1))
    narrow = on_curve[edges.find(sides)].all(axis=1)
    narrow &= np.abs(angles) < NARROW * (1 + cusps[ends[:, 0]])
    return np.c_[ends, np.where(angles[:, None] > 0, beside, beside[:, ::-1])][narrow]


def _are_cells(triples: Ints) -> Bools:
    return np.asarray((triples != np.roll(triples, 1, axis=1)).all(axis=1))


def _least_angle(points: Floats, triangles: Ints) -> float:
    corners = points[triangles]
    return float((smallest_angles(corners) * np.sign(signed_areas(corners))).min())
