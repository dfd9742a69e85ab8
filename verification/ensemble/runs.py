"""Runs a seed's problem in each mode, and measures it."""

import logging
import os
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import ufl

import hoist_fenicsx as hoist

from ..records import Record
from ..reference.exact import Array
from . import finite_volume
from .problems import LATTICE, STILL, Floor, Gas, Problem, draw
from .references import error, reference

BASELINE_CELLS = 96  # along a side
_OPTIONS: dict[str, dict[str, Any]] = {"default": {}, "untracked": {"track": False}}
_GAS = hoist.Euler()


def build(problem: Problem, size: float, **options: Any) -> hoist.Solver:
    """A solver on triangles of this size, which fit the walls but none of the jumps."""

    def state(gas: Gas) -> Any:
        return _GAS.state(gas[0], (gas[1], 0), gas[2])

    def initial(x: Any) -> Any:
        laid = state(STILL)
        for patch in problem.patches:
            laid = ufl.conditional(patch.holds(x), state(patch.gas), laid)
        return laid

    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "square.geo")
        script.write_text(_script(problem, size))
        domain = hoist.read_mesh(script)
    left = hoist.Prescribed(state(problem.inlet)) if problem.inlet else hoist.Wall()
    sides = {"left": left, "walls": hoist.Wall()}
    return hoist.Solver(domain, _GAS, initial, boundaries=sides, **options)


def measure(seed: int, size: float, modes: Iterable[str], time_limit: float) -> Record:
    """The error, the CPU seconds of stepping and the final cells of each mode and the baseline."""
    logging.getLogger("hoist_fenicsx").setLevel(logging.ERROR)
    problem, expected = draw(seed), reference(seed)
    record: Record = {"seed": seed, "size": size}
    for mode in modes:
        try:
            with warnings.catch_warnings(action="ignore"):
                record[mode] = _ours(problem, expected, size, time_limit, **_OPTIONS[mode])
        except Exception as cause:  # one seed's fault must not hide the others
            if not isinstance(cause, hoist.HoistError | TimeoutError):
                traceback.print_exc()
            record[mode] = {"error": np.inf, "failure": f"{type(cause).__name__}: {cause}"}
    baselines = {"baseline": BASELINE_CELLS, "finer": 2 * BASELINE_CELLS}
    return record | {key: _baseline(problem, expected, n) for key, n in baselines.items()}


def _cpu_seconds() -> float:
    """Those of this process and of its running children, among which is mmg's."""
    children = (
        pid for f in Path("/proc/self/task").glob("*/children") for pid in f.read_text().split()
    )
    rows = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in children)
    ticks = sum(int(row[11]) + int(row[12]) for row in rows)  # utime and stime, by proc(5)
    return time.process_time() + ticks / os.sysconf("SC_CLK_TCK")


def _ours(
    problem: Problem, expected: Array, size: float, time_limit: float, **options: Any
) -> Record:
    def watch(solver: hoist.Solver) -> None:
        if _cpu_seconds() - began > time_limit:
            raise TimeoutError(f"only t = {solver.time:.4g} after {time_limit:g} s")

    solver = build(problem, size, **options)
    began = _cpu_seconds()
    solver.run(problem.t_end, callbacks=[watch])
    seconds = _cpu_seconds() - began
    density = solver.evaluate(LATTICE)[:, 0]
    return {"error": error(density, expected), "seconds": seconds, "cells": solver.cell_count}


def _baseline(problem: Problem, expected: Array, cells: int) -> Record:
    finite_volume.kernels()
    began = time.process_time()
    density = finite_volume.density(problem, cells)
    seconds = time.process_time() - began
    return {"error": error(density, expected), "seconds": seconds, "cells": cells**2}


def _script(problem: Problem, size: float) -> str:
    lines = ['SetFactory("OpenCASCADE");']
    lines += _outline(problem.floor) if problem.floor else ["Rectangle(1) = {0, 0, 0, 1, 1};"]
    for x, y, width, height in problem.blocks:
        lines += [f"Rectangle(2) = {{{x}, {y}, 0, {width}, {height}}};"]
        lines += ["BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"]
    lines += [
        "left() = Curve In BoundingBox{-1e-3, -1e-3, -1e-3, 1e-3, 1.001, 1e-3};",
        "others() = Curve{:}; others() -= left();",
        'Physical Surface("gas") = {Surface{:}};',
        'Physical Curve("left") = {left()};',
        'Physical Curve("walls") = {others()};',
        f"Mesh.MeshSizeMin = {size}; Mesh.MeshSizeMax = {size};",
    ]
    return "\n".join(lines) + "\n"


def _outline(floor: Floor) -> list[str]:
    xs, half = np.array([0, floor.start, floor.end, 1]), (floor.end - floor.start) / 2
    centre = (floor.start + half, -half / np.tan(floor.angle))
    points = [*zip(xs, floor.height(xs), strict=True), (1, 1), (0, 1), centre]
    curves = [f"Line({k}) = {{{k}, {k % 6 + 1}}};" for k in range(1, 7)]
    if floor.round:
        curves[1] = "Circle(2) = {2, 7, 3};"
    lines = [f"Point({k}) = {{{x}, {y}, 0}};" for k, (x, y) in enumerate(points, 1)]
    return [*lines, *curves, "Curve Loop(1) = {1:6};", "Plane Surface(1) = {1};"]
