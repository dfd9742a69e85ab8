"""Lays faces along found shocks, and sharpens the state on both sides. It does not conserve."""

import numpy as np

from ..._mesh.conformity import other_sides
from ..._mesh.fields import blank_history
from ..._mesh.plane.nearby import closest
from ..._mesh.table import CellTable
from ..._operator.discretisation import Discretisation
from ..._remesh.tetrahedra.remesh import remesh
from ..._remesh.tetrahedra.sizes import wall_layers, wanted_lengths
from ..plane.profiles import REACH
from .shocks import Shock


def fitted(setting: Discretisation, table: CellTable, shocks: list[Shock]) -> CellTable:
    """A whole table with these shocks as fronts. Raises `RemeshError`."""
    new = remesh(table, setting.law, setting.rules, shocks)
    middles, state = new.nodes.mean(axis=1), new.fields["state"].copy()
    reach = REACH * wanted_lengths(new) * ~wall_layers(new)
    others = other_sides(new) // 4
    for shock in shocks:
        levels = shock.levels(middles)
        near = np.abs(levels) < reach
        # A cell on the front lies on the side away from the one that it faces.
        cells, faces = np.nonzero((new.fields["fronts"] != 0) & near[:, None] & near[others])
        levels[cells] -= levels[others[cells, faces]]
        places = closest(shock.places, middles[near])[1]
        state[near], reach[near] = 0, np.abs(levels[near])
        state[near, 0] = shock.states[1 * (levels[near] > 0), places] / setting.rules.constant
    return new.with_fields(state=state, **blank_history(len(new)))
