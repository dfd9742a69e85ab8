"""The library's errors, and the means to raise them on every rank together."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

# Marks an error that every rank of a communicator is raising already.
_SHARED = "_hoist_shared"


class HoistError(Exception):
    """The base class of every error that the library raises."""


class InputError(HoistError):
    """A mesh, law, state, file or argument cannot be used."""


class StepError(HoistError):
    """The solver cannot advance. Its last good state is kept."""


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what the block raises on any.

    If the block communicates, each exchange must start with a `together` of its own. A rank that
    has failed then meets the others there, and they do not wait for it.
    """
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        if getattr(error, _SHARED, None) == comm.py2f():
            raise
        failure = error
    if not comm.allreduce(failure is not None, op=MPI.LOR):
        return
    report = None
    if isinstance(failure, HoistError):
        report = (type(failure), str(failure))
    elif failure is not None:
        report = (HoistError, f"Rank {comm.rank} failed: {type(failure).__name__}: {failure}")
    reports = comm.allgather(report)
    first = next(rank for rank, item in enumerate(reports) if item is not None)
    if failure is None or (comm.rank != first and isinstance(failure, HoistError)):
        kind, message = reports[first]
        failure = kind(message)
    vars(failure)[_SHARED] = comm.py2f()
    raise failure


def meet(comm: MPI.Comm) -> None:
    """Start an exchange that may lie within a `together`, as one in a callback does."""
    with together(comm):
        pass


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T | None:
    """Call `work` on rank 0 alone. Its result stays there; its error reaches every rank."""
    with together(comm):
        result = work() if comm.rank == 0 else None
    return result


def place(point: ArrayLike) -> str:
    """A position as messages give it: `x = 0.5` or `x = (0.5, 1)`."""
    text = ", ".join(f"{value:.6g}" for value in np.ravel(point))
    return f"x = {text}" if np.size(point) == 1 else f"x = ({text})"
