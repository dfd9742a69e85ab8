"""The size that cells should have, learnt from the initial mesh.

The wanted size at a point x is

    min(background(x), front_size + growth * distance from x to a front).

The background stays where it is in space and the rest travels with the fronts. One number that
moved with the cells would not do: a fine zone would be stretched behind a front and squeezed
away ahead of it, and the number of cells would creep.

The field "size" has a row for each cell, with the columns below. The background is held as
samples at fixed points, which new cells copy whole, so it neither drifts nor blurs.

A cell in one of the user's boundary layers counts as large as it is wide, and has no growth.
"""

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.plane.nearby import closest, nearest
from ..._mesh.plane.shapes import cell_sizes, centres, facet_nodes, longest_edges, straight_edges
from ..._mesh.table import CellTable, in_layers
from .boundary_layers import find_layers

_WANTED, _BACKGROUND, _FRONT_SIZE, _GROWTH = range(4)
_SAMPLE_POINT = slice(4, 6)

# The most by which the wanted size may change over a unit of distance. Neighbours then differ by
# half, which fair cells can bridge.
STEEPEST_GROWTH = 0.5
# To tell a fine zone around a front in the user's mesh; all are empirical. The far size is that
# below which the first share of the area lies. There is a zone if the front's cells are below the
# second share of it. Its growth is fitted to the cells above the third multiple of theirs, and
# those above the last share of that fit belong to it.
_COARSE_SHARE, _FINER, _RISEN, _ON_PROFILE = 0.75, 0.75, 1.2, 0.7


def wanted_sizes(size_field: Floats) -> Floats:
    """The size that was wanted of each cell when it was made."""
    return size_field[:, _WANTED]


def background_sizes(size_field: Floats) -> Floats:
    """The size that each cell would have, far from any front."""
    return size_field[:, _BACKGROUND]


def wall_layers(table: CellTable) -> Bools:
    """The cells of the thin layers that the user has put on walls. Any rows of a table will do.

    Only triangles have them, from the moment that they have the field "size".
    """
    if "size" not in table.fields:
        return np.zeros(len(table), bool)
    return np.asarray((table.fields["size"][:, _GROWTH] == 0) & ~in_layers(table))


def initial_sizes(table: CellTable) -> Floats:
    """The field "size" of a whole mesh that is as its user wants it. It needs "fronts"."""
    layers = find_layers(table)
    field = _learnt(table, np.where(layers, longest_edges(table.nodes), cell_sizes(table.nodes)))
    field[layers, _WANTED], field[layers, _GROWTH] = field[layers, _BACKGROUND], 0
    return field


def _learnt(table: CellTable, own: Floats) -> Floats:
    """The field "size" of cells that have these sizes."""
    middles = centres(table.nodes)
    # Neighbours differ by chance; sizes that followed that would never be met.
    smooth = _smoothed(table, own)
    field = np.column_stack([own, smooth, smooth, np.full(len(table), STEEPEST_GROWTH), middles])
    points, cells = _front_samples(table)
    if not len(points):
        return field
    # The size of the cells that cover the coarser parts of the domain.
    areas = cell_sizes(table.nodes) ** 2
    far = float(np.quantile(smooth, _COARSE_SHARE, weights=areas, method="inverted_cdf"))
    if np.median(smooth[cells]) < _FINER * far:
        distances, found = closest(points, middles)
        at_front = smooth[cells[found]]
        rising = (smooth > _RISEN * at_front) & (smooth < far)
        slopes = (smooth - at_front)[rising] / distances[rising]
        growth = min(float(np.median(slopes)), STEEPEST_GROWTH) if rising.any() else STEEPEST_GROWTH
        profile = at_front + growth * distances
        fine_for_the_front = (smooth > _ON_PROFILE * profile) & (smooth < far)
        raised = np.where(fine_for_the_front, far, smooth)
        # What stays fine needs a slope around it once the front's fine zone has moved on.
        field[:, _BACKGROUND] = np.maximum(_graded(raised, middles, growth), smooth)
        field[:, _GROWTH] = growth
    else:
        field[:, _FRONT_SIZE] = np.inf
    return field


def sizes_at(table: CellTable, points: Floats, goals: Floats | None = None) -> Floats:
    """Rows of the field "size" for cells at `points`. The old cells' `goals` take precedence."""
    field = table.fields["size"]
    rows = field[closest(field[:, _SAMPLE_POINT], points)[1]]
    rows[rows[:, _GROWTH] == 0, _GROWTH] = STEEPEST_GROWTH  # a new cell is in no layer
    if goals is not None:
        found = nearest(centres(table.nodes), points, 4)[1]
        rows[:, _WANTED] = np.exp(np.log(goals)[found].mean(axis=1))
        return np.asarray(rows)
    rows[:, _WANTED] = rows[:, _BACKGROUND]
    samples, cells = _front_samples(table)
    if len(samples) and np.isfinite(field[cells, _FRONT_SIZE]).any():
        distances, found = closest(samples, points)
        rows[:, [_FRONT_SIZE, _GROWTH]] = field[cells[found]][:, [_FRONT_SIZE, _GROWTH]]
        near_front = rows[:, _FRONT_SIZE] + rows[:, _GROWTH] * distances
        rows[:, _WANTED] = np.minimum(rows[:, _BACKGROUND], near_front)
    return np.asarray(rows)


def refined(table: CellTable, most: Floats) -> CellTable:
    """The table that wants no larger cells than these, from now on. Boundary layers stay."""
    field = table.fields["size"].copy()
    finer = (most < field[:, _WANTED]) & ~wall_layers(table)
    field[finer, _WANTED] = field[finer, _BACKGROUND] = most[finer]
    field[finer, _SAMPLE_POINT] = centres(table.nodes)[finer]
    return table.with_fields(size=field)


def limited(rows: Floats, points: Floats, spots: Floats, limits: Floats) -> Floats:
    """Rows for `points` that want no more than `limits` at `spots`, and little more nearby."""
    if not len(spots):
        return rows
    distances, found = nearest(spots, points, 4)
    rows = rows.copy()
    allowed = (limits[found] + STEEPEST_GROWTH * distances).min(axis=1)
    rows[:, _WANTED] = np.minimum(rows[:, _WANTED], allowed)
    return rows


def _graded(sizes: Floats, points: Floats, growth: float) -> Floats:
    """The largest sizes, up to the given ones, that rise no faster than `growth`."""
    distances, neighbours = nearest(points, points, 10)
    while ((lowered := (sizes[neighbours] + growth * distances).min(axis=1)) < sizes).any():
        sizes = lowered
    return sizes


def _smoothed(table: CellTable, sizes: Floats) -> Floats:
    """Sizes from the mean area of the cells around each cell's vertices."""
    vertices = table.vertices.ravel()
    areas = np.bincount(vertices, np.repeat(sizes**2, 3)) / np.maximum(np.bincount(vertices), 1)
    return np.asarray(np.sqrt(areas[table.vertices].mean(axis=1)))


def _front_samples(table: CellTable) -> tuple[Floats, Ints]:
    """Points along the fronts, and for each a cell that has it on an edge."""
    cells, facets = np.nonzero(table.fields["fronts"] * ~wall_layers(table)[:, None])
    ends = table.nodes[cells[:, None], facet_nodes(1)[facets]]
    points = straight_edges(ends[:, 0], ends[:, 1], 8)[:, 1::2]
    return points.reshape(-1, 2), np.repeat(cells, 4)
