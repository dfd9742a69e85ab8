"""Compares the tracked fronts with the true ones. A curve is its points (n, 2), in order."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from verification.reference.exact import Array
from verification.trial import Figure

JUNCTION = 3.0  # cells around a junction, in which a front may be captured
_COVERS = 0.3  # cells from a front, within which a point of the true one counts as tracked


def tracked(solver: Any, kind: str) -> list[Array]:
    """The solver's fronts of one kind, "shock" or "contact"."""
    return [np.asarray(curve.points) for curve in solver.front_curves() if curve.kind == kind]


def branches_at(solver: Any, kind: str, point: ArrayLike, within: float) -> int:
    """How many fronts of a kind leave a point. One that passes through it counts twice."""
    near = [np.hypot(*(curve - np.asarray(point)).T) < within for curve in tracked(solver, kind)]
    return sum(int(nodes[[0, -1]].sum()) or 2 for nodes in near if nodes.any())


def arc(radius: float, start: float = 0, end: float = np.pi / 2) -> Array:
    """A piece of a circle about the origin."""
    angles = np.linspace(start, end, 2001)
    return radius * np.c_[np.cos(angles), np.sin(angles)]


def across(x: float, height: float) -> Array:
    """A straight front across a duct."""
    return np.array([[x, 0], [x, height]])


def distances(points: Array, curves: Sequence[Array]) -> Array:
    """From each point to the nearest curve; infinite if there is none."""
    nearest = np.full(len(points), np.inf)
    for curve in curves:
        steps, offsets = np.diff(curve, axis=0), points[:, None] - curve[:-1]
        shares = (offsets * steps).sum(axis=2) / np.maximum((steps**2).sum(axis=1), 1e-300)
        misses = np.linalg.norm(offsets - np.clip(shares, 0, 1)[..., None] * steps, axis=2)
        nearest = np.minimum(nearest, misses.min(axis=1, initial=np.inf))
    return nearest


def untracked_share(points: Array, fronts: Sequence[Array], size: float) -> float:
    """The share of these points of a true front that no tracked front passes; NaN for none."""
    if not len(points):
        return np.nan
    return float(np.mean(~(distances(points, fronts) <= _COVERS * size)))


def clear_of(junctions: ArrayLike, points: Array, size: float) -> Array:
    """The points that are not near any of the junctions, on cells of this size."""
    gaps = np.linalg.norm(points[:, None] - np.reshape(junctions, (-1, 2)), axis=2)
    return points[gaps.min(axis=1, initial=np.inf) > JUNCTION * size]


def compare(
    solver: Any,
    kind: str,
    expected: Sequence[ArrayLike],
    size: float,
    most: float | None,
    *,
    junctions: ArrayLike = (),
    spare_junctions: bool = False,
    label: str | None = None,
) -> Iterator[Figure]:
    """How much of the true fronts is not tracked, and how far from them any tracked node lies.

    Args:
        junctions: Points near which a front need not be tracked.
        spare_junctions: Whether the nodes near them may also be misplaced.
    """
    fronts, curves = tracked(solver, kind), [np.asarray(curve, float) for curve in expected]
    samples = clear_of(junctions, np.concatenate([_evenly(c, size / 10) for c in curves]), size)
    nodes = np.concatenate([np.empty((0, 2)), *fronts])
    misses = distances(clear_of(junctions, nodes, size) if spare_junctions else nodes, curves)
    label = label or kind.capitalize()
    yield Figure(f"{label}: untracked share", untracked_share(samples, fronts, size), 0)
    yield Figure(f"{label}: distance", misses.max() if len(misses) else np.inf, most)


def _evenly(curve: Array, spacing: float) -> Array:
    lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(curve, axis=0), axis=1))]
    places = np.linspace(0, lengths[-1], 2 + int(lengths[-1] / spacing))
    return np.column_stack([np.interp(places, lengths, axis) for axis in curve.T])
