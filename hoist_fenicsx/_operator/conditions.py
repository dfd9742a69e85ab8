"""Matches the user's boundary conditions with the facets of a mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._common.arrays import Floats, Ints
from .._common.errors import InputError, place, together
from .._mesh.cell_rules import CellRules
from .._mesh.domain import Domain
from .._mesh.names import labels_of, names_of
from .._mesh.reference import ReferenceMesh
from .._physics.boundaries import Boundary, Outflow, Wall, boundary_flux, given_state, state_beyond
from .._physics.program import Program
from .._physics.traced import TracedLaw
from .._physics.viscous import viscous_boundary


class Conditions:
    """The distinct boundary conditions, and the one that each facet label has.

    Attributes:
        distinct: The conditions.
        fluxes: For each, (u, normal, mesh_velocity, x, t, smoothing) -> (m,).
        viscous: For each, its `ViscousBoundary`, whose `flux` is to be taken off `fluxes`; None for
            an inviscid law.
        viscous_data: For each, a no-slip wall's functions of (x, t), by name.
        prescribed: For each, (x, t, inside, normal) -> (m,) if it prescribes a state, or None.
        outside: For each, (x, t) -> (m,) if that state depends on no more, or None.
        beyond: For each, (x, t, inside, normal) -> (m,), also for walls and open boundaries.
        velocities: For each, (x, t) -> (d,) if it moves, or None.
        are_walls: For each, whether it is a `Wall`.
        are_still_walls: For each, whether it is one that does not move.
        are_outflow: For each, whether it is `Outflow`.
        are_open: For each, whether it reads the state inside, and is no wall.
    """

    def __init__(
        self, boundaries: Any, domain: Domain, mesh: ReferenceMesh, rules: CellRules, law: TracedLaw
    ) -> None:
        outer = _labels_with_places(mesh, rules, mesh.exterior)
        inner = _labels_with_places(mesh, rules, mesh.interior[:, 0])
        with together(mesh.comm):
            by_label = _assigned(boundaries, domain, outer, inner)
            self.distinct = list(dict.fromkeys(by_label.values()))
            self.fluxes = [boundary_flux(condition, law) for condition in self.distinct]
            self.viscous = [viscous_boundary(condition, law) for condition in self.distinct]
            self.viscous_data = [condition._viscous_data(law) for condition in self.distinct]
            self.prescribed = [condition._outside(law) for condition in self.distinct]
            self.velocities = [condition._velocity(law) for condition in self.distinct]
        self.outside = [state and given_state(state, law) for state in self.prescribed]
        self.beyond = [state_beyond(condition, law) for condition in self.distinct]
        self.are_walls = np.array([isinstance(c, Wall) for c in self.distinct], bool)
        self.are_still_walls = self.are_walls & np.array([v is None for v in self.velocities], bool)
        self.are_outflow = np.array([isinstance(c, Outflow) for c in self.distinct], bool)
        self.are_open = ~self.are_walls & np.array([b.uses(2) for b in self.beyond], bool)
        self._indices = np.full(max(by_label, default=0) + 1, -1)
        for label, condition in by_label.items():
            self._indices[label] = self.distinct.index(condition)

    @property
    def data(self) -> list[Program]:
        """All functions of (x, t, ...) that the user has given."""
        no_slip = [program for named in self.viscous_data for program in named.values()]
        return [p for p in (*self.prescribed, *self.velocities, *no_slip) if p is not None]

    def of_labels(self, labels: Ints) -> Ints:
        """The index of the condition for each label of a boundary facet; -1 if it is periodic."""
        known = (labels >= 0) & (labels < len(self._indices))
        return np.where(known, self._indices[np.where(known, labels, 0)], -1)

    def on_facets(self, mesh: ReferenceMesh) -> Ints:
        """The index of the condition on each row of `mesh.exterior`."""
        return self.of_labels(mesh.table.facet_labels[mesh.exterior[:, 0], mesh.exterior[:, 1]])


def _assigned(
    boundaries: Any, domain: Domain, outer: dict[int, Floats], inner: dict[int, Floats]
) -> dict[int, Boundary]:
    """The condition of every outer label."""
    by_label: dict[int, Boundary] = {}
    if isinstance(boundaries, Mapping):
        by_label = _by_label(boundaries, domain, outer, inner)
    elif boundaries is not None:
        by_label = dict.fromkeys(outer, _checked(boundaries, "boundaries"))
    for label, point in outer.items():
        if label not in by_label:
            names = names_of(domain, domain._table.dimension - 1, label)
            raise InputError(_missing(domain, names, point))
    return by_label


def _by_label(
    boundaries: Mapping[Any, Any],
    domain: Domain,
    outer: dict[int, Floats],
    inner: dict[int, Floats],
) -> dict[int, Boundary]:
    dimension = domain._table.dimension - 1
    known = sorted({name for label in outer for name in names_of(domain, dimension, label)})
    by_label: dict[int, Boundary] = {}
    owners: dict[int, Any] = {}
    for name, condition in boundaries.items():
        for label in labels_of(domain, name, "boundary", known):
            if label in inner:
                raise InputError(
                    f'Boundary "{name}" has interior facets, near {place(inner[label])}. A '
                    "condition there must be a Wall; to track a front, use fronts=."
                )
            if label in by_label and by_label[label] != condition:
                raise InputError(
                    f'Boundaries "{owners[label]}" and "{name}" share facets near '
                    f"{place(outer[label])}, which so have two conditions. Give only one of them."
                )
            if label in outer:
                by_label[label], owners[label] = _checked(condition, f'boundaries["{name}"]'), name
    return by_label


def _checked(condition: Any, what: str) -> Boundary:
    if not isinstance(condition, Boundary):
        raise InputError(
            f"{what} must be Prescribed(state), Outflow() or Wall(), not {condition!r}."
        )
    return condition


def _missing(domain: Domain, names: list[str], point: Floats) -> str:
    if names:
        return (
            f'Boundary "{names[0]}" of {domain._source} has no condition. Add it to boundaries=, '
            "or pass one condition for the whole boundary."
        )
    return (
        f"The boundary of {domain._source} near {place(point)} has no name and no condition. Put "
        "it in a physical group, or pass one condition for the whole boundary as boundaries=."
    )


def _labels_with_places(mesh: ReferenceMesh, rules: CellRules, facets: Ints) -> dict[int, Floats]:
    """The labels that these facets have on any rank, each with a point that has it."""
    labels, first = np.unique(
        mesh.table.facet_labels[facets[:, 0], facets[:, 1]], return_index=True
    )
    cells, sides = facets[first].T
    points = mesh.table.nodes[cells[:, None], rules.facet_nodes[sides]].mean(axis=1)
    parts = mesh.comm.allgather(dict(zip(labels.tolist(), points, strict=True)))
    return dict(sorted({k: v for part in parts for k, v in part.items()}.items()))
