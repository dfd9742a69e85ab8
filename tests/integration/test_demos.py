"""Every demo runs in its short form, away from the clone, and solves the problem that it states."""

import ast
import importlib
import runpy
import shutil
import sys

import numpy as np
import pytest

import hoist_fenicsx.forms
from tests.launch import ROOT, mpirun
from verification.problems import problem
from verification.reference import exact, profiles

DEMOS = sorted(path.stem for path in (ROOT / "demos").glob("*.py"))

FRONTS = {
    "advection": exact.advection_front,
    "burgers_1d": exact.burgers1d_front,
    "shu_osher": lambda t: sorted(profiles.shu_osher_fronts(t)),
    "sod": lambda t: 0.5 + t * np.array([0.92745262, 1.75215573]),
}
# The settings of the short form, where they are not those of the problem.
SHORT = {
    "aerofoil": {"size": 0.1, "degree": 1},
    "bow_shock": {"size": 0.5},
    "capsule": {"size": 0.4, "degree": 1},
    "double_mach": {"size": 0.2},
    "explosion": {"size": 0.15},
    "forward_step": {"size": 0.15},
    "heating": {"size": 0.3, "degree": 1},
    "richtmyer_meshkov": {"size": 0.12},
    "shock_on_layer": {"size": 0.4, "degree": 1},
    "shock_vortex": {"size": 0.1},
}
# Bounds on the errors of steady short forms. A wrong wall or viscosity would break them.
ERRORS = {
    "aerofoil": {"Lift": 0.1, "Drag": 0.25},
    "capsule": {"Pitot pressure": 0.03},
    "heating": {"Heat flux": 0.15, "Stand-off": 0.01},
}


def check_files(folder, name):
    assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / f"{name}.pvd").read_text().count("<DataSet") >= 2


@pytest.mark.parametrize("name", DEMOS)
def test_a_demo_runs_the_problem_that_is_verified(name, tmp_path, monkeypatch):
    script, starts = str(ROOT / "demos" / f"{name}.py"), []

    def recorded(run):
        def record_and_run(solver, *arguments, **options):
            starts.append(solver.totals())
            run(solver, *arguments, **options)

        return record_and_run

    monkeypatch.chdir(tmp_path)
    for method in ("run", "run_to_steady"):
        run = getattr(hoist_fenicsx.Solver, method)
        monkeypatch.setattr(hoist_fenicsx.Solver, method, recorded(run))
    monkeypatch.setattr(sys, "argv", [script, "--short", "--out", "there"])
    solver = runpy.run_path(script, run_name="__main__")["solver"]
    check_files(tmp_path / "there", name)

    verified = problem(name).build(**SHORT.get(name, {}))
    assert solver.degree == verified.degree
    assert starts[0] == pytest.approx(verified.totals(), rel=1e-9, abs=1e-9)
    for quantity, bound in ERRORS.get(name, {}).items():
        assert problem(name).errors(solver)[quantity] < bound
    if name in FRONTS:
        # Each front has gone 0.009 or more, so a speed that is 1 % off fails.
        assert solver.front_points()[:, 0] == pytest.approx(
            np.atleast_1d(FRONTS[name](solver.time)), abs=5e-5
        )


@pytest.mark.parametrize("name", DEMOS)
def test_a_demo_imports_nothing_from_the_clone(name):
    nodes = list(ast.walk(ast.parse((ROOT / "demos" / f"{name}.py").read_text())))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    installed = {"hoist_fenicsx", "hoist_fenicsx.forms", "numpy", "ufl"}
    assert set(modules) <= installed | sys.stdlib_module_names


def test_a_demo_that_is_copied_with_its_mesh_runs_under_mpirun(tmp_path):
    (tmp_path / "copy").mkdir()
    shutil.copy(ROOT / "demos/burgers_2d.py", tmp_path / "copy")
    shutil.copy(ROOT / "meshes/burgers_2d.geo", tmp_path / "copy")
    job = mpirun(2, "copy/burgers_2d.py", "--short", "-hoist_state_ksp_view", cwd=tmp_path)
    assert job.returncode == 0 and "100%" in job.stderr, job.stderr
    assert job.stdout.count("the shock's nose") == 1 and "KSP Object" in job.stdout
    check_files(tmp_path / "out", "burgers_2d")


@pytest.mark.parametrize("name", hoist_fenicsx.forms.__all__)
def test_a_checkout_has_each_installed_law_under_forms(name):
    law = getattr(hoist_fenicsx.forms, name)
    module = importlib.import_module(law.__module__.removeprefix("hoist_fenicsx."))
    assert getattr(module, name) is law
