"""Putting the edges of a straight mesh on the curves that they stand for."""

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.plane.shapes import cross, dot, norm, straight_edges, swept_areas
from ..._mesh.plane.topology import Edges
from ..failure import MesherError
from .curves import Curves
from .mmg import Skeleton


def bend(
    mesh: Skeleton, curves: Curves, old_edges: Edges, old_vertices: Ints, held: Bools
) -> tuple[Floats, Ints, Floats]:
    """Fit the segments to the curves, so that each curve encloses the same area as before.

    Args:
        mesh: The new mesh.
        curves: The old mesh's curves.
        old_edges: Its edges.
        old_vertices: The old number of each new vertex, or -1.
        held: The vertices that must not move.

    Returns:
        The mesh's points, moved on to the curves; its segments, in the curves' direction; and
        their nodes (segments, degree + 1, 2). An old edge keeps its nodes exactly.
    """
    degree, curve = curves.nodes.shape[1] - 1, mesh.curves
    segments, starts, ends = _arcs(mesh, curves)
    points, moved = mesh.points.copy(), old_vertices[segments] < 0
    shares = np.linspace(0, 1, degree + 1)
    places = starts[:, None] + shares * (ends - starts)[:, None]
    nodes = curves.points(np.repeat(curve, degree + 1), places.ravel()).reshape(-1, degree + 1, 2)

    straight = curves.straight[curve]
    origins = curves.nodes[curves.first[curve[straight]], :1]
    chords = curves.nodes[curves.last[curve[straight]], -1:] - origins
    fractions = dot(nodes[straight] - origins, chords) / dot(chords, chords)
    nodes[straight] = origins + fractions[..., None] * chords
    points[segments[moved]] = nodes[:, [0, -1]][moved]

    missing = curves.bulges(curve, starts, ends) * ~straight
    if degree == 1:
        return _polygon(points, segments, curve, missing, held)
    nodes[:, [0, -1]] = points[segments]
    # The area is linear in a shift of the inner nodes along the normal, so one trial fixes it.
    trial = (4 * shares * (1 - shares))[:, None] * _to_the_right(nodes[:, -1:] - nodes[:, :1])
    bulge, tried = (swept_areas(n, n[:, 0], np.ones(len(n))) for n in (nodes, nodes + trial))
    nodes += ((missing - bulge) / (tried - bulge))[:, None, None] * trial
    nodes[straight] = straight_edges(nodes[straight, 0], nodes[straight, -1], degree)

    row_of_edge = np.full(len(old_edges) + 1, -1)
    row_of_edge[curves.edges] = np.arange(len(curves.edges))
    rows = row_of_edge[old_edges.find(old_vertices[segments])]
    unchanged = (rows >= 0) & (curves.curve[rows] == curve)
    nodes[unchanged] = curves.nodes[rows[unchanged]]
    return points, segments, nodes


def _arcs(mesh: Skeleton, curves: Curves) -> tuple[Ints, Floats, Floats]:
    """The segments in the direction of their curves, and the arc lengths of their ends."""
    curve, ends = np.repeat(mesh.curves, 2), mesh.segments.ravel()
    arcs = curves.locate(curve, mesh.points[ends]).reshape(-1, 2)
    closed = curves.vertices[curves.first, 0] == curves.vertices[curves.last, 1]
    lengths = curves.lengths[mesh.curves]
    spans = arcs[:, 1] - arcs[:, 0]
    spans -= closed[mesh.curves] * lengths * np.round(spans / lengths)
    backwards = spans < 0
    segments = np.where(backwards[:, None], mesh.segments[:, ::-1], mesh.segments)
    starts = np.where(backwards, arcs[:, 1], arcs[:, 0])

    covered = np.bincount(mesh.curves, np.abs(spans), len(closed))
    broken = np.flatnonzero(np.abs(covered / curves.lengths - 1) > 1e-6)
    if len(broken):
        raise MesherError("a curve was lost", curves.nodes[curves.first[broken[0]], 0])
    return segments, starts, starts + np.abs(spans)


def _polygon(
    points: Floats, segments: Ints, curve: Ints, missing: Floats, held: Bools
) -> tuple[Floats, Ints, Floats]:
    """Straight edges can make up for the area that they cut off only by moving their vertices."""
    count = len(points)
    inner = np.bincount(segments.ravel(), minlength=count) == 2
    inner &= ~held
    arriving, leaving = np.zeros(count, np.int64), np.zeros(count, np.int64)
    arriving[segments[:, 1]] = leaving[segments[:, 0]] = np.arange(len(segments))
    inner &= (curve[arriving] == curve[leaving]) & (segments[arriving, 1] == np.arange(count))
    vertices = np.flatnonzero(inner & (segments[leaving, 0] == np.arange(count)))
    arriving, leaving = arriving[vertices], leaving[vertices]
    lengths = norm(points[segments[:, 1]] - points[segments[:, 0]])
    missing = np.where(np.abs(missing) > 1e-12 * lengths**2, missing, 0.0)
    takers = np.bincount(np.concatenate([arriving, leaving]), minlength=len(segments))
    shares = missing / np.maximum(takers, 1)
    wanted = shares[arriving] + shares[leaving]

    # Moving a vertex while its neighbours stay changes the area linearly, so one pass is exact.
    for vertex, before, after, area in zip(
        *(column[wanted != 0] for column in (vertices, arriving, leaving, wanted)), strict=True
    ):
        span = points[segments[after, 1]] - points[segments[before, 0]]
        direction = _to_the_right(span)
        points[vertex] += 2 * area * direction / cross(direction, span)
    return points, segments, points[segments]


def _to_the_right(vectors: Floats) -> Floats:
    return np.stack([vectors[..., 1], -vectors[..., 0]], axis=-1)
