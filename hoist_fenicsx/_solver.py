"""The solver as users see it."""

import logging
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ._capturing.reconstruction import reconstructed
from ._common.arguments import points_in, real, same_on_all_ranks, whole
from ._common.arrays import Floats
from ._common.errors import InputError, meet, place, together
from ._common.messages import bulk
from ._common.reporting import reporting, reporting_residual
from ._fronts.tracker import Event
from ._io import checkpoint as _checkpoint
from ._io.files import PathLike
from ._io.front_curves import FrontCurve, front_curves
from ._io.norms import error_norms
from ._io.sampling import Fields
from ._io.surfaces.surface import surface_of
from ._io.surfaces.wall_cells import thick_wall_cells
from ._mesh.domain import Domain
from ._mesh.physical import TAG_OFFSET, PhysicalMesh, node_places
from ._mesh.table import CellTable, Front, wrap
from ._operator.discretisation import Discretisation
from ._physics.base import ConservationLaw
from ._physics.boundaries import Boundary
from ._physics.traced import TracedLaw
from ._remesh.triangles.estimate import most_cells
from ._setup import Options, set_up
from ._start.initial_state import InitialState
from ._time.captured import CapturedWatch
from ._time.controller import Advance, Controller
from ._time.limits import SAME_TIME, check_span, checked_tolerance
from ._time.protocol import StageRecord
from ._time.schemes import ExplicitScheme, Tableau
from ._time.state import State
from ._time.steady.settling import settle

log = logging.getLogger("hoist_fenicsx")

_AT_CAP = (
    "At t = %.6g, the mesh has reached max_cells and cannot meet mesh_tolerance near %s. The run "
    "goes on, less accurately. Raise max_cells, mesh_tolerance or the degree."
)
_CAPTURED = "At t = %.6g, %s. The run goes on, at first order there."
_GIVES_WAY = "At t = %.6g, %s gives way to explicit steps for as long as a shock is captured."


class Solver:
    """Advances a conservation law on a mesh whose facets follow its discontinuities.

    Building a solver and all its methods are collective.

    Args:
        domain: From `interval`, `read_mesh` or `Domain`. It is left unchanged.
        law: The physics.
        initial: A state, a UFL or NumPy function of the position that returns one, a pair
            (points, states), a DOLFINx `Function` on any mesh, or a dict of those by region.
        boundaries: One condition for the whole boundary, or a dict of them by name.
        fronts: Names of the facet groups to track. By default, every interior facet across which
            the initial state jumps.
        degree: The polynomial degree p of the state.
        mesh_degree: The degree q of the cells' shape. By default 1 in 1D; otherwise `degree`, or
            the mesh's own if that is higher. It stops at 4, at 3 on hexahedra, and at 2 with
            `track=False`. After `restore`, the default is the checkpoint's.
        scheme: The Runge-Kutta scheme. By default DIRK3 in 1D and with a given `dt`; otherwise
            whichever of DIRK3 and SSPRK3 needs less work.
        optimise: Whether the objective places the nodes of the fronts, or all nodes.
        adapt: Whether cells and fronts may be added and removed between steps, and what is not
            tracked is captured.
        track: If false, every discontinuity is captured, and no node moves.
        tolerance: The relative error in time that a step may make when the solver chooses it.
        mesh_tolerance: The relative error in space at which an adapting 1D mesh splits a cell.
            By default 2e-7 from degree 4 on, and six times more for each degree less.
            For triangles, the relative L1 error to refine and coarsen for; by default the first
            mesh sets the sizes, and cells shrink for a while at captured jumps.
        max_cells: The number of cells at which refinement stops.
        residual_tolerance: The SQP's stopping test on the DG residual.
        optimality_tolerance: Its stopping test on the gradient of the objective.
        max_iterations: The SQP steps after which a stage has failed.

    Attributes:
        history: A record of each accepted stage.
        events: What has happened to the fronts and the mesh, in order.
        residuals: The relative residual after each step of `run_to_steady`.

    Raises:
        InputError: An argument cannot be used. The message says why.
    """

    def __init__(
        self,
        domain: Domain,
        law: ConservationLaw,
        initial: Any,
        *,
        boundaries: Boundary | Mapping[Any, Boundary] | None = None,
        fronts: Iterable[str] | str | None = None,
        degree: int = 2,
        mesh_degree: int | None = None,
        scheme: Tableau | ExplicitScheme | None = None,
        optimise: Literal["front", "all"] = "front",
        adapt: bool = True,
        track: bool = True,
        tolerance: float = 3e-5,
        mesh_tolerance: float | None = None,
        max_cells: int | None = None,
        residual_tolerance: float = 1e-8,
        optimality_tolerance: float = 1e-5,
        max_iterations: int = 40,
    ) -> None:
        options = Options(
            degree,
            mesh_degree,
            scheme,
            optimise,
            adapt,
            track,
            tolerance,
            mesh_tolerance,
            max_cells,
            residual_tolerance,
            optimality_tolerance,
            max_iterations,
        )
        self._set_up = partial(set_up, domain, law, initial, boundaries, fronts)
        self._options = options
        self._domain, self._method, self._state = self._set_up(options)
        self.history: list[StageRecord] = []
        self.events: list[Event] = []
        self.residuals: list[float] = []
        self._physical: PhysicalMesh | None = None
        self._reconstructed: CellTable | None = None
        self._replace_view()
        self._watch = CapturedWatch(self._setting)
        self._restored = self._finished = self._gave_way = False
        self._warned: set[str] = set()

    def __repr__(self) -> str:
        cells = f"{self.cell_count:,} {self._setting.rules.cell_type.name} cells"
        return f"<Solver: {self._law.name}, {cells} of degree {self.degree}, t = {self.time:.6g}>"

    @property
    def _setting(self) -> Discretisation:
        return self._method.setting

    @property
    def _law(self) -> TracedLaw:
        return self._setting.law

    @property
    def time(self) -> float:
        """The time of the present state."""
        return self._state.time

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return self._state.steps

    @property
    def comm(self) -> MPI.Comm:
        """The ranks that share the problem."""
        return self._setting.comm

    @property
    def degree(self) -> int:
        """The polynomial degree of the state."""
        return self._setting.rules.degree

    @property
    def cell_count(self) -> int:
        """The number of cells on all ranks."""
        return int(self._state.grid.mesh.cell_map.size_global)

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The moving mesh. Steps update it in place; a change of topology replaces it."""
        return self._view().mesh

    @property
    def solution(self) -> dolfinx.fem.Function:
        """The conserved quantities on `mesh`, as a discontinuous vector function."""
        return self._view().solution

    @property
    def facet_tags(self) -> dolfinx.mesh.MeshTags:
        """Marks on the named facets of `mesh`, for measures. They are replaced when it is."""
        return self._view().facet_tags

    @property
    def names(self) -> dict[str, tuple[int, ...]]:
        """Each facet group's `(dimension, tag)`, with more tags if it overlaps another."""
        return {
            name: (dimension, *(label + TAG_OFFSET for label in sorted(group.labels)))
            for (dimension, name), group in self._domain._groups.items()
            if dimension == self._law.dimension - 1
        }

    def run(
        self,
        t_end: float,
        dt: float | None = None,
        *,
        callbacks: Iterable[Callable[["Solver"], object]] = (),
    ) -> None:
        """Advance to exactly `t_end`. A step that fails is retried smaller.

        Args:
            dt: The step. By default the solver chooses its steps to meet `tolerance`.
            callbacks: Functions of the solver, called at the start and after each step.

        Raises:
            InputError: The run would be beyond the limits on times and steps.
            StepError: No step is small enough. The solver keeps its last good state.
        """
        with together(self.comm):
            t_end = real(t_end, "t_end")
            dt = None if dt is None else real(dt, "dt", positive=True)
            if t_end < self.time - SAME_TIME * abs(self.time):
                raise InputError(f"t_end = {t_end:g} is in the past: the time is {self.time:g}.")
            functions = _functions(callbacks)
        same_on_all_ranks(
            self.comm, t_end=t_end, dt=dt, **{"The number of callbacks": len(functions)}
        )
        if abs(t_end - self.time) <= SAME_TIME * abs(t_end):
            self._state = replace(self._state, time=t_end)
        elif t_end > self.time:
            check_span(self._setting, self._state, t_end, dt)

        self._call(functions, t_end)
        with reporting(self.comm, self.time, t_end) as report:
            for advance in Controller(self._method, self._state, t_end, dt).steps():
                self._accept(advance)
                report(self.time, self.cell_count)
                self._call(functions, t_end)
        self._check_wall_cells()

    def run_to_steady(
        self,
        tolerance: float = 1e-6,
        *,
        max_steps: int | None = None,
        callbacks: Iterable[Callable[["Solver"], object]] = (),
    ) -> None:
        """Find the steady flow and its shocks, with steps that are not accurate in time.

        Args:
            tolerance: How much the state and the fronts may still change, relatively, while the
                fastest wave crosses the domain.
            max_steps: The most steps of this call. Another call goes on from there.
            callbacks: As for `run`.

        Raises:
            StepError: The flow does not settle. The solver keeps its best state.
        """
        with together(self.comm):
            tolerance = checked_tolerance(tolerance, "tolerance")
            max_steps = None if max_steps is None else whole(max_steps, "max_steps", 1)
            functions = _functions(callbacks)
        counts = {"max_steps": max_steps, "The number of callbacks": len(functions)}
        same_on_all_ranks(self.comm, tolerance=tolerance, **counts)

        def evaluate(state: State, points: Floats) -> Floats:
            self._move_to(state)
            return self._view().evaluate(points)

        self._call(functions, np.inf)
        most = most_cells(self._setting, self.comm.allreduce(len(self._domain._table)))
        steps = settle(self._method, self._state, evaluate, tolerance, max_steps, most)
        with reporting_residual(self.comm) as report:
            for (advance, residual, settled), by_newton in steps:
                captured = self._watch.warning(self._state, advance) if not by_newton else None
                self._move_to(advance.state)
                self._record(advance, self._watch.at_rest(advance.state) if settled else captured)
                self.residuals.append(residual)
                report(residual, self.cell_count)
                self._call(functions, self.time if settled else np.inf)
        self._check_wall_cells()

    def step(self, dt: float) -> None:
        """Advance by exactly `dt`.

        Raises:
            StepError: The step failed. The solver is as it was before the call.
        """
        with together(self.comm):
            dt = real(dt, "dt", positive=True)
            if self.time + dt == self.time:
                raise InputError(f"dt = {dt:g} is too small to change the time {self.time:g}.")
            self._check_constants()
        same_on_all_ranks(self.comm, dt=dt)
        check_span(self._setting, self._state, self.time + dt, None)
        controller = Controller(self._method, self._state, self.time + dt, dt, exact=True)
        # All pieces count, or none. They wait without their own states, which hold whole meshes.
        watch, state, pieces = copy(self._watch), self._state, []
        for advance in controller.steps():
            pieces.append((advance._replace(state=self._state), watch.warning(state, advance)))
            state = advance.state
        self._watch = watch
        self._move_to(state)
        for advance, captured in pieces:
            self._record(advance, captured)

    def evaluate(self, points: ArrayLike, field: str | None = None) -> Floats:
        """The states (n, m) at physical points (n, d), or (n,) in 1D; NaN outside the domain.

        Args:
            field: One component or output instead: (n,), or (n, k) for a vector.
        """
        fields = Fields(self._law, self.degree)
        with together(self.comm):
            field = None if field is None else fields.checked(field)
            array = points_in(points, self._setting.rules.dimension)
        first = bulk(self.comm).bcast(array)
        with together(self.comm):
            if not np.array_equal(array, first, equal_nan=True):
                raise InputError("evaluate is collective: every rank must pass the same points.")
        states = self._view().evaluate(array)
        return states if field is None else fields.named(field, states)

    def surface(self, name: str | int) -> dict[str, Floats]:
        """Arrays with a row for each quadrature point of a boundary; in 2D, in order along it.

        They are `points`, `normals` out of the domain, `weights`, the scheme's `flux` out of it,
        and each component and output. A gas adds `pressure`, `shear` and `heat_flux`.
        """
        return surface_of(self, name).columns

    def flux_through(self, name: str | int) -> Floats:
        """What leaves through a boundary in unit time, with the law's weight: (m,)."""
        return surface_of(self, name).flux()

    def force(self, name: str | int) -> Floats:
        """What a gas exerts on a boundary, (d,). About an axis it is for one radian."""
        return surface_of(self, name).force()

    def moment(self, name: str | int, about: ArrayLike | None = None) -> Floats | float:
        """That of `force` about a point, by default the origin: anticlockwise in 2D, (3,) in 3D."""
        return surface_of(self, name).moment(about)

    def error(self, exact: Any, norm: float = 1) -> Floats:
        """The norm of each component's error, with the law's weight: (m,).

        Args:
            exact: A function of the position, or anything else that `initial` may be.
            norm: 1, 2 or `numpy.inf`.
        """
        meet(self.comm)
        return error_norms(self, InitialState(exact, self._domain, self._law, "exact state"), norm)

    def front_points(self) -> Floats:
        """The nodes on tracked discontinuities, (k, d), sorted. The edges of fans are left out."""
        meet(self.comm)
        mesh, table = self._state.grid.mesh, self._state.table
        fronts = self._state.grid.fronts
        on_front = mesh.any_at_nodes(fronts.nodes[fronts.kinds != Front.FAN_EDGE])
        own = node_places(mesh, table.nodes)[: mesh.owned_nodes][on_front[: mesh.owned_nodes]]
        points = wrap(table, np.concatenate(self.comm.allgather(own)))
        return points[np.lexsort(points.T[::-1])]

    def front_curves(self) -> list[FrontCurve]:
        """In 2D, each tracked front with its kind, its points in order and its speeds."""
        meet(self.comm)
        if self._setting.rules.dimension != 2:
            raise InputError("front_curves is for two dimensions. Use front_points.")
        return front_curves(self._setting, self._state)

    def totals(self) -> Floats:
        """The integral of each conserved quantity over the domain, with the law's weight: (m,)."""
        meet(self.comm)
        state = self._state
        return self._setting.measure.totals(self.comm, state.table, state.grid.mesh.owned)

    def save(self, path: PathLike) -> None:
        """Write a checkpoint, which replaces any file at `path` only once it is complete."""
        meet(self.comm)
        run = _checkpoint.Run(self._state, self.history, self.events, self.residuals)
        _checkpoint.save(path, self._setting, self._domain, run)

    def restore(self, path: PathLike) -> None:
        """Go on from a checkpoint of the same problem, written on any number of ranks."""
        method = self._method

        def with_mesh_degree(degree: int) -> Discretisation:
            nonlocal method
            method = self._set_up(self._options._replace(mesh_degree=degree)).method
            return method.setting

        is_open = self._options.mesh_degree is None
        self._state, self.history, self.events, self.residuals = _checkpoint.restore(
            path, self._setting, self._domain, with_mesh_degree if is_open else None
        )
        self._method, self._restored = method, True
        self._replace_view()

    def _accept(self, advance: Advance) -> None:
        captured = self._watch.warning(self._state, advance)
        self._move_to(advance.state)
        self._record(advance, captured)

    def _move_to(self, state: State) -> None:
        new_grid, self._state = state.grid is not self._state.grid, state
        self._reconstructed = None
        if new_grid:
            self._replace_view()
        elif self._physical is not None:
            self._physical.update(self._shown())

    def _record(self, advance: Advance, captured: str | None) -> None:
        """Keep and log what happened in a step. Its state is not read."""
        time = advance.records[-1].time
        self.history += advance.records
        self.events += advance.events
        for event in advance.events:
            if event.kind == "cap" and self.comm.rank == 0:
                log.warning(_AT_CAP, event.time, place(event.place))
        if advance.gave_way and not self._gave_way:
            self._gave_way = True
            if self.comm.rank == 0:
                log.warning(_GIVES_WAY, time, self._method.stepping.scheme.name)
        if captured is not None and self.comm.rank == 0:
            log.warning(_CAPTURED, time, captured)
        # Each kind is logged once. Its first words tell it, before any figure.
        if advance.warning is not None and advance.warning[:20] not in self._warned:
            self._warned.add(advance.warning[:20])
            if self.comm.rank == 0:
                message = "At t = %.6g, %s. The run goes on, at a lower order there."
                log.warning(message, time, advance.warning)

    def _check_wall_cells(self) -> None:
        """Warn once if a no-slip wall's cells are too thick for the layer that steps have made."""
        if not self.steps or "wall cells" in self._warned:
            return
        if (warning := thick_wall_cells(self._setting, self._state)) is not None:
            self._warned.add("wall cells")
            if self.comm.rank == 0:
                log.warning("At t = %.6g, %s.", self.time, warning)

    def _call(self, callbacks: list[Callable[["Solver"], object]], t_end: float) -> None:
        state, self._finished = self._state, self.time >= t_end
        try:
            for callback in callbacks:
                with together(self.comm):
                    callback(self)
        finally:
            self._finished = False
        with together(self.comm):
            self._check_constants()
        if self._state is not state:
            raise InputError("A callback must not step or restore the solver that is running.")

    def _check_constants(self) -> None:
        programs = [*self._law.programs, *self._setting.conditions.data]
        if any(program is not None and program.outdated for program in programs):
            raise InputError(
                "A Constant in the law or in Prescribed has changed, but the solver reads it only "
                "when it is built. For data that vary in time, use the argument t of "
                "Prescribed(lambda x, t: ...) or of source(u, x, t)."
            )

    def _replace_view(self) -> None:
        self._physical = self._reconstructed = None
        if self.comm.size > 1:  # building it is collective, and one rank alone may ask for it
            self._view()

    def _view(self) -> PhysicalMesh:
        if self._physical is None:
            self._physical = PhysicalMesh(
                self._state.grid.mesh, self._setting.rules, self._shown(), self._domain._moved
            )
        return self._physical

    def _shown(self) -> CellTable:
        if self._reconstructed is None:
            state = self._state
            self._reconstructed = reconstructed(self._setting, state.grid.mesh, state.table)
        return self._reconstructed

    def _snapshot(self) -> CellTable:
        """This rank's own cells."""
        return self._shown().take(slice(self._state.grid.mesh.owned))


def _functions(callbacks: Any) -> list[Callable[[Solver], object]]:
    functions = list(callbacks) if isinstance(callbacks, Iterable) else [callbacks]
    if not all(map(callable, functions)):
        raise InputError("callbacks must be a list of functions that take the solver.")
    return functions
