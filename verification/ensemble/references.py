"""The reference density of each seed, and the error against it."""

from pathlib import Path

import numpy as np

from .. import OUT
from ..reference.exact import Array
from . import finite_volume
from .problems import FIRST_SLOPE, draw

STORED = Path(__file__).with_name("references.npz")
STORED_SEEDS = (*range(16), *range(FIRST_SLOPE, FIRST_SLOPE + 4))
CELLS = 768  # along a side


def reference(seed: int) -> Array:
    """The density on the lattice. That of a fresh seed is computed once, and kept in out/."""
    if seed in STORED_SEEDS:
        with np.load(STORED) as stored:
            return stored[str(seed)].astype(float)
    path = OUT / "references" / f"{seed}.npy"
    if not path.exists():
        density = finite_volume.density(draw(seed), CELLS)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, density.astype(np.float16))  # it rounds far below the run's own error
    return np.load(path).astype(float)


def error(density: Array, expected: Array) -> float:
    """The mean distance of the density from the reference, over the reference's mean."""
    known = np.isfinite(expected) & np.isfinite(density)
    if not known.sum() > 0.99 * np.isfinite(expected).sum():
        raise ArithmeticError("The density has no value at over 1 % of the points.")
    return float(abs(density - expected)[known].mean() / expected[known].mean())
