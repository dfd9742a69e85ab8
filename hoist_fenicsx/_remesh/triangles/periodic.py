"""Remeshing that divides the two sides of each periodic boundary alike.

mmg knows no periodicity. So half of the mesh is moved on by a period, which makes that boundary an
interior curve, and is moved back afterwards.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.conformity import number_rows
from ..._mesh.periodic import PeriodicityError, joined, opened, period_count, side_labels, twins
from ..._mesh.plane.nearby import nearest
from ..._mesh.plane.shapes import norm
from ..._mesh.plane.topology import Edges, pair_keys
from ..._mesh.table import CellTable
from ..failure import MesherError
from .mmg import Skeleton, adapt


class _Task(NamedTuple):
    """The arguments of `adapt`."""

    mesh: Skeleton
    sizes: Floats
    corners: Ints
    fixed_segments: Bools
    fixed_cells: Bools


def with_periodic_sides_open[T](
    table: CellTable, edit: Callable[[CellTable], tuple[CellTable, tuple[T, ...]]]
) -> tuple[CellTable, tuple[T, ...]]:
    """Edit a whole table as if it were not periodic. An edit that tears a side is dropped."""
    new, events = edit(opened(table))
    try:
        return joined(new), events
    except PeriodicityError:
        return table, ()


def adapt_periodic(
    labels: Ints, mesh: Skeleton, sizes: Floats, corners: Ints, segments: Bools, cells: Bools
) -> Skeleton:
    """`adapt` for a mesh whose curves have these facet `labels`."""
    task = _Task(mesh, sizes, corners, segments, cells)
    for period in range(period_count(labels)):
        with suppress(MesherError, PeriodicityError):  # the sides then stay as they are
            task = _across(task, labels, period)
    return adapt(
        *task._replace(fixed_segments=task.fixed_segments | (labels[task.mesh.curves] < 0))
    )


def _across(task: _Task, labels: Ints, period: int) -> _Task:
    """The task that is left once one pair of sides has been divided anew."""
    mesh, count = task.mesh, len(task.mesh.points)
    low, high = (np.flatnonzero(labels[mesh.curves] == label) for label in side_labels(period))
    ends = [mesh.points[mesh.segments[rows]] for rows in (low, high)]
    lengths = norm(ends[0][:, 1] - ends[0][:, 0])
    high = high[twins(ends[0].mean(axis=1), ends[1].mean(axis=1), lengths)]
    sides_fixed = task.fixed_segments[low] | task.fixed_segments[high]
    starts, images = (np.unique(mesh.segments[rows]) for rows in (low, high))
    images = images[twins(mesh.points[starts], mesh.points[images], lengths.min(keepdims=True))]
    shift = mesh.points[images[0]] - mesh.points[starts[0]]
    along = mesh.points @ shift
    behind = along < (along.min() + along.max()) / 2
    behind[starts] = True
    moved = behind[mesh.triangles].any(axis=1)
    if sides_fixed.all() or np.isin(mesh.triangles[moved], images).any():
        return task

    # A vertex of the moved half is numbered `count` higher, unless it lands on its image.
    onward = np.arange(count) + count
    onward[starts] = images
    edges = Edges.of(mesh.triangles)
    on_cut = moved[edges.cells[:, 0]] != moved[edges.cells[:, 1]]
    cut, own = edges.ends[on_cut], edges.find(mesh.segments)
    carried = np.where(moved[edges.cells[own, :1]], onward[mesh.segments], mesh.segments)
    plain = ~on_cut[own] & ~np.isin(np.arange(len(own)), np.r_[low, high])
    # Beyond the mesh's own curves come one for the cut, and one for each pair along the sides.
    pairs, pair_of = np.unique(mesh.curves[np.c_[low, high]], axis=0, return_inverse=True)
    used, triangles = np.unique(
        np.where(moved[:, None], onward[mesh.triangles], mesh.triangles), return_inverse=True
    )
    rolled = Skeleton(
        np.r_[mesh.points, mesh.points + shift][used],
        triangles.reshape(-1, 3),
        2 * mesh.colours + moved,
        used.searchsorted(np.vstack([carried[plain], cut, onward[cut], mesh.segments[high]])),
        np.r_[mesh.curves[plain], np.full(2 * len(cut), len(labels)), len(labels) + 1 + pair_of],
        np.arange(len(used)),
    )
    held = (task.fixed_segments | (labels[mesh.curves] < 0))[plain]
    new = adapt(
        rolled,
        task.sizes[used % count],
        np.flatnonzero(np.isin(used, np.r_[task.corners, onward[task.corners]])),
        np.r_[held, np.ones(2 * len(cut), bool), sides_fixed],
        task.fixed_cells,
    )

    # Each new vertex gets a number for each half: its old one if it has stayed, or else a new one.
    old = new.origins
    back = np.arange(2 * count) % count
    back[images] = starts
    fresh = count + np.arange(2 * len(old)).reshape(2, -1)
    numbers = np.where(old < 0, fresh, [used[old] % count, back[used[old]]])
    halves, edges = new.colours % 2, Edges.of(new.triangles)
    sides = halves[edges.cells[edges.find(new.segments), :1]]
    ordinary, on_periodic = new.curves < len(labels), new.curves > len(labels)
    segments = np.r_[
        numbers[sides, new.segments][ordinary],
        numbers[1, new.segments[on_periodic]],
        numbers[0, new.segments[on_periodic]],
        mesh.segments[on_cut[own]],
    ]
    side_curves = pairs[new.curves[on_periodic] - len(labels) - 1].T.ravel()
    curves = np.r_[new.curves[ordinary], side_curves, mesh.curves[on_cut[own]]]
    triangles = numbers[halves[:, None], new.triangles]
    kept, compact = np.unique(triangles, return_inverse=True)
    points = np.r_[mesh.points, new.points, new.points - shift][kept]
    cells = number_rows(np.sort(np.r_[triangles, mesh.triangles[task.fixed_cells]], axis=1))
    sized = np.unique(mesh.triangles[~task.fixed_cells])
    return _Task(
        Skeleton(
            points,
            compact.reshape(-1, 3),
            new.colours // 2,
            np.asarray(kept.searchsorted(segments)),
            curves,
            np.r_[mesh.origins, np.full(fresh.size, -1)][kept],
        ),
        task.sizes[sized[nearest(mesh.points[sized], points)[1][:, 0]]],
        np.flatnonzero(np.isin(kept, task.corners)),
        np.isin(pair_keys(segments), pair_keys(mesh.segments[task.fixed_segments])),
        np.isin(cells[: len(triangles)], cells[len(triangles) :]),
    )
