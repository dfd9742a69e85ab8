"""Measures explicit stages, beside DOLFINx's assembly of the same rates."""

import time
from collections.abc import Callable
from copy import copy
from unittest import mock

import numpy as np

import hoist_fenicsx as hoist

# isort: split
from dolfinx import fem  # needs MPI to be loaded

from hoist_fenicsx._operator.assembly import FacetFlux
from hoist_fenicsx._operator.rates import Rates
from verification.problems import shock_vortex
from verification.records import Record

from .probes import peak_megabytes, petsc_events, warm_cache
from .steps import planar_shock

_STEPS, _ASSEMBLIES = 4, 10


def triangles(count: int) -> Record:
    """The weak vortex, with its shock tracked, on about this many triangles."""
    size = (1.5 / 0.433 / count) ** 0.5  # the duct's area, over that of an equilateral cell
    return _measured(lambda: shock_vortex.build(1.2, 0.2, size, scheme=hoist.SSPRK3), size / 5)


def tetrahedra(boxes: list[int]) -> Record:
    """A planar shock that is tracked."""
    return _measured(lambda: planar_shock(boxes, hoist.SSPRK3), 0.2 / boxes[0])


def _measured(build: Callable[[], hoist.Solver], dt: float) -> Record:
    """A few steps of about ten substeps each."""
    with warm_cache():
        solver = build()
        solver.run(dt, dt)
    with petsc_events() as events:
        solver.run((1 + _STEPS) * dt, dt)
    stages = events["HoistRates"]["count"]
    return {
        "cells": solver.cell_count,
        "nodes": solver.cell_count * solver._setting.rules.basis.shape[1],
        "stage": events["all"]["seconds"] / stages,
        "rates": events["HoistRates"]["seconds"] / stages,
        "megabytes": peak_megabytes(),
        "dolfinx": _dolfinx_seconds(solver),
    }


def _dolfinx_seconds(solver: hoist.Solver) -> float:
    """The median time of its assembler, at its best: with the coefficients packed beforehand."""
    setting, table, mesh = solver._setting, solver._state.table, solver._state.grid.mesh
    assert setting.rate_form is not None
    form = copy(setting.rate_form)
    form.in_lanes = False
    form.load(mesh.comm)
    rates = Rates(form, mesh, setting.conditions.on_facets(mesh))
    rates.state[:], rates.nodes[:] = table.fields["state"], table.nodes
    rates.choose(np.full(len(mesh.interior), FacetFlux.PLAIN), 1.0)
    with mock.patch.object(fem, "assemble_vector") as spy:
        rates(0.0)
    calls = [(*call.args, fem.pack_coefficients(call.args[1])) for call in spy.call_args_list]
    ticks = [time.perf_counter()]
    for _ in range(_ASSEMBLIES):
        for result, bound, packed in calls:
            fem.assemble_vector(result, bound, coeffs=packed)
        ticks.append(time.perf_counter())
    return float(np.median(np.diff(ticks)))
