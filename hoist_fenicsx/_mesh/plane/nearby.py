"""Searches for points and balls that are near each other."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._common.arrays import Floats, Ints
from ..._native.library import native
from .shapes import along_edges, dot, norm

# Pairs of balls that one search may list: 100 MB of them.
_PAIRS_AT_ONCE = 4_000_000


def _tree(points: Floats) -> Any:
    from scipy.spatial import cKDTree

    # Each tree serves one search, so a quick build beats a balanced tree.
    return cKDTree(points, balanced_tree=False, compact_nodes=False)


class Search:
    """Answers `nearest` for one set of points, again and again."""

    def __init__(self, points: Floats) -> None:
        count = len(points)
        self._tree = np.empty(points.shape), np.arange(count), np.zeros(count, np.int64)
        self._tree[0][:] = points
        native.plant_tree(*points.shape, *self._tree)

    def __call__(self, queries: Floats, count: int = 1) -> tuple[Floats, Ints]:
        size, d = self._tree[0].shape
        assert queries.shape[-1] == d
        shape = (*queries.shape[:-1], min(count, size))
        found = np.empty(shape), np.empty(shape, np.int64)
        native.search_tree(size, d, queries.size // d, shape[-1], *self._tree, queries, *found)
        return found


def nearest(points: Floats, queries: Floats, count: int = 1) -> tuple[Floats, Ints]:
    """The distances and indices (queries, at most count) of the nearest points."""
    return Search(points)(queries, count)


def closest(points: Floats, queries: Floats) -> tuple[Floats, Ints]:
    """The distance and the index (queries,) of the one nearest point."""
    distances, indices = nearest(points, queries)
    return distances[:, 0], indices[:, 0]


def nearest_alike(points: Floats, kinds: Ints, queries: Floats, query_kinds: Ints) -> Ints:
    """For each query, the index of the nearest point of its own kind."""
    gap = 4 * float(np.ptp(np.concatenate([points, queries]), axis=0).max())
    lifted = np.column_stack([points, gap * kinds]).astype(float)
    return nearest(lifted, np.column_stack([queries, gap * query_kinds]).astype(float))[1][:, 0]


def overlapping_balls(
    centres: Floats, radii: Floats, other_centres: Floats, other_radii: Floats
) -> tuple[Ints, Ints]:
    """The pairs of indices of one set of balls and another that overlap."""
    none = np.zeros(0, np.int64)
    batches = overlaps_in_batches(centres, radii, other_centres, other_radii)
    firsts, seconds = zip((none, none), *batches, strict=True)
    return np.concatenate(firsts), np.concatenate(seconds)


def overlaps_in_batches(
    centres: Floats, radii: Floats, other_centres: Floats, other_radii: Floats
) -> Iterator[tuple[Ints, Ints]]:
    """`overlapping_balls` in bounded memory: the ball round a thin cell meets hundreds."""
    others = _by_radius(other_centres, other_radii)
    for group, tree in _by_radius(centres, radii):
        for other_rows, other_tree in others:
            reach = radii[group].max() + other_radii[other_rows].max()
            count = len(group) * len(other_rows)
            if count > _PAIRS_AT_ONCE:
                count = tree.count_neighbors(other_tree, reach)
            parts = min(-(-count // _PAIRS_AT_ONCE), len(group))
            for rows in (group[start::parts] for start in range(parts)):
                part = tree if parts == 1 else _tree(centres[rows])
                found = part.sparse_distance_matrix(other_tree, reach, output_type="ndarray")
                first, second = rows[found["i"]], other_rows[found["j"]]
                meet = found["v"] <= radii[first] + other_radii[second]
                yield first[meet], second[meet]


def _by_radius(centres: Floats, radii: Floats) -> list[tuple[Ints, Any]]:
    """A tree for each octave of radii: with one radius for all, graded meshes cost n squared."""
    octaves = np.floor(np.log2(radii.max(initial=0) / radii))
    groups = [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
    return [(rows, _tree(centres[rows])) for rows in groups]


def nearest_on_facets(facets: Floats, points: Floats) -> Floats:
    """The feet of points (..., 2) on curved facets close by, whose nodes are given ends first."""
    edges = facets[:, [0, *range(2, facets.shape[1]), 1]]
    samples, targets = (np.arange(8) + 0.5) / 8, points.reshape(-1, 2)
    # At a sharp trailing edge the nearest sample may be on the wrong side, so try several.
    found = nearest(along_edges(edges, samples)[0].reshape(-1, 2), targets, 4)[1]
    edges, fractions = edges[found.ravel() // 8], samples[found.reshape(-1, 1) % 8]
    repeated = np.repeat(targets, found.shape[1], axis=0)[:, None]
    for _ in range(5):
        feet, tangents = along_edges(edges, fractions)
        fractions = np.clip(
            fractions + dot(repeated - feet, tangents) / dot(tangents, tangents), 0, 1
        )
    best = norm(repeated - feet).reshape(found.shape).argmin(axis=1)
    return feet.reshape(*found.shape, 2)[np.arange(len(found)), best].reshape(points.shape)
