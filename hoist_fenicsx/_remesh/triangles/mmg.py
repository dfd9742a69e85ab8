"""Remeshing of straight triangles, by mmg."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.plane.nearby import closest, nearest
from ..._mesh.plane.shapes import norm
from ..._mesh.plane.topology import Edges, pair_keys
from .mmg_process import call_mmg
from .stretch import metrics, unstretched


class Skeleton(NamedTuple):
    """A mesh of straight, anticlockwise triangles with curves marked in it.

    Attributes:
        points: (v, 2)
        triangles: (n, 3)
        colours: (n,) Numbers from 0 whose borders are kept.
        segments: (k, 2) The vertices of the edges on curves.
        curves: (k,) The curve of each segment.
    """

    points: Floats
    triangles: Ints
    colours: Ints
    segments: Ints
    curves: Ints


class MesherError(Exception):
    """No usable mesh came of an attempt. The arguments are the cause and a point."""


class RemeshError(Exception):
    """No attempt gave a usable mesh, or a physical state on it."""

    def __init__(self, cause: str, point: Floats) -> None:
        super().__init__(cause)
        self.point = point


def adapt(
    mesh: Skeleton, sizes: Floats, corners: Ints, fixed_segments: Bools, fixed_cells: Bools
) -> Skeleton:
    """Split, collapse, swap and smooth towards the `sizes` (v, 3): a size, and a stretch.

    A curve with the same colour on both sides survives only if its segments are fixed.
    """
    # mmg's tolerances are absolute in places, and it leaves slivers in a strongly stretched metric.
    # So it gets the mesh with the mean stretch undone.
    origin, stretch = mesh.points.min(axis=0), sizes[:, 1:]
    free = mesh.triangles[~fixed_cells].ravel()
    common = stretch[free].sum(axis=0, keepdims=True) / max(len(free), 1)
    given = unstretched(mesh.points - origin, common)
    extent = np.ptp(given, axis=0).max()
    # The sizes already allow for corners, curvature and grading: mmg must add none of its own.
    options = {"verbose": -1, "angle": 0, "hausd": 1.0, "hgrad": -1, "hgradreq": -1, "nosizreq": 1}
    scaled, spread = sizes[:, 0] / extent, np.exp((norm(stretch) + norm(common)) / 2)
    options |= {"hmin": 0.1 * (scaled / spread).min(), "hmax": 10 * (scaled * spread).max()}
    metric = metrics(scaled, stretch, common) if stretch.any() else scaled[:, None]
    try:
        points, (triangles, colours), (segments, curves) = call_mmg(
            vertices=given / extent,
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
    new_points = origin + unstretched(extent * points, -common)
    if common.any():  # the way there and back magnifies round-off
        gaps, old = closest(given / extent, points)
        new_points[gaps < 1e-14] = mesh.points[old[gaps < 1e-14]]
    on_curve = np.flatnonzero(curves > 0)
    once = on_curve[np.unique(pair_keys(segments[on_curve]), return_index=True)[1]]
    return Skeleton(
        new_points,
        triangles.astype(np.int64),
        colours.astype(np.int64) - 1,
        segments[once].astype(np.int64),
        curves[once].astype(np.int64) - 1,
    )


def same_vertices(old: Skeleton, new: Skeleton) -> Ints:
    """For each new point, the old one that it equals but for mmg's round-off, or -1."""
    distances, indices = nearest(old.points, new.points, 2)
    same = distances <= 1e-14 * np.abs(old.points).max()
    # The two faces of a thin wall have vertices at the same places, but run opposite ways.
    same &= (_tangents(old)[indices] * _tangents(new)[:, None]).sum(axis=2) > -1
    return np.where(same[:, 0], indices[:, 0], np.where(same[:, 1], indices[:, 1], -1))


def _tangents(mesh: Skeleton) -> Floats:
    """For each vertex, the sum of the unit tangents of the boundary, turned as the cells are.

    It is zero inside, and at the tip of a thin wall.
    """
    edges, sums = Edges.of(mesh.triangles), np.zeros_like(mesh.points)
    cells, facets = edges.cells[edges.on_boundary, :1], edges.facets[edges.on_boundary, :1]
    ends = mesh.triangles[cells, (facets + np.array([1, 2])) % 3]
    chords = np.diff(mesh.points[ends], axis=1)
    np.add.at(sums, ends, chords / np.linalg.norm(chords, axis=2, keepdims=True))
    return sums
