"""Named events in PETSc's log, which `-log_view` prints."""

from collections.abc import Callable
from functools import wraps

from petsc4py import PETSc


def timed[**P, T](name: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Log each call of the decorated function as the event `name`."""
    event = PETSc.Log.Event(name)

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @wraps(function)
        def logged(*args: P.args, **kwargs: P.kwargs) -> T:
            event.begin()
            try:
                return function(*args, **kwargs)
            finally:
                event.end()

        return logged

    return decorate
