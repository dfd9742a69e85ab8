"""A scalar law's Riemann problem, from the convex hull of its flux."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats
from .frozen import EPSILON, FrozenLaw
from .wave import NEGLIGIBLE, Kind, RiemannError, Wave

# A bend of the flux that is narrower than their spacing is missed.
_SAMPLES = np.linspace(0, 1, 1025)


class _Jump(NamedTuple):
    kind: Kind
    start: float
    end: float
    speed: float


class _Path:
    """The states from the left one, at the fraction 0, to the right one, at 1."""

    def __init__(self, law: FrozenLaw) -> None:
        self.law = law
        self.samples = self.speeds(_SAMPLES)
        if not np.isfinite(self.samples).all():
            raise RiemannError("the flux has no finite derivative between its states")
        self.noise = 16 * EPSILON * float(np.abs(self.samples).max())

    def states(self, at: Floats | float) -> Floats:
        fraction = np.asarray(at)[..., None]
        return (1 - fraction) * self.law.left.state + fraction * self.law.right.state

    def speeds(self, at: Floats | float) -> Floats:
        return self.law.jacobian(self.states(at))[..., 0, 0]

    def chord(self, start: float, end: float) -> float:
        """The speed of a jump."""
        states = self.states(np.array([start, end]))
        fluxes, width = self.law.flux(states)[:, 0], states[1, 0] - states[0, 0]
        quotient = (fluxes[1] - fluxes[0]) / width
        # The quotient cancels for a weak jump, and quadrature fails across a kink or a wide jump.
        mean = self.law.mean_jacobian(*states)[0, 0]
        size = np.abs(fluxes).max() + np.abs(states).max() * np.abs(self.samples).max()
        return float(mean if abs((mean - quotient) * width) < 8 * EPSILON * size else quotient)

    def locate(self, speeds: Floats, start: float, end: float) -> Floats:
        """Where the wave speed rises through `speeds`. Bisection copes with kinks in the flux."""
        lower, width = np.full_like(speeds, start), end - start
        while width > EPSILON:
            width = width / 2
            lower = lower + width * (self.speeds(lower + width) < speeds)
        return lower


def scalar_waves(law: FrozenLaw) -> list[Wave]:
    """The waves from `law.left` to `law.right`, which satisfy Oleinik's condition."""
    path = _Path(law)
    strength = law.strength(law.left.state, law.right.state)
    jumps = [_Jump("contact", 0, 0, -np.inf), *_jumps(path), _Jump("contact", 1, 1, np.inf)]
    waves: list[Wave] = []
    reached = 0.0
    for before, jump in pairwise(jumps):
        if (jump.start - reached) * strength > NEGLIGIBLE:
            last = jump is jumps[-1] or (1 - jump.start) * strength <= NEGLIGIBLE
            end = 1.0 if last else jump.start
            waves.append(_fan(path, reached, end, before.speed, jump.speed))
            reached = end
        if (jump.end - reached) * strength > NEGLIGIBLE:
            end = 1.0 if (1 - jump.end) * strength <= NEGLIGIBLE else jump.end
            left, right = path.states(reached), path.states(end)
            speeds = jump.speed, jump.speed
            waves.append(Wave(jump.kind, 0, left, right, speeds, law.strength(left, right)))
            reached = end
    return waves


def _jumps(path: _Path) -> list[_Jump]:
    speeds = path.samples
    if np.ptp(speeds) <= path.noise:
        return [_Jump("contact", 0, 1, float(speeds[0]))]
    changes = np.diff(speeds)
    if np.ptp(speeds) < 1e4 * path.noise:  # neighbouring samples differ by round-off
        changes = speeds[-1:] - speeds[0]
    if np.all(changes > 0):
        return []
    if np.all(changes <= 0):
        return [_Jump("shock", 0, 1, path.chord(0, 1))]

    from scipy.optimize import isotonic_regression

    # The slope of the hull is the increasing function that is nearest to the slope of the flux.
    weights = np.ones(len(speeds))
    weights[[0, -1]] = 0.5
    hull = isotonic_regression(speeds, weights=weights)
    blocks = [(first, last) for first, last in pairwise(hull.blocks) if last - first > 1]
    return [_sharpen(path, first, last - 1, float(hull.x[first])) for first, last in blocks]


def _sharpen(path: _Path, first: int, last: int, speed: float) -> _Jump:
    """Move the ends of a jump from two samples to where its chord touches the flux."""
    if np.ptp(path.samples[first : last + 1]) <= path.noise:
        start = _touch(path, speed - path.noise, first)
        return _Jump("contact", start, _touch(path, speed + path.noise, last), speed)
    start, end = float(_SAMPLES[first]), float(_SAMPLES[last])
    # The chord's slope is stationary in a point of tangency, so this converges quadratically.
    for _ in range(20):
        touching = _touch(path, speed, first), _touch(path, speed, last)
        if touching[0] >= touching[1]:  # the flux bends by less than the samples resolve
            break
        start, end = touching
        previous, speed = speed, path.chord(start, end)
        if abs(speed - previous) <= path.noise:
            break
    return _Jump("shock", start, end, path.chord(start, end))


def _touch(path: _Path, speed: float, near: int) -> float:
    """The point nearest to a sample at which a line of slope `speed` supports the flux."""
    from scipy.optimize import brentq

    faster = np.concatenate([[False], path.samples >= speed, [True]])
    rises = np.flatnonzero(faster[1:] & ~faster[:-1])
    after = rises[np.argmin(np.abs(rises - 0.5 - near))]
    if after in (0, len(_SAMPLES)):
        return float(after > 0)
    bracket = _SAMPLES[after - 1 : after + 1]
    return float(brentq(lambda at: path.speeds(at) - speed, *bracket, xtol=1e-16, disp=False))


def _fan(path: _Path, start: float, end: float, slowest: float, fastest: float) -> Wave:
    """The fan between two fractions, whose neighbours have the speeds `slowest` and `fastest`."""
    # An edge may lie on a kink of the flux, where only the inner derivative counts.
    first, last = path.speeds(np.array([start + 1e-14, end - 1e-14])).tolist()
    first = slowest if first < slowest + 1e3 * path.noise else first
    last = fastest if last > fastest - 1e3 * path.noise else last
    left, right = path.states(start), path.states(end)

    def profile(rays: Floats) -> Floats:
        return path.states(path.locate(rays, start, end))

    edges = first, max(first, last)
    return Wave("fan", 0, left, right, edges, path.law.strength(left, right), profile)
