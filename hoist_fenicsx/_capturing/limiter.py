"""Keeps quantities within bounds at sample points of a cell. No cell's totals change.

A sample that is out of bounds must go a share of the way to the cell's mean. Zhang and Shu's
limiter (J. Comput. Phys. 229, 2010) moves the whole cell by the largest share, so one corner can
flatten a jump. Here each such sample first asks for the least change of the modes that moves itself
that far, and the cell takes a mean of those changes, as in Cimmino's method of projections. Only
what is left after some rounds is scaled away.
"""

from functools import cache
from typing import Any

import basix
import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .._common.arrays import Floats, Ints
from .._common.reductions import largest
from .._mesh.bernstein import control_points
from .._mesh.cell_rules import CellRules
from .._mesh.elements import is_simplex, values
from .._native.library import native
from .._operator.mass import Mass
from .._operator.tables import stage_tables
from .._physics.program import Program, symbol
from .._physics.traced import TracedLaw, once_per_law

# No positive quantity falls below this share of its cell's mean, which bounds the waves' speeds.
# Empirical; Zhang and Shu's 1e-13 would let one point set the substep.
_FLOOR = 0.1
# Between the checks of all cells, those are checked that came below this share of their mean. A
# miss costs only time, since the substep is then taken again.
_AT_RISK = 0.6
# Four times as many would lower the ensemble's error by 1 %.
_ROUNDS = 10
# A lattice has so many parts along an edge for each degree. Between its points a parabola then
# leaves its bounds by at most 1/16 of its range, or by 1/64.
_PARTS, _FINE_PARTS = 2, 4


class Limiter:
    """For a law on one kind of cell. It works in place.

    Args:
        finely: Whether it looks at a fine lattice, besides where the rate form samples the state.
    """

    def __init__(
        self, law: TracedLaw, rules: CellRules, cells: int, *, finely: bool = False
    ) -> None:
        self._law, self._at_risk = law, np.zeros(cells, bool)
        # Only scaling keeps the bounds of `nonnegative`, and a plane wave plane on a box. And a
        # scalar's shock that is fitted to both its bounds would show the sensor no jump.
        is_box = rules.dimension > 1 and not is_simplex(rules.cell_type)
        scales = law.nonnegative or is_box or (len(law.components) == 1 and not finely)
        self._samples = _samples(rules, 0 if scales else _ROUNDS, finely, _is_concave(law))

    def watch(self, sensor: Floats) -> None:
        """Check the cells that the sensor marks after every stage."""
        self._at_risk |= sensor != 0

    def keep_positive(self, state: Floats, means: Floats, mass: Mass, *, everywhere: bool) -> None:
        """In all cells, or in those at risk."""
        if not self._law.positive:
            return
        code, margins = self._law.indicator_variables.bytecode.code, np.ones(len(state))
        chosen, m = np.ones(len(state), bool) if everywhere else self._at_risk, means.shape[1]
        native.keep_positive(
            mass.volumes, self._samples, code, m, _FLOOR, chosen, means, state, margins
        )
        if everywhere:
            self._at_risk = ~(margins > _AT_RISK)

    def keep_within(
        self, state: Floats, means: Floats, mass: Mass, rows: Ints, bounds: ArrayLike
    ) -> None:
        """Keep the `limited_quantities` of some cells within `bounds` (rows, 2, k), or (2, k)."""
        quantities, m = limited_quantities(self._law), means.shape[1]
        code = quantities.bytecode.code
        bounds = np.broadcast_to(bounds, (len(rows), 2, *quantities.shape))
        native.keep_within(
            mass.volumes, self._samples, code, m, len(rows), rows, bounds, means, state
        )


@cache
def _samples(rules: CellRules, rounds: int, finely: bool, concave: bool) -> Any:
    tables = stage_tables(rules)
    points = tables.sample_points
    if finely or rounds:  # projections would push a dip into the gaps between the samples
        spacing, parts = basix.LatticeType.equispaced, _FINE_PARTS if finely else _PARTS
        lattice = basix.create_lattice(rules.cell_type, parts * max(rules.degree, 1), spacing, True)
        points = np.vstack([points, lattice])
        points = points[np.unique(points.round(12), axis=0, return_index=True)[1]]
    basis = values(rules.state_element, points)
    # Of all changes that raise a sample by 1, the least in a norm that spares the slopes.
    kernels = tables.degrees * basis
    kernels /= (kernels * basis).sum(axis=1, keepdims=True) + 1e-12
    count, modes = basis.shape
    # A concave quantity is least at a vertex of the polynomial's hull, and those are fewer.
    control = control_points(rules.cell_type, rules.degree, 1) if concave else basis
    width = count + native.GROUP - count % native.GROUP  # with room for the mean
    return native.record(
        "Samples",
        count=count,
        width=width,
        modes=modes,
        rounds=rounds,
        basis=np.pad(basis.T, ((0, 0), (0, width - count))),
        kernels=kernels,
        controls=len(control),
        control=control,
    )


@once_per_law
def _is_concave(law: TracedLaw) -> bool:
    """Whether the positive quantities are, between seeded physical states."""
    states = law.anywhere()[0]
    states = states[law.physical(states)]
    ends, middles = (law.indicator_variables(u) for u in (states, (states + states[:, None]) / 2))
    return len(states) > 2 and bool((middles >= (0.5 - 1e-9) * (ends + ends[:, None])).all())


@once_per_law
def limited_quantities(law: TracedLaw) -> Program:
    """(u) -> (k,), a scalar law's state, or the sensor's variables."""
    u = symbol(law.dimension, (1,))
    return Program(u, (u,)) if len(law.components) == 1 else law.indicator_variables


def value_range(comm: MPI.Comm, *parts: ArrayLike) -> tuple[float, float]:
    """The least and the largest entry of some arrays, on all ranks."""
    entries = np.concatenate([np.ravel(part) for part in parts])
    low, high = largest(comm, np.array([-entries, entries]).max(axis=1, initial=-np.inf))
    return float(-low), float(high)
