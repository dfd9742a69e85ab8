"""The water in a cell that is partly dry, as a pool with a plane surface.

No polynomial balances a bed that rises out of the water. The depth `max(level - bed, 0)` does, at
the points where the rate form samples the state. The cell's mean depth sets the level.
"""

from functools import cache

import numpy as np

from .._common.arrays import Floats
from .._mesh.bernstein import control_points
from .._mesh.cell_rules import CellRules
from .._mesh.elements import values
from .._operator.sampling import interpolation
from .._operator.tables import stage_tables

# A cell is a pool if its polynomial comes below the first share of its mean depth, and a plane
# surface below the second. At half of these, the polynomials at a moving shore shed films.
SHALLOW, STILL_SHALLOW = 0.3, 0.4
# The sensor in a pool. Any value above zero makes steps explicit.
IN_POOL = 1e-3
# A pool's polynomial keeps this share of its mean depth, so that it has a velocity everywhere.
# Its control points are those of so many parts a side, since it lies close to that bound.
_LEAST, _PARTS = 1e-3, 8
# Its fit is weighted anew so often. Scaling it up to that bound instead would double its error.
_FITS = 5


class Pools:
    """For one kind of cell.

    Attributes:
        points: (k, d) On the reference cell.
        weights: (k,) They give a polynomial's mean, and as much as they can to the facets. So
            a facet seldom drains more than its cell holds. If it does, the substep is halved.
        basis: (k, modes) The state's.
        bed_basis: (k, modes) That of a field.
        node_basis: (k, nodes)
    """

    def __init__(self, rules: CellRules) -> None:
        tables = stage_tables(rules)
        self.points, self.basis = tables.sample_points, tables.sample_basis
        self.bed_basis = interpolation(rules).basis_at(self.points)
        self.node_basis = values(rules.node_element, self.points)
        self._hull = control_points(rules.cell_type, rules.degree, _PARTS)
        inner, outer = tables.sample_weights
        # The density, of the state's degree, that has the same moments as the facets' points
        density = self.basis @ (outer @ self.basis) / rules.constant**2
        share = 1 / density[inner > 0].max()
        self.weights = np.maximum(share * outer + inner * (1 - share * density), 1e-12)
        weighted = self.basis.T * self.weights
        self._fit = np.linalg.solve(weighted @ self.basis, weighted)

    def levels(self, beds: Floats, depths: Floats) -> Floats:
        """(cells,) Those at which cells with these `beds` (cells, k) hold their mean `depths`."""
        order = np.argsort(beds, axis=1)
        weights, heights = self.weights[order], np.take_along_axis(beds, order, axis=1)
        lowest = heights[:, :1]
        filled = depths[:, None] + (weights * (heights - lowest)).cumsum(axis=1)
        return np.asarray((lowest + filled / weights.cumsum(axis=1)).min(axis=1))

    def shapes(self, depths: Floats) -> Floats:
        """(cells, modes) Positive polynomials with a mean of one, which follow these `depths`."""
        depths = depths + 1e-300
        depths /= (depths @ self.weights)[:, None]
        shapes, heights = depths @ self._fit.T, depths - 1
        weights = np.broadcast_to(self.weights, depths.shape)
        for _ in range(_FITS):  # points that fall dry are pulled up, harder each time
            dry = shapes @ self.basis.T < _LEAST
            weights = np.where(dry, 4 * weights + 1e-3, weights)
            weighted = self.basis[:, 1:].T * weights[:, None]
            loads = weighted @ heights[..., None]
            shapes[:, 1:] = np.linalg.solve(weighted @ self.basis[:, 1:], loads)[..., 0]
        dips = 1 - (shapes @ self._hull.T).min(axis=1, initial=1)
        shapes[:, 1:] *= ((1 - _LEAST) / np.maximum(dips, 1 - _LEAST))[:, None]
        return np.asarray(shapes)


@cache
def pools(rules: CellRules) -> Pools:
    """The shared tables for a kind of cell."""
    return Pools(rules)
