"""Which wave each front facet is, and on which side of it the undisturbed state lies."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import Front
from ..._physics.jumps import Jumps
from ..._physics.scales import Scales
from ..._physics.traced import TracedLaw
from ..facets import FrontFacets

# A jump is one clean wave if no more than this share of it is left unexplained. Empirical.
_CLEAN = 0.02
# A facet whose own jump is unclear takes its direction from this many neighbours on each side.
# Empirical: on the ensemble's blocks, the error is a tenth larger with none.
_VOTERS = 3
# A shock moves at the mean speed of its waves, to second order in its strength. That is better than
# a jump condition full of noise, where they converge at less than this share of sound's. Empirical.
_WEAK = 0.05
# A step for differences of wave speeds. Those that coincide are known to about 1e-8.
NUDGE = 1e-5


class Waves(NamedTuple):
    """For each front facet.

    Attributes:
        leading: Whether it is a shock of a system that outruns all waves on one side.
        heading: 1 if such a shock runs towards the second side, and -1 if towards the first.
        eigenvectors: (facets, m) The left eigenvector of its family behind it, for scaled states.
        slowest: (facets, k) The speed, along its heading, of that family ahead of it.
        fastest: (facets, k) The speed of that family behind it.
        riding: The facets, in 2D and 3D, that move with a wave: contacts, fans' edges, weak shocks.
        positions: For those, where that wave lies in the law's `wave_speed_bounds`, from -1 to 1.
        families: And its family.
    """

    leading: Bools
    heading: Ints
    eigenvectors: Floats
    slowest: Floats
    fastest: Floats
    riding: Ints
    positions: Floats
    families: Ints


def classify(
    mesh: ReferenceMesh,
    law: TracedLaw,
    fronts: FrontFacets,
    jumps: Jumps,
    scales: Scales,
    cells: Floats,
) -> Waves:
    """Lax's condition says which family a shock belongs to. Collective.

    Args:
        cells: (2, facets, m) The means on both sides: for a new front, those of its cells.
    """
    speeds, speed = np.nan_to_num(jumps.wave_speeds), max(scales.speed, 1e-300)
    relative = np.nan_to_num(jumps.relative_speeds).mean(axis=2)
    margins = np.minimum(relative[0], -relative[1]) / speed
    strengths = jumps.strengths.mean(axis=1)
    inner = margins[:, 1:-1].max(axis=1, initial=-np.inf) > np.maximum(
        margins[:, 0], margins[:, -1]
    )
    inner &= jumps.residuals.mean(axis=1) < _CLEAN * strengths * speed
    leading = (fronts.kinds == Front.SHOCK) & ~inner & (len(law.components) > 1)

    means = jumps.averaged()
    votes = leading * strengths * (margins[:, -1] - margins[:, 0])
    if mesh.dimension == 2:
        # A new front may have no jump yet, or one that an overshoot has turned round.
        smeared = Jumps(law, cells, means.points, scales.state, means.normals)
        closing = np.nan_to_num(smeared.convergence) / speed
        votes += leading * smeared.strengths * (closing[:, -1] - closing[:, 0])
        votes = _agreed(mesh, fronts, jumps, votes)
    heading, rows = np.where(votes < 0, -1, 1), np.arange(len(votes))
    behind = (heading < 0).astype(int)
    forward = np.where(heading[:, None] > 0, speeds[..., -1], -speeds[..., 0])

    at = means.states[behind, rows], means.points, heading[:, None] * means.normals
    eigenvectors = law.eigenvectors(*at, scales.state, left=True)[1][..., -1]
    rides = (fronts.kinds != Front.SHOCK) & (mesh.dimension > 1)
    ahead, after = forward[1 - behind, rows], forward[behind, rows]
    families = np.where(leading, (1 - behind) * (speeds.shape[-1] - 1), fronts.families)
    spread = np.ptp(speeds, axis=-1).mean(axis=(0, 2)) / 2
    rides |= leading & ((after - ahead).mean(axis=1) < _WEAK * spread) & (mesh.dimension > 1)
    riding = np.flatnonzero(rides & ((len(law.components) > 1) | (families >= 0)))
    found = _riding_waves(
        law, jumps, riding, families[riding], speeds[:, riding].mean(axis=2), scales
    )
    return Waves(leading, heading, eigenvectors, ahead, after, riding, *found)


def _riding_waves(
    law: TracedLaw, jumps: Jumps, rows: Ints, families: Ints, speeds: Floats, scales: Scales
) -> tuple[Floats, Ints]:
    """Their `positions` and `families`.

    A contact's wave is the one whose `speeds` (2, rows, m) agree across it, and with its own.
    A weak one may hide in another wave's jump, so a wave that steepens counts against itself.
    """
    own = jumps.speeds[rows].mean(axis=1, keepdims=True)
    discord = np.abs(speeds[0] - speeds[1]) + np.abs(speeds.mean(axis=0) - own) / 2
    if (contacts := families < 0).any():
        discord[contacts] += _steepening(law, jumps, rows[contacts], scales.state)
    families = np.where(contacts, discord.argmin(axis=1), families)
    mean_wave, spread = law.wave_speed_bounds(jumps.states[:, rows], jumps.points[rows])
    middles = (mean_wave * jumps.normals[rows]).sum(axis=-1).mean(axis=(0, 2))
    chosen = speeds.mean(axis=0)[np.arange(len(rows)), families]
    return np.clip((chosen - middles) / (spread.mean(axis=(0, 2)) + 1e-300), -1, 1), families


def _steepening(law: TracedLaw, jumps: Jumps, rows: Ints, scale: Floats) -> Floats:
    """(rows, m) How fast each wave's speed changes along its eigenvector, for scaled states."""
    states, points, normals = (
        part[rows].mean(axis=1) for part in (jumps.states[0], jumps.points, jumps.normals)
    )
    speeds, vectors = law.eigenvectors(states, points, normals, scale)
    nudged = states + NUDGE * scale * vectors.transpose(2, 0, 1)
    changes = np.einsum("kfk->fk", law.wave_speeds(nudged, points, normals)) - speeds
    return np.nan_to_num(np.abs(changes) / NUDGE)


def _agreed(mesh: ReferenceMesh, fronts: FrontFacets, jumps: Jumps, votes: Floats) -> Floats:
    """The votes, with those of the neighbours along a curve added. Their signs follow normals."""
    offsets, normals = jumps.points - jumps.points.mean(axis=1, keepdims=True), jumps.normals
    ends = np.sign(offsets[..., 0] * normals[..., 1] - offsets[..., 1] * normals[..., 0])
    ends *= mesh.is_vertex[fronts.nodes]
    for _ in range(_VOTERS):
        # Where two facets agree, one starts and the other ends at the vertex between them.
        own = np.dstack([ends * votes[:, None], np.ones_like(ends)])
        sums = mesh.sum_at_nodes(fronts.nodes, own)[fronts.nodes]
        others = (sums[..., 0] - own[..., 0]) * (sums[..., 1] == 2)
        votes = votes - 0.5 * (ends * others).sum(axis=1)
    return votes
