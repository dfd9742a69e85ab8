"""Whether each front facet carries one admissible wave."""

import numpy as np

from .._common.arrays import Bools, Floats, Ints
from .._mesh.table import Front
from .._physics.jumps import Jumps
from .._physics.scales import FAINT, Scales
from .._physics.viscous import diffusivities
from .facets import FrontFacets

# A front is no single wave if this share of its jump is left unexplained. Empirical: the paper's
# blast carries its faint waves on one front below it.
LOST_RESIDUAL = 0.15
# A front that the boundary holds still is stuck if it should move at this share of the wave speed.
# Empirical.
STUCK = 0.1
# Fronts that meet at less than this angle leave cells so thin that the substeps take too long.
NARROWEST_WEDGE = np.radians(3)
# A junction that runs along a shock at this multiple of its speed closes a wedge of 30 degrees.
ZIPPING = 1.7
# A viscous shock is this many diffusivities thick, over the speed at which its waves run into it.
# That is exact for Burgers' equation, by the steepest slope.
_THICKNESS = 4.0


def residual_shares(jumps: Jumps, scales: Scales) -> Floats:
    """For each facet, the share of its jump that no single wave explains."""
    # Means over a facet leave out the scheme's own oscillations along a front.
    residuals = jumps.residuals.mean(axis=1) / max(scales.speed, 1e-300)
    return np.asarray(residuals / (jumps.strengths.mean(axis=1) + FAINT))


def expansion_shares(
    jumps: Jumps, kinds: Ints, scales: Scales, *, first: bool, chords: bool = True
) -> Floats:
    """For each facet, how fast waves leave its shock, over what the scheme's error explains.

    Args:
        first: Whether this is the initial state, which has a tenth of that error.
        chords: Whether a scalar law is held to Oleinik's condition, and not just to Lax's.
    """
    means = jumps.averaged()
    speeds = means.chord_divergence if chords and means.states.shape[-1] == 1 else means.divergence
    allowed = FAINT * (0.1 if first else 1) * max(scales.speed, 1e-300)
    return np.where(kinds == Front.SHOCK, speeds / allowed, 0)


def diffused(fronts: FrontFacets, jumps: Jumps, nodes: Floats, degree: int) -> Bools:
    """The facets whose jump a viscous flux spreads: all but shocks too thin for the cells."""
    if jumps.law.viscous_flux is None:
        return np.zeros(len(fronts.rows), bool)
    means = jumps.averaged()
    spreading = diffusivities(jumps.law, means.states, means.points, means.normals).max(axis=(0, 2))
    heights = [np.einsum("fnd,fd->fn", nodes[side.cells], means.normals) for side in fronts.sides]
    spacing = np.ptp(heights, axis=2).max(axis=0) / max(degree, 1)
    resolved = means.convergence.max(axis=1) * spacing < _THICKNESS * spreading
    return np.asarray(resolved | (fronts.kinds != Front.SHOCK))


def fastest_zipping(speeds: Floats, scales: Scales) -> Floats:
    """How fast a junction may run along shocks, before it squeezes cells faster than remeshing."""
    return np.maximum(2 * ZIPPING * np.abs(speeds), scales.speed / 2)


def inflow(mean_waves: Floats, normals: Floats, speeds: Floats) -> Floats:
    """Of the `mean_waves` (2, ..., d) behind and beyond a shock, the one that enters it."""
    forward = (mean_waves.mean(axis=0) * normals).sum(axis=-1) > speeds
    return np.where(forward[..., None], mean_waves[0], mean_waves[1])
