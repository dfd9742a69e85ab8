"""Turns the table in a checkpoint of any format version into today's.

Version 3 stores the `Status` once, among the attributes. Version 2 repeated its numbers in every
row, told the mode by which columns exist, and left out the columns that held only zeros. Version 1
is version 2 without capturing.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from .._mesh.fields import blank_history
from .._mesh.status import Mode, Status
from .._mesh.table import CellTable

# The column that told of each mode.
_MODES = {"layered": Mode.OPENING, "closing": Mode.CLOSING, "captured_until": Mode.FALLBACK}
# The columns that held one number, and its entry of `Status`.
_NUMBERS = {
    "meeting": "closing_time",
    "captured_until": "fallback_until",
    "episodes": "fallbacks",
    "limited": "limited",
    "implicit_work": "implicit_work",
    "last_step": "last_step",
}


def status_of(stored: dict[str, Any]) -> Status:
    """From what JSON gives back of one."""
    entries: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
    entries["mode"] = Mode(stored["mode"])
    if "fan_time" in entries:  # for how much longer their edges were to be tracked
        entries["fans"] = entries.pop("fan_time") is not None
    return Status(**entries)


def migrated(table: CellTable, attributes: dict[str, Any], comm: MPI.Comm) -> CellTable:
    """The table, whose rows are all on rank 0, with today's columns and its status. Collective."""
    old = table.columns()
    if "size" in table.fields:  # which once held no stretches
        size = table.fields["size"]
        table = table.with_fields(size=np.pad(size, ((0, 0), (0, 10 - size.shape[1]))))
    table = replace(table, fields={**blank_history(len(table)), **table.fields})
    if "status" in attributes:
        return replace(table, status=status_of(attributes["status"]))

    numbers = {
        new: old[name].max(initial=0).item() for name, new in _NUMBERS.items() if name in old
    }
    if "range" in old:  # the same two numbers in every row
        numbers["data_range"] = tuple(old["range"][:1].ravel().tolist())
    status = Status(
        mode=next((mode for name, mode in _MODES.items() if name in old), Mode.TRACKING),
        started=bool(attributes["peaks"]),
        peaks=tuple(attributes["peaks"]),
        fans="fanning" in old,
        promoted="settling" in old,
        capped="capped" in old,
        **comm.bcast(numbers),
    )
    new = replace(table, status=status)
    if status.mode is Mode.FALLBACK and "sudden" not in old:
        new = new.with_fields(sudden=np.zeros((len(table), old["state"].shape[2]), bool))
    return new.without(*_NUMBERS, "capped", "fanning", "range")
