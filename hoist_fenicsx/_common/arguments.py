"""Checks of the numbers and choices that users pass."""

import math
import numbers
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from mpi4py import MPI

from .arrays import Floats
from .errors import InputError


def real(value: Any, name: str, *, positive: bool = False) -> float:
    """A finite number."""
    if isinstance(value, np.ndarray) and value.size == 1 and not np.ma.is_masked(value):
        value = value.item()
    # Unlike math.isfinite, the comparison takes an integer that is too large for a float.
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < math.inf and int(abs(value)) <= sys.float_info.max):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if positive and float(value) <= 0:
        raise InputError(f"{name} must be above zero, not {value!r}.")
    return float(value)


def whole(value: Any, name: str, least: int, most: float = math.inf, where: str = "") -> int:
    """A whole number within limits."""
    number = real(value, name)
    if not number.is_integer() or not least <= number <= most:
        limits = f"from {least} to {most}" if most < math.inf else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {limits}{where}, not {value!r}.")
    return int(number)


def choice[T](value: Any, name: str, options: Sequence[T]) -> T:
    """One of `options`."""
    for option in options:
        if np.ndim(value) == 0 and value == option:
            return option
    raise InputError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}.")


def same_on_all_ranks(comm: MPI.Comm, **arguments: Any) -> None:
    """Refuse arguments that differ between ranks, which would then wait for each other."""
    first, *others = comm.allgather(arguments)
    for rank, other in enumerate(others, 1):
        for name, value in other.items():
            if value != first[name]:
                raise InputError(
                    f"{name} is {first[name]!r} on rank 0 but {value!r} on rank {rank}. Pass the "
                    "same on every rank: combine local values with comm.allreduce first."
                )


def unmasked(data: Any) -> Any:
    """`data` with NaN for its masked entries, whose fill values NumPy would take for numbers."""
    if isinstance(data, list | tuple):
        return [entry if isinstance(entry, float) else unmasked(entry) for entry in data]
    if hasattr(data, "__array__"):  # a netCDF variable shows its mask only once it is read
        data = np.asanyarray(data)
        if np.ma.is_masked(data) and data.dtype.kind in "biufO":
            return np.where(data.mask, np.nan, data.data)
    return data


def point_in(point: Any, dimension: int, name: str) -> Floats:
    """One finite point, (dimension,)."""
    with suppress(TypeError, ValueError):
        array = np.array(unmasked(point), float)
        if array.shape == (dimension,) and np.isfinite(array).all():
            return array
    raise InputError(f"{name} must be a point with {dimension} finite coordinates, not {point!r}.")


def points_in(points: Any, dimension: int) -> Floats:
    """An array (n, dimension)."""
    try:
        array = np.array(unmasked(points), float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The points must be an array of numbers: {error}") from None
    if array.size == 0 or (array.ndim < 2 and (dimension == 1 or array.shape == (dimension,))):
        array = array.reshape(-1, dimension)
    if array.ndim != 2 or array.shape[1] != dimension:
        raise InputError(f"The points must have the shape (n, {dimension}), not {array.shape}.")
    return array
