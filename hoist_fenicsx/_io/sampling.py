"""Positions and named fields at the same reference points in every cell of a table."""

from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np

from .._common.arrays import Floats
from .._common.errors import InputError
from .._mesh.elements import modal_element, nodal_element, values
from .._mesh.table import CellTable
from .._physics.traced import TracedLaw


def positions(table: CellTable, points: Floats) -> Floats:
    """The physical positions of reference points: (cells, points, d)."""
    return values(nodal_element(table.cell_type, table.mesh_degree), points) @ table.nodes


def sensor(table: CellTable) -> Floats:
    """For each cell, 0 where nothing is captured, and 1 or more in a captured discontinuity."""
    return table.fields.get("sensor", np.zeros(len(table)))


def unused_name(name: str, taken: Container[str]) -> str:
    """`name`, with as many underscores after it as make it new."""
    return unused_name(name + "_", taken) if name in taken else name


def scalar_columns(*parts: Mapping[str, Floats]) -> dict[str, Floats]:
    """Arrays (n,) and (n, k) as columns (n,). A vector's are `name_x` and so on, or numbered."""
    columns: dict[str, Floats] = {}
    for name, array in (item for part in parts for item in part.items()):
        entries = array.T if array.ndim > 1 else array[None]
        suffixes = "xyz" if len(entries) <= 3 else range(len(entries))
        for suffix, entry in zip(suffixes, entries, strict=False):
            columns[unused_name(f"{name}_{suffix}" if len(entries) > 1 else name, columns)] = entry
    return columns


@dataclass(frozen=True)
class Fields:
    """A law's components and outputs, for states of a given degree."""

    law: TracedLaw
    degree: int

    def output_names(self) -> dict[str, str]:
        """The name under which each output appears.

        An output that repeats the component of its name is that component. One that only shares
        its name gets an underscore.
        """
        components = self.law.components
        probe = np.sqrt(2.0 + np.arange(len(components)))
        names: dict[str, str] = {}
        for name, output in self.law.outputs.items():
            clashes = name in components and not np.array_equal(
                output(probe), probe[components.index(name)]
            )
            taken = {*components, *self.law.outputs, *names.values()}
            names[name] = unused_name(name, taken) if clashes else name
        return names

    def checked(self, name: object) -> str:
        """`name`, if it is that of a component or an output."""
        known = list(dict.fromkeys([*self.law.components, *self.output_names().values()]))
        if not isinstance(name, str) or name not in known:
            raise InputError(
                f"{self.law.name} has no field {name!r}. Its fields are: {', '.join(known)}."
            )
        return name

    def at(self, table: CellTable, points: Floats) -> dict[str, Floats]:
        """Every field by name: (cells, points), or (cells, points, k) for a vector with k > 1."""
        basis = values(modal_element(table.cell_type, self.degree), points)
        return self.of_states(basis @ table.fields["state"])

    def named(self, name: str, states: Floats) -> Floats:
        """One field of states (n, m). Where they are NaN, so is even an output with a branch."""
        field = self.of_states(states)[name].copy()
        field[np.isnan(states[:, 0])] = np.nan
        return field

    def of_states(self, state: Floats) -> dict[str, Floats]:
        """Every field by name, for states (..., m)."""
        fields = {name: state[..., index] for index, name in enumerate(self.law.components)}
        for output, name in self.output_names().items():
            value = self.law.outputs[output](state)
            fields[name] = value[..., 0] if value.shape[state.ndim - 1 :] == (1,) else value
        return fields
