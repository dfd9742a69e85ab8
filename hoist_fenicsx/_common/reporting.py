"""Shows the progress of a run: a bar on a terminal, and otherwise lines in the log."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI

log = logging.getLogger("hoist_fenicsx")

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def reporting(comm: MPI.Comm, start: float, end: float) -> Iterator[Callable[[float, int], None]]:
    """Yields a function to call with the time and the number of cells after each step."""
    if comm.rank != 0:
        yield lambda now, cells: None
    elif sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm  # slow to import, and not needed in a batch job

        layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
        with tqdm(total=1.0, bar_format=layout) as bar:

            def draw(now: float, cells: int) -> None:
                bar.set_postfix_str(f"t = {now:.5g}, {cells} cells", refresh=False)
                bar.update((now - start) / (end - start) - bar.n)

            yield draw
    else:
        tenths, last = 0, time.monotonic()

        def write(now: float, cells: int) -> None:
            nonlocal tenths, last
            done = (now - start) / (end - start)
            if int(10 * done) > tenths or time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                tenths, last = int(10 * done), time.monotonic()
                log.info("%3.0f%%  t = %.6g, %d cells", 100 * done, now, cells)

        yield write


@contextmanager
def reporting_residual(comm: MPI.Comm) -> Iterator[Callable[[float, int], None]]:
    """Yields a function to call with the residual and the number of cells after each step."""
    if comm.rank != 0:
        yield lambda residual, cells: None
    elif sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(bar_format="step {n}, {elapsed}{postfix}") as bar:

            def draw(residual: float, cells: int) -> None:
                bar.set_postfix_str(f"residual {residual:.1e}, {cells} cells", refresh=False)
                bar.update()

            yield draw
    else:
        steps, shown, last = 0, 0.0, time.monotonic()

        def write(residual: float, cells: int) -> None:
            nonlocal steps, shown, last
            steps += 1
            if not shown / 10 <= residual <= 10 * shown or (
                time.monotonic() - last > _SECONDS_BETWEEN_LINES
            ):
                shown, last = residual, time.monotonic()
                log.info("step %d, residual %.1e, %d cells", steps, residual, cells)

        yield write
