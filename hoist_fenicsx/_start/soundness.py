"""Checks the law and the boundary's data against the first table."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from .._common.errors import InputError, place, together
from .._mesh.cell_rules import CellRules, combine
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable, wrap
from .._operator.discretisation import Discretisation
from .._operator.interfaces import INSIDE, JUMP
from .._operator.sampling import interpolation
from .._operator.viscous_checks import check_viscosity, check_wall_data
from .._physics.checks import check_law
from .._physics.program import Data
from .._physics.traced import TracedLaw
from .initial_state import unphysical

# The law is checked at about this many states on each rank, so a large mesh costs no more.
_SAMPLES = 200


def check_fields(
    comm: MPI.Comm, fields: Sequence[Data], table: CellTable, rules: CellRules
) -> None:
    """Raise `InputError` on every rank unless the fields have values on all cells."""
    with together(comm):
        for data in fields:
            data.values(interpolation(rules).points(table, table.nodes))


def check_weight(comm: MPI.Comm, law: TracedLaw, table: CellTable, rules: CellRules) -> None:
    """Raise `InputError` on every rank unless a law's weight is positive inside all cells."""
    if law.weight is None:
        return
    with together(comm):
        points = combine(rules.node_basis, table.nodes)
        weights = law.weight(points)
        if (bad := ~((weights > 0) & np.isfinite(weights))).any():
            raise InputError(
                f"{law.name}.weight is {weights[bad][0]:.6g} at {place(points[bad][0])}, but must "
                "be positive inside the domain. An axisymmetric mesh lies on one side of its axis."
            )


def _check_continuous(setting: Discretisation, mesh: ReferenceMesh, table: CellTable) -> None:
    """A facet has one weight, so a jump would be lost."""
    law, (cells, facets) = setting.law, mesh.interior.T
    if law.weight is None:
        return
    middles = (setting.rules.facet_node_weights @ table.nodes)[cells, facets]
    points = wrap(table, middles + INSIDE * (table.nodes.mean(axis=1)[cells] - middles))
    with together(setting.comm):
        first, second = law.weight(points)
        if (bad := np.abs(first - second) > JUMP * (first + second)).any():
            raise InputError(
                f"{law.name}.weight jumps from {first[bad][0]:.6g} to {second[bad][0]:.6g} at "
                f"{place(points[0, bad][0])}, but must be continuous. Spread the jump over a cell."
            )


def check_problem(setting: Discretisation, mesh: ReferenceMesh, table: CellTable) -> None:
    """Raise `InputError` on every rank if the law or a prescribed state cannot be used."""
    law = setting.law
    fields = [data for program in setting.conditions.data for data in program.data()]
    check_fields(setting.comm, fields, table, setting.rules)
    with together(setting.comm):
        for states, points in setting.boundary_samples(mesh, table, 0.0):
            if problem := unphysical(law, states, points):
                raise InputError(f"The state of Prescribed is {problem}.")
    _check_continuous(setting, mesh, table)
    scales = setting.scales(mesh, table, 0.0)
    rows = np.arange(0, mesh.owned, mesh.owned // _SAMPLES + 1)
    with together(setting.comm):
        if len(rows):
            states = table.fields["state"][rows, 0] * setting.rules.constant
            check_law(law, states, table.nodes[rows].mean(axis=1), scales)
    check_wall_data(setting, mesh, table, 0.0, 0.0)
    check_viscosity(setting, mesh, table)
