"""The paths of a 1D problem's fronts through space and time."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from mpi4py import MPI

from .._common.arrays import Floats, Ints
from .._common.errors import InputError, on_root
from .._fronts.tracker import Event
from .._mesh.table import Front, wrap
from .files import PathLike, as_path
from .plot import finish
from .source import Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Moment(NamedTuple):
    """The tracked nodes at one time, from left to right.

    Attributes:
        kinds: 1 for a shock, 2 for a contact and 3 for the edge of a fan.
        speeds: Their velocities; 0 before the first step.
    """

    time: float
    places: Floats
    kinds: Ints
    speeds: Floats


class FrontHistory:
    """A callback that records where the fronts of a 1D problem are, for a space-time diagram.

    Attributes:
        moments: One for each call, the same on every rank.
    """

    def __init__(self) -> None:
        self.moments: list[Moment] = []
        self._events: list[Event] = []
        self._comm: MPI.Comm = MPI.COMM_SELF

    def __repr__(self) -> str:
        return f"<FrontHistory: {len(self.moments)} times>"

    def __call__(self, solver: Source) -> None:
        """Record the present. Any later moments, as after a restore, are forgotten. Collective."""
        table = solver._snapshot()
        if table.dimension != 1:
            raise InputError("FrontHistory is for 1D problems. In 2D and 3D, use WriteVTK.")
        kinds = table.fields["fronts"][:, 0]
        speeds = table.fields.get("velocity", np.zeros_like(table.nodes))[:, 0, 0]
        own = np.c_[wrap(table, table.nodes[:, 0]), kinds, speeds][kinds != Front.NONE]
        bounds = table.nodes.min(initial=np.inf), table.nodes.max(initial=-np.inf)
        parts = solver.comm.allgather((own, *bounds))
        rows = np.concatenate([part[0] for part in parts])
        places, kinds, speeds = rows[np.argsort(rows[:, 0])].T
        while self.moments and self.moments[-1].time >= solver.time:
            self.moments.pop()
        self.moments.append(Moment(solver.time, places, kinds.astype(int), speeds))
        self._events, self._comm, self._name = solver.events, solver.comm, solver._law.name
        self._ends = table.periodic or (min(p[1] for p in parts), max(p[2] for p in parts))
        self._periodic = table.periodic is not None

    def plot(self, path: PathLike | None = None) -> "Figure | None":
        """Draw the fronts' paths and the events, into a file if there is a `path`. Collective.

        Returns:
            The matplotlib figure on rank 0, and None elsewhere.
        """
        target = None if path is None else as_path(path, "a plot")
        if len(self.moments) < 2:
            raise InputError("The history holds no step yet. Pass it to run in callbacks= first.")
        return on_root(self._comm, lambda: self._draw(target))

    def _draw(self, path: Path | None) -> "Figure":
        from .figures import paths

        figure = paths.draw(self.moments, self._events, self._ends, self._periodic)
        return finish(figure, path, f"{self._name},  fronts in space and time")
