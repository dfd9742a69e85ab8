"""The user's initial state: its values, and the jumps that it hides inside cells."""

from collections.abc import Mapping
from typing import Any

import basix
import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._common.errors import InputError, place, together
from ..._mesh.cell_rules import CellRules, combine
from ..._mesh.domain import Domain
from ..._mesh.elements import determinants, values
from ..._mesh.names import known_names, labels_of, members, names_of
from ..._mesh.table import CellTable
from ..._physics.program import Program, position
from ..._physics.traced import TracedLaw, trace_state

# Relative to a component's size, a smaller jump is round-off or the error of a curved facet.
LEAST_JUMP = {1: 1e-9, 2: 1e-4, 3: 1e-4}


class InitialState:
    """A function of position for each region. Building it is collective."""

    def __init__(self, initial: Any, domain: Domain, law: TracedLaw) -> None:
        self._law = law
        own = set(np.unique(domain._table.regions).tolist())
        present = sorted(set().union(*domain.comm.allgather(own)))
        with together(domain.comm):
            self._trace(initial, domain, present)

    def _trace(self, initial: Any, domain: Domain, present: list[int]) -> None:
        table, size = domain._table, len(self._law.components)
        x = (position(table.dimension),)
        if not isinstance(initial, Mapping):
            self._pieces = [(present, trace_state("The initial state", initial, size, x))]
            return
        self._pieces = []
        owners: dict[int, Any] = {}
        for name, state in initial.items():
            labels = labels_of(domain, name, "region")
            for label in labels:
                if owners.setdefault(label, name) != name:
                    raise InputError(
                        f'Regions "{owners[label]}" and "{name}" overlap, so some cells have two '
                        "initial states. Give only one of them."
                    )
            what = f'The initial state of "{name}"'
            self._pieces.append((labels, trace_state(what, state, size, x)))
        for label in present:
            if label not in owners:
                names = names_of(domain, table.dimension, label)
                region = f'Region "{names[0]}"' if names else "A part without a name"
                known = ", ".join(known_names(domain, table.dimension)) or "none"
                raise InputError(
                    f"{region} of {domain._source} has no initial state. Its regions are: {known}."
                )

    def __call__(self, regions: Ints, points: Floats, sides: Floats | None = None) -> Floats:
        """The state at `points` (n, k, d), whose rows lie in `regions` (n,).

        With `sides`, it is the limit from there: a jump on the way counts as lying at `points`.
        """
        states = np.empty((*points.shape[:-1], len(self._law.components)))
        for rows, program in self._by_region(regions):
            own = points[rows]
            states[rows] = program(own) if sides is None else _limits(program, own, sides[rows])
        return states

    def project(self, table: CellTable, rules: CellRules) -> tuple[Floats, Floats]:
        """The coefficients of the state and of the cells' volumes."""
        density = np.abs(determinants(rules.maps(table.nodes)))
        states = self(table.regions, combine(rules.node_basis, table.nodes))
        weighted = rules.basis.T * (density * rules.weights)[:, None]
        # Taking a constant out first keeps a uniform state exact.
        state = np.linalg.solve(weighted @ rules.basis, weighted @ (states - states[:, :1]))
        state[:, 0] += states[:, 0] / rules.constant
        return state, rules.project_volume(density)

    def check(self, table: CellTable, rules: CellRules) -> None:
        """Refuse a state that is not finite or not physical. Not collective."""
        points = combine(rules.node_basis, table.nodes)
        problem = unphysical(self._law, self(table.regions, points), points)
        if problem:
            raise InputError(f"The initial state is {problem}.")

    def hidden_jumps(
        self, table: CellTable, rules: CellRules, sizes: Floats
    ) -> tuple[Ints, Floats]:
        """The rows in which the state jumps, and a point on each jump, found by bisection."""
        starts, ends = (
            combine(values(rules.node_element, points), table.nodes) for points in _probes(rules)
        )
        found = [(np.zeros(0, int), np.zeros((0, table.dimension)))]
        for rows, program in self._by_region(table.regions):
            cell, _, places, steps = _switches(program, starts[rows], ends[rows])
            jumps = (steps / sizes).max(axis=1, initial=0) > LEAST_JUMP[table.dimension]
            found.append((np.flatnonzero(rows)[cell[jumps]], places[jumps]))
        return np.concatenate([f[0] for f in found]), np.concatenate([f[1] for f in found])

    def _by_region(self, regions: Ints) -> list[tuple[Bools, Program]]:
        return [(members(regions, labels), program) for labels, program in self._pieces]


def unphysical(law: TracedLaw, states: Floats, points: Floats) -> str | None:
    """What is wrong with the first state that is not physical, and where; None if all are."""
    for name, column in zip(law.components, np.moveaxis(states, -1, 0), strict=True):
        if (bad := ~np.isfinite(column)).any():
            return f"not finite: its {name} is {column[bad][0]} at {place(points[bad][0])}"
    for name, quantity in law.positive.items():
        amounts = quantity(states)
        if (bad := ~(amounts > 0)).any():
            where = place(points[bad][0])
            return f"not physical: its {name} is {amounts[bad][0]:.6g} at {where}, not above zero"
    if (bad := ~np.isfinite(law.flux(states, points)).all(axis=(-2, -1))).any():
        return f"not physical: {law.name}.flux is not finite for it at {place(points[bad][0])}"
    return None


def _switches(program: Program, starts: Floats, ends: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Where a conditional switches on the segments (n, k, d), by bisection.

    Returns:
        For each switch, the two indices of its segment, its place, and the state's step there.
    """
    row, column, which = np.nonzero(program.branches(starts) != program.branches(ends))
    low, high, each = starts[row, column], ends[row, column], np.arange(len(row))
    # The switch itself may have no value, as in x / |x|, so the step is measured around it.
    margin = 1e-13 * (high - low) + 2 * np.sign(high - low) * np.spacing(abs(low) + abs(high))
    outcome = program.branches(low)[each, which]
    for _ in range(60 if len(row) else 0):
        middle = (low + high) / 2
        same = (program.branches(middle)[each, which] == outcome)[:, None]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    sides = [program(p) for p in (low, high)]
    around = [program(p) for p in (low - margin, high + margin)]
    first, second = np.where(np.isfinite(sides), sides, around)
    return row, column, high, np.abs(first - second)


def _limits(program: Program, points: Floats, sides: Floats) -> Floats:
    """The values at `points` of the branches that hold at `sides`."""
    plain, extended = program(points), program(points, branches=program.branches(sides))
    row, column, _, steps = _switches(program, points, sides)
    # Across a mere kink the state is continuous, and another branch would invent a jump.
    jumps = ~(steps <= 1e-3 * np.abs(extended - plain)[row, column]).all(axis=1)
    jumps &= np.isfinite(extended[row, column]).all(axis=1)
    plain[row[jumps], column[jumps]] = extended[row[jumps], column[jumps]]
    return plain


def _probes(rules: CellRules) -> tuple[Floats, Floats]:
    """Segments in the reference cell that a jump through the cell would cross."""
    if rules.dimension == 1:
        ticks = np.linspace(1e-7, 1 - 1e-7, 33)[:, None]
        return ticks[:-1], ticks[1:]
    # They stop short of the facets, which follow a curved front only approximately.
    lattice = basix.create_lattice(rules.cell_type, 3, basix.LatticeType.equispaced, True)
    ends = np.vstack([rules.points, rules.centre + 0.9 * (lattice - rules.centre)])
    return np.broadcast_to(rules.centre, ends.shape), ends
