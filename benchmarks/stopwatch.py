"""The clocks of the benchmark."""

import gc
import os
import time
from collections.abc import Callable

LAUNCH_TIME = "HOIST_BENCHMARK_LAUNCHED"

# A run is repeated until it has had this many tries, or they have taken this many seconds.
_TRIES, _ENOUGH = 5, 1.5


class ColdCacheError(Exception):
    """Forms had to be compiled, which spoils the figures, so the job must start again."""


def since_launch() -> float:
    """The seconds since the launcher started this process."""
    return time.time() - float(os.environ[LAUNCH_TIME])


def best_time[T](build: Callable[[], T], run: Callable[[T], object]) -> tuple[float, T]:
    """The shortest time of `run`, each time on something newly built, and the last one built."""
    times: list[float] = []
    while len(times) < _TRIES and sum(times) < _ENOUGH:
        built = None
        gc.collect()  # or the last try would be torn down in the middle of this one
        built = build()
        start = time.perf_counter()
        run(built)
        times.append(time.perf_counter() - start)
    assert built is not None
    return min(times), built
