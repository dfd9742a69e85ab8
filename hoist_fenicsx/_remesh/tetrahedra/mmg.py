"""Remeshing of straight tetrahedra, by mmg."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.conformity import number_rows
from ..._mesh.plane.nearby import closest
from ..._mesh.plane.topology import components, pair_keys
from ..._mesh.space.shapes import SIDES, signed_volumes
from ..failure import MesherError
from ..mmg_process import call_mmg

_UNMOVED = 1e-13  # of the mesh's extent: the round-off of mmg's own scaling
# How far a face may lie from its surface, over the longest wanted edge on one that may change. On a
# sphere such an edge turns by 0.8 radians, so mmg refines only where the sizes are far too large.
_SAG = 0.1


class Skeleton(NamedTuple):
    """A mesh of straight tetrahedra with surfaces marked in it.

    Attributes:
        points: (v, 3)
        cells: (n, 4)
        faces: (k, 3) The vertices of those on surfaces.
        patches: (k,) The smooth patch of each.
        origins: (v,) A number that each vertex keeps until it is moved; -1 for a new one.
    """

    points: Floats
    cells: Ints
    faces: Ints
    patches: Ints
    origins: Ints


def find_rows(rows: Ints, among: Ints) -> Ints:
    """For each row, the place of one with the same vertices in any order; or -1."""
    numbers = number_rows(np.sort(np.r_[among, rows], axis=1))
    places = np.full(len(numbers), -1)
    places[numbers[: len(among)]] = np.arange(len(among))
    return places[numbers[len(among) :]]


def adapt(mesh: Skeleton, lengths: Floats, fixed_faces: Bools, fixed_cells: Bools) -> Skeleton:
    """Split, collapse, swap and smooth towards the `lengths` (v,) of edges."""
    origin, extent = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0).max()
    given, lengths = (mesh.points - origin) / extent, lengths / extent
    turned = signed_volumes(given[mesh.cells])[:, None] < 0
    ridges, on_free_faces = _ridges(mesh), lengths[mesh.faces[~fixed_faces]]
    # The sizes already allow for grading, and the patches for ridges: mmg must add none of its own.
    options: dict[str, float] = {"hgrad": -1, "hgradreq": -1, "nosizreq": 1, "angle": 0}
    options |= {"verbose": -1, "opnbdy": 1, "nofem": 1}
    options |= {"hmin": 0.3 * lengths.min(), "hmax": 10 * lengths.max()}
    try:
        (points, _), (cells, _), (faces, patches) = call_mmg(
            vertices=(given, np.zeros(len(given), np.int64)),
            tetrahedra=(
                np.where(turned, mesh.cells[:, [1, 0, 2, 3]], mesh.cells).astype(np.int32),
                np.ones(len(turned), np.int64),  # it drops the marks of faces between regions
            ),
            triangles=(mesh.faces.astype(np.int32), mesh.patches.astype(np.int64) + 1),
            edges=(ridges.astype(np.int32), np.ones(len(ridges), np.int64)),
            ridge_edges=np.arange(len(ridges), dtype=np.int32),
            required_vertices=_tips(mesh).astype(np.int32),
            required_triangles=np.flatnonzero(fixed_faces).astype(np.int32),
            required_tetrahedra=np.flatnonzero(fixed_cells).astype(np.int32),
            metric=lengths[:, None],
            options=options | {"hausd": _SAG * on_free_faces.max(initial=lengths.min())},
        )
    except RuntimeError as error:
        raise MesherError(f"mmg failed ({error})", None) from error
    gaps, old = closest(given, points)
    same = gaps < _UNMOVED
    faces, patches = faces[patches > 0].astype(np.int64), patches[patches > 0].astype(np.int64)
    once = np.unique(find_rows(faces, faces))
    return Skeleton(
        np.where(same[:, None], mesh.points[old], origin + extent * points),
        cells.astype(np.int64),
        faces[once],
        patches[once] - 1,
        np.where(same, mesh.origins[old], -1),
    )


def _ridges(mesh: Skeleton) -> Ints:
    """(k, 2) The edges between two patches."""
    ends = mesh.faces[:, SIDES].reshape(-1, 2)
    _, firsts, edges = np.unique(pair_keys(ends), return_index=True, return_inverse=True)
    patches = mesh.patches.repeat(3)
    differing = np.bincount(edges, patches != patches[firsts][edges]) > 0
    return np.asarray(ends[firsts[differing & (np.bincount(edges) == 2)]])


def _tips(mesh: Skeleton) -> Ints:
    """The vertices at which surfaces touch, and share no edge."""
    # Round a vertex, each face joins the two edges that leave it.
    leaving = mesh.faces[..., None] * len(mesh.points) + mesh.faces[:, SIDES]
    found, edges = np.unique(leaving, return_inverse=True)
    edges = edges.reshape(-1, 2)
    fans = components(len(found), *np.ascontiguousarray(edges.T))[edges[:, 0]]
    vertices = mesh.faces.ravel()[np.unique(fans, return_index=True)[1]]
    return np.flatnonzero(np.bincount(vertices) > 1)
