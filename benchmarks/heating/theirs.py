"""Runs SU2 up a ladder of grids, each for just as long as its error takes to settle."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from verification.launch import JobError
from verification.records import Record

from .settings import LADDERS, UNITS, Rung
from .truth import wall_error

PROGRAM = "SU2_CFD"
ADVICE = (
    f"{PROGRAM} is not on PATH. To get it:\n"
    "    micromamba create -p ~/su2 -c conda-forge su2\n"
    '    export PATH="$PATH:$HOME/su2/bin"    # last, since it brings a Python and an MPI'
)

_EVERY = 10  # iterations between looks at the error
_SETTLED = 1.1  # times the last error


def is_installed() -> bool:
    """Whether SU2 can be run."""
    return shutil.which(PROGRAM) is not None


def run(ladder: str, rung: int, folder: str, rounds: int) -> Record:
    """A rung's settled errors, and its own least time over some rounds.

    Args:
        folder: Holds the last states of the ladder's rungs.
    """
    chosen = LADDERS[ladder][rung]
    options = chosen.options() | {"RESTART_FILENAME": Path(folder, f"rung{rung}")}
    if rung:
        options |= {"RESTART_SOL": "YES", "SOLUTION_FILENAME": Path(folder, f"rung{rung - 1}")}
    Path("mesh.su2").write_text(chosen.grid.as_su2())
    history = _history(chosen, options)
    looks, error = settling([errors["heat_flux"] for errors in history])
    if looks > 2 * len(history) / 3:  # it may still be falling, and SU2 would be wronged
        raise JobError(f"SU2's error has not settled in {chosen.iterations} iterations")
    options |= {"ITER": _EVERY * looks + 1, "OUTPUT_FILES": "(RESTART)", "OUTPUT_WRT_FREQ": 10**6}
    costs = min((_execute(options) for _ in range(rounds)), key=lambda cost: cost["seconds"])
    return costs | {
        "cells": chosen.grid.along * chosen.grid.across * (1 + chosen.grid.triangles),
        "iterations": options["ITER"],
        "heat_flux": error,
        "pressure": settling([errors["pressure"] for errors in history])[1],
    }


def settling(errors: Sequence[float]) -> tuple[int, float]:
    """How many of these errors it takes to settle, and the error that it settles to.

    That is the worst of the last quarter, so a run that oscillates gains nothing by a lucky stop.
    """
    last = max(errors[3 * len(errors) // 4 :])
    above = [count for count, error in enumerate(errors, 1) if error > _SETTLED * last]
    return max(above, default=0) + 1, last


def _history(rung: Rung, options: Mapping[str, object]) -> list[dict[str, float]]:
    """The errors along a long run, which is not timed."""
    with tempfile.TemporaryDirectory() as folder:
        output = {
            "ITER": rung.iterations + 1,
            "OUTPUT_FILES": "(SURFACE_CSV)",
            "OUTPUT_WRT_FREQ": _EVERY,
            "SURFACE_FILENAME": Path(folder, "wall"),
            "WRT_SURFACE_OVERWRITE": "NO",
            "WRT_RESTART_COMPACT": "NO",  # or the surface's file has no heat flux
        }
        _execute({**options, **output})
        return [_errors(path) for path in sorted(Path(folder).glob("wall_*.csv"))]


def _errors(path: Path) -> dict[str, float]:
    wall = np.genfromtxt(path, delimiter=",", names=True)
    degrees = np.degrees(np.arctan2(wall["y"], -wall["x"]))
    loads = {"heat_flux": np.abs(wall["Heat_Flux"]), "pressure": wall["Pressure"]}
    return {name: wall_error(name, degrees, values / UNITS[name]) for name, values in loads.items()}


def _execute(options: Mapping[str, object]) -> Record:
    """The version, CPU seconds and peak memory of one process of SU2."""
    fixed = {"MESH_FILENAME": "mesh.su2", "CONV_RESIDUAL_MINVAL": -99, "SCREEN_WRT_FREQ_INNER": 100}
    Path("case.cfg").write_text("".join(f"{k}= {v}\n" for k, v in {**options, **fixed}.items()))
    with Path("log.txt").open("w") as log:
        process = subprocess.Popen([PROGRAM, "case.cfg"], stdout=log, stderr=log)
        _, process.returncode, usage = os.wait4(process.pid, 0)
    text = Path("log.txt").read_text()
    if process.returncode:
        cause = re.search(r"Error in .*\n-+\n(.*)", text)
        raise JobError(f"SU2 failed: {cause[1] if cause else text[-200:]}")
    version = re.search(r"Release (\S+)", text)
    return {
        "version": version[1] if version else "",
        "seconds": usage.ru_utime + usage.ru_stime,
        "megabytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6,
    }
