"""Packs the coefficients of a form whose arrays hold one row for each cell.

Copying whole rows is about twice as fast as DOLFINx's general way, which shows where they go.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dolfinx import fem

from .._common.arrays import Floats, Ints

# So many packed rows stay in the processor's cache while each coefficient is copied into them.
_ROWS = 400


class Packing:
    """For one form.

    Args:
        arrays: (cells, n) Views of the arrays of all its coefficients.
    """

    def __init__(self, form: fem.Form, arrays: Sequence[Floats]) -> None:
        kept = [array.copy() for array in arrays]
        # Each row is marked with its array and its cell, in its first entry alone.
        for number, array in enumerate(arrays):
            array[:] = 0
            array[:, 0] = 1 + number + len(arrays) * np.arange(len(array))
        self._packed = fem.pack_coefficients(form)
        for array, values in zip(arrays, kept, strict=True):
            array[:] = values

        self._copies: list[tuple[Floats, Floats, Ints]] = []
        for (kind, _), block in self._packed.items():
            if not block.size:
                continue
            if kind == fem.IntegralType.interior_facet:  # a facet's two sides share one row
                block = block.reshape(len(block) // 2, -1)
            for part in np.split(block, range(_ROWS, len(block), _ROWS)):
                for column in np.flatnonzero(part[0]):
                    cells, numbers = np.divmod(part[:, column].astype(np.int64) - 1, len(arrays))
                    array = arrays[numbers[0]]
                    self._copies.append((part[:, column : column + array.shape[1]], array, cells))

    def __call__(self) -> dict[Any, Floats]:
        """What `fem.pack_coefficients` would return. It is reused."""
        for place, array, cells in self._copies:
            place[:] = array.take(cells, axis=0)
        return dict(self._packed)
