"""Measures a tracked run that remeshes: its work between steps and on one rank, and messages."""

import time
from collections import Counter
from contextlib import ExitStack
from typing import Any
from unittest import mock

from mpi4py import MPI

import hoist_fenicsx as hoist

# isort: split
from dolfinx import la  # needs MPI to be loaded

from hoist_fenicsx._time.controller import Controller
from verification.problems import double_mach
from verification.records import Record

from .probes import peak_megabytes, petsc_events, warm_cache

# The incident shock crosses so many cells.
_CROSSINGS, _SHOCK_SPEED = 15, 10
_COLLECTIVES = ("Allreduce", "allreduce", "allgather", "bcast", "gather", "scatter", "alltoall")


class _Counted(MPI.Intracomm):
    """A communicator whose methods can be patched."""


def run(size: float) -> Record:
    """The start of the double Mach reflection, on triangles of this size."""
    counts, preparations = Counter[str](), list[float]()
    read_mesh, prepare = hoist.read_mesh, Controller._prepare

    def read(*arguments: Any, **options: Any) -> hoist.Domain:
        domain = read_mesh(*arguments, **options)
        domain.comm = _Counted(domain.comm)
        return domain

    def timed(*arguments: Any) -> Any:
        began = time.perf_counter()
        change = prepare(*arguments)
        preparations.append(time.perf_counter() - began)
        return change

    def count(kind: str, owner: type, name: str) -> Any:
        method = getattr(owner, name)
        return mock.patch.object(
            owner, name, lambda *a, **k: counts.update([kind]) or method(*a, **k)
        )

    with warm_cache(), mock.patch.object(hoist, "read_mesh", read):
        solver = double_mach.build(size, scheme=hoist.SSPRK3)
        with ExitStack() as patches, petsc_events() as events:
            patches.enter_context(mock.patch.object(Controller, "_prepare", timed))
            if solver.comm.size > 1:
                for name in _COLLECTIVES:
                    patches.enter_context(count("collectives", _Counted, name))
                for name in ("scatter_forward", "scatter_reverse"):
                    patches.enter_context(count("exchanges", la.Vector, name))
            solver.run(_CROSSINGS * size / _SHOCK_SPEED)
    return {
        "cells": solver.cell_count,
        "steps": solver.steps,
        "remeshings": sum(event.kind in ("remesh", "junction") for event in solver.events),
        "seconds": events["all"]["seconds"],
        "stepping": events["HoistStep"]["seconds"],
        "alone": events.get("HoistAlone", {"seconds": 0.0})["seconds"],
        "worst": max(preparations),
        "collectives": counts["collectives"] + events["all"]["reductions"],
        "exchanges": counts["exchanges"] + events["all"]["messages"],
        "megabytes": peak_megabytes(),
    }
