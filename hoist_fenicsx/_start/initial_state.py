"""The user's initial state: its values, and the jumps that it hides inside cells."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from .._common.arrays import Bools, Floats, Ints
from .._common.errors import InputError, meet, place, together
from .._mesh.cell_rules import CellRules, combine
from .._mesh.domain import Domain
from .._mesh.elements import determinants, gradients, values
from .._mesh.names import known_names, labels_of, members, names_of
from .._mesh.table import CellTable
from .._operator.sampling import interpolation
from .._physics.bounded import declared
from .._physics.program import Program, position
from .._physics.scales import measure_scales
from .._physics.states import as_vector
from .._physics.traced import TracedLaw, blaming
from .._physics.vacuum import Floor, find_floor
from .functions import Composite, Piecewise
from .profiles import LEAST_JUMP, ArrayFunction, Formula, Profile
from .samples import are_samples, sampled_profile

# Empirical: an interpolant that misses the projection by this share has a point beyond a curved
# jump.
_BESIDE_A_JUMP = 0.01

# Data may lie below a bound of zero by this share of its terms, as a fit does. That is mended.
_UNDERSHOOT = 1e-3

type _Builder = Callable[[MPI.Comm], Profile]


class InitialState:
    """A function of position for each region. Building it is collective.

    Evaluating it is not, and raises `InputError` on its own rank where the data fail.

    Attributes:
        sizes: The scale of each component.
        floor: What stands in for a vacuum, once the state has been measured.
        breaks: In 1D, where data say that they jump or have a kink.
        grain: The length below which samples say nothing.
    """

    def __init__(
        self, initial: Any, domain: Domain, law: TracedLaw, role: str = "initial state"
    ) -> None:
        self._law = law
        table, size = domain._table, len(law.components)
        own = set(np.unique(table.regions).tolist())
        present = sorted(set().union(*domain.comm.allgather(own)))
        builders = []
        with together(domain.comm):
            for labels, what, state in _by_name(initial, domain, present, role):
                cells = table.take(members(table.regions, labels))
                builders.append((labels, _builder(domain.comm, state, what, size, cells)))
        self._pieces = [(labels, build(domain.comm)) for labels, build in builders]
        self.sizes = np.ones(size)
        self.floor: Floor | None = None
        self.breaks = np.concatenate([profile.breaks for _, profile in self._pieces])
        self.grain = max(profile.grain for _, profile in self._pieces)
        self._knots = np.unique(np.concatenate([profile.knots for _, profile in self._pieces]))

    def __call__(self, regions: Ints, points: Floats, sides: Floats | None = None) -> Floats:
        """The state at `points` (n, k, d), whose rows lie in `regions` (n,).

        With `sides`, it is the limit from there: a jump on the way counts as lying at `points`.
        """
        states = np.empty((*points.shape[:-1], len(self.sizes)))
        for rows, profile in self._by_region(regions):
            own = points[rows]
            states[rows] = (
                profile(own) if sides is None else profile.limits(own, sides[rows], self.sizes)
            )
        return states if self.floor is None else self.floor(states)

    def noise(self, regions: Ints, points: Floats) -> Floats:
        """The error of the data at `points` (n, k, d), for each component."""
        errors = np.empty((*points.shape[:-1], len(self.sizes)))
        for rows, profile in self._by_region(regions):
            errors[rows] = profile.noise(points[rows])
        return errors

    def measure(self, comm: MPI.Comm, table: CellTable, rules: CellRules) -> Floats:
        """Set and return `sizes`. Refuse a state that is not finite or not physical. Collective."""
        points = combine(rules.node_basis, table.nodes)
        with together(comm):
            states = self(table.regions, points)
        states, points = states.reshape(-1, len(self.sizes)), points.reshape(-1, rules.dimension)
        self.sizes = measure_scales(comm, self._law, [(states, points)]).state
        self.floor = find_floor(comm, self._law, states, points, self.sizes)
        with together(comm):
            states = states if self.floor is None else self.floor(states)
            if problem := unphysical(self._law, states, points):
                raise InputError(f"The initial state is {problem}.")
        return self.sizes

    def project(self, table: CellTable, rules: CellRules) -> tuple[Floats, Floats]:
        """The coefficients of the state and of the cells' volumes."""
        density = np.abs(determinants(rules.maps(table.nodes)))
        states = self(table.regions, combine(rules.node_basis, table.nodes))
        weighted = rules.basis.T * (density * rules.weights)[:, None]
        # Taking a constant out first keeps a uniform state exact.
        moments = weighted @ (states - states[:, :1])
        if len(self._knots) and len(table):
            moments = self._moments_by_piece(table, rules, states[:, :1])
        state = np.linalg.solve(weighted @ rules.basis, moments)
        state[:, 0] += states[:, 0] / rules.constant
        if self._law.sloping and rules.degree > 0:
            # Interpolated as the law's fields are, a lake is exactly at rest.
            rule = interpolation(rules)
            fitted = combine(rule.to_modes, self(table.regions, rule.points(table, table.nodes)))
            misses = np.abs((fitted - state) / self.sizes).max(axis=(1, 2), initial=0)
            state = np.where(misses[:, None, None] * rules.constant < _BESIDE_A_JUMP, fitted, state)
        return state, rules.project_volume(density)

    def hidden_jumps(self, table: CellTable, rules: CellRules) -> tuple[Ints, Floats]:
        """The rows in which the state jumps, and a point on each jump, found by bisection."""
        starts, ends = (
            combine(values(rules.node_element, points), table.nodes) for points in _probes(rules)
        )
        return self.crossings(table.regions, starts, ends)

    def crossings(self, regions: Ints, starts: Floats, ends: Floats) -> tuple[Ints, Floats]:
        """The rows of the segments (n, k, d) on which the state jumps, and where it does."""
        found = [(np.zeros(0, int), np.zeros((0, starts.shape[2])))]
        for rows, profile in self._by_region(regions):
            cell, _, places, steps = profile.switches(starts[rows], ends[rows], self.sizes)
            jumps = (steps / self.sizes).max(axis=1, initial=0) > LEAST_JUMP[starts.shape[2]]
            found.append((np.flatnonzero(rows)[cell[jumps]], places[jumps]))
        return np.concatenate([f[0] for f in found]), np.concatenate([f[1] for f in found])

    def _moments_by_piece(self, table: CellTable, rules: CellRules, constants: Floats) -> Floats:
        """In 1D, the integrals between the knots of the data, which so keep their totals."""
        ends = table.nodes[:, :2, 0]
        first, last = np.searchsorted(self._knots, np.sort(ends), side="right").T
        counts = last - first + 1
        cells = np.repeat(np.arange(len(table)), counts)
        knots = np.r_[-np.inf, self._knots, np.inf]
        index = np.arange(len(cells)) + np.repeat(last + 1 - counts.cumsum(), counts)
        bounds = np.column_stack([knots[index], knots[index + 1]])
        bounds = ((bounds - ends[cells, :1]) / np.diff(ends)[cells]).clip(0, 1)
        along = bounds[:, :1] + np.diff(bounds) * rules.points[:, 0]

        def tabulated(function: Callable[..., Floats], element: Any) -> Floats:
            return function(element, along.reshape(-1, 1)).reshape(*along.shape, -1)

        nodes = table.nodes[cells]
        states = self(table.regions[cells], tabulated(values, rules.node_element) @ nodes)
        density = np.abs(
            tabulated(gradients, rules.node_element) @ nodes * np.diff(bounds)[:, None]
        )
        terms = rules.weights[:, None] * density * (states - constants[cells])
        moments = tabulated(values, rules.state_element).swapaxes(1, 2) @ terms
        return np.asarray(np.add.reduceat(moments, counts.cumsum() - counts))

    def _by_region(self, regions: Ints) -> list[tuple[Bools, Profile]]:
        return [(members(regions, labels), profile) for labels, profile in self._pieces]


def _by_name(
    initial: Any, domain: Domain, present: list[int], role: str
) -> list[tuple[list[int], str, Any]]:
    """The labels of the regions, the name in messages and the user's data, for each piece."""
    if not isinstance(initial, Mapping):
        return [(present, f"The {role}", initial)]
    pieces, dimension = [], domain._table.dimension
    owners: dict[int, Any] = {}
    for name, state in initial.items():
        labels = labels_of(domain, name, "region")
        for label in labels:
            if owners.setdefault(label, name) != name:
                raise InputError(
                    f'Regions "{owners[label]}" and "{name}" overlap, so some cells have two '
                    "initial states. Give only one of them."
                )
        pieces.append((labels, f'The {role} of "{name}"', state))
    for label in present:
        if label not in owners:
            names = names_of(domain, dimension, label)
            region = f'Region "{names[0]}"' if names else "A part without a name"
            known = ", ".join(known_names(domain, dimension)) or "none"
            raise InputError(
                f"{region} of {domain._source} has no initial state. Its regions are: {known}."
            )
    return pieces


def _builder(comm: MPI.Comm, state: Any, what: str, size: int, cells: CellTable) -> _Builder:
    """Check the data for this rank's share of some cells. What is returned may communicate."""
    if are_samples(state):
        profile = sampled_profile(state, what, cells.dimension, size, cells.periodic)
        return lambda comm: profile
    if not callable(state) or isinstance(state, ufl.core.expr.Expr):
        return _traced(lambda x: state, what, size, cells)
    outcome: _Builder | InputError
    try:
        with warnings.catch_warnings(action="ignore"):  # UFL's, when it is taken for a number
            outcome = _traced(state, what, size, cells)
    except InputError as error:
        outcome = error
    # All ranks must read it the same way, since only a NumPy function makes them communicate.
    meet(comm)
    is_ufl = comm.allreduce(not isinstance(outcome, InputError), op=MPI.LOR)
    if not isinstance(outcome, InputError):
        return outcome
    if is_ufl:
        raise outcome
    return _on_arrays(state, what, size, cells, outcome).shared


def _on_arrays(
    function: Callable[..., Any], what: str, size: int, cells: CellTable, on_ufl: InputError
) -> ArrayFunction:
    # Some hundred points tell whether it works, and how random it is.
    some = cells.nodes[:: len(cells) // 200 + 1]
    trials = (some + some.mean(axis=1, keepdims=True)).reshape(-1, cells.dimension) / 2
    try:
        return ArrayFunction(function, what, size, trials)
    except InputError as on_arrays:
        if "failed on UFL" not in str(on_ufl):  # it is UFL, with a fault of its own
            raise on_ufl from on_ufl.__cause__
        if on_arrays.__cause__ is None:
            raise on_arrays from None
        cause = f"{type(on_ufl.__cause__).__name__}: {on_ufl.__cause__}"
        raise InputError(
            f"{str(on_arrays)[:-1]}, and failed on UFL arguments ({cause}). Write it with UFL "
            "alone or with NumPy alone, and without math or `if`."
        ) from on_arrays.__cause__


def _traced(function: Callable[..., Any], what: str, size: int, cells: CellTable) -> _Builder:
    x = position(cells.dimension)
    with blaming(what):
        state = as_vector(function(x), what, size)
        found = ufl.algorithms.extract_coefficients(state)
        functions = [f for f in found if isinstance(f, fem.Function)]
        program = Program(state, (x, *functions))
    for other in {f.function_space.mesh.topology.dim for f in functions} - {cells.dimension}:
        raise InputError(f"{what} is a Function in {other}D, but the domain is {cells.dimension}D.")
    if not functions:
        return lambda comm: Formula(program)
    shapes = [f.ufl_shape for f in functions]
    return lambda comm: Composite(
        program, [Piecewise(f, what, cells.periodic) for f in functions], shapes
    )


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
    for index, (name, quantity) in enumerate(law.nonnegative.items()):
        terms = np.abs(declared(law).slopes(states)) @ np.abs(states).max(axis=0, initial=0)
        amounts = quantity(states)
        if (bad := ~(amounts >= -_UNDERSHOOT * terms[..., index])).any():
            where = place(points[bad][0])
            return f"not physical: its {name} is {amounts[bad][0]:.6g} at {where}, below zero"
    if (bad := ~np.isfinite(law.flux(states, points)).all(axis=(-2, -1))).any():
        return f"not physical: {law.name}.flux is not finite for it at {place(points[bad][0])}"
    return None


def _probes(rules: CellRules) -> tuple[Floats, Floats]:
    """Segments in the reference cell that a jump through the cell would cross."""
    if rules.dimension == 1:
        ticks = np.linspace(1e-7, 1 - 1e-7, 33)[:, None]
        return ticks[:-1], ticks[1:]
    # They stop short of the facets, which follow a curved front only approximately.
    lattice = basix.create_lattice(rules.cell_type, 3, basix.LatticeType.equispaced, True)
    ends = np.vstack([rules.points, rules.centre + 0.9 * (lattice - rules.centre)])
    return np.broadcast_to(rules.centre, ends.shape), ends
