"""Chooses what adapts a mesh between steps."""

from ._adaptation import Adapter
from ._discretisation import Discretisation


def choose_adapter(setting: Discretisation) -> Adapter | None:
    """The adapter for the setting's kind of cell, if it has one and may adapt."""
    return None
