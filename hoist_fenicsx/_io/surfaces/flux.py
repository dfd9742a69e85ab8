"""The scheme's flux through a boundary, and what it means for a gas."""

import numpy as np

from ..._common.arrays import Floats
from ..._operator.assembly import ROUNDING
from ..._operator.discretisation import Discretisation
from ..._physics.boundaries import entering_flux
from ..._physics.traced import TracedLaw
from .quadrature import FacetPoints

# A flux's smoothing divides by the largest wave speed, and squares it, also where no wave moves.
_LEAST_SPEED = 1e-100


def gas_components(law: TracedLaw) -> list[int]:
    """Where the density, the momenta and the energy are, if they have the names of `Euler`'s."""
    axes = [""] if law.dimension == 1 else [f"_{axis}" for axis in "xyz"[: law.dimension]]
    names = ["density", *(f"momentum{axis}" for axis in axes), "energy"]
    return list(map(law.components.index, names)) if set(names) <= set(law.components) else []


def boundary_values(
    setting: Discretisation, index: int, at: FacetPoints, time: float, speed: float
) -> dict[str, Floats]:
    """The columns that come from the flux of the condition `index`.

    Args:
        speed: The problem's largest wave speed.
    """
    law, conditions, n = setting.law, setting.conditions, at.normals
    inviscid, viscous = _fluxes(setting, index, at, time, speed)
    flux = inviscid - viscous
    if not (gas := gas_components(law)):
        return {"flux": flux}
    density, *momenta, energy = gas

    pressure = np.vecdot(flux[..., momenta], n)
    if not conditions.are_walls[index]:  # there the flux also carries the gas's own momentum
        own = np.vecdot(at.run(law.flux, at.u, at.x)[..., momenta, :], n[..., None, :])
        pressure = np.vecdot(own, n) - np.vecdot(at.u[..., momenta], n) ** 2 / at.u[..., density]

    shear, heat = np.zeros_like(n), np.zeros_like(pressure)
    if (condition := conditions.viscous[index]) is not None:
        traction = -viscous[..., momenta]
        shear = traction - np.vecdot(traction, n)[..., None] * n
        # The work that the traction does on a sliding wall, or on gas that passes, is no heat.
        u = at.run(condition.state, at.u, n, at.x, time)
        heat = -viscous[..., energy] - np.vecdot(traction, u[..., momenta]) / u[..., density]
    return {"flux": flux, "pressure": pressure, "shear": shear, "heat_flux": heat}


def _fluxes(
    setting: Discretisation, index: int, at: FacetPoints, time: float, speed: float
) -> tuple[Floats, Floats]:
    """The inviscid flux of `WeakForm._boundary`, and the viscous one that is taken off it."""
    flux, viscous = setting.conditions.fluxes[index], setting.conditions.viscous[index]
    smoothing = np.array([max(speed, _LEAST_SPEED), ROUNDING[0]])
    # Only walls move across themselves, and their fluxes hold their own velocities.
    inviscid = at.run(flux, at.u, at.normals, np.zeros_like(at.x), at.x, time, smoothing)
    if setting.conditions.are_outflow[index] and at.lag is not None:
        inviscid += at.run(entering_flux(setting.law), at.u, at.lag, at.normals, at.x, smoothing)
    if viscous is None:
        return inviscid, np.zeros_like(inviscid)
    return inviscid, at.run(viscous.flux, at.u, at.gradients, at.normals, at.x, time, at.penalties)
