"""Finds discontinuities that no front tracks, and keeps the state near them sound.

Nothing here couples cells, or changes a cell's totals.
"""

import os

import numpy as np

from ..._common.arrays import Floats, Ints
from ..._mesh.cell_rules import CellRules, combine
from ..._mesh.facets import both_sides
from ..._mesh.reference import ReferenceMesh
from ..._physics.scales import Scales
from ..._physics.traced import TracedLaw
from .mass import Mass
from .tables import stage_tables

OPT = dict(quiet=0.05, loud=0.1, damp=0.15, most=3, floor=0.1, mode=0, share=1, span=0.0)
OPT.update(eval("dict(%s)" % os.environ.get("OPT", "")))


class Capturing:
    """The sensor, the damping and the positivity limiter on one mesh.

    Args:
        tracked: The rows of `mesh.interior` that are fronts.
    """

    def __init__(
        self, mesh: ReferenceMesh, rules: CellRules, law: TracedLaw, tracked: Ints
    ) -> None:
        self._mesh, self._rules, self._law = mesh, rules, law
        self._tables = stage_tables(rules)
        self._orders = (self._tables.degrees * (self._tables.degrees + 1) / 2)[1:]
        self._sides = both_sides(mesh, rules, np.delete(mesh.interior, tracked, axis=0))

    def sensor(self, state: Floats, scales: Scales) -> Floats:
        law, rules = self._law, self._rules
        at_nodes = combine(rules.basis_at_nodes, state)
        if law.positive:
            at_nodes = np.log(
                np.maximum(np.stack([q(at_nodes) for q in law.positive.values()], -1), 1e-300)
            )
        else:
            at_nodes = at_nodes / scales.state
        one, other = (at_nodes[s.cells[:, None], s.local_nodes] for s in self._sides)
        jumps = np.abs(one - other).mean(axis=1).max(axis=1)
        worst = np.zeros(self._mesh.table.facet_labels.shape)
        for s in self._sides:
            worst[s.cells, s.facets] = jumps
        worst = self._mesh.share_cells(worst, add=True).max(axis=1)
        return np.clip((worst - OPT["quiet"]) / OPT["loud"], 0, OPT["most"])

    def spread(self, values: Floats) -> Floats:
        """For each cell, the largest of `values` in it and in its neighbours on its side."""
        around = np.zeros(self._mesh.table.facet_labels.shape)
        for side, other in (self._sides, self._sides[::-1]):
            around[side.cells, side.facets] = values[other.cells]
        return np.maximum(values, self._mesh.share_cells(around, add=True).max(axis=1))

    def calm(self, state: Floats, means: Floats, mass: Mass, crossings: Floats) -> None:
        """Damp and limit `state` in place.

        Args:
            crossings: For each cell, its sensor times how often a wave has crossed its width.
        """
        rough = np.flatnonzero(crossings)
        if len(rough):
            state[rough, 1:] *= np.exp(-OPT["damp"] * crossings[rough, None] * self._orders)[
                ..., None
            ]
            mass.recentre(state, means)
        for quantity in self._law.positive.values():
            least = quantity(combine(self._tables.sample_basis, state)).min(axis=1)
            middle = quantity(means)
            low = np.flatnonzero(~(least >= OPT["floor"] * middle))
            if len(low):
                share = (1 - OPT["floor"]) * middle[low] / (middle[low] - least[low])
                state[low, 1:] *= np.nan_to_num(share)[:, None, None]
                mass.recentre(state, means)
