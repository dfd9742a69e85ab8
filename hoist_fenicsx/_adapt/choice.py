"""Chooses what adapts a mesh between steps."""

from .._mesh.table import CellTable
from .._steps.discretisation import Discretisation
from .line.adapter import LineAdapter
from .plane.adapter import PlaneAdapter
from .protocol import Adapter


def choose_adapter(setting: Discretisation, given: CellTable) -> Adapter | None:
    """The adapter for the user's mesh, or None if it must keep its topology."""
    if not setting.adapt:
        return None
    return LineAdapter(setting, given) if setting.edits_line else PlaneAdapter(setting, given)
