"""Where a captured shock runs, from the state's profile across it and the flux alone."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.cell_rules import CellRules
from ..._mesh.elements import values
from ..._mesh.plane.nearby import nearest
from ..._mesh.plane.shapes import centres, dot, norm
from ..._mesh.plane.topology import Edges, vertex_points
from ..._mesh.table import CellTable
from ..._physics.jumps import Jumps
from ..._physics.scales import Scales
from ..._physics.traced import TracedLaw
from ..._remesh.triangles.supermesh import reference_coordinates

# A captured shock lies within this many cell sizes of its middle. Capturing spreads it over two or
# three.
REACH = 1.5
# Where its profile is sampled, in units of that.
SAMPLES = np.linspace(-1, 1, 9)
# The middle half of a shock's profile holds more than this share of it; that of a slope, half. It
# lies midway between that and all.
STEEP = 0.75
# A scalar law's shock is captured more sharply. Below this share, it lies beyond the shock's end.
# Empirical: without it, a free end runs on by more than a cell.
_SHARP = 0.85
# An overshoot by more than this share of the jump is a peak, and no wiggle. Empirical: captured
# shocks overshoot by about a tenth.
PEAK = 0.25
# A shock that ends at a peak must hold this share of the whole profile's compression. It lies
# midway between all of it and the half that each of two equal shocks has.
_ALONE = 0.75
# The states within one shock lie nearer than this share of its jump to the line between its
# ends. Empirical.
_STRAY = 0.5
# Waves run into a shock that is worth tracking at this share of the speed of waves: Mach 1.06.
STRONG = 0.04
# The ends of a profile are three cells apart, so the flow around a shock spoils its jump condition,
# by up to this share of the speed of waves and by more for a strong one. Empirical.
_RESIDUAL = 0.1
# A turn of the normal by one radian, away from the steepest slope, counts as this residual.
# Empirical.
_TRUST = 0.4
# A weak shock may show for only a few crossings of a cell, so it is waited on for at most so many.
# Empirical.
_WAIT = 1.5


class ShockPoints(NamedTuple):
    """For each vertex of a mesh.

    Attributes:
        found: Whether a shock that is worth tracking passes within a cell of it.
        offsets: How far along the normal that is, in cell sizes.
        normals: (v, 2)
        speeds: The shock's speed along the normal.
        states: (2, v, m) The states behind and beyond the normal.
        sizes: The mean length of the vertex's edges.
        folding: The time in which the shock's waves close up by that length, within `_WAIT`.
        sharp: Whether it is no compression that has yet to break, as far as its profile can tell.
    """

    found: Bools
    offsets: Floats
    normals: Floats
    speeds: Floats
    states: Floats
    sizes: Floats
    folding: Floats
    sharp: Bools


def find_shock_points(
    table: CellTable, edges: Edges, asked: Ints, rules: CellRules, law: TracedLaw, scales: Scales
) -> ShockPoints:
    """Look at the `asked` vertices of some triangles, which must reach two cells beyond them."""
    points, count = vertex_points(table), table.vertices.max() + 1
    lengths = np.repeat(norm(np.diff(points[edges.ends], axis=1)[:, 0]), 2)
    sizes = np.bincount(edges.ends.ravel(), lengths) / np.bincount(edges.ends.ravel())
    normals = _steepest(table, edges, table.fields["state"][:, 0] / scales.state)
    spans = REACH * sizes[asked, None] * normals[asked]

    def profile(middles: Floats) -> tuple[Floats, Bools]:
        return states_at(table, rules, middles[:, None] + SAMPLES[:, None] * spans[:, None])

    steps = (np.diff(profile(points[asked])[0] / scales.state, axis=1) ** 2).sum(axis=2)
    first = steps @ (SAMPLES[1:] + SAMPLES[:-1]) / 2 / (steps.sum(axis=1) + 1e-300)
    middles = points[asked] + first[:, None] * spans
    states, inside = profile(middles)

    shares = profile_shares(states / scales.state)
    # Behind a blast wave the state falls off at once. Such a profile ends at its peak.
    last, samples = len(SAMPLES) - 1, np.arange(len(SAMPLES))
    low = np.where(shares.min(axis=1) < -PEAK, shares.argmin(axis=1), 0)
    high = np.where(shares.max(axis=1) > 1 + PEAK, shares.argmax(axis=1), last)
    kept = samples.clip(low[:, None], high[:, None])
    outermost, states = states[:, [0, -1]], np.take_along_axis(states, kept[..., None], axis=1)
    # Beyond a peak there may be a second shock, which faces the other way. A front on one alone
    # would drag the thin slab between them along with its cells.
    own, whole = (
        _compression(law, ends, middles, normals[asked]) for ends in (states[:, [0, -1]], outermost)
    )
    alone = ~((whole > 0) & (own < _ALONE * whole))
    shares = profile_shares(states / scales.state)
    # Nor is the whole slab one shock. Its profile strays from the line between its ends.
    rises = (states - states[:, :1]) / scales.state
    strays = np.linalg.norm(rises - shares[..., None] * rises[:, -1:], axis=2).max(axis=1)
    alone &= strays < _STRAY * np.linalg.norm(rises[:, -1], axis=1)
    # A sharp shock with the same totals would stand here.
    offsets = REACH * (first + 1 - np.trapezoid(shares, SAMPLES))
    steepness = shares[:, -3] - shares[:, 2]
    seen = inside[:, 2:-2].all(axis=1) & (abs(offsets) < 1)
    rows = np.flatnonzero((steepness > STEEP) & seen & alone)

    ends = states[rows][:, [0, -1]].swapaxes(0, 1)
    single, better, speeds, converging = as_one_shock(
        law, scales, ends, middles[rows], normals[asked[rows]]
    )
    # Nearer to the shock its profile is rougher, but the flow around it has changed less.
    inner = states[rows][:, [2, -3]].swapaxes(0, 1)
    second = as_one_shock(law, scales, inner, middles[rows], normals[asked[rows]], rough=True)
    only = second[0] & ~single
    ends[:, only] = inner[:, only]
    for own_part, other in zip((single, better, speeds, converging), second, strict=True):
        own_part[only] = other[only]
    shocks = ShockPoints(
        np.zeros(count, bool),
        np.zeros(count),
        normals,
        np.zeros(count),
        np.zeros((2, count, len(law.components))),
        sizes,
        np.zeros(count),
        np.zeros(count, bool),
    )
    chosen = asked[rows[single]]
    shocks.found[chosen], shocks.offsets[chosen] = True, offsets[rows[single]]
    shocks.normals[chosen], shocks.speeds[chosen] = better[single], speeds[single]
    shocks.sharp[chosen] = (steepness[rows[single]] > _SHARP) | (len(law.components) > 1)
    shocks.states[:, chosen] = ends[:, single]
    shocks.folding[chosen] = sizes[chosen] / np.maximum(
        2 * converging[single], scales.speed / _WAIT
    )
    return shocks


def profile_shares(profiles: Floats) -> Floats:
    """How far each state (vertices, samples, m) is on the way from the first to the last."""
    steps = profiles - profiles[:, :1]
    squares = (steps[:, -1:] ** 2).sum(axis=2) + 1e-300
    return np.asarray(np.einsum("vsm,vm->vs", steps, steps[:, -1]) / squares)


def _compression(law: TracedLaw, ends: Floats, points: Floats, normals: Floats) -> Floats:
    """How fast the flow converges between the two `ends` (vertices, 2, m) of each profile."""
    first, last = law.mean_wave_velocity(ends.swapaxes(0, 1), points)
    return dot(first - last, normals)


def as_one_shock(
    law: TracedLaw,
    scales: Scales,
    states: Floats,
    points: Floats,
    normals: Floats,
    rough: bool = False,
) -> tuple[Bools, Floats, Floats, Floats]:
    """If pairs of states (2, k, m) make a strong shock; its normal, speed and waves' approach.

    Args:
        rough: Whether the states are too rough to give the speed, which is then held to Lax's
            condition.
    """
    jumps = Jumps(law, states, points, scales.state, normals)
    fastest = np.full(len(points), scales.speed)
    if len(law.components) > 1:
        # The jump condition gives a system's normal better than a smeared slope does.
        fastest = law.wave_speed_bounds(states, points)[1].max(axis=0)
        defects = np.dstack([jumps.along(axis).defects for axis in np.eye(points.shape[1])])
        squares = (jumps.strengths * fastest) ** 2 + 1e-300
        matrices = defects.swapaxes(1, 2) @ defects / squares[:, None, None]
        matrices -= _TRUST**2 * normals[:, :, None] * normals[:, None]
        better = np.linalg.eigh(np.nan_to_num(matrices))[1][..., 0]
        agreement = np.vecdot(better, normals)
        trusted = np.abs(agreement[:, None]) > 0.9
        jumps = jumps.along(np.where(trusted, better * np.sign(agreement)[:, None], normals))
    if rough:
        families = np.nan_to_num(np.diff(jumps.wave_speeds, axis=0)[0]).argmin(axis=1)
        behind, ahead = jumps.wave_speeds[:, np.arange(len(points)), families]
        margin = (behind - ahead) / 4
        jumps = jumps.moving_at(np.clip(jumps.speeds, ahead + margin, behind - margin))
    converging = jumps.convergence.max(axis=1)
    single = jumps.residuals < jumps.strengths * (_RESIDUAL * fastest + converging / 2)
    return single & (converging > STRONG * fastest), jumps.normals, jumps.speeds, converging


def _steepest(table: CellTable, edges: Edges, means: Floats) -> Floats:
    """(vertices, 2) The direction, up to its sign, in which the cells' means change most."""
    count, vertices = table.vertices.max() + 1, table.vertices.ravel()

    def summed(where: Ints, terms: Floats) -> Floats:
        sums = np.zeros((count, *terms.shape[1:]))
        np.add.at(sums, where, terms)
        return sums

    around = np.repeat(np.column_stack([centres(table.nodes), means]), 3, axis=0)
    around -= (summed(vertices, around) / np.bincount(vertices)[:, None])[vertices]
    moments = summed(vertices, around[:, :2, None] * around[:, None])
    # On the boundary, a vertex's few cells may lie in a line.
    shift = 0.02 * (moments[:, 0, 0] + moments[:, 1, 1]) + 1e-150
    slopes = np.linalg.solve(moments[..., :2] + shift[:, None, None] * np.eye(2), moments[..., 2:])
    tensors = slopes @ slopes.swapaxes(1, 2)
    tensors = tensors + summed(edges.ends.ravel(), tensors[edges.ends[:, ::-1].ravel()])
    return np.asarray(np.linalg.eigh(tensors)[1][..., 1])


def states_at(table: CellTable, rules: CellRules, points: Floats) -> tuple[Floats, Bools]:
    """The state at points (..., 2), and whether they are in a cell; if not, the nearest's mean."""
    flat = points.reshape(-1, 2)
    near = nearest(centres(table.nodes), flat, 4)[1]
    repeated = np.repeat(flat, near.shape[1], axis=0)[:, None]
    local = reference_coordinates(table.nodes[near.ravel(), :3], repeated).reshape(*near.shape, 2)
    depths = np.minimum(np.minimum(local[..., 0], local[..., 1]), 1 - local[..., 0] - local[..., 1])
    rows, best = np.arange(len(flat)), depths.argmax(axis=1)
    inside = depths[rows, best] > -0.25
    local = np.where(inside[:, None], local[rows, best].clip(0, 1), 1 / 3)
    local /= np.maximum(local.sum(axis=1), 1)[:, None]
    states = np.einsum(
        "pk,pkm->pm", values(rules.state_element, local), table.fields["state"][near[rows, best]]
    )
    return states.reshape(*points.shape[:-1], -1), inside.reshape(points.shape[:-1])
