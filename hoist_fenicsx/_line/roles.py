"""Decides which anchors change their role: born, faded, placed otherwise, or opened anew."""

from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Ints
from .._mesh.table import Front
from .anchors import Kinematics
from .meetings import spent_guides

# A guide has become a shock when its wave speed falls across it by this share of the fastest.
_BROKEN = 1e-3
# A front fades below this strength, unless the state around it is more uniform still.
_FADED = 1e-4
# The objective sees little of a weak shock. It takes one over, and gives it back, at these jumps.
STRONG, _WEAK = 0.08, 0.04
# Nor can it tell a shock's misplacement from an error beside it, above this share of the jump.
_CLEAN = 3e-3
# A jump is opened anew when its characteristics part by this share of the fastest speed, or when
# this share of it belongs to other waves.
_PARTING, _MISFIT = 0.01, 0.05
# Waves graze a shock if they enter it at less than this share of their difference in speed.
GRAZING = 0.05


class Roles(NamedTuple):
    """For each anchor, what it is from now on and why."""

    kinds: Ints
    families: Ints
    changed: Bools
    born: Bools
    faded: Bools
    splitting: Bools


def review(motion: Kinematics) -> Roles:
    """The roles that the anchors should have in the coming step."""
    gauge, anchors = motion.gauge, motion.anchors
    left, right = anchors.states.swapaxes(0, 1)
    jumps, strengths = gauge.size(left - right), gauge.strength(left, right)
    variation = gauge.size(anchors.states - anchors.means).max(axis=1)
    guides, shocks = anchors.guides, anchors.kinds == Front.SHOCK
    guided, scouts = (anchors.families >= 0).any(axis=1), guides & (anchors.kinds == Front.NONE)
    falling = (motion.own_waves[:, 0] - motion.own_waves[:, 1]) / gauge.speed

    steepening = np.zeros(len(jumps))  # the inverse of the time to breaking
    if (scouts | (shocks & guided)).any():
        inner = gauge.wave_speeds(anchors.means, anchors.x[:, None])
        inner = inner[np.arange(len(inner)), :, motion.families]
        steepening = (inner[:, 0] - inner[:, 1]) / anchors.widths.mean(axis=1)
    breaking = steepening * gauge.dt > 1.5
    born = guides & (falling > _BROKEN) & (motion.misfits < 0.2 * jumps)
    born |= scouts & breaking & (falling > -_BROKEN) & (variation > _BROKEN)

    faded = (strengths < np.clip(0.1 * variation, 1e-10, _FADED)) & ~guides & ~anchors.at_boundary
    faded |= shocks & guided & (falling < 0) & (jumps < _PARTING)
    faded &= ~(shocks & (steepening * max(gauge.time, gauge.dt) > 3))
    idle = scouts & (steepening * max(gauge.time, 8 * gauge.dt) < 0.3) & (falling < 0.1 * _BROKEN)
    dropped = faded | ((idle | spent_guides(motion)) & ~born)

    leaving = np.maximum(*((motion.own_waves - motion.speeds[:, None]) * [-1, 1]).T) / gauge.speed
    noisy = 3 * anchors.noise.max(axis=1)
    splitting = (leaving > _PARTING + noisy) & (anchors.kinds != Front.CONTACT) & (jumps > _PARTING)
    splitting |= motion.misfits > _MISFIT * (jumps + 0.02) + noisy
    splitting &= ~anchors.at_boundary & ~dropped

    blur = np.maximum(variation, anchors.noise.max(axis=1) / _CLEAN)
    freed = shocks & guided & (jumps > STRONG) & (blur < 0.15 * jumps)
    held = shocks & ~guided & ((jumps < _WEAK) | (blur > 0.6 * jumps))
    if held.any():
        held &= np.abs(motion.guided_speeds - motion.speeds) < 0.1 * falling * gauge.speed
    if len(gauge.law.components) == 1:
        # Where the flux is not convex, waves may graze a shock, and the objective is flat.
        freed &= -leaving > 2 * GRAZING * np.abs(falling)
        held |= shocks & ~guided & (-leaving < GRAZING * np.abs(falling))

    kinds, families = anchors.kinds.copy(), anchors.families.copy()
    kinds[born] = Front.SHOCK
    families[born | held] = motion.families[born | held, None]
    families[freed | dropped], kinds[dropped] = -1, Front.NONE
    return Roles(kinds, families, born | held | freed | dropped, born, faded, splitting)
