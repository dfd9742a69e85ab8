"""Chooses what adapts a mesh between steps."""

from ._adaptation import Adapter
from ._discretisation import Discretisation
from ._line.adapter import LineAdapter
from ._mesh.table import CellTable
from ._remesh.adapter import Remesher


def choose_adapter(setting: Discretisation, given: CellTable) -> Adapter | None:
    """The adapter for the setting's kind of cell, if it has one and may adapt."""
    if setting.rules.dimension == 1:
        return _line_adapter(setting, given)
    return _surface_adapter(setting)


def _line_adapter(setting: Discretisation, given: CellTable) -> Adapter | None:
    return LineAdapter(setting, given) if setting.adapt else None


def _surface_adapter(setting: Discretisation) -> Adapter | None:
    return Remesher(setting) if setting.adapt else None
