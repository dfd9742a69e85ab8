"""Turns a solver's arguments into its discretisation and its first state."""

from typing import Any, NamedTuple

import basix
import numpy as np

from ._capturing.bounds import within_bounds
from ._common.arguments import choice, same_on_all_ranks, whole
from ._common.errors import InputError, together
from ._common.reductions import largest
from ._fronts.grid import Grid
from ._fronts.line.tracker import LineTracker
from ._fronts.plane.tracker import PlaneTracker
from ._fronts.tracker import Tracker
from ._mesh.cell_rules import CellRules, cell_rules
from ._mesh.domain import Domain
from ._mesh.plane.walls import Walls
from ._mesh.raw_mesh import MAX_MESH_DEGREE
from ._mesh.reference import ReferenceMesh
from ._mesh.table import CellTable
from ._operator.conditions import Conditions
from ._operator.discretisation import Discretisation, can_remesh
from ._operator.measure import Measure, WeightedMeasure
from ._operator.rate_form import RateForm
from ._operator.weak_form import WeakForm
from ._physics.traced import TracedLaw
from ._remesh.whole import with_wanted_sizes
from ._start.contacts import mark_contacts, without_diffused
from ._start.first_table import Start, first_table
from ._start.polygons import warn_of_polygons
from ._start.sides import with_sides
from ._start.soundness import check_problem
from ._time.implicit.sqp import Tolerances
from ._time.limits import LEAST_TIME_TOLERANCE, MOST_ITERATIONS, checked_tolerance
from ._time.method import Method, load_forms
from ._time.protocol import Stepping
from ._time.schemes import DIRK3, ExplicitScheme, Tableau
from ._time.state import State

# By dimension. A cell's block of the Jacobian grows as the degree to the power 2 d, and so does
# the time to compile it.
_HIGHEST_DEGREE = {1: 10, 2: 6, 3: 4}
# The highest default mesh degrees. A hexahedron of degree 4 has 1,728 modes in its volume, and as
# many mass matrices. Without fronts, only a wall that moves can bend a cell.
_ON_HEXAHEDRA, _WITHOUT_FRONTS = 3, 2


class Options(NamedTuple):
    """The keywords of `Solver` that are the same on all ranks."""

    degree: int
    mesh_degree: int | None
    scheme: Tableau | ExplicitScheme | None
    optimise: str
    adapt: bool
    track: bool
    tolerance: float
    mesh_tolerance: float | None
    max_cells: int | None
    residual_tolerance: float
    optimality_tolerance: float
    max_iterations: int


class Problem(NamedTuple):
    """What a run starts from. The `domain` has periodic sides joined and thin walls opened."""

    domain: Domain
    method: Method
    state: State


def set_up(
    domain: Any, law: Any, initial: Any, boundaries: Any, fronts: Any, options: Options
) -> Problem:
    """Check all that the user has passed, and build the first mesh and state. Collective."""
    if not isinstance(domain, Domain):
        raise InputError(
            f"The domain must come from interval, read_mesh or Domain, not be a "
            f"{type(domain).__name__}. For a DOLFINx mesh, pass Domain(mesh)."
        )
    comm = domain.comm
    with together(comm):
        options = _checked(options, domain)
        if not options.track and fronts is not None:
            raise InputError("track=False tracks nothing. Leave out either it or fronts=.")
        traced = TracedLaw(law, domain._table.dimension)
        if viscous := traced.viscous_flux is not None:
            _check_for_viscosity(options, traced.name)
    scheme = options.scheme
    numbers = np.asarray(scheme.matrix).tolist() if isinstance(scheme, Tableau) else scheme
    same_on_all_ranks(comm, **options._asdict() | {"scheme": numbers})
    assert options.mesh_degree is not None
    warn_of_polygons(domain, boundaries)
    domain = with_sides(domain._for_degree(options.mesh_degree), boundaries)

    kind = (domain._table.cell_type, options.degree, options.mesh_degree)
    rules = cell_rules(*kind, bool(traced.sloping))
    explicit, captures = isinstance(scheme, ExplicitScheme), options.adapt or not options.track
    edits_line = options.adapt and options.track and rules.dimension == 1
    edits_line &= not (explicit or viscous)  # its new cells have no width, and so no gradient
    fronts = fronts if options.track else ()
    start = Start(initial, fronts, captures and not edits_line, edits_line, options.adapt)
    mesh, table = first_table(
        domain, traced, rules, start, options.mesh_tolerance, options.max_cells
    )
    conditions = Conditions(boundaries, domain, mesh, rules, traced)
    setting = _discretisation(traced, conditions, mesh, rules, options, captures, edits_line)
    check_problem(setting, mesh, table)
    table = within_bounds(setting, mesh, table)
    # The other kind of step is compiled when it is first taken, which it may never be.
    stepping = _stepping(setting, options)
    if not viscous:  # whose forms take long, and which may never take a step in time
        load_forms(setting, explicit=explicit or stepping.free)

    if rules.dimension > 1:
        table = mark_contacts(setting, mesh, table)
    if viscous:
        table = without_diffused(setting, mesh, table)
    table = table.take(slice(mesh.owned))
    # A mesh that was fitted to the data still knows the sizes that its user gave it.
    if rules.cell_type == basix.CellType.triangle and "size" not in table.fields:
        table = with_wanted_sizes(table, comm)
    grid = Grid(setting, mesh.holding(table))
    method = Method(setting, stepping, _tracker(setting, stepping, domain._table))
    return Problem(domain, method, State(grid, grid.mesh.table))


def _stepping(setting: Discretisation, options: Options) -> Stepping:
    scheme = options.scheme
    can_choose = setting.captures and setting.rules.dimension > 1 and not setting.optimise_all
    can_choose &= setting.rate_form is not None
    return Stepping(
        scheme if isinstance(scheme, Tableau) else DIRK3,
        options.tolerance,
        Tolerances(
            options.residual_tolerance, options.optimality_tolerance, options.max_iterations
        ),
        free=scheme is None and can_choose,
    )


def _tracker(setting: Discretisation, stepping: Stepping, given: CellTable) -> Tracker:
    if not setting.adapt:
        return Tracker()
    if setting.edits_line:
        return LineTracker(setting, given)
    # A run that names its scheme keeps the jumps that it can track as one, as the paper does.
    return PlaneTracker(setting, given, splits_faint_waves=stepping.free)


def _checked(given: Options, domain: Domain) -> Options:
    dimension, mesh_degree = domain._table.dimension, given.mesh_degree
    degree = whole(given.degree, "degree", 0, _HIGHEST_DEGREE[dimension], f" in {dimension}D")
    if mesh_degree is None:
        mesh_degree = _default_mesh_degree(domain._table, degree, given.track)
    if not isinstance(given.scheme, Tableau | ExplicitScheme | None):
        raise InputError(
            f"scheme must be DIRK1, DIRK2, DIRK3, SSPRK3 or a Tableau, not {given.scheme!r}."
        )

    def tolerance(name: str) -> float:
        return checked_tolerance(getattr(given, name), name)

    return Options(
        degree,
        whole(mesh_degree, "mesh_degree", 1, MAX_MESH_DEGREE),
        given.scheme,
        choice(given.optimise, "optimise", ("front", "all")),
        choice(given.adapt, "adapt", (True, False)),
        choice(given.track, "track", (True, False)),
        checked_tolerance(given.tolerance, "tolerance", LEAST_TIME_TOLERANCE),
        None if given.mesh_tolerance is None else tolerance("mesh_tolerance"),
        None if given.max_cells is None else whole(given.max_cells, "max_cells", 1),
        tolerance("residual_tolerance"),
        tolerance("optimality_tolerance"),
        whole(given.max_iterations, "max_iterations", 1, MOST_ITERATIONS),
    )


def _check_for_viscosity(options: Options, name: str) -> None:
    if isinstance(options.scheme, ExplicitScheme):
        raise InputError(
            f"{name} has a viscous flux, which {options.scheme.name} cannot take: its steps would "
            "shrink with the square of the thinnest cell. Leave out scheme=, or pass a DIRK scheme."
        )
    if options.degree == 0:
        raise InputError(
            f"{name} has a viscous flux, but at degree 0 a cell has no gradient. Raise the degree."
        )


def _default_mesh_degree(table: CellTable, degree: int, tracks: bool) -> int:
    """A front that is less exact than the state would set the order."""
    if table.dimension == 1:
        return 1
    most = _ON_HEXAHEDRA if table.cell_type == basix.CellType.hexahedron else MAX_MESH_DEGREE
    return max(min(degree, most if tracks else _WITHOUT_FRONTS), table.mesh_degree)


def _discretisation(
    law: TracedLaw,
    conditions: Conditions,
    mesh: ReferenceMesh,
    rules: CellRules,
    options: Options,
    captures: bool,
    edits_line: bool,
) -> Discretisation:
    scheme, periodic = options.scheme, mesh.table.periodic is not None
    explicit, optimise_all = isinstance(scheme, ExplicitScheme), options.optimise == "all"
    measure = Measure(rules) if law.weight is None else WeightedMeasure(rules, law, mesh.table)
    parts = (law, conditions, measure.rules, periodic)
    weak_form = None if explicit else WeakForm(*parts)
    rate_form = RateForm(*parts) if (explicit or captures) and law.viscous_flux is None else None
    is_solid = rules.cell_type == basix.CellType.tetrahedron
    is_solid &= not largest(mesh.comm, mesh.on_periodic.any())[0]
    return Discretisation(
        mesh.comm,
        law,
        conditions,
        Walls(mesh, rules, conditions.on_facets(mesh), mesh.table.nodes)
        if rules.dimension == 2
        else None,
        rules,
        measure,
        weak_form,
        rate_form,
        captures=captures,
        edits_line=edits_line,
        remeshes=options.adapt and (can_remesh(rules) or is_solid),
        tracks=options.track,
        optimise_all=optimise_all,
        adapt=options.adapt,
        mesh_tolerance=options.mesh_tolerance,
        max_cells=options.max_cells,
    )
