"""The stored solution, read without the library, whose MPI must not meet SU2's."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from verification import ROOT

type Floats = NDArray[np.float64]

_FILE = ROOT / "verification" / "reference" / "data" / "cylinder_mach8.csv"
_COLUMNS = ("angle", "shock_radius", "pressure", "heat_flux")
_WITHIN = 75  # degrees of the nose


@cache
def _table() -> dict[str, Floats]:
    return dict(zip(_COLUMNS, np.loadtxt(_FILE, delimiter=",").T, strict=False))


def exact(name: str, degrees: Floats) -> Floats:
    """A column at these angles from the nose."""
    # Straight lines between the rows would put kinks in a grid that follows the shock.
    series = np.polynomial.Chebyshev.fit(_table()["angle"], _table()[name], 16)
    return series(degrees)


def wall_error(name: str, degrees: Floats, values: Floats) -> float:
    """The worst error near the nose, over the peak."""
    near = degrees <= _WITHIN + 1e-6
    return float(np.abs(values - exact(name, degrees))[near].max() / _table()[name].max())
