"""A manufactured solution of the Navier-Stokes equations, in a unit box of curved cells.

The side x = 0 is a piston that moves the mesh, and the flow is its own mirror image there. The
source comes from the equations as they are written out here. Round an axis it is that of the same
flow in 3D, so it knows nothing of hoop stresses.
"""

from typing import Any

import numpy as np
import ufl

import hoist_fenicsx as hoist

from .viscous import curved_box

T_END = 0.2
_GAMMA, _PRANDTL, _SPEED = 1.4, 0.72, 0.5


def _viscosity(temperature: Any) -> Any:
    return 0.05 * temperature**0.75


def flow(x: Any, t: Any, axisymmetric: bool, functions: Any = ufl) -> tuple[Any, list[Any], Any]:
    """The density, the velocity and the temperature, which is pressure over density."""
    sin, cos = functions.sin, functions.cos
    ahead, across = x[0] - _SPEED * t, [x[k] for k in range(1, len(x))]
    if axisymmetric:
        phase = t + sum(y * y for y in across)
        sideways = [0.3 * y * cos(2 * ahead) * cos(phase) for y in across]
    else:
        phase = t + sum(y * (2 - k) for k, y in enumerate(across))
        sideways = [0.3 * cos(2 * ahead) * cos(phase + k) for k in range(len(across))]
    velocity = [_SPEED + 0.3 * sin(2 * ahead) * sin(phase + 1), *sideways]
    return 1 + 0.2 * cos(2 * ahead) * sin(phase), velocity, 1 + 0.2 * cos(ahead) * cos(phase)


def _imbalance(place: list[Any], time: Any, axisymmetric: bool) -> list[Any]:
    """What the `flow` leaves of the equations for mass, momentum and energy."""
    x, t, identity = (
        ufl.variable(ufl.as_vector(place)),
        ufl.variable(time),
        ufl.Identity(len(place)),
    )
    density, parts, temperature = flow(x, t, axisymmetric)
    v, pressure, mu = ufl.as_vector(parts), density * temperature, _viscosity(temperature)
    energy, strain = pressure / (_GAMMA - 1) + density * ufl.dot(v, v) / 2, ufl.sym(ufl.diff(v, x))
    stress = 2 * mu * (strain - ufl.tr(strain) * identity / 3) - pressure * identity
    conduction = mu * _GAMMA / ((_GAMMA - 1) * _PRANDTL) * ufl.diff(temperature, x)
    balances = [
        (density, density * v),
        *((density * v[i], density * v[i] * v - stress[i, :]) for i in range(len(place))),
        (energy, energy * v - stress * v - conduction),
    ]
    return [ufl.diff(amount, t) + ufl.tr(ufl.diff(flux, x)) for amount, flux in balances]


class _Driven(hoist.NavierStokes):
    def source(self, u: Any, x: Any, t: Any) -> Any:
        if not self.axisymmetric:
            return _imbalance(list(x), t, False)
        mass, axial, radial, _, energy = _imbalance([*x, 0], t, True)
        return super().source(u, x, t) + ufl.as_vector([mass, axial, radial, energy])


def build(
    n: int, cell_type: str = "triangle", axisymmetric: bool = False, **options: Any
) -> hoist.Solver:
    gas = _Driven(
        _GAMMA, viscosity=_viscosity, gas_constant=1, prandtl=_PRANDTL, axisymmetric=axisymmetric
    )

    def exact(x: Any, t: Any = 0) -> Any:
        density, velocity, temperature = flow(x, t, axisymmetric)
        return gas.state(density, velocity, density * temperature)

    domain, given = curved_box(n, cell_type), hoist.Prescribed(exact)
    piston = hoist.Wall(velocity=[_SPEED, 0, 0][: domain.mesh.topology.dim])
    sides = {"open": given, "left": piston, "floor": hoist.Wall() if axisymmetric else given}
    return hoist.Solver(domain, gas, exact, boundaries=sides, **options)


def errors(solver: hoist.Solver, axisymmetric: bool) -> dict[str, float]:
    """The mean errors at seeded points."""
    d = solver.mesh.topology.dim
    points = np.random.default_rng(0).uniform([_SPEED * solver.time, 0, 0][:d], 1, (4000, d))
    density, velocity, temperature = flow(points.T, solver.time, axisymmetric, np)
    mass, *momenta, energy = solver.evaluate(points).T
    speeds = np.array(momenta) / mass
    heat = (_GAMMA - 1) * (energy / mass - (speeds**2).sum(axis=0) / 2)
    found = {
        "Density": mass - density,
        "Velocity": speeds - velocity,
        "Temperature": heat - temperature,
    }
    return {name: float(np.abs(error).mean()) for name, error in found.items()}
