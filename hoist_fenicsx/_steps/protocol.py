"""What the time loop asks of a step, whatever its kind."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from .._common.arrays import Floats
from .._mesh.table import CellTable
from .._physics.scales import Scales


@dataclass(frozen=True)
class StageRecord:
    """How an accepted stage was solved. All figures are free of units.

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


class Step(NamedTuple):
    """The outcome of a step. `error` estimates its relative error in time."""

    table: CellTable
    records: list[StageRecord]
    scales: Scales
    error: float
    worst_point: Floats
    strain: float  # the largest relative change of a cell


class Stepper(Protocol):
    """Takes steps on one mesh. A table goes in, a new one comes out, and nothing else is kept."""

    def step(self, table: CellTable, time: float, dt: float) -> Step:
        """Advance `table`, whose rows are those of the mesh. Raises `StepFailure`."""
