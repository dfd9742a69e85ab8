"""Sorts a system's wave families into genuinely nonlinear and linearly degenerate fields."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._common.arrays import Floats
from .frozen import FrozenLaw, Point
from .wave import RiemannError


@dataclass(frozen=True, eq=False)
class Field:
    """The families that share one wave speed.

    Attributes:
        families: Indices into the sorted wave speeds.
        degenerate: Whether the speed is constant along the eigenvectors, as across a contact.
        sample: The state at which this was found.
    """

    families: range
    degenerate: bool
    sample: Point

    @property
    def family(self) -> int:
        return self.families[0]


def find_fields(law: FrozenLaw) -> list[Field]:
    """The fields, slowest first."""
    points = [law.left, law.right]
    mean = (law.left.state + law.right.state) / 2
    if law.physical(mean):
        points.insert(0, law.at(mean))
    sample = min(points, key=lambda point: point.noise)
    # Speeds are distinct if they differ by more than round-off at any of these states.
    gaps = np.max([np.diff(p.speeds) / p.fastest - 1e-9 - 10 * p.noise for p in points], axis=0)
    edges = [0, *(np.flatnonzero(gaps > 0) + 1).tolist(), len(mean)]
    fields = []
    for first, last in pairwise(edges):
        families = range(first, last)
        if len(families) > 1:
            _require_eigenvectors(sample, families)
        # A speed that is repeated everywhere is always degenerate (Boillat's theorem).
        degenerate = len(families) > 1 or not any(_is_nonlinear(p, first) for p in points)
        fields.append(Field(families, degenerate, sample))
    return fields


def speed_slope(point: Point, family: int, direction: Floats) -> float:
    """The derivative of a wave speed along `direction`, which is measured in `point.sizes`."""
    # To second order only, a curved contact would pass for a nonlinear wave.
    steps = _probe(point) * np.outer([-1, -0.5, 0.5, 1], direction * point.sizes)
    speeds = point.law.speeds(point.state + steps)[:, family]
    return float(speeds @ [1, -8, 8, -1]) / (6 * _probe(point))


def _probe(point: Point) -> float:
    """The relative step for differences of wave speeds, which must rise above their round-off."""
    return min(max(100 * math.sqrt(point.noise), 1e-4), 0.03)


def _is_nonlinear(point: Point, family: int) -> bool:
    direction = point.eigenvectors(range(family, family + 1))[1][0]
    threshold = 1e-7 * point.spread + min(
        point.noise * point.fastest / _probe(point), 0.03 * point.spread
    )
    return abs(speed_slope(point, family, direction)) > threshold


def _require_eigenvectors(point: Point, families: range) -> None:
    vectors = point.eigenvectors(families)[1]
    defect = vectors @ point.scaled_jacobian.T - point.speeds[families[0]] * vectors
    if np.abs(defect).max() > 1e-4 * point.fastest:
        raise RiemannError(
            "the law is not hyperbolic there, since a repeated wave speed lacks an eigenvector"
        )
