"""Rounds polygons in the plane.

A vertex that is no corner takes the tangent of the circle through it and its neighbours, corrected
for the change of curvature. Along an edge, the arc with one end's tangent blends into that with the
other's. So a circle comes out exactly, however it was divided, and other curves have no kinks.
"""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..conformity import partners
from ..plane.shapes import norm, turn

# Edges that meet at less than this are in line. Six digits leave that much over a hundred edges.
IN_LINE = 1e-4
# A turn above the first angle is a corner: a NACA 0012 with 20 equal edges a side turns by 110
# degrees at its nose. Above the second, which a hexagon stays below, it must be such a lone peak.
_SHARP, _STEEP = np.radians(125), np.radians(65)
# A corner has over this multiple of the curvature that one of its sides leads up to. That rises
# from vertex to vertex by the second factor at most, as it does towards that nose.
_ABRUPT, _RISE = 2.5, 4.0


class Polygon(NamedTuple):
    """What lies at each end of some edges. End 2 i + j is end j of edge i.

    Attributes:
        onward: The end of the next edge at the same vertex, or the end itself.
        turns: The anticlockwise angle by which one turns there, on leaving this edge.
        lengths: That of its edge.
        smooth: Whether the vertex seems to be a sample of a smooth curve.
    """

    onward: Ints
    turns: Floats
    lengths: Floats
    smooth: Bools


def polygon(vertices: Ints, points: Floats) -> Polygon:
    """Tell corners from samples, for edges with these vertices (n, 2) at `points` (n, 2, 2)."""
    onward, outward = partners(vertices.ravel()), (points - points[:, ::-1]).reshape(-1, 2)
    ends, lengths = np.arange(len(onward)), norm(outward)
    turns = turn(outward, -outward[onward])
    sizes, back = np.abs(turns), ends ^ 1
    # Seen from one edge, its two ends turn opposite ways where it is convex.
    lone = (sizes[back] < _STEEP) & (turns * turns[back] < 0)
    broken = (onward == ends) | (sizes > _SHARP) | ((sizes > _STEEP) & ~(lone & lone[onward]))

    curvatures = sizes / (lengths + lengths[onward])
    before = onward[back] ^ 1
    near, far = curvatures[back], np.where(broken[before], 0, curvatures[before])
    expected = np.maximum(far, near * np.clip(near / np.maximum(far, 1e-300), 1, _RISE))
    abrupt = ~broken[back] & (curvatures > _ABRUPT * expected)
    straight = (sizes < IN_LINE) | (sizes[back] < IN_LINE)
    corner = broken | abrupt | straight
    return Polygon(onward, turns, lengths, ~(corner | corner[onward]))


def rounding_moves(vertices: Ints, points: Floats, shares: Floats) -> Floats:
    """(n, k, 2) From the points at these `shares` of the way along the edges, to the curve."""
    onward, turns, lengths, smooth = polygon(vertices, points)
    # The angle between a chord and the circle through its ends and the next vertex.
    angles = np.arctan2(lengths * np.sin(turns), lengths[onward] + lengths * np.cos(turns))
    curvatures = 2 * np.sin(angles) / lengths
    slopes = (curvatures.reshape(-1, 2).sum(axis=1) * smooth.reshape(-1, 2).all(axis=1)).repeat(2)
    slopes /= lengths
    # Their harmonic mean, as in van Leer's limiter, does not overshoot behind a coarse nose.
    products, sums = slopes * slopes[onward], slopes + slopes[onward]
    slopes = np.divide(2 * products, sums, out=np.zeros_like(sums), where=products > 0)
    angles -= slopes * lengths * lengths[onward] / 6
    angles, smooth = (angles * smooth).reshape(-1, 2) * (-1, 1), smooth.reshape(-1, 2)
    angles = np.where(smooth, angles, angles[:, ::-1])  # one arc runs on into a corner
    half = angles @ np.array([1 - shares, shares])
    arcs = shares * np.sinc(shares * half / np.pi) / np.sinc(half / np.pi)
    moves = arcs * np.exp(1j * half * (shares - 1)) - shares
    moves *= ((points[:, 1] - points[:, 0]) @ np.array([1, 1j]))[:, None]
    return np.stack([moves.real, moves.imag], axis=-1)
