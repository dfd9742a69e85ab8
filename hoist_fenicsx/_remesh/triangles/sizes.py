"""The size and the stretch that cells should have, learnt from the initial mesh.

The wanted size at a point x is

    min(background(x), front_size + growth * distance from x to a front).

The background stays where it is in space and the rest travels with the fronts. One number that
moved with the cells would not do: a fine zone would be stretched behind a front and squeezed
away ahead of it, and the number of cells would creep.

The field "size" has a row for each cell, with the columns below. The background is held as
samples at fixed points, which new cells copy whole, so it neither drifts nor blurs.

A size is the side of the equilateral triangle of the same area. The stretch stays with the
background; see `stretch.py`.

A cell in one of the user's boundary layers counts as large as it is wide, and has no growth.
Its own stretch is kept as the background's, and counts only once the layer is `dissolved`.
"""

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.plane.nearby import Search, closest, nearest
from ..._mesh.plane.shapes import (
    cell_sizes,
    centres,
    facet_nodes,
    longest_edges,
    norm,
    straight_edges,
)
from ..._mesh.plane.topology import Edges
from ..._mesh.table import CellTable, in_layers
from .boundary_layers import find_layers, intact_layers
from .stretch import distances_to, intended_stretches, length_ratios, too_curved, unstretched

_WANTED, _BACKGROUND, _FRONT_SIZE, _GROWTH = range(4)
_SAMPLE_POINT, _STRETCH, _BACKGROUND_STRETCH = slice(4, 6), slice(6, 8), slice(8, 10)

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


def wanted_stretches(size_field: Floats) -> Floats:
    """(cells, 2) The stretch that was wanted of each cell when it was made."""
    return size_field[:, _STRETCH]


def background_sizes(size_field: Floats) -> Floats:
    """The size that each cell would have, far from any front."""
    return size_field[:, _BACKGROUND]


def thinness(table: CellTable, cells: Ints, facets: Floats) -> Floats:
    """The share of its usual height that a cell should have on each of these cells' facets.

    `facets` (k, nodes, d) have their ends first. Only triangles are wanted stretched.
    """
    if "size" not in table.fields:
        return np.ones(len(cells))
    stretch = table.fields["size"][cells, _STRETCH]
    return np.minimum(length_ratios(facets[:, 1] - facets[:, 0], stretch) ** 2, 1)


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
    own = np.where(layers, longest_edges(table.nodes), cell_sizes(table.nodes))
    curved = too_curved(table)
    field = _learnt(table, own, intended_stretches(table, layers | curved))
    field[layers, _WANTED], field[layers, _GROWTH] = field[layers, _BACKGROUND], 0
    if layers.any():
        flat = intact_layers(table, Edges.of(table.vertices), layers, curved & layers)
        field[flat, _BACKGROUND_STRETCH] = intended_stretches(table)[flat]
    return field


def dissolved(table: CellTable, cells: Bools) -> CellTable:
    """The table in which these cells of `wall_layers` are ordinary stretched ones."""
    field = table.fields["size"].copy()
    field[cells, _STRETCH], field[cells, _GROWTH] = (
        field[cells, _BACKGROUND_STRETCH],
        STEEPEST_GROWTH,
    )
    field[cells, _BACKGROUND] *= np.exp(-norm(field[cells, _STRETCH]) / 2)
    field[cells, _WANTED] = field[cells, _BACKGROUND]
    return table.with_fields(size=field)


def _learnt(table: CellTable, own: Floats, stretch: Floats) -> Floats:
    """The field "size" of cells that have these sizes and stretches."""
    middles = centres(table.nodes)
    # Neighbours differ by chance; sizes that followed that would never be met.
    smooth = _smoothed(table, own)
    steepest = np.full(len(table), STEEPEST_GROWTH)
    field = np.column_stack([own, smooth, smooth, steepest, middles, stretch, stretch])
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
        # A stretch cannot travel with a front that turns, so stretched cells stay where they are.
        raised = np.where(fine_for_the_front & ~stretch.any(axis=1), far, smooth)
        # What stays fine needs a slope around it once the front's fine zone has moved on.
        field[:, _BACKGROUND] = np.maximum(_graded(raised, middles, growth), smooth)
        field[:, _GROWTH] = growth
    else:
        field[:, _FRONT_SIZE] = np.inf
    return field


class SizeMap:
    """Gives rows of the field "size" for cells at any points. The old cells' `goals` come first."""

    def __init__(self, table: CellTable, goals: Floats | None = None) -> None:
        self._field = field = table.fields["size"]
        self._samples, self._goals = Search(field[:, _SAMPLE_POINT]), goals
        self._fronts: Search | None = None
        if goals is not None:
            self._cells = Search(centres(table.nodes))
        elif np.isfinite(field[:, _FRONT_SIZE]).any():
            samples, self._beside = _front_samples(table)
            if np.isfinite(field[self._beside, _FRONT_SIZE]).any():
                self._fronts = Search(samples)

    def __call__(self, points: Floats) -> Floats:
        rows = self._field.take(self._samples(points)[1][:, 0], axis=0)
        if (beside := rows[:, _GROWTH] == 0).any():  # a new cell is in no layer
            rows[beside, _GROWTH], rows[beside, _BACKGROUND_STRETCH] = STEEPEST_GROWTH, 0
        rows[:, _STRETCH], rows[:, _WANTED] = rows[:, _BACKGROUND_STRETCH], rows[:, _BACKGROUND]
        if self._goals is not None:
            rows[:, _WANTED] = np.exp(np.log(self._goals[self._cells(points, 4)[1]]).mean(axis=1))
        elif self._fronts is not None:
            distances, found = self._fronts(points)
            zone = slice(_FRONT_SIZE, _GROWTH + 1)
            rows[:, zone] = self._field[self._beside[found[:, 0]], zone]
            near_front = rows[:, _FRONT_SIZE] + rows[:, _GROWTH] * distances[:, 0]
            rows[:, _WANTED] = np.minimum(rows[:, _BACKGROUND], near_front)
        return np.asarray(rows)


def resampled(table: CellTable, rows: Floats, settled: Bools) -> Floats:
    """The field "size" with the background of new `rows`, and with all of them where `settled`.

    A cell then holds the sample that is nearest to it, so a patch has those that it needs.
    """
    field = table.fields["size"].copy()
    for columns in (_BACKGROUND, _SAMPLE_POINT, _BACKGROUND_STRETCH):
        field[:, columns] = rows[:, columns]
    return np.where(settled[:, None], rows, field)


def refined(table: CellTable, most: Floats) -> CellTable:
    """The table that wants no larger cells than these, from now on. Boundary layers stay."""
    field = table.fields["size"].copy()
    finer = (most < field[:, _WANTED]) & ~wall_layers(table)
    field[finer, _WANTED] = field[finer, _BACKGROUND] = most[finer]
    field[finer, _SAMPLE_POINT] = centres(table.nodes)[finer]
    return table.with_fields(size=field)


def share_limits(table: CellTable) -> tuple[Floats, Floats]:
    """The centres of the cells that have a "size_share", and the sizes that it allows."""
    shares = table.fields.get("size_share", np.ones(len(table)))
    rows = np.flatnonzero(shares < 1)
    spots = centres(table.nodes[rows])
    limits = shares[rows] * background_sizes(table.fields["size"][rows])
    return spots, _graded(limits, spots, STEEPEST_GROWTH) if len(rows) else limits


def limited(rows: Floats, points: Floats, spots: Floats, limits: Floats) -> Floats:
    """Rows for `points` that want no more than `limits` at `spots`, and little more nearby."""
    if not len(spots):
        return rows
    distances, found = distances_to(spots, points, rows[:, _STRETCH])
    rows = rows.copy()
    allowed = (limits[found] + STEEPEST_GROWTH * distances).min(axis=1)
    rows[:, _WANTED] = np.minimum(rows[:, _WANTED], allowed)
    return rows


def shortened(rows: Floats, points: Floats, spots: Floats, lengths: Floats) -> Floats:
    """Rows whose stretched cells are as wide as before, but at `spots` no longer than `lengths`."""
    stretch = rows[:, _STRETCH]
    if not (len(spots) and stretch.any()):
        return rows
    logs, found = np.maximum(norm(stretch), 1e-300), nearest(spots, points, 4)[1]
    widths = rows[:, _WANTED] * np.exp(-logs / 2)

    def stretched(ratios: Floats) -> Floats:
        return np.asarray(stretch * (np.log(ratios).clip(0, logs) / logs)[:, None])

    # From each spot, lengths grow with the number of its own cells that lie between.
    ratios = np.full(len(rows), np.inf)
    for column in found.T:
        own = np.maximum(lengths[column] / widths, 1)
        steps = norm(unstretched(spots[column] - points, stretched(own))) / (widths * np.sqrt(own))
        ratios = np.minimum(ratios, own * (1 + STEEPEST_GROWTH * steps))
    rows = rows.copy()
    rows[:, _STRETCH] = stretched(ratios)
    rows[:, _WANTED] *= np.exp((norm(rows[:, _STRETCH]) - norm(stretch)) / 2)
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
