"""How triangles are stretched, and where a user has stretched them on purpose.

A stretch is a pair of numbers, log(r) (cos 2a, sin 2a), for the map that keeps areas and makes a
shape r times as long as wide, at the angle a. It is the logarithm of a metric without its trace, so
stretches can be averaged, and 0 is the equilateral triangle's. Remeshing measures lengths, angles
and bends with the wanted stretch undone.
"""

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.plane.nearby import nearest
from ..._mesh.plane.shapes import centres, cross, facet_nodes, longest_edges, norm, signed_areas
from ..._mesh.table import CellTable

# Stretches are averaged over this many rings of cells, in which those of chance cancel.
_RINGS = 3
# Halves of squares have a ratio of 1.73. From this one on, a mesh is stretched on purpose. Up to
# its square only a part counts, so that the wanted stretch has no jumps.
_ON_PURPOSE = np.log(2.0)
# A new vertex of a curved wall moves from the old chord on to the wall, past cells with straight
# edges. To stay fair, those must be so many times as wide as that bulge. Empirical.
_BULGES = 4.0


def stretches(nodes: Floats) -> Floats:
    """(cells, 2) That of each straight triangle."""
    x, y = (nodes[:, :3] - centres(nodes)[:, None]).transpose(2, 0, 1)
    # The vertices' second moments are isotropic for the equilateral triangle alone.
    parts = np.column_stack([(x * x - y * y).sum(axis=1) / 2, (x * y).sum(axis=1)])
    sinh = norm(parts) / (np.abs(signed_areas(nodes)) * (2 / np.sqrt(3)))
    return np.asarray(parts * (np.arcsinh(sinh) / np.maximum(norm(parts), 1e-300))[:, None])


def intended_stretches(table: CellTable, ignored: Bools | None = None) -> Floats:
    """(cells, 2) The stretch that each cell of a whole mesh shares with those around it, or 0."""
    counted = np.ones((len(table), 1)) if ignored is None else ~ignored[:, None]
    mean, vertices = stretches(table.nodes) * counted, table.vertices.ravel()
    counts = np.maximum(np.bincount(vertices), 1)
    for _ in range(_RINGS):
        at_vertices = [np.bincount(vertices, np.repeat(part, 3)) / counts for part in mean.T]
        mean = np.column_stack(at_vertices)[table.vertices].mean(axis=1)
    return np.asarray(mean * counted * np.clip(norm(mean) / _ON_PURPOSE - 1, 0, 1)[:, None])


def too_curved(table: CellTable) -> Bools:
    """The cells that are so thin for their bend that the mesher could not make them again."""
    facets = table.nodes[:, facet_nodes(table.mesh_degree)]
    offsets = facets - facets[:, :, :1]
    bulges = np.abs(cross(offsets, offsets[:, :, -1:])) / norm(offsets[:, :, -1:])
    widths = 2 * np.abs(signed_areas(table.nodes)) / longest_edges(table.nodes)
    return np.asarray(widths < _BULGES * bulges.max(axis=(1, 2)))


def unstretched(vectors: Floats, stretch: Floats) -> Floats:
    """Vectors or points (n, ..., 2), with the stretch (n, 2) of each row undone."""
    if not stretch.any():
        return vectors
    half = np.maximum(norm(stretch), 1e-300)[:, None] / 2
    parts = np.column_stack([np.cosh(half), stretch * np.sinh(half) / (2 * half)])
    even, plus, skew = parts.T.reshape(3, -1, *[1] * (vectors.ndim - 2))
    x, y = vectors[..., 0], vectors[..., 1]
    return np.stack([(even - plus) * x - skew * y, (even + plus) * y - skew * x], axis=-1)


def length_ratios(vectors: Floats, stretch: Floats) -> Floats:
    """The factor by which undoing a stretch lengthens each vector, and narrows a strip along it."""
    return norm(unstretched(vectors, stretch)) / norm(vectors)


def distances_to(spots: Floats, points: Floats, stretch: Floats) -> tuple[Floats, Ints]:
    """(points, 4) The distances to some near spots with each point's stretch undone, and which."""
    distances, found = nearest(spots, points, 4)
    if stretch.any():
        distances = norm(unstretched(spots[found] - points[:, None], stretch))
    return distances, found


def metrics(sizes: Floats, stretch: Floats, undone: Floats) -> Floats:
    """(n, 3) The entries xx, xy and yy of the tensors in which wanted edges have unit length.

    They are for coordinates in which one stretch (1, 2) is `undone` already.
    """
    axes = unstretched(np.eye(2)[None], -undone)
    axes = unstretched(np.broadcast_to(axes, (len(sizes), 2, 2)), stretch)
    tensors = axes @ axes.swapaxes(1, 2)
    return np.asarray(tensors[:, [0, 0, 1], [0, 1, 1]] / sizes[:, None] ** 2)
