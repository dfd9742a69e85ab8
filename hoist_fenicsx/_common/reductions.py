"""Sums and maxima over all ranks, without the cost of pickling."""

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .arrays import Floats


def summed(comm: MPI.Comm, values: ArrayLike) -> Floats:
    """The entrywise sum over all ranks, as an array of at least one dimension."""
    return _reduced(comm, values, MPI.SUM)


def largest(comm: MPI.Comm, values: ArrayLike) -> Floats:
    """The entrywise maximum over all ranks, as an array of at least one dimension."""
    return _reduced(comm, values, MPI.MAX)


def _reduced(comm: MPI.Comm, values: ArrayLike, operation: MPI.Op) -> Floats:
    result = np.array(values, float, ndmin=1)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, result, op=operation)
    return result
