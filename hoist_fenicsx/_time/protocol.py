"""What the controller asks of a step, whatever its kind."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from .._mesh.table import CellTable
from .._physics.scales import Scales
from .implicit.sqp import Tolerances
from .schemes import Tableau

# A chosen implicit step grows by this factor at most. That is the usual bound of embedded Runge-
# Kutta pairs, at its cautious end.
GROWTH = 2.0
# The usual margin on the step that an estimate of the error allows.
SAFETY = 0.9
# A step that the user has given is held only to this relative error in time. Empirical.
LARGE_ERROR = 2e-3


@dataclass(frozen=True)
class Stepping:
    """The user's settings for steps in time.

    Attributes:
        scheme: That of implicit steps.
        tolerance: The relative error in time of a chosen step.
        free: Whether the solver may choose the kind of step that needs less work.
    """

    scheme: Tableau
    tolerance: float
    sqp: Tolerances
    free: bool


@dataclass(frozen=True)
class StageRecord:
    """How an accepted stage was solved. All figures are free of units.

    An explicit step solves nothing. It leaves one record, with its time and zeros.

    Attributes:
        time: The stage's time.
        iterations: The number of SQP steps.
        residual: The DG residual as a relative change of the state; a root mean square over cells.
        optimality: The largest move that the gradient still asks of a node, in cell sizes.
        objective: Half the squared norm of the enriched residual.
    """

    time: float
    iterations: int
    residual: float
    optimality: float
    objective: float


class Accuracy(NamedTuple):
    """What a step is held to.

    Attributes:
        tolerance: The relative error in time that the next step should make.
        controlled: Whether this one must meet it too. Otherwise only a gross error refuses it.
        cut: By how much an event has shortened the step. That must not hide a gross one.
    """

    tolerance: float
    controlled: bool
    cut: float = 1.0


class Step(NamedTuple):
    """The outcome of a step, the length that it proposes for the next, and any doubt about it."""

    table: CellTable
    records: list[StageRecord]
    scales: Scales
    proposal: float
    warning: str | None = None


class Stepper(Protocol):
    """Takes steps on one mesh. A table goes in, a new one comes out, and nothing else is kept."""

    def longest_step(self, table: CellTable, time: float) -> float:
        """A longer step has to be taken in pieces. Collective."""

    def step(self, table: CellTable, time: float, dt: float, accuracy: Accuracy) -> Step:
        """Advance `table`, whose rows are those of the mesh. Raises `StepFailure`."""
