"""Fixtures and markers for tests that run on any number of ranks."""

import gc
import logging
import os
import sys

import pytest

# Many containers turn this cache off. Each rank of each job would then compile every module again.
sys.dont_write_bytecode = False


def pytest_configure(config):
    config.addinivalue_line("markers", "parallel: test_parallel.py runs it again on 2 ranks")
    config.addinivalue_line("markers", "long: it runs only with -m long, beside the verification")
    config.addinivalue_line("markers", "one_rank: it is left out of those runs, for their time")
    config.addinivalue_line("markers", "three_ranks: test_parallel.py runs it again on 3 ranks")


def pytest_xdist_auto_num_workers(config):
    """Two workers, or none under mpirun. MPI must not start before they do."""
    return 0 if {"PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"} & set(os.environ) else 2


def pytest_collection_modifyitems(items):
    """The reruns under MPI come last, when both cores are free and the forms are compiled."""
    items.sort(key=lambda item: item.path.name == "test_parallel.py")


def pytest_collection_finish():
    """UFL makes millions of objects, and Python would search them for cycles after every 700."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(1_000_000)


def pytest_runtest_teardown(item, nextitem):
    """A caught error keeps its solver in a cycle, and MPI has only so many communicators."""
    gc.collect(0 if nextitem is not None and nextitem.path == item.path else 2)


@pytest.fixture(autouse=True)
def _log_level():
    """Demos and benchmarks set the level, which must not hide a later test's warnings."""
    yield
    logging.getLogger("hoist_fenicsx").setLevel(logging.NOTSET)


@pytest.fixture(autouse=True)
def _forms_wait_for_a_step(request, monkeypatch):
    """A new solver compiles the kind of step that it expects, and many tests take none of those."""
    if request.path.name != "test_compiler.py":
        monkeypatch.setattr("hoist_fenicsx._setup.load_forms", lambda *_, **__: None)


@pytest.fixture
def shared_path(request):
    """An empty folder that is the same on all ranks."""
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    return comm.bcast(request.getfixturevalue("tmp_path") if comm.rank == 0 else None)


@pytest.fixture
def holds():
    """Asserts that a case of the verification, in a short form, meets its bounds."""
    from verification.trial import describe, score

    def check(case, **options):
        trial = score(case, **options)
        assert trial.met and trial.figures, describe("", trial)

    return check


def pytest_collectstart():
    """A test module may import DOLFINx first, whose wheel finds MPI only through mpi4py."""
    from mpi4py import MPI  # noqa: F401


def pytest_terminal_summary(exitstatus, config):
    config.failed = exitstatus == pytest.ExitCode.TESTS_FAILED


def pytest_unconfigure(config):
    """A rank that has stopped at a failure must not wait for the others, as PETSc's exit does."""
    if getattr(config, "failed", False) and config.getoption("maxfail"):
        from mpi4py import MPI

        if MPI.COMM_WORLD.size > 1:
            MPI.COMM_WORLD.Abort(1)
