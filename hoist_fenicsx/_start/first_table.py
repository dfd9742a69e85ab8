"""Builds the table that a run starts from."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import InputError, on_root, place, together
from .._laws.traced import TracedLaw
from .._mesh.cell_rules import CellRules, combine
from .._mesh.domain import Domain
from .._mesh.elements import nodal_element, values
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable
from .._positivity import limit
from .._scales import measure_scales
from .initial_fronts import mark_fronts, named_facets
from .initial_state import InitialState


def first_table(
    domain: Domain, law: TracedLaw, rules: CellRules, initial: Any, fronts: Any, adapt: bool
) -> tuple[ReferenceMesh, CellTable]:
    """The mesh, and its table with the initial state and its fronts."""
    comm, table = domain.comm, _with_degree(domain._table, rules)
    state = InitialState(initial, domain, law)
    with together(comm):
        state.check(table, rules)
    points = combine(rules.node_basis, table.nodes)
    states = state(table.regions, points).reshape(-1, len(law.components))
    sizes = measure_scales(comm, law, [(states, points.reshape(-1, rules.dimension))]).state

    hidden = np.concatenate(comm.allgather(state.hidden_jumps(table, rules, sizes)[1][:10_000]))
    if len(hidden) and adapt and rules.dimension == 1:
        whole = table.gather(comm)
        table = on_root(comm, lambda: _with_nodes_at(whole, hidden[:, 0], rules)) or whole
    elif len(hidden):
        way_out = "Put a node there, or leave adapt=True." if rules.dimension == 1 else _FIT_MESH
        raise InputError(f"The initial state jumps inside a cell, at {place(hidden[0])}. {way_out}")

    mesh = ReferenceMesh(table, comm)
    table = mesh.table
    coefficients, volume = state.project(table, rules)
    named = named_facets(fronts, domain, mesh)
    marks, families = mark_fronts(mesh, rules, law, state, sizes, named)
    fields = {
        "state": limit(law, rules, coefficients, volume),
        "volume": volume,
        "rest": table.nodes,
        "fronts": marks,
        "families": families,
        "damping": np.zeros(len(table)),
    }
    return mesh, replace(table, fields=fields)


_FIT_MESH = (
    "Build the mesh with facets on the jump. If the jump is curved, give the state by region, or "
    "use curved cells."
)


def _with_degree(table: CellTable, rules: CellRules) -> CellTable:
    if table.mesh_degree == rules.mesh_degree:
        return table
    basis = values(nodal_element(table.cell_type, table.mesh_degree), rules.node_element.points)
    nodes = np.ascontiguousarray(combine(basis, table.nodes))
    return replace(table, nodes=nodes, mesh_degree=rules.mesh_degree)


def _with_nodes_at(table: CellTable, places: Floats, rules: CellRules) -> CellTable:
    """A whole 1D table with its cells split at `places`."""
    ends = table.nodes[:, :2, 0]
    order = np.argsort(ends.min(axis=1))
    places = np.unique(places)
    places = places[np.r_[True, np.diff(places) > 1e-12 * np.ptp(ends)]]
    holders = order[np.searchsorted(ends.min(axis=1)[order], places, side="right") - 1]

    # Each piece starts at its cell's lower end or at a new node.
    parents = np.r_[np.arange(len(table)), holders]
    flipped = (ends[:, 0] > ends[:, 1])[:, None]
    ends, vertices, labels = (
        np.where(flipped, pairs[:, ::-1], pairs)[parents]
        for pairs in (ends, table.vertices, table.facet_labels)
    )
    new = np.arange(len(table), len(parents))
    ends[new, 0], labels[new, 0] = places, 0
    vertices[new, 0] = table.vertices.max() + 1 + np.arange(len(places))
    order = np.argsort(ends[:, 0])
    parents, ends, vertices, labels = parents[order], ends[order], vertices[order], labels[order]
    cut = np.flatnonzero(parents[1:] == parents[:-1])
    ends[cut, 1], vertices[cut, 1], labels[cut, 1] = ends[cut + 1, 0], vertices[cut + 1, 0], 0

    along = rules.node_element.points
    return replace(
        table,
        ids=np.arange(len(parents)),
        vertices=vertices,
        nodes=ends[:, None, :1] * (1 - along) + ends[:, None, 1:] * along,
        regions=table.regions[parents],
        facet_labels=labels,
    )
