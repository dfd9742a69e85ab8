"""How triangles are stretched, and where a user has stretched them on purpose.

A stretch is a pair of numbers, log(r) (cos 2a, sin 2a), for the map that keeps areas and makes a
shape r times as long as wide, at the angle a. It is the logarithm of a metric without its trace, so
stretches can be averaged, and 0 is the equilateral triangle's.
"""

import numpy as np

from ..._common.arrays import Floats
from ..._mesh.plane.shapes import centres, norm, signed_areas
from ..._mesh.table import CellTable

# Stretches are averaged over this many rings of cells, in which those of chance cancel.
_RINGS = 3
# Halves of squares have a ratio of 1.73. From this one on, a mesh is stretched on purpose.
_ON_PURPOSE = np.log(2.0)


def stretches(nodes: Floats) -> Floats:
    """(cells, 2) That of each straight triangle."""
    x, y = (nodes[:, :3] - centres(nodes)[:, None]).transpose(2, 0, 1)
    # The vertices' second moments are isotropic for the equilateral triangle alone.
    parts = np.column_stack([(x * x - y * y).sum(axis=1) / 2, (x * y).sum(axis=1)])
    sinh = norm(parts) / (np.abs(signed_areas(nodes)) * (2 / np.sqrt(3)))
    return np.asarray(parts * (np.arcsinh(sinh) / np.maximum(norm(parts), 1e-300))[:, None])


def intended_stretches(table: CellTable) -> Floats:
    """(cells, 2) The stretch that each cell of a whole mesh shares with those around it, or 0."""
    mean, vertices = stretches(table.nodes), table.vertices.ravel()
    counts = np.maximum(np.bincount(vertices), 1)
    for _ in range(_RINGS):
        at_vertices = [np.bincount(vertices, np.repeat(part, 3)) / counts for part in mean.T]
        mean = np.column_stack(at_vertices)[table.vertices].mean(axis=1)
    return np.asarray(mean * (norm(mean) > _ON_PURPOSE)[:, None])
