"""mmg runs apart, so that signals and its crashes leave the solver's process alone."""

import os
import signal
from multiprocessing.connection import Connection

import numpy as np
import pytest

from hoist_fenicsx._remesh import mmg_process
from hoist_fenicsx._remesh.triangles import mmg


def cells_of_a_square(size):
    corners = np.arange(4)
    square = mmg.Skeleton(
        np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]),
        np.array([[0, 1, 2], [0, 2, 3]]),
        np.zeros(2, int),
        np.column_stack([corners, np.roll(corners, -1)]),
        corners,
        corners,
    )
    free = np.zeros(4, bool), np.zeros(2, bool)
    return len(mmg.adapt(square, np.tile([size, 0, 0], (4, 1)), corners, *free).triangles)


def signal_during_next_call(monkeypatch, number, *, here):
    """Send it to the worker, and perhaps to this process, as a scheduler does to a whole job."""

    def receive(connection):
        monkeypatch.undo()
        os.kill(mmg_process._workers[os.getpid()].process.pid, number)
        if here:
            signal.raise_signal(number)
        return connection.recv()

    monkeypatch.setattr(Connection, "recv", receive)


@pytest.fixture(params=[signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def number(request):
    handler = signal.getsignal(request.param)
    yield request.param
    signal.signal(request.param, handler)


def test_a_signal_reaches_its_handler_during_and_after_remeshing(monkeypatch, number):
    caught = []
    signal.signal(number, lambda *_: caught.append(number))
    expected = cells_of_a_square(0.02)
    signal_during_next_call(monkeypatch, number, here=True)
    assert cells_of_a_square(0.02) == expected
    signal.raise_signal(number)
    assert len(caught) == 2


def test_an_interrupted_call_leaves_no_reply_for_the_next(monkeypatch, number):
    signal.signal(number, signal.default_int_handler)
    expected = cells_of_a_square(0.5)
    signal_during_next_call(monkeypatch, number, here=True)
    with pytest.raises(KeyboardInterrupt):
        cells_of_a_square(0.02)
    assert cells_of_a_square(0.5) == expected


def test_a_crash_is_a_failed_attempt(monkeypatch):
    expected = cells_of_a_square(0.5)
    signal_during_next_call(monkeypatch, signal.SIGKILL, here=False)
    with pytest.raises(mmg.MesherError, match="its process has ended"):
        cells_of_a_square(0.002)  # far more work than fits before the signal
    assert cells_of_a_square(0.5) == expected
