"""Checks the states from a law's own Riemann solver, and finds the waves between them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._common.arrays import Floats
from ..._common.errors import HoistError, InputError
from ..traced import TracedLaw
from .fields import Field
from .frozen import FrozenLaw, Point
from .links import Link, is_negligible
from .wave import RiemannError
from .wave_curves import NonlinearCurve

# Half the digits: a law's own solver may stop its iteration early, but a wrong formula shows.
_TOLERANCE = 1e-8


def offered_states(law: TracedLaw, left: Floats, right: Floats) -> Floats | None:
    """The intermediate states (k, m) from `riemann`, if the law gives any."""
    what = f"{law.name}.riemann"
    try:
        offer = law.law.riemann(left.copy(), right.copy())
        if offer is None:
            return None
        states = np.array(offer, float) if len(offer) else np.empty((0, len(left)))
    except HoistError:
        raise
    except Exception as error:
        raise InputError(f"{what} failed ({type(error).__name__}: {error}).") from error
    if states.ndim != 2 or states.shape[1] != len(left):
        raise InputError(
            f"{what} must return None or a list of states with {len(left)} components each, "
            f"but its result has the shape {states.shape}."
        )
    physical = law.physical(states)
    if np.any(~physical & ~states.any(axis=1)):
        raise RiemannError("the states part so fast that a vacuum opens between them")
    if not physical.all():
        raise InputError(f"{what} returned a state that is not physical: {states[~physical][0]}.")
    return states


def link_states(law: FrozenLaw, fields: Sequence[Field], states: Floats, name: str) -> list[Link]:
    """The waves from `law.left` through `states` to `law.right`."""
    links = []
    for left, right in pairwise([law.left, *map(law.at, states), law.right]):
        if is_negligible(left, right):
            continue
        link = _identify(left, right, fields)
        if link is None and max(left.noise, right.noise) > _TOLERANCE:
            raise RiemannError("its wave speeds are too close together to tell from round-off")
        if link is None:
            raise InputError(
                f"{name}.riemann is wrong for the jump from {law.left.state} to "
                f"{law.right.state}: no admissible shock, contact or fan of the law's flux joins "
                f"{left.state} to {right.state} at that place in the order. Correct it, or "
                "return None."
            )
        links.append(link)
        fields = fields[fields.index(link.field) + 1 :]
    return links


def _identify(left: Point, right: Point, fields: Sequence[Field]) -> Link | None:
    tolerance = _TOLERANCE + 100 * max(left.noise, right.noise)
    jump = (right.state - left.state) / left.sizes
    if np.abs(jump).max() < 100 * tolerance:
        # So weak a jump passes as a wave of any family, so only its direction tells.
        def misalignment(field: Field) -> float:
            basis = left.eigenvectors(field.families)[1]
            return float(np.linalg.norm(jump - basis @ jump @ basis))

        fields = sorted(fields, key=misalignment)[:1]
    for field in fields:
        if (link := Link(field, left, right)).is_admissible_jump(tolerance):
            return link
    obstacle = None
    for field in fields:
        family = field.family
        if field.degenerate or left.speeds[family] >= right.speeds[family]:
            continue
        # Errors grow along a curve that is followed out of a near vacuum.
        side, start, end = (-1, left, right) if left.share >= right.share else (1, right, left)
        curve = NonlinearCurve(start, field, side).fans
        curve.reach_speed(end.speeds[family])
        reached = curve.states(end.speeds[family : family + 1])[0]
        # The end is found by its speed, whose round-off is relative to the fastest speed.
        allowed = tolerance * max(end.fastest / end.spread, 1.0)
        if left.law.strength(reached, end.state) <= allowed * end.share:
            return Link(field, left, right, curve)
        if end.share < 1e-4 * start.share:
            obstacle = obstacle or curve.obstacle
    if obstacle:
        raise RiemannError(obstacle)
    return None
