"""Forms are compiled once, into a cache that survives accidents."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import _cffi_backend
import basix.ufl
import pytest
import ufl

import hoist_fenicsx as hoist
from hoist_fenicsx._common import cache
from hoist_fenicsx._operator import compiler
from hoist_fenicsx._operator.lanes import loops
from tests.launch import alone, mpirun
from tests.small_problems import (
    burgers,
    jump,
    line,
    load_implicit_forms,
    plane,
    ramp,
    ramp_solver,
)

RUN = """
import hoist_fenicsx as hoist
domain = hoist.interval([0, 1, 2, 3], periodic=True)
solver = hoist.Solver(domain, hoist.Advection([1]), 2, degree=0)
solver.run(1)
print(f"total {solver.totals()[0]:.6f}")
"""
DIE_WHILE_COMPILING = """
import cffi, os, signal
cffi.FFI.compile = lambda *arguments, **options: os.kill(os.getpid(), signal.SIGKILL)
"""
NO_LOCKS = """
import errno, fcntl
def flock(*arguments):
    raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock = flock
"""


def options_with(folder, given=None, get_options=cache.jit.get_options):
    return get_options({"cache_dir": folder} | (given or {}))


def small_form():
    element = basix.ufl.element("P", "interval", 1, shape=(1,))
    return ufl.Coefficient(ufl.FunctionSpace(ufl.Mesh(element), element))[0] * ufl.dx


def test_a_new_step_scheme_gamma_state_or_mesh_compiles_nothing(monkeypatch):
    def tube(gamma=1.4, state=(1, 0.5, 1), cells=4, dt=0.01, **options):
        gas = hoist.Euler(gamma)
        boundaries = {"left": hoist.Prescribed(gas.state(*state)), "right": hoist.Wall()}
        solver = burgers(gas.state(1, 0, 1), gas, line(cells), boundaries=boundaries, **options)
        load_implicit_forms(solver)
        if state == (1, 0, 1):
            solver.step(dt)

    tube(state=(1, 0, 1))
    ramp_solver(2).step(0.01)
    compiled = set(compiler._loaded), set(loops._loaded)
    for gamma in (1.2, 1.5, 5 / 3, 2, 3):
        tube(gamma)
    tube(state=(1, 0, 1), cells=7, dt=0.003, scheme=hoist.DIRK2)
    tube(state=(2, 1, 3), scheme=hoist.DIRK1, optimise="all", tolerance=1e-3)
    for initial in (ramp, jump(2, 1)):
        plane(initial, (6, 3)).step(0.02)
    assert compiled == (set(compiler._loaded), set(loops._loaded))


def test_a_run_loads_only_the_kind_of_step_that_it_takes(monkeypatch):
    loaded, load = [], compiler.Kernel.load
    monkeypatch.setattr(compiler.Kernel, "load", lambda self: loaded.append(self) or load(self))
    solver = ramp_solver(2)
    implicit = solver._setting.weak_form.inside.residual
    solver.run(0.01)
    assert loaded and implicit not in loaded
    solver.run(0.02, dt=0.01)
    assert implicit in loaded


def test_the_forms_that_move_nodes_wait_for_a_front(monkeypatch):
    loaded, load = [], compiler.Kernel.load
    monkeypatch.setattr(compiler.Kernel, "load", lambda self: loaded.append(self) or load(self))
    for initial in (1, ramp):
        solver = plane(initial, (4, 2), scheme=hoist.DIRK2)
        solver.step(0.01)
        terms = solver._setting.weak_form.inside
        assert terms.state_jacobian in loaded
        assert (terms.enriched_jacobian in loaded) == (initial is ramp)
        assert (terms.shape_jacobian in loaded) == (initial is ramp)


@alone
def test_two_runs_at_once_without_locks_after_one_was_killed_in_a_compile(tmp_path, monkeypatch):
    """They ignore their user's flags too, and our C compiles without a warning."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for name in ("CFLAGS", "CPPFLAGS", "LDFLAGS"):
        monkeypatch.setenv(name, "-ffast-math --no-such-option")
    assert mpirun(1, "-c", DIE_WHILE_COMPILING + RUN).returncode != 0
    assert list(tmp_path.rglob("*.lock")) and not list(tmp_path.rglob("*.so"))
    with ThreadPoolExecutor() as pool:
        jobs = list(pool.map(mpirun, (1, 2), ("-c", "-c"), (NO_LOCKS + RUN, RUN)))
    for job in jobs:
        assert job.returncode == 0 and "total 6.000000" in job.stdout, job.stderr
        assert "warning:" not in job.stderr


@alone
def test_a_cache_that_was_purged_cut_short_or_raced_for_heals(tmp_path, monkeypatch):
    monkeypatch.setattr(cache.jit, "get_options", partial(options_with, tmp_path))
    form = small_form()
    draft = tmp_path / "hoist" / cache._toolchain() / "killed.draft"
    draft.mkdir(parents=True)
    os.utime(draft, (0, 0))
    compiler._compile(form)
    (folder,) = (path for path in draft.parent.iterdir() if path.is_dir())
    (library,) = folder.glob("*.so")
    size = library.stat().st_size

    library.unlink()
    library.write_bytes(b"")
    assert compiler._compile(form).used == [0] and library.stat().st_size > size / 2
    next(folder.glob("*.c.cached")).unlink()
    assert compiler._compile(form).used == [0] and cache._is_whole(folder)
    first = library.stat().st_ino  # a run on another machine, which saw no lock, ends second
    assert cache._publish(partial(compiler._jit, form), folder).used == [0]
    assert library.stat().st_ino == first
    assert not list(tmp_path.rglob("*.draft"))


@pytest.mark.parametrize(
    ("damage", "has_digest"),
    [
        (lambda data: data[:8192], True),
        (lambda data: data[:4096] + bytes(4096) + data[8192:], True),
        (lambda data: data[:8192], False),
        (lambda data: data[:-1], False),
        (lambda data: data[:8192].ljust(len(data), b"\0"), False),
        (lambda data: b"", False),
    ],
)
def test_a_damaged_library_is_built_again_and_never_loaded(
    tmp_path, monkeypatch, damage, has_digest
):
    whole, built = Path(_cffi_backend.__file__).read_bytes(), []

    def build(folder):
        if not (folder / "a.c.cached").exists():
            folder.mkdir()
            built.append(folder)
            for name in ("a.c", "a.c.cached", "a.so"):
                (folder / name).write_bytes(whole)
        return (folder / "a.so").read_bytes() == whole

    monkeypatch.setattr(cache.jit, "get_options", partial(options_with, tmp_path))
    cache.cached("a", build)
    (library,) = tmp_path.rglob("*.so")
    if not has_digest:
        library.with_name(cache._DIGEST).unlink()
    assert cache.cached("a", build) and len(built) == 1
    library.write_bytes(damage(whole))
    assert cache.cached("a", build) and cache.cached("a", build) and len(built) == 2


@alone
@pytest.mark.parametrize(
    ("variable", "message"), [("CC", "a C compiler"), ("XDG_CACHE_HOME", "Set XDG_CACHE_HOME")]
)
def test_a_missing_compiler_or_cache_is_explained(tmp_path, monkeypatch, variable, message):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv(variable, str(tmp_path / "file" / "nothing"))
    last_line = mpirun(1, "-c", RUN).stderr.strip().splitlines()[-1]
    assert "HoistError" in last_line and message in last_line


@alone
@pytest.mark.parametrize("command", ["false", "./no-such-compiler -pthread"])
def test_a_form_that_cannot_be_compiled_is_explained(tmp_path, monkeypatch, command):
    """A whole run stops sooner, at the library's own C."""
    monkeypatch.setattr(cache.jit, "get_options", partial(options_with, tmp_path))
    monkeypatch.setenv("CC", command)
    with pytest.raises(hoist.HoistError, match="a C compiler"):
        compiler._compile(small_form())
    assert not list(tmp_path.rglob("*.c"))
