"""Builds the table that a run starts from."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._capturing.positivity import mend
from .._common.errors import InputError, on_root, place, together
from .._fronts.line.context import default_tolerance
from .._mesh.cell_rules import CellRules
from .._mesh.domain import Domain
from .._mesh.fields import Fields, blank_history
from .._mesh.reference import ReferenceMesh
from .._mesh.table import STILL, CellTable, Front, with_degree
from .._operator.discretisation import can_remesh
from .._physics.depth import find_depth
from .._physics.traced import TracedLaw
from .cut_cells import with_cut_cells
from .initial_fronts import mark_fronts, named_facets, refuse_periodic_jumps
from .initial_state import InitialState
from .interfaces import at_interfaces, find_interfaces
from .line import fitted_line, with_interfaces
from .plane import fitted_plane
from .shores import with_shores
from .slivers import without_slivers
from .soundness import check_fields, check_weight

# The points of hidden jumps that a rank sends to all others: a bound on memory.
_MOST_JUMPS = 10_000


class Start(NamedTuple):
    """The user's `initial` and `fronts`, and what will become of jumps; see `Discretisation`."""

    initial: Any
    fronts: Any
    captures: bool
    edits_line: bool
    adapts: bool


def first_table(
    domain: Domain,
    law: TracedLaw,
    rules: CellRules,
    start: Start,
    mesh_tolerance: float | None,
    max_cells: int | None,
) -> tuple[ReferenceMesh, CellTable]:
    """The mesh, and its table with the initial state and its fronts."""
    comm, table = domain.comm, with_degree(domain._table, rules.mesh_degree)
    if start.adapts and can_remesh(rules):
        table = without_slivers(comm, table)
    check_fields(comm, law.data, table, rules)
    check_weight(comm, law, table, rules)
    state = InitialState(start.initial, domain, law)
    sizes = state.measure(comm, table, rules)
    with together(comm):
        hidden = state.hidden_jumps(table, rules)[1][:_MOST_JUMPS]
    hidden = np.concatenate(comm.allgather(hidden))
    adapting_line = start.edits_line
    interfaces = find_interfaces(comm, law, table, state, kinks=adapting_line or start.captures)
    if adapting_line:
        whole = table.gather(comm)
        settings = (
            sizes,
            hidden[:, 0],
            interfaces,
            mesh_tolerance or default_tolerance(rules.degree),
            max_cells,
        )
        table = on_root(comm, lambda: fitted_line(whole, rules, state, *settings)) or whole
    elif len(hidden) and not start.captures:
        way_out = "Put a node there, or leave adapt=True." if rules.dimension == 1 else _FIT_MESH
        raise InputError(f"The initial state jumps inside a cell, at {place(hidden[0])}. {way_out}")
    elif len(hidden) and start.fronts is None and can_remesh(rules):
        whole = table.gather(comm)
        fitted = on_root(comm, lambda: fitted_plane(whole, rules, state))
        no_rows = comm.bcast(None if fitted is None else fitted.take(slice(0)))
        table = no_rows if fitted is None else fitted
    elif rules.dimension == 1:  # in order too, so that a solver that adapts can restore it
        whole = table.gather(comm)
        table = (
            on_root(comm, lambda: with_interfaces(whole, interfaces, rules, start.captures))
            or whole
        )

    mesh = ReferenceMesh(table, comm)
    table = mesh.table
    with together(comm):
        coefficients, volume = state.project(table, rules)
    if not start.captures and rules.dimension > 1:
        refuse_periodic_jumps(mesh, rules, state, sizes)
    named = named_facets(start.fronts, domain, mesh)
    marks, families = mark_fronts(mesh, rules, law, state, sizes, named, adapting_line)
    if len(interfaces):
        still = at_interfaces(table, interfaces) & (adapting_line | law.may_jump)
        marks[still], families[still] = Front.NONE, STILL
    fields: Fields = {
        **table.fields,
        "state": coefficients,
        "volume": volume,
        "rest": table.nodes,
        "fronts": marks,
        "families": families,
        **blank_history(len(table)),
    }
    table = replace(table, fields=fields)
    if start.captures:  # first, so that what a cut cell overshoots does not count as limiting
        table = with_cut_cells(mesh, table, rules, law, state, sizes)
        if (depth := find_depth(law)) is not None:
            table = with_shores(mesh, table, rules, depth, state)
    return mesh, mend(comm, law, rules, table, mesh.owned, sizes)[0]


_FIT_MESH = (
    "Build the mesh with facets on the jump. If the jump is curved, give the state by region, or "
    "use curved cells. With adapt=True it is captured."
)
