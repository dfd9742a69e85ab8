"""A smooth surface through scattered points with normals, whatever its shape.

Near each place it is the quadric f = 0 that fits the points around it, by moving least squares.
Its gradient is fitted to their normals, so f is about the distance from the surface.
"""

import numpy as np

from ..._common.arrays import Floats
from ..._mesh.plane.nearby import Search
from ..._mesh.space.shapes import norm, unit

# A window holds so many points, which for a captured shock lie within two or three cells.
_WINDOW = 128
# The tangent plane of so many is the first guess at a foot.
_START = 8
# A normal that is off by a radian counts as much as a place that is off by this share of a cell.
# The errors of places average out, but an expansion behind a shock tilts all its normals one way.
_TILT = 0.3
_PAIRS = np.triu_indices(3)
_AT_ONCE = 20_000  # places: a bound on memory


class Quadrics:
    """The surface near `points` (k, 3) in cells of these `sizes`. It rises along `normals`."""

    def __init__(self, points: Floats, normals: Floats, sizes: Floats) -> None:
        self._origin, self._unit = points.mean(axis=0), float(np.ptp(points, axis=0).max())
        self._search, self._count = Search(points), min(_WINDOW, len(points))
        self._points, self._normals, self._sizes = points, normals, sizes
        terms, slopes = self._terms(points)
        along = normals[:, :, None] * normals[:, None]
        matrices = terms[:, :, None] * terms[:, None] / sizes[:, None, None] ** 2
        matrices += slopes.swapaxes(1, 2) @ (along + _TILT**2 * (np.eye(3) - along)) @ slopes
        loads = slopes.swapaxes(1, 2) @ normals[..., None]
        self._equations = np.concatenate([matrices, loads], axis=2).reshape(len(points), -1)

    def distances(self, points: Floats) -> tuple[Floats, Floats]:
        """The signed distance of each point, and the unit normal at its foot."""
        rows = self._search(points, _START)[1]
        feet, normals = self._points[rows].mean(axis=1), unit(self._normals[rows].sum(axis=1))
        starts, reach = feet, self._sizes[rows].mean(axis=1)
        for _ in range(2):
            # Far from the points a quadric flares, so a cell beyond them its tangents take over.
            ways = points - np.vecdot(points - feet, normals)[:, None] * normals - starts
            feet = starts + ways * (reach / np.maximum(norm(ways), reach))[:, None]
            parts = np.array_split(feet, len(points) // _AT_ONCE + 1)
            factors = np.concatenate([self._factors(part) for part in parts])
            terms, slopes = self._terms(feet)
            gradients = (slopes @ factors)[..., 0]
            normals = unit(gradients)
            feet -= (np.vecdot(terms, factors[..., 0]) / norm(gradients))[:, None] * normals
        return np.vecdot(points - feet, normals), normals

    def _factors(self, points: Floats) -> Floats:
        from scipy.sparse import csr_array

        gaps, rows = self._search(points, self._count)
        # With few points, all count everywhere.
        reach = gaps[:, -1:] * (_WINDOW / self._count) ** 0.5
        weights = (1 - (gaps / reach) ** 2) ** 4
        starts = self._count * np.arange(len(points) + 1)
        shape = len(points), len(self._equations)
        sums = csr_array((weights.ravel(), rows.ravel(), starts), shape) @ self._equations
        sums = sums.reshape(-1, 10, 11)
        return np.asarray(
            np.linalg.pinv(sums[..., :10], rtol=1e-12, hermitian=True) @ sums[..., 10:]
        )

    def _terms(self, points: Floats) -> tuple[Floats, Floats]:
        """The ten monomials (k, 10), and their gradients (k, 3, 10)."""
        x, axes, (i, j) = (points - self._origin) / self._unit, np.eye(3), _PAIRS
        terms = np.c_[np.ones(len(x)), x, x[:, i] * x[:, j]]
        linear = np.broadcast_to(np.c_[np.zeros(3), axes], (len(x), 3, 4))
        curved = axes[:, i] * x[:, None, j] + axes[:, j] * x[:, None, i]
        return terms, np.concatenate([linear, curved], axis=2) / self._unit
