"""Marches in time to a steady state, and tells when a flow has settled or never will."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..._common.arrays import Floats
from ..._common.reductions import largest
from ..._mesh.facets import FacetSide
from ..._mesh.plane.nearby import nearest, nearest_on_facets
from ..controller import Advance, Controller
from ..method import Method
from ..state import State

# On the way to a steady state only the end matters, so a step may make this error in time.
_TOLERANCE = 2e-3
# The state is compared at the middles of at most so many cells. It bounds the memory on each rank.
_SAMPLES = 2000
# A flow does not settle if so many crossings have not brought its change down to this share. They
# bound the time to a `StepError`.
_CROSSINGS, _PROGRESS = 30, 0.7


type Evaluate = Callable[[State, Floats], Floats]


class Marching:
    """Compares a flow with what it was a crossing of the domain before. All of it is collective.

    Args:
        evaluate: A state's values at points.

    Attributes:
        change: The relative change that the last comparison found; 1 before the first.
        place: Where it was largest.
    """

    def __init__(self, method: Method, state: State, evaluate: Evaluate, tolerance: float) -> None:
        loose = max(_TOLERANCE, method.stepping.tolerance)
        self._method = replace(method, stepping=replace(method.stepping, tolerance=loose))
        self._setting, self._evaluate, self._tolerance = method.setting, evaluate, tolerance
        self._remember(state)
        self.change, self.place, self.has_settled = 1.0, self._points[0], False

    def steps(self) -> Iterator[Advance]:
        """They end once it `has_settled`, or its change has stopped falling."""
        least, waited = np.inf, 0
        while not self.has_settled and waited < _CROSSINGS:
            for advance in Controller(self._method, self._state, self._until, None).steps():
                if advance.state.time == self._until:
                    self._compare(advance.state)
                yield advance
            least, waited = (
                (self.change, 0) if self.change < _PROGRESS * least else (least, waited + 1)
            )

    def _compare(self, state: State) -> None:
        changes = np.abs(self._evaluate(state, self._points) - self._states) / self._scale
        changes, before = np.nan_to_num(changes.max(axis=1)), self._facets
        self.place = self._points[changes.argmax()]
        self._remember(state)
        travel = min(_distance(before, self._facets) / self._extent, 1.0)
        self.change = max(float(changes.mean()), travel)
        self.has_settled = self.change < self._tolerance

    def _remember(self, state: State) -> None:
        setting, mesh, table = self._setting, state.grid.mesh, state.table
        comm, own = setting.comm, table.take(slice(mesh.owned))
        chosen = own.ids % (mesh.cell_map.size_global // _SAMPLES + 1) == 0
        self._points = np.concatenate(comm.allgather(own.nodes[chosen].mean(axis=1)))
        self._state, self._states = state, self._evaluate(state, self._points)
        side = FacetSide(mesh, setting.rules, mesh.interior[state.grid.fronts.rows, 0])
        self._facets = np.concatenate(comm.allgather(side.points(table.nodes)))
        bounds = np.dstack([own.nodes, -own.nodes]).max(axis=(0, 1), initial=-np.inf)
        self._extent = float(largest(comm, bounds).reshape(2, -1).sum(axis=0).max())
        scales = setting.scales(mesh, table, state.time)
        self._scale = scales.state
        # Where no wave moves, there is no time to go by but the user's unit.
        self._until = state.time + (self._extent / scales.speed if scales.speed > 0 else 1.0)


def _distance(before: Floats, after: Floats) -> float:
    """How far the nodes of some facets (k, nodes, d) are from others, on average."""
    if not len(before) or not len(after):
        return 0.0 if len(before) == len(after) else np.inf
    points = after.reshape(-1, after.shape[2])
    if after.shape[2] == 2:
        return float(np.linalg.norm(nearest_on_facets(before, points) - points, axis=1).mean())
    return float(nearest(before.reshape(-1, after.shape[2]), points)[0].mean())
