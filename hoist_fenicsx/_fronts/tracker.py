"""What the controller asks of whatever changes the fronts and the topology between steps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from .._common.arrays import Floats
from .._mesh.table import CellTable
from .._operator.failure import Cause, StepFailure
from .grid import Grid


@dataclass(frozen=True)
class Event:
    """Something that happened to the fronts or the mesh.

    Attributes:
        time: When.
        place: Where, as a tuple of coordinates.
        kind: What, as a word. The manual lists them.
    """

    time: float
    place: tuple[float, ...]
    kind: str


def event_at(time: float, point: Floats, kind: str) -> Event:
    """An event at a point that is given as an array."""
    return Event(time, tuple(point.tolist()), kind)


class Adaptation(NamedTuple):
    """A change before a step. It is the same on every rank.

    Attributes:
        table: The cells to go on with, or None to keep them.
        new_grid: If true, `table` holds a new topology or new fronts, with its rows on any ranks.
            If false, its rows are those of the old one, and its rest shapes are unchanged.
        longest_step: A limit on the next step, such as the time until two fronts meet.
        review: Takes the step's grid and its tables before and after, and may raise `Unresolved`.
        same_cells: Whether a new grid has new fronts alone, and `table` the rows of the old one.
        lasting: Whether it also serves any shorter step from the same state.
    """

    table: CellTable | None = None
    new_grid: bool = True
    events: tuple[Event, ...] = ()
    longest_step: float = np.inf
    review: Callable[[Grid, CellTable, CellTable], None] | None = None
    same_cells: bool = False
    lasting: bool = False


class Unresolved(StepFailure):
    """A step has to be taken again after a `finer` change."""

    def __init__(self, point: Floats, finer: Adaptation) -> None:
        super().__init__(Cause.UNRESOLVED, "the cells are too wide for a wave", point)
        self.finer = finer


class Tracker:
    """The life cycle of the fronts. This one, for `adapt=False`, changes nothing.

    A tracker keeps no state of its own: what it must remember goes into the table. All its methods
    are collective.
    """

    def prepare(self, grid: Grid, table: CellTable, time: float, dt: float) -> Adaptation:
        """Get the cells ready for a step of at most `dt`. May raise `StepFailure`."""
        return Adaptation()

    def release(
        self, grid: Grid, table: CellTable, time: float, trouble: Floats
    ) -> Adaptation | None:
        """Give up the front nearest to where a short step has failed; None if there is none."""
        return None


@runtime_checkable
class Fallback(Protocol):
    """A tracker that captures only when it is told to, on a mesh made for that."""

    def fall_back(
        self, grid: Grid, table: CellTable, time: float, dt: float, trouble: Floats
    ) -> Adaptation:
        """In place of `prepare`, once tracking has failed near the point `trouble`."""

    def captured_substep(self, grid: Grid, table: CellTable, time: float) -> float:
        """About the explicit substep on that mesh. Collective."""
