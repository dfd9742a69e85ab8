"""Small cells, for a short time, at captured jumps and where a flow turns a sharp corner.

The waves that leave a release or a corner are at first closer together than any cell, and the
errors of that time stay in the flow. The field "size_share" says how much smaller the cells are to
be. It grows back to 1 as waves cross them.
"""

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.plane.nearby import closest
from ..._mesh.plane.shapes import longest_edges
from ..._mesh.table import CellTable, in_layers
from ..._remesh.triangles.limits import FINEST
from ..._remesh.triangles.sizes import background_sizes, wall_layers, wanted_sizes

# The share at a captured jump, and the sensor's value from which it is one. On the ensemble, other
# values of either take as long or longer to reach the same error.
_AT_JUMPS, _JUMP = 1 / 3, 0.25
# Cells are made anew once they are so many times too large, or too small. The second is the larger,
# so that a cell which was too large when it was kept is not soon made twice.
_TOO_LARGE, _TOO_SMALL = 2.0, 2.5


def finer(table: CellTable, cells: Bools, shares: Floats | float) -> CellTable:
    """The table in which these cells want no more than such shares of their usual size."""
    own = table.fields["size_share"]
    return table.with_fields(size_share=np.where(cells, np.minimum(own, shares), own))


def finer_at_jumps(table: CellTable) -> CellTable:
    """The table with `finer` cells where the sensor shows a jump, as it does after a release."""
    return finer(table, table.fields["sensor"] >= _JUMP, _AT_JUMPS)


def finer_at_corners(table: CellTable, corners: Floats) -> CellTable:
    """The table with `finer` cells at those of the `corners` where the sensor is up."""
    rows = np.flatnonzero(table.fields["sensor"] > 0)
    if not (len(rows) and len(corners)):
        return table
    gaps = closest(corners, table.nodes[rows, :3].reshape(-1, 2))[0].reshape(-1, 3).min(axis=1)
    cells = np.zeros(len(table), bool)
    cells[rows] = gaps < longest_edges(table.nodes[rows]) / 4
    return finer(table, cells, FINEST)


def off_size(table: CellTable) -> Bools:
    """The cells that were made for quite another "size_share" than they have now."""
    size, shares = table.fields["size"], table.fields["size_share"]
    ratios = wanted_sizes(size) / (shares * background_sizes(size))
    off = (shares < 1) & ((ratios > _TOO_LARGE) | (ratios < 1 / _TOO_SMALL))
    return np.asarray(off & ~wall_layers(table) & ~in_layers(table))
