"""Seeing ahead that a front will run into another, into itself or into a boundary."""

from functools import cache
from itertools import product
from typing import NamedTuple

import basix
import numpy as np

from ..._common.arrays import Floats, Ints
from ..._mesh.elements import halves, nodal_element, values
from ..._mesh.plane.nearby import overlapping_balls
from ..._mesh.plane.topology import components
from ..._mesh.plane.wedges import find_wedges
from ..._mesh.round_off import round_off

# Facets count as met at this fraction of their size apart: no good cell fits between them then.
_CLEARANCE = 0.25
# Two tiles that make a ridge must leave no gap for a point to slip through.
_OVERHANG = 0.1


class Collision(NamedTuple):
    """Where a front will meet a "front", a "boundary" or a "corner", and in how long.

    The `point` is where the two will meet, and `origin` where the one that moves there is now.
    """

    point: Floats
    delay: float
    obstacle: str
    origin: Floats


def find_collisions(
    fronts: Floats,
    velocities: Floats,
    boundary: Floats,
    horizon: float,
    corners: Floats | None = None,
    thinness: Floats | float = 1.0,
) -> list[Collision]:
    """The collisions within the time `horizon` if the fronts keep their velocities, soonest first.

    Facets that touch each other already never meet, and one that ends on the boundary slides
    along it. The facets are points, curves, triangles or quadrilaterals, in any order.

    Args:
        fronts: (k, nodes, d) The nodes of each front facet, in the order of its `nodal_element`.
            A facet may be given twice.
        velocities: (k, nodes, d) The velocities of those nodes.
        boundary: (b, nodes, d) The nodes of each boundary facet. The boundary keeps its shape.
        horizon: How far to look ahead; two or three steps are a good choice.
        corners: (c, d) Points of the boundary that the end of a front cannot slide past.
        thinness: (k,) The share of its usual height that a good cell on each front facet has.
    """
    if not len(fronts) or not velocities.any():
        return []
    dimension, side = fronts.shape[2], round(fronts.shape[1] ** 0.5)
    if dimension == 3 and side**2 == fronts.shape[1]:  # no triangle has a square number of nodes
        cut = halves(side - 1)[0]
        fronts, velocities, boundary = (
            np.concatenate(nodes[:, cut].swapaxes(0, 1)) for nodes in (fronts, velocities, boundary)
        )
    facets = np.concatenate([fronts, boundary.reshape(-1, *fronts.shape[1:])])
    speeds = np.zeros_like(facets)
    speeds[: len(fronts)] = velocities
    on_boundary = np.arange(len(facets)) >= len(fronts)
    middles = facets.mean(axis=1)
    radii = np.linalg.norm(facets - middles[:, None], axis=2).max(axis=1)
    travel = horizon * np.linalg.norm(speeds, axis=2).max(axis=1)
    tolerance = 1e-10 * max(
        float(np.ptp(facets.reshape(-1, dimension), axis=0).max()), travel.max()
    )
    tolerance += round_off(facets).max()
    vertices = _merged(facets[:, :dimension].reshape(-1, dimension), tolerance)
    vertices = vertices.reshape(len(facets), dimension)

    reach = 1.5 * radii + travel + tolerance
    one, other = overlapping_balls(middles[~on_boundary], reach[~on_boundary], middles, reach)
    sliding = np.isin(vertices[~on_boundary], vertices[on_boundary])
    apart = (vertices[one, :, None] != vertices[other, None, :]).all(axis=(1, 2))
    apart &= ~(sliding.any(axis=1)[one] & on_boundary[other])
    if dimension == 2:  # a wedge closes as its tip moves on
        apart &= ~find_wedges(vertices, facets[:, :2], on_boundary).facing(one, other)
    # Either facet's points may be the first to reach the other.
    one, other = np.append(one[apart], other[apart]), np.append(other[apart], one[apart])

    collisions = []
    if len(one):
        shape, tiles = _tiling(dimension, facets.shape[1])
        points, rates = shape @ facets, shape @ speeds
        clearance = 2 * _CLEARANCE * np.minimum(radii[one], radii[other])
        clearance *= np.broadcast_to(thinness, len(fronts))[np.minimum(one, other)]
        delays = _delays(
            points[one], rates[one], points[other][:, tiles], rates[other][:, tiles], clearance
        )
        for pair in np.flatnonzero(delays.min(axis=1) <= horizon):
            point, delay = delays[pair].argmin(), float(delays[pair].min())
            origin = points[one[pair], point]
            walled = on_boundary[one[pair]] or on_boundary[other[pair]]
            where = origin + delay * rates[one[pair], point]
            collisions.append(Collision(where, delay, "boundary" if walled else "front", origin))
    if corners is not None and len(corners):
        ends, rates = fronts[:, :dimension][sliding], velocities[:, :dimension][sliding]
        collisions += corner_collisions(ends, rates, corners, horizon, tolerance)
    return sorted(collisions, key=lambda collision: collision.delay)


def _merged(points: Floats, tolerance: float) -> Ints:
    """The same number for points that coincide."""
    radii = np.full(len(points), tolerance)
    return components(len(points), *overlapping_balls(points, radii, points, radii))


@cache
def _tiling(dimension: int, nodes: int) -> tuple[Floats, Ints]:
    """The matrix from a facet's nodes to a grid on it, and flat tiles that join the grid."""
    if dimension == 1:
        return np.ones((1, 1)), np.zeros((1, 1), np.int64)
    cell = basix.CellType.interval if dimension == 2 else basix.CellType.triangle
    degree = next(q for q in range(1, nodes) if nodal_element(cell, q).dim >= nodes)
    parts = 2 * degree if dimension == 2 else degree
    grid = [at for at in product(range(parts + 1), repeat=dimension - 1) if sum(at) <= parts]
    if dimension == 2:
        tiles = [[i, i + 1] for i in range(parts)]
    else:
        triples = [
            (tip, (i + 1, j), (i, j + 1)) for i, j in grid for tip in ((i, j), (i + 1, j + 1))
        ]
        tiles = [[grid.index(at) for at in triple] for triple in triples if set(triple) <= {*grid}]
    return values(nodal_element(cell, degree), np.array(grid) / parts), np.array(tiles)


def _delays(
    points: Floats, rates: Floats, tiles: Floats, tile_rates: Floats, clearance: Floats
) -> Floats:
    """(pairs, points) How long each point takes to reach one of the tiles (pairs, tiles, d, d)."""
    spans = tiles[:, :, 1:] - tiles[:, :, :1]
    # The dual basis gives the coordinates, within a tile, of a point's foot on it.
    dual = np.linalg.solve(spans @ spans.swapaxes(2, 3), spans).swapaxes(2, 3)
    offsets = points[:, None] - tiles[:, :, :1]
    feet = offsets @ dual
    heights = offsets - feet @ spans
    tile_stretch = tile_rates[:, :, 1:] - tile_rates[:, :, :1]
    relative = rates[:, None] - tile_rates[:, :, :1] - np.clip(feet, 0, 1) @ tile_stretch
    gaps = np.linalg.norm(heights, axis=-1)
    approach = -(heights * relative).sum(axis=-1)
    closing = approach > 1e-9 * gaps * np.abs(rates).max(initial=np.abs(tile_rates).max())
    delays = np.maximum(gaps - clearance[:, None, None], 0) * gaps / np.where(closing, approach, 1)
    feet = feet + delays[..., None] * (relative @ dual)
    hit = closing & (feet >= -_OVERHANG).all(axis=-1) & (feet.sum(axis=-1) <= 1 + _OVERHANG)
    return np.asarray(np.where(hit, delays, np.inf).min(axis=1))


def corner_collisions(
    ends: Floats, rates: Floats, corners: Floats, horizon: float, tolerance: float
) -> list[Collision]:
    """The ends of fronts that head straight for a corner and reach it in time."""
    offsets = corners[None] - ends[:, None]
    distances, speeds = np.linalg.norm(offsets, axis=2), np.linalg.norm(rates, axis=1)[:, None]
    heading = (offsets * rates[:, None]).sum(axis=2) > 0.95 * distances * speeds
    reached = heading & (distances > tolerance) & (distances <= horizon * speeds)
    return [
        Collision(
            corners[corner], float(distances[end, corner] / speeds[end, 0]), "corner", ends[end]
        )
        for end, corner in np.argwhere(reached)
    ]
