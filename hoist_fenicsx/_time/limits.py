"""The limits on times, steps and tolerances, beyond which a run could never end."""

from typing import Any

from .._common.arguments import real
from .._common.errors import InputError
from .._operator.discretisation import Discretisation
from .._operator.viscous_checks import check_wall_data
from .state import State

# Round-off alone gives a step an estimated error of some 4e-16, and steps aim below the tolerance.
LEAST_TIME_TOLERANCE = 1e-14
# For the other tolerances: a few units of round-off.
_LEAST_TOLERANCE = 1e-15
# A stage that converges takes tens of iterations. One that does not takes them all, at each retry.
MOST_ITERATIONS = 10_000
# At some milliseconds and three records each, these take a week and tens of gigabytes.
_MOST_STEPS = 1e8
# Times that differ by this share count as the same.
SAME_TIME = 1e-12
# The fifth powers of times between these are within the range of a float.
_SHORTEST, _LONGEST = 1e-60, 1e60


def checked_tolerance(value: Any, name: str, least: float = _LEAST_TOLERANCE) -> float:
    """A relative tolerance that double precision can meet."""
    tolerance = real(value, name, positive=True)
    if tolerance < least:
        raise InputError(
            f"{name} = {tolerance:g} is lost in round-off. It is relative, and must be at least "
            f"{least:g}."
        )
    return tolerance


def check_span(setting: Discretisation, state: State, t_end: float, dt: float | None) -> None:
    """Refuse to march to `t_end`, in steps of `dt` or chosen ones, beyond a limit. Collective."""
    span = t_end - state.time
    way = f"from t = {state.time:g} to {t_end:g}"
    if dt is not None and span > _MOST_STEPS * dt:
        raise InputError(
            f"dt = {dt:g} needs more than {_MOST_STEPS:g} steps {way}, which is the limit for one "
            "call. Raise dt, or leave it out."
        )
    if dt is not None and dt < min(span, SAME_TIME * t_end):
        raise InputError(f"dt = {dt:g} is too small to change the time {t_end:g}.")
    if span < _SHORTEST or t_end > _LONGEST:
        raise InputError(
            f"The time {way} is out of range: it must last at least {_SHORTEST:g}, and end by "
            f"{_LONGEST:g}. Choose another unit of time."
        )
    mesh, table = state.grid.mesh, state.table
    check_wall_data(setting, mesh, table, state.time, t_end)
    speed = float(setting.scales(mesh, table, state.time).speed)
    crossings = span * speed / setting.cell_length(mesh, table)
    # An explicit substep is shorter than a crossing. An implicit step may span many, but the time
    # must still resolve one.
    most = _MOST_STEPS if setting.always_explicit else 1 / SAME_TIME
    if crossings > most:
        raise InputError(
            f"The fastest wave would cross {crossings:.2g} cells {way}, and the limit is "
            f"{most:g}. Check the units of t_end and dt. For a steady state, use run_to_steady."
        )
