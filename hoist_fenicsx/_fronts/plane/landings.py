"""Keeps the peak of a shock that lands on a wall while the state behind it falls, as a blast's.

The reflection is captured, and shows its full strength only once it has crossed a cell. By then the
flow that feeds it has changed as much as it does over a few cells. So the cells shrink with the gap
until that change is small, and only then is the shock released.
"""

import numpy as np

from ..._common.arrays import Floats, Ints
from ..._common.reductions import summed
from ..._mesh.plane.nearby import closest
from ..._mesh.plane.shapes import norm, turn
from ..._mesh.table import CellTable, Front, unsettled
from ..._operator.discretisation import Discretisation
from ..._physics.jumps import Jumps
from ..._physics.scales import FAINT, Scales
from ..._remesh.triangles.limits import FINEST
from ..._remesh.triangles.sizes import background_sizes
from ..grid import Grid
from ..soundness import NARROWEST_WEDGE, ZIPPING
from .refinement import finer

# The share of the jump by which the state may change from the shock to the middle of a cell. That
# is a twentieth over the cell, and about a tenth before the reflection has formed.
_CHANGE = 0.015
# Cells are this many times as large as the gap is wide, so that two rows of fair ones fit.
_ASPECT = 1.5
# The part of a shock that takes part is too flat to stay attached to the wall as it lands.
_SLANT = np.arcsin(1 / (2 * ZIPPING))
# Cells shrink no further once it has so many facets, or below this share. Both bound the work.
_MOST_FACETS, _LEAST_SHARE = 64, 1 / 128


def finer_at_landings(
    setting: Discretisation, grid: Grid, table: CellTable, scales: Scales
) -> CellTable:
    """The table with `finer` cells at such shocks, until they first touch. Collective."""
    cells = np.array([side.cells for side in grid.fronts.sides])
    jumps = grid.fronts.jumps(table.nodes, table.fields["state"], scales)
    means = table.fields["state"][cells, 0] * setting.rules.constant
    changes = np.linalg.norm((jumps.states.mean(axis=2) - means) / scales.state, axis=2).max(axis=0)
    strengths = jumps.strengths.mean(axis=1)
    steep = (grid.fronts.kinds == Front.SHOCK) & (strengths > FAINT)
    steep &= (changes > _CHANGE * strengths) & (unsettled(table)[cells] == 0).all(axis=0)

    gaps, slants = _wall_ahead(setting, jumps, np.flatnonzero(steep))
    own = _ASPECT * gaps / background_sizes(table.fields["size"])[cells[:, steep]].min(axis=0)
    near = (own < 1) & (slants < _SLANT)
    small = near & (own < FINEST)
    head_on = near & (own < 2 * FINEST) & (slants < NARROWEST_WEDGE)
    count, landing = summed(setting.comm, np.array([small.sum(), head_on.sum()], float))
    if not landing or count > _MOST_FACETS:
        return table
    # A ghost's facet adds to its owner's, so the shares travel as their inverses.
    factors = np.zeros(len(table))
    factors[cells[:, steep][:, near]] = 1 / own[near].clip(_LEAST_SHARE)
    factors = grid.mesh.share_cells(factors, add=True)
    return finer(table, factors > 0, 1 / factors.clip(1, 1 / _LEAST_SHARE))


def _wall_ahead(setting: Discretisation, jumps: Jumps, rows: Ints) -> tuple[Floats, Floats]:
    """For some facets, the least gap and angle to the nearest boundary, if that is a wall."""
    walls, points = setting.walls, jumps.points[rows]
    assert walls is not None
    if not len(rows):
        return np.zeros(0), np.zeros(0)
    feet = walls.feet(points.reshape(-1, 2))
    kinds = walls.conditions[closest(walls.facets.mean(axis=1), feet)[1]].reshape(len(rows), -1)
    ways = feet.reshape(points.shape) - points
    slants = np.abs(turn(ways, (jumps.normals * jumps.speeds[..., None])[rows]))
    solid = np.isin(kinds, np.flatnonzero(setting.conditions.are_walls))
    solid &= norm(ways) > 1e-6 * norm(np.ptp(points, axis=1))[:, None]  # an end slides along it
    gaps, slants = np.where(solid, [norm(ways), slants], np.inf).min(axis=2)
    return gaps, slants
