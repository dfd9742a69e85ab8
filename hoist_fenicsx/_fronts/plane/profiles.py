"""Tells where a captured shock stands, from the state's profile along a line across it."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.cell_rules import CellRules
from ..._mesh.elements import values
from ..._mesh.plane.nearby import Search
from ..._mesh.space.shapes import unit
from ..._mesh.table import CellTable
from ..._physics.scales import Scales
from ..._physics.traced import TracedLaw
from .shock_points import as_one_shock

# An artificial viscosity spreads a shock over about so many cell sizes on each side.
REACH = 1.5
_SAMPLES = REACH * np.linspace(-1, 1, 13)
# The middle half of a shock's profile holds more than this share of it; that of a slope, half.
_STEEP, _SLOPE = 0.68, 0.5
# A point belongs to a cell that it misses by this share of its height, as a curved wall makes
# it.
_BULGE = 0.03
# By dimension, the cells among which a point's own is sought, by the distance of their centres.
_NEAR = {2: 8, 3: 24}


class Sighting(NamedTuple):
    """What some profiles show.

    Attributes:
        sure: Whether each crosses one admissible shock.
        likely: Whether it may, which is enough to follow one.
        points: (k, d) Where.
        states: (2, k, m) Upstream of it, and downstream.
        normals: (k, d) Downstream, by the jump condition.
    """

    sure: Bools
    likely: Bools
    points: Floats
    states: Floats
    normals: Floats


class Profiles:
    """Samples a whole table of simplices, but for the cells that are `hidden`.

    Args:
        at_rest: Whether only a shock that stands still counts.
    """

    def __init__(
        self,
        table: CellTable,
        rules: CellRules,
        law: TracedLaw,
        scales: Scales,
        hidden: Bools,
        *,
        at_rest: bool = True,
    ) -> None:
        self._at_rest = at_rest
        self._table, self._rules, self._law, self._scales = table, rules, law, scales
        self.cells: Ints = np.flatnonzero(~hidden)
        corners, d = table.nodes[self.cells, : table.vertices.shape[1]], table.dimension
        spans = corners[:, 1:] - corners[:, :1]
        self._tree, self._inverses = Search(corners.mean(axis=1)), np.linalg.inv(spans)
        # The edge of the regular simplex that is as large.
        self._sizes = np.abs(np.linalg.det(spans) * np.sqrt(2**d / (d + 1))) ** (1 / d)

    def sizes(self, points: Floats) -> Floats:
        """The size of the cells around points (..., d)."""
        return np.asarray(self._sizes[self._nearest(points)].mean(axis=-1))

    def states(self, points: Floats) -> tuple[Floats, Bools]:
        """The state at points (..., d), or in the nearest cell; and whether they are in one."""
        flat = points.reshape(-1, points.shape[-1])
        found = self._nearest(flat)
        near = self.cells[found]
        offsets = flat[:, None] - self._table.nodes[near, 0]
        local = np.einsum("pkd,pkde->pke", offsets, self._inverses[found])
        depths = np.minimum(local.min(axis=2), 1 - local.sum(axis=2))
        rows, best = np.arange(len(flat)), depths.argmax(axis=1)
        local = local[rows, best].clip(0, 1)
        local /= np.maximum(local.sum(axis=1), 1)[:, None]
        basis = values(self._rules.state_element, local)
        states = np.einsum("pk,pkm->pm", basis, self._table.fields["state"][near[rows, best]])
        inside = depths[rows, best] > -_BULGE
        return states.reshape(*points.shape[:-1], -1), inside.reshape(points.shape[:-1])

    def steepest(self, points: Floats) -> Floats:
        """(k, d) The direction, up to its sign, in which the state changes most."""
        ring = unit(np.array(list(product((-1.0, 0.0, 1.0), repeat=points.shape[1]))))
        states = self.states(points[:, None] + self.sizes(points)[:, None, None] * ring)[0]
        slopes = ring.T @ (states / self._scales.state)
        return np.asarray(np.linalg.eigh(slopes @ slopes.swapaxes(1, 2))[1][..., -1])

    @np.errstate(all="ignore")  # a profile through unphysical states is no shock
    def look(self, points: Floats, normals: Floats) -> Sighting:
        """Along the lines through points (k, d)."""
        spans, middles = self.sizes(points)[:, None] * normals, points
        for _ in range(2):
            states, flows = self._along(middles, spans)
            steps = (np.diff(states / self._scales.state, axis=1) ** 2).sum(axis=2)
            steps *= np.diff(flows, axis=1) < 0  # a fan beside it must not count
            offsets = steps @ (_SAMPLES[1:] + _SAMPLES[:-1]) / 2 / (steps.sum(axis=1) + 1e-300)
            middles = middles + offsets[:, None] * spans
        states, flows = self._along(middles, spans)
        # The shock ends where the flow stops converging.
        rows, centre = np.arange(len(points)), len(_SAMPLES) // 2
        first, last = flows[:, :centre].argmax(axis=1), centre + flows[:, centre:].argmin(axis=1)
        whole = flows[rows, first] - flows[rows, last]
        steepness = (flows[:, centre // 2] - flows[:, -1 - centre // 2]) / whole

        # Or before that, where the gas next to a blunt body grows thin again.
        span = np.arange(len(_SAMPLES)).clip(first[:, None], last[:, None])
        inner = np.take_along_axis(states / self._scales.state, span[..., None], axis=1)
        gaps = np.linalg.norm(inner[:, : centre + 1, None] - inner[:, None, centre:], axis=3)
        low, high = np.divmod(gaps.reshape(len(points), -1).argmax(axis=1), centre + 1)
        ends = np.stack([states[rows, span[rows, low]], states[rows, span[rows, centre + high]]])
        single, better, speeds, converging = as_one_shock(
            self._law, self._scales, ends, middles, normals
        )
        near = np.abs(np.vecdot(middles - points, spans)) < np.vecdot(spans, spans)
        likely = near & self.states(middles)[1] & self._law.physical(ends).all(axis=0) & single
        own = 0 * speeds if self._at_rest else speeds
        sure = likely & (steepness > _STEEP) & (np.abs(speeds - own) < converging)
        likely &= (steepness > _SLOPE) & (np.abs(speeds - own) < 3 * converging)
        backwards = (
            np.vecdot(self._law.mean_wave_velocity(ends, middles).mean(axis=0), better) < own
        )
        ends[:, backwards], better[backwards] = ends[::-1, backwards], -better[backwards]
        return Sighting(sure, likely, middles, ends, better)

    def drops(self, points: Floats, normals: Floats) -> Floats:
        """The most by which the flow along each line slows down near its point."""
        flows = self._along(points, self.sizes(points)[:, None] * normals)[1]
        return np.asarray((np.maximum.accumulate(flows, axis=1) - flows).max(axis=1))

    def _along(self, middles: Floats, spans: Floats) -> tuple[Floats, Floats]:
        """States (k, samples, m), and their flow along the line. They stop at a boundary."""
        states, inside = self.states(middles[:, None] + _SAMPLES[:, None] * spans[:, None])
        centre, places = len(_SAMPLES) // 2, np.arange(len(_SAMPLES))
        low = np.where(~inside & (places < centre), places + 1, 0).max(axis=1)
        high = np.where(~inside & (places > centre), places - 1, places[-1]).min(axis=1)
        states = np.take_along_axis(states, places.clip(low[:, None], high[:, None])[..., None], 1)
        return states, np.vecdot(
            self._law.mean_wave_velocity(states, middles[:, None]), spans[:, None]
        )

    def _nearest(self, points: Floats) -> Ints:
        return self._tree(points, _NEAR[points.shape[-1]])[1]
