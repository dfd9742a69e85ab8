"""Keeps mmg in a process of its own, which serves all of this one's requests.

While it runs, mmg ends its process on SIGINT and SIGTERM, and afterwards it resets their handlers.
Blocking them here would not help, since the threads of MPI and BLAS would take them.
"""

import atexit
import os
import signal
import subprocess
import sys
import threading
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from .._common.errors import HoistError

# A terminal or a scheduler sends these to every process of a job. The user's script decides what
# they mean, and the worker ends with it.
_FOR_THE_SCRIPT = {signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2}


class _Worker:
    """A running mmg_worker.py."""

    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        script, descriptor = Path(__file__).with_name("mmg_worker.py"), theirs.fileno()
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
        }
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _FOR_THE_SCRIPT)  # which it inherits
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", script, str(descriptor)],
                env=environment,
                stdin=subprocess.DEVNULL,
                pass_fds=[descriptor],
            )
        except OSError as error:
            raise HoistError(f"Cannot start a process for mmg: {error}.") from error
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


_workers: dict[int, _Worker] = {}  # by the process that owns it: a fork needs its own
_turn = threading.Lock()


def call_mmg(**request: Any) -> tuple[Any, ...]:
    """What `mmg_worker.remesh` returns or raises. If mmg crashes, that is a `RuntimeError`."""
    with _turn:
        worker = _workers.get(os.getpid())
        if worker is None or worker.process.poll() is not None:
            worker = _workers[os.getpid()] = _Worker()
        try:
            worker.connection.send(request)
            reply = worker.connection.recv()
        except BaseException as error:
            _stop()  # or the next request would get this one's reply
            if isinstance(error, EOFError | ConnectionError):
                raise RuntimeError("its process has ended") from error
            raise
    if isinstance(reply, Exception):
        raise reply
    return reply


@atexit.register
def _stop() -> None:
    if worker := _workers.pop(os.getpid(), None):
        worker.process.kill()
        worker.process.wait()
        worker.connection.close()
