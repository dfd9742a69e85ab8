"""Every demo runs in its short form and leaves its files."""

import runpy
import sys

import pytest

from tests.launch import ROOT, mpirun

DEMOS = sorted(path.stem for path in (ROOT / "demos").glob("*.py") if path.stem != "common")


def check_files(folder, name):
    assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    if name != "convergence":
        assert (folder / f"{name}.pvd").read_text().count("<DataSet") >= 2


@pytest.mark.parametrize("name", DEMOS)
def test_a_demo_runs(name, tmp_path, monkeypatch):
    script = str(ROOT / "demos" / f"{name}.py")
    monkeypatch.setattr(sys, "argv", [script, "--short", "--out", str(tmp_path)])
    runpy.run_path(script, run_name="__main__")
    check_files(tmp_path, name)


def test_a_demo_runs_under_mpirun_from_anywhere(tmp_path):
    job = mpirun(2, ROOT / "demos/burgers_2d.py", cwd=tmp_path)
    assert job.returncode == 0, job.stderr
    assert job.stdout.count("L1 error") == 1 and "100%" in job.stderr
    check_files(tmp_path / "out", "burgers_2d")
