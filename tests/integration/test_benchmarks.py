"""The benchmark's error measures and report, on input whose answers are known."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from benchmarks import __main__ as command
from benchmarks import tables
from benchmarks.comparison.entries import ENTRIES
from benchmarks.comparison.errors import Sloped, tracked_error
from benchmarks.comparison.search import compare
from benchmarks.comparison.states import PROBLEMS, REFERENCES
from benchmarks.heating.grids import Grid
from benchmarks.heating.theirs import settling
from benchmarks.heating.truth import wall_error
from benchmarks.tables import fill
from hoist_fenicsx import read_mesh
from hoist_fenicsx._common.initialise import petsc_arguments
from verification import records
from verification.problems import noses
from verification.reference import pyclaw_setup

# isort: split
from dolfinx import fem, mesh

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "performance.md").read_text()


def step_function(dimension):
    """1 for x < 0 and 0 beyond, with a second component that must be ignored."""
    if dimension == 1:
        cells = mesh.create_interval(MPI.COMM_SELF, 4, (-1, 1))
    else:
        cells = mesh.create_rectangle(MPI.COMM_SELF, [(-1, -1), (1, 1)], (2, 2))
    function = fem.Function(fem.functionspace(cells, ("DG", 0, (2,))))
    x = function.function_space.tabulate_dof_coordinates()[:, 0]
    function.x.array[:] = np.column_stack([x < 0, x + 7]).ravel()
    return function


def ramp(n, ranks, seconds):
    totals = {"seconds": seconds, "messages": 200.0, "bytes": 8e4, "reductions": 600.0}
    return {
        "n": n,
        "ranks": ranks,
        "cells": 4 * n * n,
        "steps": 2,
        "median_step": seconds / 2,
        "stages": 6,
        "iterations": 12,
        "build": 1.0,
        "first_step": 1.0,
        "seconds": seconds,
        "start_up_megabytes": 100.0,
        "megabytes": 100.0 + n * n,
        "linear": {"hoist_state_": {"solves": 4, "iterations": 10}},
        "events": {"all": totals, "HoistResidual": {"count": 12, "seconds": seconds / 4}},
    }


@pytest.fixture
def results():
    return {
        "comparison": [{"case": "blast", "failure": "a cell | is flat"}],
        "growth": [ramp(10, 1, 2.0), ramp(20, 1, 10.0), ramp(20, 2, 6.25)],
    }


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_sliver_beside_a_misplaced_front_counts(dimension):
    error = tracked_error(lambda x, y=0: 1.0 * (x < 1e-3), step_function(dimension))
    assert error == pytest.approx(dimension * 1e-3, rel=0.1)


def test_tracked_errors_of_opposite_signs_do_not_cancel():
    error = tracked_error(lambda x: (x < 0) + np.sin(4 * np.pi * x), step_function(1))
    assert error == pytest.approx(4 / np.pi)


def test_a_finite_volume_state_is_sampled_with_its_slopes():
    box, x, y = ((0, 2), (1, 2)), (np.arange(20) + 0.5) / 10, 1 + (np.arange(5) + 0.5) / 5
    state = Sloped(box, x[:, None] + 0 * y)
    # Only the two columns at the ends have no slope.
    assert state.l1_error(lambda x, y: x + 0 * y) == pytest.approx(2 * 0.1 * 0.1 / 4)
    assert state.evaluate(np.array([[0.73, 1.5], [2, 2]]))[:, 0] == pytest.approx([0.73, 1.95])


@pytest.mark.parametrize("name", REFERENCES)
def test_no_wave_leaves_pyclaws_box(name):
    low, high = np.transpose(ENTRIES[name].box)
    size = 4.5 if name == "shu_osher" else 1  # of the solver's own domain
    x = np.random.default_rng(0).uniform(-size, size, (20_000, len(low)))
    x = x[((x < low) | (x > high)).any(axis=1)].T
    untouched = np.atleast_2d(PROBLEMS[name][1](*x))[0]
    assert REFERENCES[name](*x) == pytest.approx(untouched, abs=1e-5)


def model_runs(calls):
    """PyClaw's error is 1/n, and its split scheme is the fastest. Only degree 3 is accurate."""

    def measure(job, **choice):
        calls.append(job)
        if job == "comparison.theirs.run":
            n, cost = choice["n"], {"split": 1, "classic": 2, "sharpclaw": 9}[choice["scheme"]]
            figures = {"error": 1 / n, "seconds": cost * (n / 300) ** 3}
        else:
            size, degree = list(choice["settings"].values())[::-1]
            slow = 100 if len(calls) % 3 == 0 and calls[-2] != job else 1  # one round in three
            figures = {"error": size**3 if degree == 3 else 1, "seconds": slow / size}
        return choice | figures | {"process": figures["seconds"] + 2}

    return measure


def test_the_comparison_takes_each_sides_best_and_the_median_of_alternating_runs():
    calls = []
    record = compare("strong_vortex", model_runs(calls))
    assert calls[-6:] == ["comparison.theirs.run", "comparison.ours.run"] * 3
    assert record["theirs"]["scheme"] == "split" and 286 <= record["theirs"]["n"] <= 300
    assert record["ours"]["settings"] == {"degree": 3, "size": 0.04}
    assert (record["ours"]["seconds"], record["ours"]["process"]) == (25, 27)
    assert f"**{record['theirs']['seconds'] / 25:.3g}**" in tables.comparison(
        {"comparison": [record]}
    )


def test_the_blasts_error_is_pyclaws_after_a_minute_and_a_miss_has_no_ratio():
    record = compare("blast", model_runs([]))
    assert 50 < record["theirs"]["seconds"] <= 60 and record["target"] == record["theirs"]["error"]
    text = tables.comparison({"comparison": [record]})
    assert "(not reached)" in text and text.endswith("| - | - |")


@pytest.mark.parametrize("triangles", [False, True])
def test_su2s_grid_can_be_read_and_has_a_line_on_the_true_shock(triangles, tmp_path):
    grid, path = Grid(9, 8, 5, triangles), tmp_path / "grid.su2"
    radii = np.linalg.norm(grid.points(), axis=2)
    assert (np.diff(radii) > 0).all() and radii[:, 0] == pytest.approx(1)
    assert radii[:, 5] == pytest.approx(noses.reference("mach_8")[:91:10, 1])
    path.write_text(grid.as_su2())
    assert read_mesh(path).mesh.topology.index_map(2).size_global == 72 * (1 + triangles)


def test_su2s_error_is_the_worst_near_the_nose_over_the_peak():
    degrees, _, _, heat, _ = noses.reference("mach_8").T
    wrong = heat + heat[0] * (0.01 * (degrees == 75) + (degrees == 76))
    assert wall_error("heat_flux", degrees, wrong) == pytest.approx(0.01, abs=1e-6)


def test_su2_stops_once_it_has_settled_and_gains_nothing_by_a_lucky_dip():
    assert settling([9, 0.1, 3, 1.05, 1, 1, 1, 1]) == (4, 1)
    assert settling([9, 1, 2, 1, 2, 1, 2, 1]) == (2, 2)


def test_su2s_time_includes_its_coarser_grids():
    run = {"version": "8", "cells": 1, "heat_flux": 0.1, "pressure": 2e-4, "megabytes": 30.0}
    rungs = [("fine", 0, 1.0), ("fine", 1, 2.0), ("other", 0, 4.0)]
    su2 = [run | {"ladder": name, "rung": rung, "seconds": time} for name, rung, time in rungs]
    rows = tables.heating({"su2": su2}).splitlines()[2:]
    assert [row.split(" | ")[3:6] for row in rows] == [["10", "0.020", time] for time in "134"]


def test_without_su2_its_section_says_what_to_install(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(sys, "argv", ["benchmarks", "--only", "su2"])
    with pytest.raises(SystemExit, match="micromamba create .* su2"):
        command.main()


def test_growth_speed_up_and_events(results):
    assert tables.growth(results).endswith("| 4, 5, 4 |")
    assert "| 1.6 | 2 | 2.5 |\n" in tables.ranks(results) and "300 reductions" in tables.ranks(
        results
    )
    assert tables.events(results).endswith("| A whole step | 5,000 |\n| `HoistResidual` | 1,250 |")


def test_the_report_keeps_the_prose_and_shows_failures(results, tmp_path):
    store = tmp_path / "results.json"
    records.save(store, results)
    text = fill(PAGE, records.load(store))
    assert r"a cell \| is flat" in text
    assert fill(text, {}) == fill(PAGE, {})


def test_the_page_shows_the_stored_records():
    assert fill(PAGE, records.load(ROOT / "benchmarks" / "results.json")) == PAGE


def test_a_lost_marker_is_an_error():
    with pytest.raises(ValueError, match="end growth"):
        fill(PAGE.replace("<!-- end growth -->", ""), {})


def test_without_a_fortran_compiler_the_set_up_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "clawpack", None)
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("FC", raising=False)
    with pytest.raises(SystemExit, match="apt-get install .* gfortran"):
        pyclaw_setup.ensure_pyclaw()


def test_petsc_gets_only_its_own_arguments():
    line = "-v --out a_b -log_view --short -hoist_state_pc_type lu mesh.geo -a_shift -1 -k x"
    kept = "-log_view -hoist_state_pc_type lu -a_shift -1"
    assert petsc_arguments(line.split()) == kept.split()


def test_petsc_options_work_on_a_command_line(tmp_path):
    script = "import hoist_fenicsx; from petsc4py import PETSc; "
    script += "print(PETSc.Options()['hoist_state_pc_type'])"
    options = ["--short", "-hoist_state_pc_type", "lu", "-log_view"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    output = subprocess.check_output(
        [sys.executable, "-c", script, *options], cwd=tmp_path, env=environment, text=True
    )
    assert output.startswith("lu\n") and "PETSc Performance Summary" in output
    assert "not used" not in output
