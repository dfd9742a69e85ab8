"""Steady patterns of straight shocks in an ideal gas. Vectors in the plane are complex numbers."""

import cmath
import math
from typing import NamedTuple

from scipy.optimize import brentq

from .exact import Gas
from .shocks import GAMMA, behind_shock, sound_speed


class Stream(NamedTuple):
    """Density, velocity and pressure."""

    rho: float
    velocity: complex
    p: float


class Oblique(NamedTuple):
    """The stream behind a shock, and the unit vector along the shock that points downstream."""

    behind: Stream
    along: complex


def oblique_shock(ahead: Stream, ratio: float, side: int) -> Oblique:
    """The shock with this ratio of pressures. It turns the stream left, or right if `side` < 0."""
    still, mach = (
        Gas(ahead.rho, 0, ahead.p),
        math.sqrt((ratio * (GAMMA + 1) + GAMMA - 1) / 2 / GAMMA),
    )
    angle = math.asin(mach * sound_speed(still) / abs(ahead.velocity))
    along = cmath.rect(1, cmath.phase(ahead.velocity) + side * angle)
    behind = behind_shock(mach, still)
    return Oblique(
        Stream(behind.rho, ahead.velocity + 1j * side * along * behind.u, behind.p), along
    )


def regular_reflection() -> tuple[Stream, Oblique, Oblique]:
    """A Mach 2.9 stream, a shock that meets the floor at 29 degrees, and its reflection."""
    ahead, mach = Stream(1, 2.9, 1 / GAMMA), 2.9 * math.sin(math.radians(29))
    incident = oblique_shock(ahead, behind_shock(mach).p, -1)
    ratio = brentq(lambda r: oblique_shock(incident.behind, r, 1).behind.velocity.imag, 1.01, 3)
    return ahead, incident, oblique_shock(incident.behind, ratio, 1)


def triple_point() -> tuple[Stream, Oblique, Oblique, Oblique]:
    """A Mach 3 stream, a shock with a pressure ratio of 5, its reflection, and the Mach stem."""
    ahead = Stream(1.4, 3, 1)
    incident = oblique_shock(ahead, 5, -1)

    def both(p: float) -> tuple[Oblique, Oblique]:
        return oblique_shock(incident.behind, p / 5, 1), oblique_shock(ahead, p, -1)

    def parting(p: float) -> float:
        reflected, stem = both(p)
        return cmath.phase(reflected.behind.velocity / stem.behind.velocity)

    return ahead, incident, *both(brentq(parting, 9, 10.333, xtol=1e-14))


def crossing(ahead: Stream, ratios: tuple[float, float]) -> float:
    """The pressure behind two shocks that cross, and first turn a stream left and right."""
    left, right = (oblique_shock(ahead, *pair).behind for pair in zip(ratios, (1, -1), strict=True))

    def parting(p: float) -> float:
        one, other = oblique_shock(left, p / left.p, -1), oblique_shock(right, p / right.p, 1)
        return cmath.phase(one.behind.velocity / other.behind.velocity)

    # The weak solution is the first. The product of the ratios bounds it for a regular crossing.
    return float(brentq(parting, 1.001 * max(left.p, right.p), ahead.p * ratios[0] * ratios[1]))
