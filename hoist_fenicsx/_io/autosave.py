"""The callback that saves checkpoints as a run goes on."""

import math
import numbers

from .._common.errors import InputError, on_root
from .files import PathLike, as_path, check_writable
from .source import Source, step_count

# Saving gathers the state and waits for the disk, which is small beside this many steps.
_DEFAULT_EVERY = 100


class SaveCheckpoint:
    """A callback that saves the solver at intervals, and at the end of a run.

    Each checkpoint replaces the one before. The initial state is not saved, so a run that was
    started anew by mistake does not at once destroy the checkpoint of a long one.

    Args:
        path: The file.
        every: The number of steps between checkpoints; 100 if there is no `interval` either.
        interval: Instead of `every`: save at the first step that reaches each multiple of this
            simulated time.
    """

    def __init__(
        self, path: PathLike, every: int | None = None, *, interval: float | None = None
    ) -> None:
        self.path = as_path(path, "a checkpoint").absolute()
        if interval is not None and every is not None:
            raise InputError("SaveCheckpoint takes every (in steps) or interval, but not both.")
        if interval is not None and not (
            isinstance(interval, numbers.Real) and 0 < float(interval) < math.inf
        ):
            raise InputError(f"SaveCheckpoint: interval must be a time above 0, not {interval!r}.")
        self.every = step_count(_DEFAULT_EVERY if every is None else every, "SaveCheckpoint")
        self.interval = None if interval is None else float(interval)
        self._last_call: float | None = None
        self._saved = False

    def __repr__(self) -> str:
        return f"<SaveCheckpoint: to {self.path}>"

    def __call__(self, solver: Source) -> None:
        """Save if a checkpoint is due. Collective."""
        if self._last_call is None:
            on_root(solver.comm, lambda: check_writable(self.path))
        if solver.time != self._last_call:
            self._saved = False
        if not self._saved and (solver._finished or self._is_due(solver)):
            solver.save(self.path)
            self._saved = True
        self._last_call = solver.time

    def _is_due(self, solver: Source) -> bool:
        if self.interval is None:
            return solver.steps > 0 and solver.steps % self.every == 0
        if self._last_call is None:
            return False
        # A sum of steps may fall short of a multiple by round-off.
        before, now = (math.floor(t / self.interval + 1e-9) for t in (self._last_call, solver.time))
        return now > before
