"""Turns the numbers, sequences and UFL that users write into UFL vectors."""

import numbers
from typing import Any

import numpy as np
import ufl

from .._common.errors import InputError
from .program import Expr


def as_tensor(value: Any, what: str) -> Expr:
    """A number, nested sequence, array or UFL expression, as UFL."""
    if isinstance(value, ufl.core.expr.Expr):
        return value
    if isinstance(value, np.ndarray):
        return as_tensor(value.tolist(), what)
    if isinstance(value, numbers.Real):
        return ufl.as_ufl(float(value))
    if isinstance(value, list | tuple) and value:
        entries = [as_tensor(entry, what) for entry in value]
        if len({entry.ufl_shape for entry in entries}) == 1:
            return ufl.as_tensor(entries)
    raise InputError(f"{what} must be a number, a sequence or a UFL expression, not {value!r}.")


def as_vector(value: Any, what: str, length: int | None = None) -> Expr:
    """A UFL vector, of the given length if there is one. A scalar counts as one entry."""
    tensor = as_tensor(value, what)
    vector = tensor if tensor.ufl_shape else ufl.as_vector([tensor])
    if len(vector.ufl_shape) != 1:
        raise InputError(f"{what} must be a vector, but has the shape {vector.ufl_shape}.")
    if length is not None and len(vector) != length:
        raise InputError(f"{what} has the length {len(vector)}, but needs the length {length}.")
    return vector


def varies_by_point(*values: Any) -> bool:
    """Whether any of these scalars or vectors holds NumPy values at more points than axes."""
    return any(
        varies_by_point(*value)
        if isinstance(value, list | tuple)
        else isinstance(value, np.ndarray) and value.size > 3
        for value in values
    )
