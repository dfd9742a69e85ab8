"""The demos, which state some of the problems."""

import importlib
import sys
from typing import Any

from ..launch import ROOT


def demo(name: str) -> Any:
    """The module of a script in demos/."""
    if (folder := str(ROOT / "demos")) not in sys.path:
        sys.path.append(folder)
    return importlib.import_module(name)
