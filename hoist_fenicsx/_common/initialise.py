"""Starts MPI and then PETSc, which must both happen before DOLFINx is loaded."""

import re
import sys

import petsc4py
from mpi4py import MPI  # noqa: F401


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


# Left to itself, petsc4py ignores the command line. If PETSc runs already, this does nothing.
petsc4py.init([sys.executable, *petsc_arguments(sys.argv[1:])])
