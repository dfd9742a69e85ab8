"""The parts that take steps, and the choice between explicit and implicit ones."""

from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from .._common.reductions import largest
from .._fronts.grid import Grid
from .._fronts.motion.smoothing import distortion, straight_rules
from .._fronts.tracker import Tracker
from .._mesh.status import Mode
from .._mesh.table import CellTable, Front, is_capturing
from .._operator.compiler import load_all
from .._operator.discretisation import Discretisation
from .explicit.cfl import StableStep
from .explicit.stepper import ExplicitStepper
from .implicit.stepper import ImplicitStepper
from .protocol import Stepping
from .work import implicit_work


class Steppers:
    """Those of one grid. The first use of each builds it, which is collective."""

    def __init__(self, setting: Discretisation, stepping: Stepping, grid: Grid) -> None:
        # Not the grid itself, which would then never be freed.
        self._mesh, self._planner = grid.mesh, grid.planner
        self._setting, self._stepping = setting, stepping
        self.cfl = StableStep(setting, grid.mesh)

    @cached_property
    def explicit(self) -> ExplicitStepper:
        """The SSPRK3 step."""
        load_forms(self._setting, explicit=True)
        return ExplicitStepper(self._setting, self._mesh, self._planner, self.cfl)

    @cached_property
    def implicit(self) -> ImplicitStepper:
        """The DIRK step."""
        load_forms(self._setting, explicit=False)
        return ImplicitStepper(self._setting, self._stepping, self._mesh, self._planner)


@dataclass(frozen=True)
class Method:
    """What takes a solver from one `State` to the next. All its methods are collective."""

    setting: Discretisation
    stepping: Stepping
    tracker: Tracker
    _built: WeakKeyDictionary[Grid, Steppers] = field(default_factory=WeakKeyDictionary)

    def steppers(self, grid: Grid) -> Steppers:
        """They last as long as the grid."""
        if grid not in self._built:
            self._built[grid] = Steppers(self.setting, self.stepping, grid)
        return self._built[grid]

    def must_be_explicit(self, table: CellTable) -> bool:
        """Whether the scheme, or something that only explicit stages can do, rules out DIRK."""
        if self.setting.rate_form is None or self.setting.always_explicit:
            return self.setting.always_explicit
        status = table.status
        if status.mode != Mode.TRACKING or status.fans:
            return True
        return is_capturing(self.setting.comm, table)

    def prefers_explicit(self, grid: Grid, table: CellTable, time: float, dt: float) -> bool:
        """Whether a solver that is free to choose would take this step explicitly."""
        if not self.stepping.free:
            return False
        return not self._only_contacts(table) and self.explicit_is_cheaper(grid, table, time, dt)

    def explicit_is_cheaper(self, grid: Grid, table: CellTable, time: float, dt: float) -> bool:
        """Whether substeps cover `dt` with less work than one implicit step."""
        return dt < implicit_work(table) * self.steppers(grid).cfl.stable_substep(table, time)

    def _only_contacts(self, table: CellTable) -> bool:
        """A contact keeps every error in its shape, and those of implicit steps are far smaller.

        A system's contact may be a slip line that rolls up, where they are tiny and gain nothing.
        """
        if len(self.setting.law.components) > 1:
            return False
        found = [(table.fields["fronts"] == kind).any() for kind in (Front.CONTACT, Front.SHOCK)]
        contacts, shocks = largest(self.setting.comm, np.array(found))
        return bool(contacts and not shocks)


def load_forms(setting: Discretisation, *, explicit: bool) -> None:
    """Compile or load the forms of one kind of step. Collective."""
    rules, kernels = setting.rules, []
    if explicit:
        assert setting.rate_form is not None
        setting.rate_form.load(setting.comm)
    else:
        assert setting.weak_form is not None
        kernels = setting.weak_form.kernels()
    if rules.dimension > 1:
        kernels += distortion(straight_rules(rules) if explicit else rules).kernels
    load_all(setting.comm, kernels)
