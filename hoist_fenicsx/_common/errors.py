"""The library's errors, and the means to raise them on every rank together."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .timing import timed

# Marks an error that every rank of a communicator is raising already.
_SHARED = "_hoist_shared"
# The seconds for which a rank that an exception ends waits for the others to end likewise. The
# launcher needs the first to pass the traceback on. After an error that ranks raise together, some
# may still have files to close. Both are empirical.
_PATIENCE, _PATIENCE_IF_SHARED = 1.0, 10.0
_LAST_TAG = 32767  # the highest that every MPI allows, and so unlikely to be a script's


class HoistError(Exception):
    """The base class of every error that the library raises."""


class InputError(HoistError):
    """A mesh, law, state, file or argument cannot be used."""


class StepError(HoistError):
    """The solver cannot advance. Its last good state is kept."""


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what the block raises on any, also `sys.exit` and Ctrl-C.

    If the block communicates, each exchange must start with a `together` of its own. A rank that
    has failed then meets the others there, and they do not wait for it.
    """
    failure: BaseException | None = None
    try:
        yield
    except (Exception, SystemExit, KeyboardInterrupt) as error:
        if getattr(error, _SHARED, None) == comm.py2f():
            raise
        failure = error
    if not comm.allreduce(failure is not None, op=MPI.LOR):
        return
    reports = comm.allgather(None if failure is None else _report(failure, comm.rank))
    failed = [rank for rank, report in enumerate(reports) if report is not None]
    # A caller may catch an error and go on, but a rank that leaves takes the others with it.
    leaving = [rank for rank in failed if not issubclass(reports[rank][0], Exception)]
    first = (leaving or failed)[0]
    if failure is None or (comm.rank != first and (leaving or isinstance(failure, HoistError))):
        kind, argument = reports[first]
        failure = kind(argument)
    vars(failure)[_SHARED] = comm.py2f()
    raise failure


def _report(failure: BaseException, rank: int) -> tuple[type[BaseException], object]:
    """What the other ranks raise, in a form that can always be pickled."""
    if isinstance(failure, SystemExit):
        code = failure.code
        return SystemExit, code if code is None or isinstance(code, int) else str(code)
    if isinstance(failure, KeyboardInterrupt):
        return KeyboardInterrupt, f"Rank {rank} was interrupted."
    if isinstance(failure, HoistError):
        kind = next(k for k in (InputError, StepError, HoistError) if isinstance(failure, k))
        return kind, str(failure)
    return HoistError, f"Rank {rank} failed: {type(failure).__name__}: {failure}"


def abort_job_on_lone_errors() -> None:
    """End the whole job when an exception ends this rank, unless one ends all the others too.

    They would wait for it for ever. Aborting at exit, as `python -m mpi4py` does, may come too
    late: PETSc is shut down first, and that waits for the other ranks.
    """
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        previous(kind, error, trace)
        if MPI.Is_finalized():
            return
        with suppress(Exception):
            sys.stdout.flush()
            sys.stderr.flush()
        shared = isinstance(error, HoistError) or hasattr(error, _SHARED)
        world, status = MPI.COMM_WORLD, 130 if isinstance(error, KeyboardInterrupt) else 1
        abort = threading.Timer(_PATIENCE_IF_SHARED if shared else _PATIENCE, world.Abort, [status])
        abort.start()
        # Unlike a barrier on the world, this cannot be taken for an exchange that others are in.
        world.Create_group(world.group, tag=_LAST_TAG).Barrier()
        abort.cancel()

    sys.excepthook = hook


def meet(comm: MPI.Comm) -> None:
    """Start an exchange that may lie within a `together`, as one in a callback does."""
    with together(comm):
        pass


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T | None:
    """Call `work` on rank 0 alone. Its result stays there; its error reaches every rank."""
    with together(comm):
        result = _alone(work) if comm.rank == 0 else None
    return result


@timed("HoistAlone")
def _alone[T](work: Callable[[], T]) -> T:
    return work()


def place(point: ArrayLike) -> str:
    """A position as messages give it: `x = 0.5` or `x = (0.5, 1)`."""
    text = ", ".join(f"{value:.6g}" for value in np.ravel(point))
    return f"x = {text}" if np.size(point) == 1 else f"x = ({text})"
