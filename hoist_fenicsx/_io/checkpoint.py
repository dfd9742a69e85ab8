"""What a checkpoint holds beside the cells, and whether it fits a solver."""

from collections.abc import Callable
from dataclasses import asdict, astuple, replace
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._common.arrays import Floats
from .._common.errors import InputError
from .._fronts.grid import Grid
from .._fronts.tracker import Event
from .._mesh.domain import Domain
from .._mesh.fields import GUESSES
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable
from .._operator.discretisation import Discretisation
from .._time.protocol import StageRecord
from .._time.state import Pace, State
from .files import PathLike
from .migration import migrated, status_of

# A grid is planned once, from the table that it is built on. The columns of that table which have
# changed since are stored under this prefix, so that a restored grid is the same to the last bit.
_BUILT = "built_"


class Run(NamedTuple):
    """All that changes as a solver runs."""

    state: State
    history: list[StageRecord]
    events: list[Event]
    residuals: list[float]


def save(path: PathLike, setting: Discretisation, domain: Domain, run: Run) -> None:
    """Write a checkpoint. Collective."""
    from .checkpoint_file import write_checkpoint  # h5py would slow every start

    state, comm = run.state, setting.comm
    mesh = state.grid.mesh
    table, built = (cells.take(slice(mesh.owned)) for cells in (state.table, mesh.table))
    # The law's values at some states tell it from any other, whatever its name and parameters.
    chosen = table.take(table.ids % (comm.allreduce(len(table)) // 16 + 1) == 0).gather(comm)
    states = comm.bcast(chosen.fields["state"][:, 0] * setting.rules.constant)
    points = comm.bcast(chosen.nodes.mean(axis=1))
    attributes = {
        "time": state.time,
        "steps": state.steps,
        "proposal": state.proposal,
        "pace": state.pace and asdict(state.pace),
        "status": asdict(table.status),
        f"{_BUILT}status": asdict(built.status),
        "history": np.array([astuple(record) for record in run.history], float).reshape(-1, 5),
        "events": [astuple(event) for event in run.events],
        "residuals": np.array(run.residuals, float),
        "law": setting.law.name,
        "law_states": states,
        "law_points": points,
        "law_values": _law_values(setting, states, points, state.time),
        **_viscous_values(setting, states, points),
        **_identity(setting, domain),
    }
    columns = table.columns() | _changed_columns(comm, built, table)
    write_checkpoint(path, comm, table.with_columns(columns), attributes)


def restore(
    path: PathLike,
    setting: Discretisation,
    domain: Domain,
    with_mesh_degree: Callable[[int], Discretisation] | None,
) -> Run:
    """Read a checkpoint, or raise `InputError` if it is of another problem. Collective.

    Args:
        with_mesh_degree: Gives the setting for another mesh degree, if the file may have its own.
    """
    from .checkpoint_file import read_checkpoint

    table, stored = read_checkpoint(path, setting.comm)
    same_script = "Restore it with a solver built as the one that saved it."
    for name, own in _identity(setting, domain).items():
        if stored.get(name) != own and not (name == "mesh_degree" and with_mesh_degree):
            raise InputError(
                f"The checkpoint {path} is of another problem: its {name.replace('_', ' ')} is "
                f"{stored.get(name)}, and this solver's is {own}. {same_script}"
            )
    samples = setting, stored["law_states"], stored["law_points"]
    own_values = {"law_values": _law_values(*samples, stored["time"]), **_viscous_values(*samples)}
    for name, what in (("law_values", "flux or the source"), ("viscous_values", "viscous flux")):
        if not _agree(own_values.get(name), stored.get(name)):
            raise InputError(
                f"The checkpoint {path} is of another law: the {what} of its {stored['law']} "
                f"differs from that of this solver's {setting.law.name}. {same_script}"
            )
    if with_mesh_degree and table.mesh_degree != setting.rules.mesh_degree:
        setting = with_mesh_degree(table.mesh_degree)
    grid, table = _rebuilt(setting, migrated(table, stored, setting.comm), stored)
    pace = stored.get("pace")
    pace = pace and Pace(**pace | {"trouble": tuple(pace["trouble"])})
    return Run(
        State(grid, table, stored["time"], stored["steps"], stored["proposal"], pace),
        [StageRecord(row[0], int(row[1]), *row[2:]) for row in stored["history"].tolist()],
        [Event(time, tuple(place), kind) for time, place, kind in stored["events"]],
        np.ravel(stored.get("residuals", ())).tolist(),
    )


def _changed_columns(comm: MPI.Comm, built: CellTable, now: CellTable) -> dict[str, NDArray[Any]]:
    """Those of a grid's own table that differ from the present ones. Collective."""
    present, columns = now.columns(), built.columns()
    return {
        _BUILT + name: columns[name]
        for name in sorted(columns.keys() - GUESSES)
        if comm.allreduce(not np.array_equal(columns[name], present.get(name, np.nan)))
    }


def _rebuilt(
    setting: Discretisation, table: CellTable, stored: dict[str, Any]
) -> tuple[Grid, CellTable]:
    """The grid as it was built, and the present table in its order. Collective."""
    mesh = ReferenceMesh(table, setting.comm)
    columns = mesh.table.columns()
    then = {k.removeprefix(_BUILT): columns.pop(k) for k in [*columns] if k.startswith(_BUILT)}
    now = mesh.table.with_columns(columns)
    status = status_of(stored[f"{_BUILT}status"]) if f"{_BUILT}status" in stored else now.status
    built = replace(now.with_columns(columns | then), status=status)
    return Grid(setting, mesh.holding(built.take(slice(mesh.owned)))), now


def _identity(setting: Discretisation, domain: Domain) -> dict[str, Any]:
    """What must be the same to restore, as JSON gives it back."""
    groups = sorted(domain._groups.items())
    return {
        "cell_type": setting.rules.cell_type.name,
        "list_of_components": list(setting.law.components),
        "degree": setting.rules.degree,
        "mesh_degree": setting.rules.mesh_degree,
        "periodic_interval": list(domain._table.periodic or ()),
        "list_of_joined_and_opened_facets": domain._rewired or None,  # older files have no entry
        "list_of_groups": [[*key, sorted(group.labels)] for key, group in groups],
    }


def _law_values(setting: Discretisation, states: Floats, points: Floats, time: float) -> Floats:
    law = setting.law
    sources = np.zeros_like(states) if law.source is None else law.source(states, points, time)
    parts = [law.flux(states, points), law.jacobian(states, points), sources]
    return np.hstack([part.reshape(len(states), -1) for part in parts])


def _viscous_values(setting: Discretisation, states: Floats, points: Floats) -> dict[str, Floats]:
    """No entry for an inviscid law, as in older files."""
    law = setting.law
    if law.viscous_flux is None:
        return {}
    shape = (*states.shape, law.dimension)
    # Any slopes will do that have no symmetry, and the sizes of their components.
    slopes = np.cos(np.arange(np.prod(shape))).reshape(shape) * np.abs(states).max(axis=0)[:, None]
    slopes[:, ~states.any(axis=0)] = 1
    parts = [p(states, slopes, points) for p in (law.viscous_flux, law.viscous_source) if p]
    return {"viscous_values": np.hstack([part.reshape(len(states), -1) for part in parts])}


def _agree(values: Floats | None, stored: Floats | None) -> bool:
    if values is None or stored is None or values.shape != stored.shape:
        return values is stored
    sizes = np.nan_to_num(np.abs(stored)).max(axis=0)
    return bool(np.allclose(values, stored, rtol=0, atol=1e-9 * sizes, equal_nan=True))
