"""Problems that take a moment to run. They share their compiled forms."""

import numpy as np
import ufl
from dolfinx import mesh
from mpi4py import MPI

import hoist_fenicsx as hoist

COMM = MPI.COMM_WORLD
OPEN = hoist.Outflow()


def line(cells=10, **options):
    return hoist.interval(np.linspace(-1, 1, cells + 1), **options)


def jump(left, right, at=0.0):
    return lambda x: ufl.conditional(x[0] < at, left, right)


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


def ramp_solver(dimension, comm=COMM, **options):
    if dimension == 1:
        return burgers(ramp, domain=line(comm=comm), **options)
    domain = hoist.Domain(rectangle(comm=comm))
    return hoist.Solver(domain, hoist.Burgers((1, 0)), ramp, boundaries=OPEN, **options)


def samples(solver):
    """The state at some points, the totals and the fronts, as one array."""
    points = np.random.default_rng(1).uniform([-1, 0], [1, 1], (50, 2))
    fronts = solver.front_points()
    states = solver.evaluate(points[:, : fronts.shape[1]])
    return np.r_[states.ravel(), solver.totals(), np.sort(fronts, axis=0).ravel()]
