"""The callbacks that record probes, loads and surfaces."""

from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._common.arrays import Floats
from .._common.errors import InputError, on_root
from .csv_files import add_row, write_table
from .files import PathLike, as_path
from .sampling import scalar_columns
from .source import Source, WholeSource, step_count
from .surfaces.flux import gas_components
from .surfaces.surface import surface_of


class _Recorder:
    def __init__(self, every: int) -> None:
        self.every = step_count(every, type(self).__name__)
        self._has_run = False

    def __call__(self, solver: WholeSource) -> None:
        """Record the present if that is due. Collective."""
        # The first call shows a bad name or path at once, and not after many steps.
        if not self._has_run or solver.steps % self.every == 0 or solver._finished:
            self._record(solver)
            self._has_run = True

    def _record(self, solver: WholeSource) -> None:
        raise NotImplementedError


class Probes(_Recorder):
    """A callback that records the state at fixed points, as `Solver.evaluate` gives it.

    Args:
        points: (n, d), or (n,) in 1D.
        path: A CSV file with a row for each step: `time`, then `density_0` and so on for each
            point, and `step`. A new solver starts it anew; a restored one goes on with it.
        field: One component or output, in place of all components.
        every: The number of steps between rows. The end of a run is always recorded.
    """

    def __init__(
        self,
        points: ArrayLike,
        path: PathLike | None = None,
        *,
        field: str | None = None,
        every: int = 1,
    ) -> None:
        super().__init__(every)
        self.points, self.field = deepcopy(points), field
        self.path = None if path is None else _csv_path(path)
        self._rows: list[tuple[int, float, Floats]] = []

    @property
    def times(self) -> Floats:
        """(k,) Those that this callback has seen, the same on every rank."""
        return np.array([time for _, time, _ in self._rows])

    @property
    def values(self) -> Floats:
        """(k, n, m) The states at those times; or (k, n) for a scalar `field`."""
        return np.array([values for *_, values in self._rows])

    def __repr__(self) -> str:
        return f"<Probes: {len(self._rows)} times" + (f", to {self.path}>" if self.path else ">")

    def _record(self, solver: WholeSource) -> None:
        values = solver.evaluate(self.points, self.field)
        while self._rows and self._rows[-1][0] >= solver.steps:
            self._rows.pop()
        self._rows.append((solver.steps, solver.time, values))
        if self.path is not None:
            add_row(self.path, solver, self._entries(solver, values))

    def _entries(self, solver: Source, values: Floats) -> dict[str, float]:
        if self.field is None:
            columns = dict(zip(solver._law.components, values.T, strict=True))
        else:
            columns = scalar_columns({self.field: values})
        points = range(len(values))
        return {f"{name}_{i}": column[i] for i in points for name, column in columns.items()}


class WriteLoads(_Recorder):
    """A callback that writes what crosses some boundaries to a CSV file, a row for each step.

    The columns are `time`; for each boundary a gas's `wall_force_x` and so on, its `wall_moment`
    and each component's `wall_flux_density`; and `step`. A new solver starts the file anew; a
    restored one goes on with it.

    Args:
        path: The file.
        names: One boundary, or several.
        about: The point about which moments are taken. By default the origin.
        every: The number of steps between rows. The end of a run is always written.
    """

    def __init__(
        self,
        path: PathLike,
        names: str | int | Iterable[str | int],
        *,
        about: ArrayLike | None = None,
        every: int = 1,
    ) -> None:
        super().__init__(every)
        self.path, self.about = _csv_path(path), deepcopy(about)
        self.names = (
            [names] if isinstance(names, str) or not isinstance(names, Iterable) else [*names]
        )
        if isinstance(names, set | frozenset):  # each rank would go through it in its own order
            self.names.sort(key=str)
        if not self.names:
            raise InputError('WriteLoads needs the name of a boundary, such as "wall".')

    def __repr__(self) -> str:
        return f"<WriteLoads: {', '.join(map(str, self.names))}, to {self.path}>"

    def _record(self, solver: WholeSource) -> None:
        law, loads = solver._law, {}
        for name in self.names:
            surface = surface_of(solver, name)
            if gas_components(law):
                loads[f"{name}_force"] = surface.force()[None]
                if law.dimension > 1:
                    loads[f"{name}_moment"] = np.array([surface.moment(self.about)])
            for component, flux in zip(law.components, surface.flux(), strict=True):
                loads[f"{name}_flux_{component}"] = np.array([flux])
        add_row(self.path, solver, {key: row[0] for key, row in scalar_columns(loads).items()})


class WriteSurface(_Recorder):
    """A callback that keeps the present `Solver.surface` in a CSV file, a row for each point.

    The columns are `x`, `y`, `normal_x`, `normal_y`, `weight`, `flux_density` and so on. Each
    table replaces the one before, once it is complete.

    Args:
        path: The file.
        name: The boundary.
        every: The number of steps between tables. The end of a run is always written.
    """

    def __init__(self, path: PathLike, name: str | int, *, every: int = 1) -> None:
        super().__init__(every)
        self.path, self.name = _csv_path(path), name

    def __repr__(self) -> str:
        return f"<WriteSurface: {self.name}, to {self.path}>"

    def _record(self, solver: WholeSource) -> None:
        surface = surface_of(solver, self.name)
        on_root(solver.comm, lambda: write_table(self.path, surface.scalars()))


def _csv_path(path: PathLike) -> Path:
    return as_path(path, "a CSV file").absolute()
