"""Starts MPI and then PETSc, which must both happen before DOLFINx is loaded, and checks them."""

import re
import sys
from types import ModuleType

import numpy as np

_WAY_OUT = (
    "Activate a DOLFINx 0.11 that is built on a real, double-precision PETSc, or install the "
    'extra "wheels" in an environment without DOLFINx.'
)


def petsc_arguments(arguments: list[str]) -> list[str]:
    """The options that look like PETSc's, such as -log_view, each with its value if it has one.

    PETSc would warn about a script's own options as unused, or act on them.
    """
    kept, wanted = [], False
    for argument in arguments:
        is_option = re.match(r"-[-A-Za-z]", argument) is not None
        if is_option:
            wanted = re.fullmatch(r"-[A-Za-z]+_\w+", argument) is not None
        if wanted:
            kept.append(argument)
        wanted &= is_option
    return kept


def _start() -> None:
    try:
        import mpi4py
        import petsc4py
        from mpi4py import MPI

        # Left to itself, petsc4py ignores the command line. If PETSc runs, this does nothing.
        petsc4py.init([sys.executable, *petsc_arguments(sys.argv[1:])])
        import dolfinx
    except ModuleNotFoundError as error:
        raise ImportError(f"hoist_fenicsx needs {error.name}. {_WAY_OUT}") from error
    if problem := _unfit(dolfinx):
        raise ImportError(f"hoist_fenicsx cannot use this DOLFINx: {problem}. {_WAY_OUT}")
    if int(mpi4py.__version__.split(".")[0]) < 4:
        raise ImportError(f"hoist_fenicsx needs mpi4py 4 or later, not {mpi4py.__version__}.")
    if MPI.Is_initialized() and MPI.COMM_WORLD.size > 1:
        from .errors import abort_job_on_lone_errors

        abort_job_on_lone_errors()


def _unfit(dolfinx: ModuleType) -> str | None:
    if dolfinx.__version__.split(".")[:2] != ["0", "11"]:
        return f"its version is {dolfinx.__version__}"
    if not dolfinx.has_petsc4py:
        return "it is built without petsc4py"
    if (scalar := np.dtype(dolfinx.default_scalar_type)) != np.float64:
        return f"its numbers are {scalar.name}"
    return None


_start()
