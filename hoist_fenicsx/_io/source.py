"""What output may ask of a solver, and when it asks."""

import numbers
from pathlib import Path
from typing import Protocol

from mpi4py import MPI
from numpy.typing import ArrayLike

from .._common.arrays import Floats
from .._common.errors import InputError
from .._fronts.tracker import Event
from .._mesh.domain import Domain
from .._mesh.table import CellTable
from .._operator.discretisation import Discretisation
from .._physics.traced import TracedLaw
from .._time.state import State


class Source(Protocol):
    """The part of a solver that output reads."""

    @property
    def comm(self) -> MPI.Comm: ...
    @property
    def time(self) -> float: ...
    @property
    def steps(self) -> int: ...
    @property
    def degree(self) -> int: ...
    @property
    def events(self) -> list[Event]: ...
    @property
    def _law(self) -> TracedLaw: ...
    @property
    def _restored(self) -> bool: ...
    @property
    def _finished(self) -> bool: ...
    def _snapshot(self) -> CellTable: ...
    def save(self, path: Path) -> None: ...


class WholeSource(Source, Protocol):
    """With what boundaries, probes and errors need too."""

    @property
    def _setting(self) -> Discretisation: ...
    @property
    def _state(self) -> State: ...
    @property
    def _domain(self) -> Domain: ...
    def evaluate(self, points: ArrayLike, field: str | None = None) -> Floats: ...


def step_count(every: object, owner: str) -> int:
    """The number of steps between two files, checked."""
    if isinstance(every, numbers.Real) and float(every) >= 1 and float(every).is_integer():
        return int(float(every))
    raise InputError(f"{owner}: every must be a whole number of steps, 1 or more, not {every!r}.")
