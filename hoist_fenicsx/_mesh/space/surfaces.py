"""Smooth patches of curved triangles, and points that are put on them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import isqrt

import basix
import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..elements import nodal_element
from ..plane.nearby import Search
from ..plane.topology import components, pair_keys
from .shapes import SIDES, norm, unit

# Normals that differ by less are those of one plane.
_FLAT = 1e-6
# Curved faces that meet at more than this angle have a ridge between them. Quadratic faces of a
# smooth wall meet at less, as long as each turns by under 60 degrees.
_RIDGE = np.radians(15)
# The faces, by the distance of their centres, among which a point's foot is sought; how many of the
# nearest are then tried as the curved ones that they are; and Gauss and Newton's steps on each.
_NEAR, _TRIED, _STEPS = 12, 2, 3
# Surfaces that meet at less than about this angle say nothing of where along them they meet.
_TANGENT = 0.05

# From points (n, 3) to their feet on a surface, and its unit normals there.
type Feet = Callable[[Floats], tuple[Floats, Floats]]


class Surfaces:
    """Some faces, in patches that are smooth and have one label each.

    Args:
        nodes: (k, nodes, 3) In the order of a triangle's.
        vertices: (k, 3) Their numbers.
        supple: The faces that have no ridge between them, however sharply they meet.

    Attributes:
        patches: (k,) Numbers from 0.
        bent: (k,) The faces that are not flat.
    """

    def __init__(
        self, nodes: Floats, vertices: Ints, labels: Ints, supple: Bools | None = None
    ) -> None:
        self._nodes = nodes
        self._element = nodal_element(
            basix.CellType.triangle, (isqrt(8 * nodes.shape[1] + 1) - 3) // 2
        )
        middles = np.array(basix.geometry(basix.CellType.triangle))[SIDES].mean(axis=1)
        faces = np.arange(len(nodes)).repeat(3)
        normals = _normals(self._at(faces, np.tile(middles, (len(nodes), 1)))[1])
        self.bent: Bools = np.ptp(normals.reshape(-1, 3, 3), axis=1).max(axis=1) > _FLAT

        keys = pair_keys(vertices[:, SIDES]).ravel()
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
        firsts = starts[:-1][np.diff(starts) == 2]
        one, other = order[firsts], order[firsts + 1]
        pairs = faces[[one, other]]
        # The nodes of two faces that run on from each other lie on opposite sides of their edge.
        ways = nodes[:, :3].reshape(-1, 3) - nodes[:, SIDES].mean(axis=2).reshape(-1, 3)
        along = unit(np.diff(nodes[:, SIDES], axis=2).reshape(-1, 3))[one]
        onward = np.vecdot(np.cross(ways[one], along), np.cross(ways[other], along)) < 0
        kinks = norm(np.cross(normals[one], normals[other]))
        smooth = onward & (kinks < np.where(self.bent[pairs].any(axis=0), np.sin(_RIDGE), _FLAT))
        smooth |= supple is not None and supple[pairs].all(axis=0)
        smooth &= labels[pairs[0]] == labels[pairs[1]]
        self.patches: Ints = components(len(nodes), *np.ascontiguousarray(pairs[:, smooth]))

    def feet(self, points: Floats, patches: Ints) -> tuple[Floats, Floats]:
        """The nearest point of each point's own patch, and the unit normal there."""
        near = self._search(np.c_[points, self._gap * patches], _NEAR)[1]
        near = np.where(self.patches[near] == patches[:, None], near, near[:, :1])
        corners = self._nodes[near, :3]
        local = _step(points[:, None] - corners[:, :, 0], corners[:, :, 1:] - corners[:, :, :1])
        local = _within(local)
        flat = corners[:, :, 0] + np.einsum(
            "pkc,pkcd->pkd", local, corners[:, :, 1:] - corners[:, :, :1]
        )
        best = np.arange(len(points))[:, None], np.argsort(norm(points[:, None] - flat))[:, :_TRIED]
        faces, local = near[best], local[best].reshape(-1, 2)
        targets = points.repeat(faces.shape[1], axis=0)
        for _ in range(_STEPS):
            feet, tangents = self._at(faces.ravel(), local)
            local = _within(local + _step(targets - feet, tangents))
        feet, tangents = self._at(faces.ravel(), local)
        rows = norm(targets - feet).reshape(faces.shape).argmin(axis=1)
        rows += faces.shape[1] * np.arange(len(points))
        return feet[rows], _normals(tangents[rows])

    def _at(self, faces: Ints, local: Floats) -> tuple[Floats, Floats]:
        """Points (n, 3) and tangents (n, 2, 3)."""
        table = self._element.tabulate(1, local)[..., 0].swapaxes(0, 1)
        origins = self._nodes[faces, :1]
        found = table @ (self._nodes[faces] - origins)
        return found[:, 0] + origins[:, 0], found[:, 1:]

    @cached_property
    def _gap(self) -> float:
        """Patches are searched as if they lay so far apart in a fourth direction."""
        return 4 * float(np.ptp(self._nodes, axis=(0, 1)).max())

    @cached_property
    def _search(self) -> Search:
        return Search(np.c_[self._nodes[:, :3].mean(axis=1), self._gap * self.patches])


def snapped(points: Floats, surfaces: Sequence[tuple[Ints, Feet]]) -> Floats:
    """The points, moved as little as may be on to all their surfaces. Each comes with its rows."""
    points = points.copy()
    rows = np.unique(np.concatenate([rows for rows, _ in surfaces]))
    for _ in range(3):
        spans, pulls = np.zeros((len(points), 3, 3)), np.zeros_like(points)
        for own, feet_of in surfaces:
            if len(own):
                feet, normals = feet_of(points[own])
                np.add.at(spans, own, normals[:, :, None] * normals[:, None])
                np.add.at(pulls, own, normals * np.vecdot(normals, feet - points[own])[:, None])
        inverses = np.linalg.pinv(spans[rows], rtol=_TANGENT**2, hermitian=True)
        points[rows] += (inverses @ pulls[rows, :, None])[..., 0]
    return points


def tangents(count: int, rows: Ints, normals: Floats) -> Floats:
    """(count, 3, 3) Projects on where points may slide, given the normal of each of their patches.

    One between patches that touch each other stays.
    """
    spans = np.zeros((count, 3, 3))
    np.add.at(spans, rows, normals[:, :, None] * normals[:, None])
    sizes, axes = np.linalg.eigh(spans)
    free = sizes <= _TANGENT**2 * sizes[:, -1:]
    free &= (free.sum(axis=1) == 3 - np.bincount(rows, minlength=count))[:, None]
    return np.asarray((axes * free[:, None]) @ axes.swapaxes(1, 2))


def _normals(tangents: Floats) -> Floats:
    return unit(np.cross(tangents[:, 0], tangents[:, 1]))


def _step(offsets: Floats, tangents: Floats) -> Floats:
    """The multiples (..., 2) of two tangents (..., 2, 3) that come nearest to the offsets."""
    first, second = np.moveaxis(tangents, -2, 0)
    normals = np.cross(first, second)
    across = np.cross(normals, offsets) / np.vecdot(normals, normals)[..., None]
    return np.stack([np.vecdot(across, second), -np.vecdot(across, first)], axis=-1)


def _within(local: Floats) -> Floats:
    """Places (..., 2) brought into the reference triangle."""
    local = local.clip(0)
    return local / np.maximum(local.sum(axis=-1, keepdims=True), 1)
