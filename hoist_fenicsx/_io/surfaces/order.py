"""An order for a boundary's facets that does not depend on the ranks: in 2D, along it."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..._common.arrays import Floats, Ints
from ..._mesh.plane.topology import components

# Places are compared to this share of the boundary's extent, which is far above round-off. It is
# irrational, so that no place on a regular grid is at the edge of a rounding.
_GRAIN = 1e-9 * np.pi


def by_place(places: Floats, numbers: Ints) -> Ints:
    """The order of facets by x, then y and z. The `numbers` part the two faces of a thin wall."""
    offsets = places - places.min(axis=0)
    return np.lexsort((numbers, *np.round(offsets / (_GRAIN * offsets.max() or 1)).T[::-1]))


def along_curves(vertices: Ints, ends: Floats, numbers: Ints) -> tuple[Ints, Ints]:
    """The order of directed edges from head to tail, and in that order the curve of each.

    Curves are sorted by their first points. A closed one starts at its lowest x.

    Args:
        vertices: (edges, 2) The numbers of each edge's first and last vertex.
        ends: (edges, 2, 2) Their places.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    order = by_place(ends[:, 0], numbers)
    vertices, ends, count = vertices[order], ends[order], len(order)
    _, before, after = np.intersect1d(vertices[:, 1], vertices[:, 0], return_indices=True)
    # A vertex on a periodic side has two places, and the curve ends there.
    gaps = np.linalg.norm(ends[before, 1] - ends[after, 0], axis=1)
    meet = gaps < np.linalg.norm(ends[before, 1] - ends[before, 0], axis=1) / 2
    before, after = before[meet].astype(np.int32), after[meet].astype(np.int32)

    curves = components(count, before, after)
    preferred = np.argsort(np.isin(np.arange(count), after), kind="stable")
    firsts = preferred[np.unique(curves[preferred], return_index=True)[1]]
    links = csr_array((np.ones(len(before)), (before, after)), shape=(count, count))
    path = np.lexsort((dijkstra(links, indices=firsts, min_only=True), firsts[curves]))
    return order[path], curves[path]


def arc_lengths(lengths: Floats) -> Floats:
    """The way to each of Gauss's points, from their weights (edges, points) along a curve."""
    totals = lengths.sum(axis=1, keepdims=True)
    return np.asarray(totals.cumsum(axis=0) - totals + lengths @ _shares(lengths.shape[1]))


@cache
def _shares(count: int) -> Floats:
    """Entry (i, j) is the share of Gauss's weight i that lies before the point j."""
    points, weights = legendre.leggauss(count)
    cardinal = np.linalg.inv(legendre.legvander(points, count - 1))
    integrals = legendre.legval(points, legendre.legint(cardinal, lbnd=-1))
    return np.asarray(integrals / weights[:, None])
