"""Remeshing of straight triangles, by mmg."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.plane.shapes import norm
from ..._mesh.plane.topology import Edges, pair_keys, with_ring
from ..failure import MesherError
from ..mmg_process import call_mmg
from .stretch import metrics, unstretched

_UNMOVED = 1e-14  # of the mesh's extent: the round-off of mmg's own scaling


class Skeleton(NamedTuple):
    """A mesh of straight, anticlockwise triangles with curves marked in it.

    Attributes:
        points: (v, 2)
        triangles: (n, 3)
        colours: (n,) Numbers from 0 whose borders are kept.
        segments: (k, 2) The vertices of the edges on curves.
        curves: (k,) The curve of each segment.
        origins: (v,) A number that each vertex keeps until it is moved; -1 for a new one.
    """

    points: Floats
    triangles: Ints
    colours: Ints
    segments: Ints
    curves: Ints
    origins: Ints


def adapt(
    mesh: Skeleton, sizes: Floats, corners: Ints, fixed_segments: Bools, fixed_cells: Bools
) -> Skeleton:
    """Split, collapse, swap and smooth towards the `sizes` (v, 3): a size, and a stretch.

    Only the sizes at the vertices of the cells that are not fixed count.
    A curve with the same colour on both sides survives only if its segments are fixed.
    """
    if fixed_cells.all():
        return mesh
    # mmg gets one ring of the fixed cells. On their bare edges, as on any boundary, it does worse.
    sent = with_ring(mesh.triangles, ~fixed_cells)
    inner, kept = mesh.triangles[sent], mesh.triangles[~sent]
    in_part, stays, at_corner = np.zeros((3, len(mesh.points)), bool)
    in_part[inner] = stays[kept] = at_corner[corners] = True
    vertices, numbers = np.flatnonzero(in_part), np.where(in_part, np.cumsum(in_part) - 1, -1)
    inner, segments = numbers[inner], numbers[mesh.segments]
    inside = Edges.of(inner).find(segments) >= 0
    part = Skeleton(
        mesh.points[vertices],
        inner,
        mesh.colours[sent],
        segments[inside],
        mesh.curves[inside],
        vertices,
    )
    corners = np.flatnonzero(at_corner[vertices])
    new = _adapted(part, sizes[vertices], corners, fixed_segments[inside], fixed_cells[sent])

    shared = (new.origins >= 0) & stays[new.origins]
    if shared.sum() != stays[vertices].sum():
        raise MesherError("a fixed cell was lost", None)
    old_numbers = np.cumsum(stays) - 1
    new_numbers = np.where(shared, old_numbers[new.origins], old_numbers[-1] + np.cumsum(~shared))
    origins = np.where(new.origins >= 0, mesh.origins[new.origins], -1)
    return Skeleton(
        np.concatenate([mesh.points[stays], new.points[~shared]]),
        np.concatenate([old_numbers[kept], new_numbers[new.triangles]]),
        np.concatenate([mesh.colours[~sent], new.colours]),
        np.concatenate([old_numbers[mesh.segments[~inside]], new_numbers[new.segments]]),
        np.concatenate([mesh.curves[~inside], new.curves]),
        np.concatenate([mesh.origins[stays], origins[~shared]]),
    )


def _adapted(
    mesh: Skeleton, sizes: Floats, corners: Ints, fixed_segments: Bools, fixed_cells: Bools
) -> Skeleton:
    """What mmg makes of a whole mesh."""
    free = mesh.triangles[~fixed_cells].ravel()
    counts = np.zeros(len(sizes), bool)
    counts[free] = True
    sizes = np.where(counts[:, None], sizes, sizes[free[0]])
    # mmg's tolerances are absolute in places, and it leaves slivers in a strongly stretched metric.
    # So it gets the mesh with the mean stretch undone.
    origin, stretch = mesh.points.min(axis=0), sizes[:, 1:]
    common = stretch[free].mean(axis=0)[None] if stretch.any() else stretch[:1]
    given = unstretched(mesh.points - origin, common)
    extent = np.ptp(given, axis=0).max()
    # The sizes already allow for corners, curvature and grading: mmg must add none of its own.
    options = {"verbose": -1, "angle": 0, "hausd": 1.0, "hgrad": -1, "hgradreq": -1, "nosizreq": 1}
    scaled, spread = sizes[:, 0] / extent, np.exp((norm(stretch) + norm(common)) / 2)
    options |= {"hmin": 0.1 * (scaled / spread).min(), "hmax": 10 * (scaled * spread).max()}
    metric = metrics(scaled, stretch, common) if stretch.any() else scaled[:, None]
    # A vertex keeps its reference. A new one may get its curve's, so the others' are higher.
    given, first = given / extent, mesh.curves.max(initial=0) + 2
    try:
        (points, references), (triangles, colours), (segments, curves) = call_mmg(
            vertices=(given, first + np.arange(len(given))),
            triangles=(mesh.triangles.astype(np.int32), mesh.colours.astype(np.int64) + 1),
            edges=(mesh.segments.astype(np.int32), mesh.curves.astype(np.int64) + 1),
            corners=corners.astype(np.int32),
            required_vertices=np.union1d(corners, mesh.segments[fixed_segments]).astype(np.int32),
            required_edges=np.flatnonzero(fixed_segments).astype(np.int32),
            required_triangles=np.flatnonzero(fixed_cells).astype(np.int32),
            metric=np.ascontiguousarray(metric),
            options=options,
        )
    except RuntimeError as error:
        raise MesherError(f"mmg failed ({error})", None) from error
    old = np.maximum(references - first, 0)
    same = (references >= first) & (norm(points - given[old]) < _UNMOVED)
    new_points = origin + unstretched(extent * points, -common)
    new_points[same] = mesh.points[old[same]]
    on_curve = np.flatnonzero(curves > 0)
    once = on_curve[np.unique(pair_keys(segments[on_curve]), return_index=True)[1]]
    return Skeleton(
        new_points,
        triangles.astype(np.int64),
        colours.astype(np.int64) - 1,
        segments[once].astype(np.int64),
        curves[once].astype(np.int64) - 1,
        np.where(same, mesh.origins[old], -1),
    )
