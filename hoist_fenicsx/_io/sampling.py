"""Positions and named fields at the same reference points in every cell of a table."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from .._common.arrays import Floats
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

    def at(self, table: CellTable, points: Floats) -> dict[str, Floats]:
        """Every field by name: (cells, points), or (cells, points, k) for a vector with k > 1."""
        state = values(modal_element(table.cell_type, self.degree), points) @ table.fields["state"]
        fields = {name: state[..., index] for index, name in enumerate(self.law.components)}
        for output, name in self.output_names().items():
            value = self.law.outputs[output](state)
            fields[name] = value[..., 0] if value.shape[2:] == (1,) else value
        return fields
