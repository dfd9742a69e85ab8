"""The sizes with which triangles would meet `mesh_tolerance`.

A cell's error is taken as its area times the mean jump across those of its facets that are no
fronts. The fewest cells meet a tolerance on the sum when all have the same share of it.
"""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats, Ints
from ..._common.reductions import summed
from ..._mesh.facets import both_sides
from ..._mesh.plane.shapes import cell_sizes, centres
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import CellTable
from ..._operator.discretisation import Discretisation
from ..._operator.failure import worst_place
from ..._physics.scales import Scales
from .sizes import background_sizes, wall_layers

# Sizes stay between these multiples of the first mesh's. At a captured shock no size is enough.
# They bound the substeps.
_FINEST, _COARSEST = 1 / 8, 2.0
# The error of a cell falls as this power of its size: 3 at a shock, and p + 3 where it is smooth.
# This lies between.
_POWER = 4.0
# Waves move on before the next remeshing, so a size holds this many cells around, and then grows by
# the factor from cell to cell. Both are empirical.
_AHEAD, _GRADING = 3, 1.12
# Without max_cells, refinement may make this many times the first mesh's cells. It bounds the time
# and the memory.
_MOST_CELLS = 8
# Remeshing is due once cells of this multiple of their goal, which is mmg's own tolerance on an
# edge, hold this share of the error; or once the mesh has that multiple of the cells that it needs.
_OFF, _SHARE = 1.4, 0.2


class Refinement(NamedTuple):
    """For all cells, their `goals`; where remeshing is `due`, and where the cells run out."""

    goals: Floats
    due: Floats | None
    capped: Floats | None


def most_cells(setting: Discretisation, first_count: int) -> int:
    """The most cells that refinement may make."""
    return setting.max_cells or _MOST_CELLS * first_count


def plan_refinement(
    setting: Discretisation,
    mesh: ReferenceMesh,
    fronts: Ints,
    table: CellTable,
    scales: Scales,
    most: int,
) -> Refinement:
    """Compare the error with the tolerance. `fronts` are rows of `mesh.interior`. Collective."""
    comm, owned = setting.comm, slice(mesh.owned)
    assert setting.mesh_tolerance is not None
    sizes, first = cell_sizes(table.nodes), background_sizes(table.fields["size"])
    layers = wall_layers(table)  # they stay, whatever their error
    errors = _jumps(setting, mesh, fronts, table, scales) * sizes**2 * ~layers
    area, total = summed(comm, np.array([(sizes[owned] ** 2).sum(), errors[owned].sum()]))
    count, neighbours = mesh.cell_map.size_global, mesh.opposite % max(len(table), 1)

    def cells_with(goals: Floats) -> float:
        return float(comm.allreduce(np.where(layers, 1, (sizes / goals) ** 2)[owned].sum()))

    ratios = (errors + 1e-300) * count / (setting.mesh_tolerance * area)
    wishes = np.minimum(sizes * ratios ** (-1 / _POWER), 1e3 * first)
    for ring in range(4 * _AHEAD):
        nearby = wishes[neighbours].min(axis=0) * (1 if ring < _AHEAD else _GRADING)
        wishes = mesh.share_cells(np.minimum(wishes, nearby))
    bounds = np.maximum(_FINEST * first, sizes / 3), _COARSEST * first
    goals, capped = wishes.clip(*bounds), False
    for _ in range(20):
        if (excess := cells_with(goals) / (0.8 * most)) < 1.02:  # the mesher overshoots a little
            break
        wishes, capped = wishes * np.sqrt(excess), True
        goals = wishes.clip(*bounds)

    coarse = errors * (sizes > _OFF * goals)
    allowed = max(total, setting.mesh_tolerance * area)
    due = comm.allreduce(coarse[owned].sum()) > _SHARE * allowed or count > _OFF * cells_with(goals)
    place = worst_place(comm, table, errors[owned], centres(table.nodes)[owned])[1]
    return Refinement(goals, place if due else None, place if capped else None)


def _jumps(
    setting: Discretisation, mesh: ReferenceMesh, fronts: Ints, table: CellTable, scales: Scales
) -> Floats:
    plain = np.delete(mesh.interior, fronts, axis=0)
    one, other = (s.states(table.fields["state"]) for s in both_sides(mesh, setting.rules, plain))
    steps = (np.abs(one - other) / scales.state).mean(axis=1).max(axis=1)
    sums = np.bincount(plain[..., 0].ravel(), np.repeat(steps, 2), len(table)).astype(float)
    return mesh.share_cells(sums, add=True) / 3
