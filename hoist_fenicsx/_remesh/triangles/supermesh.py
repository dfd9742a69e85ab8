"""Which cells of two meshes of straight triangles may overlap, and where points lie in them."""

import numpy as np

from ..._common.arrays import Floats, Ints
from ..._mesh.plane.nearby import overlaps_in_batches
from ..._mesh.plane.shapes import centres, cross, norm


def candidates(old: Floats, new: Floats) -> tuple[Ints, Ints]:
    """Pairs of an old and a new triangle (3, 2) whose bounding boxes and circles overlap."""

    def balls(corners: Floats) -> tuple[Floats, Floats]:
        middle = centres(corners)
        return middle, norm(corners - middle[:, None]).max(axis=1)

    old_low, old_high, new_low, new_high = old.min(1).T, old.max(1).T, new.min(1).T, new.max(1).T
    pairs = [np.zeros((2, 0), np.int64)]
    for first, second in overlaps_in_batches(*balls(old), *balls(new)):
        for axis in range(2):
            meet = old_low[axis, first] < new_high[axis, second]
            meet &= new_low[axis, second] < old_high[axis, first]
            first, second = first[meet], second[meet]
        pairs.append(np.stack([first, second]))
    first, second = np.concatenate(pairs, axis=1)
    return first, second


def reference_coordinates(corners: Floats, points: Floats) -> Floats:
    """Where points (n, k, 2) lie in the reference cells of straight triangles (n, 3, 2)."""
    origin = corners[:, :1]
    along, across, offsets = corners[:, 1:2] - origin, corners[:, 2:3] - origin, points - origin
    scale = 1 / cross(along, across)
    return np.stack([cross(offsets, across) * scale, cross(along, offsets) * scale], axis=-1)
