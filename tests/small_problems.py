"""Problems that take a moment to run. They share their compiled forms."""

import numpy as np
import ufl
from dolfinx import mesh
from mpi4py import MPI

import hoist_fenicsx as hoist
from hoist_fenicsx._operator.compiler import load_all

COMM = MPI.COMM_WORLD
IS_LAST = COMM.rank == COMM.size - 1
OPEN = hoist.Outflow()


def line(cells=10, **options):
    return hoist.interval(np.linspace(-1, 1, cells + 1), **options)


def jump(left, right, at=0.0):
    return lambda x: ufl.conditional(x[0] < at, left, right)


def step_at(place, left=1, right=0):
    """The same as `jump`, as a reference solution."""
    return lambda x: np.where(x[:, 0] < place, left, right)


def law_with(flux, components=("u",), **methods):
    """A user's law, named Mine, from functions that take no `self`."""
    members = {name: staticmethod(f) for name, f in {"flux": flux, **methods}.items()}
    return type("Mine", (hoist.ConservationLaw,), {"components": components, **members})()


def burgers(initial=jump(1, 0), law=None, domain=None, **options):
    """By default a shock at x = t / 2."""
    options = {"boundaries": OPEN, "degree": 4, **options}
    return hoist.Solver(domain or line(), law or hoist.Burgers(), initial, **options)


def ramp(x):
    """Burgers' shock then lies at `sqrt(1 + s t) - 1`, with s = 1 in 1D."""
    slope = 1 if len(x) == 1 else 1 - x[1] ** 2 / 2
    return ufl.conditional(x[0] < 0, slope * (x[0] + 1), 0)


def rectangle(nx=4, ny=2, comm=COMM, **options):
    return mesh.create_rectangle(comm, [[-1, 0], [1, 1]], [nx, ny], **options)


def with_one_side_apart(box, is_on_side):
    """A domain whose boundary is named "2" on that side, and "1" elsewhere."""
    facets = np.sort(mesh.locate_entities_boundary(box, 1, lambda x: np.isfinite(x[0])))
    apart = np.isin(facets, mesh.locate_entities_boundary(box, 1, is_on_side))
    return hoist.Domain(box, facet_tags=mesh.meshtags(box, 1, facets, 1 + apart.astype(np.int32)))


def plane(initial, cells=(16, 8), cell_type="triangle", law=None, comm=COMM, **options):
    """By default Burgers' equation along x, on [-1, 1] x [0, 1] with open sides."""
    domain = hoist.Domain(rectangle(*cells, comm, cell_type=mesh.CellType[cell_type]))
    options = {"boundaries": OPEN, **options}
    return hoist.Solver(domain, law or hoist.Burgers((1, 0)), initial, **options)


def ramp_solver(dimension, comm=COMM, **options):
    if dimension == 1:
        return burgers(ramp, domain=line(comm=comm), **options)
    return plane(ramp, (4, 2), comm=comm, **options)


def load_implicit_forms(solver):
    """All those of an inviscid law in 1D, also the ones that would wait for a front."""
    form = solver._setting.weak_form
    for terms in (form.inside, *form.boundaries):
        load_all(solver.comm, list(vars(terms).values()))


def kinds(solver):
    return {event.kind for event in solver.events}


def front_error(solver, place, height=1):
    """In 2D, the largest distance along x of a front's node from `place`, or from `place(y)`.

    It is infinite unless the fronts cross the domain's height just once, so that a missing or
    torn front meets no bound.
    """
    covered = sum(np.ptp(front.points[:, 1]) for front in solver.front_curves())
    if abs(covered - height) > 1e-6:
        return np.inf
    x, y = solver.front_points().T
    return np.abs(x - (place(y) if callable(place) else place)).max()


def samples(solver):
    """The state at some points, the totals and the fronts, as one array."""
    points = np.random.default_rng(1).uniform([-1, 0], [1, 1], (50, 2))
    fronts = solver.front_points()
    states = solver.evaluate(points[:, : fronts.shape[1]])
    return np.r_[states.ravel(), solver.totals(), np.sort(fronts, axis=0).ravel()]
