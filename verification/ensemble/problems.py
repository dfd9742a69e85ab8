"""Seeded shock problems in the unit square, described without any solver.

Gamma is 1.4, and a gas is (density, velocity along x, pressure). Every side is a wall, but the left
one is an inlet if a shock comes from there. The blocks' sides and the floor's corners lie on
multiples of 1/16.

A seed's stored reference solution holds only while the order of its random draws stays as it is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

type Gas = tuple[float, float, float]

STILL: Gas = (1.4, 0.0, 1.0)
# Where the density is compared. No point lies on a block's side, or on a line of a mesh of squares.
LATTICE = np.stack(
    np.meshgrid((np.arange(128) + 0.47) / 128, (np.arange(128) + 0.53) / 128), -1
).reshape(-1, 2)


class Patch(NamedTuple):
    """A gas that lies where a (x^2 + y^2) + b x + c y + d < 0."""

    a: float
    b: float
    c: float
    d: float
    gas: Gas

    def holds(self, x: Any) -> Any:
        """Whether it covers `x`, which is an array (2, ...) or UFL's coordinate."""
        return self.a * (x[0] ** 2 + x[1] ** 2) + self.b * x[0] + self.c * x[1] + self.d < 0


class Floor(NamedTuple):
    """A ramp and then a plateau, or a circular bump. It leaves y = 0 at an angle, in radians."""

    start: float
    end: float
    angle: float
    round: bool

    def height(self, x: Any) -> Any:
        """Its y at an array of x."""
        x, half = np.clip(x, self.start, self.end) - self.start, (self.end - self.start) / 2
        if not self.round:
            return x * np.tan(self.angle)
        radius = half / np.sin(self.angle)
        return np.sqrt(radius**2 - (x - half) ** 2) - np.sqrt(radius**2 - half**2)


class Problem(NamedTuple):
    """The data of one seed."""

    patches: list[Patch]  # laid over STILL, in order
    blocks: list[tuple[float, float, float, float]]  # x, y, width, height
    inlet: Gas | None
    t_end: float
    floor: Floor | None = None


class _Random:
    def __init__(self, seed: int) -> None:
        self._generator = np.random.default_rng(seed)

    def between(self, low: float, high: float) -> float:
        return float(self._generator.uniform(low, high))

    def factor(self, low: float, high: float) -> float:
        """Uniform in its logarithm."""
        return float(low * (high / low) ** self._generator.random())

    def sixteenths(self, low: int, high: int) -> float:
        return int(self._generator.integers(low, high + 1)) / 16

    def coin(self) -> bool:
        return self._generator.random() < 0.5

    def sign(self) -> Any:
        return self._generator.choice([-1, 1])


def _disc(x: float, y: float, radius: float, gas: Gas) -> Patch:
    return Patch(1.0, -2 * x, -2 * y, x * x + y * y - radius**2, gas)


def _shock(mach: float, x: float) -> Patch:
    ratio = 2.4 * mach**2 / (0.4 * mach**2 + 2)
    gas = (1.4 * ratio, mach * (1 - 1 / ratio), (2.8 * mach**2 - 0.4) / 2.4)
    return Patch(0.0, 1.0, 0.0, -x, gas)


def _blasts(random: _Random) -> Problem:
    """One or two discs of high pressure burst in a closed box."""
    between, pressure = random.between, random.factor(4, 30)
    gas = (1.4 * pressure / random.factor(1, 3), 0.0, pressure)
    patches = [_disc(between(0.2, 0.3), between(0.2, 0.45), between(0.1, 0.17), gas)]
    if random.coin():
        patches.append(_disc(between(0.7, 0.8), between(0.55, 0.8), between(0.1, 0.17), gas))
    return Problem(patches, [], None, 0.5 / pressure**0.25)


def _blocks(random: _Random) -> Problem:
    """A shock hits a block, which stands on the floor or above it."""
    sixteenths, mach = random.sixteenths, random.factor(1.5, 5)
    shock = _shock(mach, random.between(0.1, 0.25))
    block = (sixteenths(6, 8), sixteenths(3, 6) * random.coin(), sixteenths(2, 4), sixteenths(3, 5))
    return Problem([shock], [block], shock.gas, 0.7 / mach)


def _bubble(random: _Random) -> Problem:
    """A shock hits a light or a heavy bubble."""
    between, mach = random.between, random.factor(1.3, 3)
    shock = _shock(mach, between(0.1, 0.2))
    gas = (float(1.4 * random.factor(2, 5) ** random.sign()), 0.0, 1.0)
    bubble = _disc(between(0.42, 0.5), between(0.3, 0.7), between(0.13, 0.2), gas)
    return Problem([shock, bubble], [], shock.gas, 0.6 / mach)


def _diaphragms(random: _Random) -> Problem:
    """Two straight diaphragms cross each other, and meet the walls at a slant."""
    patches = []
    for angle in random.between(0, 2 * np.pi) + np.array([0, random.between(1, 2.2)]):
        b, c, pressure = float(np.cos(angle)), float(np.sin(angle)), random.factor(2.5, 12)
        gas = (1.4 * pressure / random.factor(0.7, 2), 0.0, pressure)
        patches.append(Patch(0.0, b, c, random.between(0.05, 0.2) - (b + c) / 2, gas))
    return Problem(patches, [], None, 0.22)


def _slopes(random: _Random, round: bool) -> Problem:
    """A shock runs up a ramp, or over a bump."""
    mach, start = random.factor(1.5, 5), random.sixteenths(4, 6)
    shock = _shock(mach, random.between(0.1, 0.2))
    angle = np.radians(random.between(30, 60) if round else random.between(15, 50))
    floor = Floor(start, start + random.sixteenths(6, 8), float(angle), round)
    return Problem([shock], [], shock.gas, 0.7 / mach, floor)


# Seeds from here on draw slopes. Those below take the other families in turn.
FIRST_SLOPE = 10_000
_FAMILIES: dict[str, Callable[[_Random], Problem]] = {
    "blasts": _blasts,
    "blocks": _blocks,
    "bubble": _bubble,
    "diaphragms": _diaphragms,
}


def family(seed: int) -> str:
    """The kind of problem that a seed draws."""
    return "slopes" if seed >= FIRST_SLOPE else list(_FAMILIES)[seed % len(_FAMILIES)]


def draw(seed: int) -> Problem:
    """The problem of a seed."""
    if seed >= FIRST_SLOPE:
        return _slopes(_Random(seed), round=seed % 2 == 1)
    return _FAMILIES[family(seed)](_Random(seed))
