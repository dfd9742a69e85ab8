"""Fixtures and markers for tests that run on any number of ranks."""

import pytest
from mpi4py import MPI


def pytest_configure(config):
    config.addinivalue_line("markers", "parallel: test_parallel.py runs it again on 2 ranks")
    config.addinivalue_line("markers", "three_ranks: test_parallel.py runs it again on 3 ranks")


@pytest.fixture
def shared_path(request):
    """An empty folder that is the same on all ranks."""
    comm = MPI.COMM_WORLD
    return comm.bcast(request.getfixturevalue("tmp_path") if comm.rank == 0 else None)
