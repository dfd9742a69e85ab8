"""Chooses the way to a steady state, and says why there is none."""

from collections.abc import Iterator

import numpy as np

from ..._common.arrays import Floats
from ..._common.errors import StepError, place
from ..._common.reductions import largest
from ..._mesh.status import Mode
from ..._mesh.table import Front
from ..._operator.interfaces import inner_interfaces
from ..method import Method
from ..state import State
from .driver import NewtonDriver, Progress
from .marching import Evaluate, Marching

# Below this share of its scale a state is dry land or a vacuum, as it is to explicit steps.
_EMPTY = 1e-5


def settle(
    method: Method,
    state: State,
    evaluate: Evaluate,
    tolerance: float,
    max_steps: int | None,
    most_cells: int,
) -> Iterator[tuple[Progress, bool]]:
    """Each step, and whether it is a Newton step.

    Raises:
        StepError: The flow does not settle.
    """
    setting, last = method.setting, None if max_steps is None else state.steps + max_steps
    if not _depends_on_its_path(method, state):
        driver = NewtonDriver(setting, state, tolerance, most_cells)
        for progress in driver.steps():
            if progress.settled or progress.advance.state.steps != last:
                yield progress, True
            else:  # the last step that is allowed holds the best state
                yield (progress := driver.kept(in_place_of=progress)), True
            if progress.settled:
                return
            if progress.advance.state.steps == last:
                raise _unsettled(
                    f"within max_steps = {max_steps}",
                    driver.best.record.residual,
                    driver.best.place,
                )
        yield (progress := driver.kept()), True
        state = progress.advance.state
        # Steps in time can limit, and release a front cell by cell. Thin wall cells rule them out.
        if setting.law.viscous_flux is not None or state.steps == last:
            raise _unsettled("by Newton's method", driver.best.record.residual, driver.best.place)

    marching = Marching(method, state, evaluate, tolerance)
    for advance in marching.steps():
        yield Progress(advance, marching.change, marching.has_settled), False
        if advance.state.steps == last and not marching.has_settled:
            raise _unsettled(
                f"within max_steps = {max_steps}", marching.change, marching.place, "last"
            )
    if not marching.has_settled:
        raise _unsettled("in time", marching.change, marching.place, "last")


def _depends_on_its_path(method: Method, state: State) -> bool:
    """Whether only steps in time lead to the right steady state, or can hold it."""
    setting, mesh, table = method.setting, state.grid.mesh, state.table
    law, means = setting.law, table.fields["state"][:, 0] * setting.rules.constant
    if setting.edits_line or setting.depends_on_time or any(setting.conditions.velocities):
        return True
    # Only steps in time keep a state within its bounds, or an inviscid scalar within its range.
    bounded = law.nonnegative or (len(law.components) == 1 and law.viscous_flux is None)
    if bounded or table.status.mode is not Mode.TRACKING:
        return True
    contacts = (table.fields["fronts"] > Front.SHOCK).any()
    interfaces = law.may_jump and inner_interfaces(mesh, setting.rules, law).any()
    empty = np.abs(means) < _EMPTY * setting.scales(mesh, table, state.time).state
    dry = bool(law.positive) and law.viscous_flux is None and empty.all(axis=1).any()
    return bool(largest(setting.comm, contacts or interfaces or dry)[0])


def _unsettled(how: str, residual: float, point: Floats, kept: str = "best") -> StepError:
    return StepError(
        f"The flow does not settle {how}: its residual is still {residual:.2g}, and largest near "
        f"{place(point)}. It may be unsteady, or the cells there too coarse. Raise the tolerance, "
        f"refine the mesh, or use run. The solver keeps its {kept} state."
    )
