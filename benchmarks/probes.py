"""Counts what a solver does: compilations, PETSc's events, linear iterations and memory."""

import csv
import itertools
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

from mpi4py import MPI
from petsc4py import PETSc

from hoist_fenicsx._common import cache
from hoist_fenicsx._operator.linear import LinearSolver
from verification.launch import JobError
from verification.records import Record

from .clock import COLD_CACHE

_PREFIXES = ("hoist_state_", "hoist_front_", "hoist_mesh_")
_REDUCING = ("VecDot", "VecMDot", "VecTDot", "VecNorm", "VecMax")
_stage_numbers = itertools.count()


@contextmanager
def compilations() -> Iterator[Any]:
    """Yields an object whose `call_count` is the number of forms that this rank has compiled."""
    with mock.patch.object(cache, "_compile", wraps=cache._compile) as spy:
        yield spy


@contextmanager
def warm_cache() -> Iterator[None]:
    """Fails the job at the end if any rank compiled a form, which spoils its figures."""
    with compilations() as spy:
        yield
    if MPI.COMM_WORLD.allreduce(spy.call_count):
        raise JobError(COLD_CACHE)


@contextmanager
def petsc_events() -> Iterator[Record]:
    """Yields a dict that, at the end, holds the library's events and PETSc's solves by name.

    Under "all" are the totals. Times and counts are the largest of any rank; messages and
    bytes are means over the ranks.
    """
    events: Record = {}
    PETSc.Log.begin()
    stage = f"Measured {next(_stage_numbers)}"  # a stage that is used again adds to its figures
    with PETSc.Log.Stage(stage):
        yield events
    viewer = PETSc.Viewer().createASCII("events.csv")
    viewer.pushFormat(PETSc.Viewer.Format.ASCII_CSV)
    PETSc.Log.view(viewer)
    viewer.destroy()
    MPI.COMM_WORLD.barrier()
    lines = csv.DictReader(Path("events.csv").read_text().splitlines())
    rows = [row for row in lines if row["Stage Name"] == stage]
    for name in dict.fromkeys(row["Event Name"] for row in rows):
        own = [row for row in rows if row["Event Name"] == name]
        if name == "summary":
            events["all"] = {
                "seconds": max(float(row["Time"]) for row in own),
                "messages": sum(float(row["Num Messages"]) for row in own) / len(own),
                "bytes": sum(float(row["Message Length"]) for row in own) / len(own),
                "reductions": max(float(row["Num Reductions"]) for row in own),
            }
        elif name.startswith(("Hoist", "KSPSolve")) or name == "PCApply":
            count = max(int(row["Count"]) for row in own)
            if count:
                events[name] = {"count": count, "seconds": max(float(row["Time"]) for row in own)}
    # Some builds leave the Krylov solvers' inner products out of the column of reductions.
    events["all"]["reductions"] += sum(
        max(int(row["Count"]) - float(row["Num Reductions"]), 0)
        for row in rows
        if row["Event Name"] in _REDUCING and int(row["Rank"]) == 0 and MPI.COMM_WORLD.size > 1
    )


@contextmanager
def linear_iterations() -> Iterator[Record]:
    """Yields a dict that counts, by prefix, the Krylov solves and their iterations."""
    counts = {prefix: {"solves": 0, "iterations": 0} for prefix in _PREFIXES}
    solve = LinearSolver.__call__

    def counted(solver: LinearSolver, *arguments: Any, **options: Any) -> Any:
        solution = solve(solver, *arguments, **options)
        count = counts[solver._ksp.getOptionsPrefix()]
        count["solves"] += 1
        count["iterations"] += solver._ksp.getIterationNumber()
        return solution

    # PETSc's log lumps the solvers together, and a KSP option would change how the state is solved.
    with mock.patch.object(LinearSolver, "__call__", counted):
        yield counts


def peak_megabytes() -> float:
    """The most memory that each rank has held so far, summed over the ranks."""
    unit = 1 if sys.platform == "darwin" else 1024
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return float(MPI.COMM_WORLD.allreduce(own))


def resident_megabytes() -> float:
    """The memory that the ranks hold now; or its peak, on a system that does not tell."""
    if not (status := Path("/proc/self/statm")).exists():
        return peak_megabytes()
    own = int(status.read_text().split()[1]) * resource.getpagesize() / 1e6
    return float(MPI.COMM_WORLD.allreduce(own))


def free_communicators() -> int:
    """How many more this rank could make, up to twice the 2048 that MPICH has. Not collective."""
    taken: list[MPI.Comm] = []
    with suppress(MPI.Exception):
        while len(taken) < 4096:
            taken.append(MPI.COMM_SELF.Dup())
    for comm in taken:
        comm.Free()
    return len(taken)
