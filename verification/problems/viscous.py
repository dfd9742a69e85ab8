"""Viscous problems with exact solutions. Other keywords than a set-up's own go to the solver."""

from typing import Any

import basix.ufl
import numpy as np
import ufl
from mpi4py import MPI

import hoist_fenicsx as hoist
from verification.reference.viscous import BeckerShock, Couette, burgers_wave

from .setups import geo

# isort: split
from dolfinx import fem, mesh  # needs MPI to be loaded

WAVE = {"left": 1.0, "right": 0.0, "viscosity": 0.05}
BECKER = BeckerShock(mach=2, reynolds=10, speed=-0.25)
COUETTE_REYNOLDS = 10.0


class ViscousBurgers(hoist.Burgers):
    def __init__(self, viscosity: float, *direction: Any) -> None:
        super().__init__(*direction)
        self.viscosity = viscosity

    def viscous_flux(self, u: Any, grad_u: Any, x: Any) -> Any:
        return self.viscosity * grad_u


def travelling_wave(cells: int, **options: Any) -> hoist.Solver:
    """Burgers' wave in [-1, 1]."""
    speed, half = (WAVE["left"] + WAVE["right"]) / 2, (WAVE["left"] - WAVE["right"]) / 2

    def beyond(x: Any, t: Any) -> Any:
        return speed - half * ufl.tanh(half * (x[0] - speed * t) / (2 * WAVE["viscosity"]))

    return hoist.Solver(
        hoist.interval(np.linspace(-1, 1, cells + 1)),
        ViscousBurgers(WAVE["viscosity"]),
        lambda x: burgers_wave(x[0], 0, **WAVE),
        boundaries=hoist.Prescribed(beyond),
        **options,
    )


def thin_shock(viscosity: float, **options: Any) -> hoist.Solver:
    """Burgers' ramp u = (x + 1) / (1 + t) runs into u = 0, with a shock that no cell resolves."""
    return hoist.Solver(
        hoist.interval(np.linspace(-1, 1, 9)),
        ViscousBurgers(viscosity),
        lambda x: ufl.conditional(x[0] < 0, x[0] + 1, 0),
        boundaries=hoist.Prescribed(0),
        **options,
    )


def thin_shock_place(viscosity: float, t: float) -> float:
    """With the whole flux, z = x + 1 moves at `z / (2 + 2 t) - viscosity / z`."""
    return float(np.sqrt((1 + t) * (1 - 2 * viscosity * np.log1p(t))) - 1)


def becker_state(x: Any, t: float = 0) -> Any:
    return hoist.Euler().state(*BECKER.state(x[0], t)[:3])


def becker(cells: int, **options: Any) -> hoist.Solver:
    """A Mach 2 shock in [-4, 4], whose ends are those of the profile to 1e-6."""
    gas = hoist.NavierStokes(viscosity=1 / BECKER.reynolds, prandtl=BECKER.prandtl)
    left, right = (gas.state(*map(float, BECKER.state(x)[:3])) for x in (-100, 100))
    return hoist.Solver(
        hoist.interval(np.linspace(-4, 4, cells + 1)),
        gas,
        becker_state,
        boundaries={"left": hoist.Prescribed(left), "right": hoist.Prescribed(right)},
        **options,
    )


def couette(flow: Couette, rows: int, **options: Any) -> hoist.Solver:
    """Uniform gas at rest with the flow's mass, in a periodic channel whose top starts to slide."""
    constant = 1 / (flow.gamma * flow.mach**2)
    gas = hoist.NavierStokes(
        viscosity=lambda heat: heat**flow.exponent / COUETTE_REYNOLDS, gas_constant=constant
    )
    heights, weights = np.polynomial.legendre.leggauss(40)
    density = float(flow.state((heights + 1) / 2).density @ weights / 2)
    return hoist.Solver(
        geo("couette", rows=rows),
        gas,
        gas.state(density, (0, 0), density * constant),
        boundaries={
            "bottom": gas.no_slip(flow.wall_temperature),
            "top": gas.no_slip(1, velocity=(1, 0)),
        },
        **options,
    )


def curved_box(n: int, cell_type: str) -> hoist.Domain:
    """A unit box with the sides "left", "floor" and "open". They are flat, and so is x = 1/2."""
    kind, comm = mesh.CellType[cell_type], MPI.COMM_WORLD
    d = mesh.cell_dim(kind)
    create: Any = mesh.create_rectangle if d == 2 else mesh.create_box
    space = fem.functionspace(create(MPI.COMM_SELF, [[0] * d, [1] * d], [n] * d, kind), ("P", 2))
    points, cells = space.tabulate_dof_coordinates()[:, :d], space.dofmap.list.astype(np.int64)
    points = points + 0.04 * np.sin(np.pi * points * [2, 1, 1][:d]).prod(axis=1, keepdims=True)
    element = ufl.Mesh(basix.ufl.element("P", cell_type, 2, shape=(d,)))
    rows = slice(0 if comm.rank else None)
    box = mesh.create_mesh(comm, cells[rows], element, points[rows])
    facets = np.sort(mesh.locate_entities_boundary(box, d - 1, lambda x: np.isfinite(x[0])))
    on_side = mesh.compute_midpoints(box, d - 1, facets)[:, :2] < 1e-9
    tags = mesh.meshtags(box, d - 1, facets, (1 + on_side @ [1, 2]).astype(np.int32))
    names = {name: (d - 1, tag) for tag, name in enumerate(("open", "left", "floor"), 1)}
    return hoist.Domain(box, facet_tags=tags, names=names)
