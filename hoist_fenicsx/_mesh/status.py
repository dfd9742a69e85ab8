"""What holds for a whole table of cells. It is the same on every rank."""

from dataclasses import dataclass
from enum import StrEnum, auto


class Mode(StrEnum):
    """What the fronts are doing. All modes but the first take explicit steps."""

    TRACKING = auto()
    OPENING = auto()  # in 2D, thin layers of cells grow between the waves of a split jump
    CLOSING = auto()  # in 2D, a flat shock crosses the last gap to a front or a wall
    FALLBACK = auto()  # in 1D, tracking has failed, and uniform cells capture for a while


@dataclass(frozen=True)
class Status:
    """The mode, and the numbers that a run remembers.

    Attributes:
        started: Whether a step has been taken.
        peaks: The largest size that each component has had, once started.
        closing_time: In `CLOSING`, the time that is left until the shock arrives.
        fans: Whether the edges of fans are fronts in 2D.
        fallback_until: In `FALLBACK`, the earliest time to resume tracking.
        fallbacks: How often that mode has been entered.
        promoted: Whether any front has been laid along a captured shock, and so may outgrow it.
        capped: Whether refinement has reached `max_cells`.
        limited: The relative L1 change that keeping the state physical has made so far.
        data_range: A scalar law's least and largest value when it last turned to explicit steps;
            otherwise empty.
        fraction_range: The largest -Y, and then Y, of each fraction that the flow carries, in all
            data so far.
        implicit_work: What the last implicit step cost, in explicit substeps. It fades.
        direct: Whether the last implicit step ended with a complete factor of its Jacobian.
        last_step: In 1D, the length of the last implicit step, or 0.
        coarse_degree: The degree of a state that is only a first guess at a steady one.
        steady: Whether the last step was one of Newton's method towards a steady state.
    """

    mode: Mode = Mode.TRACKING
    started: bool = False
    peaks: tuple[float, ...] = ()
    closing_time: float = 0.0
    fans: bool = False
    fallback_until: float = 0.0
    fallbacks: int = 0
    promoted: bool = False
    capped: bool = False
    limited: float = 0.0
    data_range: tuple[float, ...] = ()
    fraction_range: tuple[float, ...] = ()
    implicit_work: float = 0.0
    direct: bool = False
    last_step: float = 0.0
    coarse_degree: int | None = None
    steady: bool = False
