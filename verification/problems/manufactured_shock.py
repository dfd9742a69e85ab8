"""A manufactured solution of the viscous Burgers equation, in a unit box of curved cells.

A shock that no cell resolves runs into u = 0. It bends as it goes, and moves the mesh. The slope
behind it is the one that meets the jump condition for the whole flux.
"""

from typing import Any

import numpy as np
import ufl

import hoist_fenicsx as hoist
from verification.reference.errors import l1_error

from .viscous import ViscousBurgers, curved_box

T_END = 0.2
_VISCOSITY = 2e-3


def _speed(x: Any, functions: Any) -> tuple[Any, Any]:
    """The shock's along x, and the square of its gradient."""
    angles, size = [np.pi * x[k] for k in range(1, len(x))], 0.1 / (len(x) - 1)
    squares = sum((np.pi * size * functions.sin(angle)) ** 2 for angle in angles)
    return 0.5 + size * sum(map(functions.cos, angles)), squares


def _behind(x: Any, t: Any, functions: Any = ufl) -> Any:
    speed, squares = _speed(x, functions)
    value, distance = 2 * speed + _VISCOSITY, x[0] - 0.5 - t * speed
    slope = (value / 2 + 2 * t * squares) / (1 + t * t * squares)
    return value + slope * functions.sin(3 * distance) / 3


class _Driven(ViscousBurgers):
    def source(self, u: Any, x: Any, t: Any) -> Any:
        x, t = ufl.variable(x), ufl.variable(t)
        exact = _behind(x, t)
        slope = ufl.diff(exact, x)
        rest = ufl.diff(exact, t) + exact * slope[0] - _VISCOSITY * ufl.tr(ufl.diff(slope, x))
        return ufl.conditional(u[0] > 0.3, rest, 0)  # the state tells the side


def build(n: int, cell_type: str = "triangle", **options: Any) -> hoist.Solver:
    domain, mirror = curved_box(n, cell_type), hoist.Outflow()
    return hoist.Solver(
        domain,
        _Driven(_VISCOSITY, (1, 0, 0)[: domain.mesh.topology.dim]),
        lambda x: ufl.conditional(x[0] < 0.5, _behind(x, 0), 0),
        boundaries={"left": hoist.Prescribed(_behind), "floor": mirror, "open": mirror},
        **options,
    )


def errors(solver: hoist.Solver) -> dict[str, float]:
    def ahead(x: Any) -> Any:
        return x[0] - 0.5 - solver.time * _speed(x, np)[0]

    front = solver.front_points().T
    return {
        "Front": np.abs(ahead(front)).max() if front.size else np.inf,
        "L1": l1_error(solver, lambda x: (ahead(x.T) < 0) * _behind(x.T, solver.time, np)),
    }
