"""Refuses a viscosity, and data of no-slip walls, that cannot be. All of it is collective."""

import numpy as np

from .._common.arrays import Floats
from .._common.errors import InputError, place, together
from .._mesh.facets import FacetSide
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable, wrap
from .._physics.navier_stokes import temperature_and_viscosity
from .._physics.traced import TracedLaw
from .._physics.viscous import diffusivities
from .discretisation import Discretisation

# Data that vary in time are tried at so many moments of a run: a bound on time.
_MOMENTS = 17
# A velocity crosses a facet from this share of the wall's largest speed, about one degree. Facets
# that only approximate a curved wall miss it by far less in the mean.
_CROSSING = 0.02
# A smaller share of the largest diffusivity is round-off, also in a double eigenvalue.
_ROUND_OFF = 1e-7


def check_wall_data(
    setting: Discretisation, mesh: ReferenceMesh, table: CellTable, start: float, end: float
) -> None:
    """Raise `InputError` unless no-slip walls stay warm, and slide along themselves."""
    for index, named in enumerate(setting.conditions.viscous_data):
        for name, program in named.items():
            if end > start and not program.uses(1):  # it was tried at the start
                continue
            side = _facets_of(setting, mesh, index)
            points, times = side.points(table.nodes), np.unique(np.linspace(start, end, _MOMENTS))
            with together(setting.comm):
                values = program(points, times[:, None, None])
            wrong = ~np.isfinite(values).all(axis=-1)
            if name == "temperature":
                wrong, problem = wrong | (values[..., 0] <= 0), "must be above zero"
            else:
                speeds = np.linalg.norm(np.nan_to_num(values, posinf=0, neginf=0), axis=-1)
                fastest = max(setting.comm.allgather(speeds.max(initial=0)))
                across = (values * side.normals(table.nodes)).sum(axis=-1).mean(axis=-1)
                wrong |= np.abs(across[..., None]) > _CROSSING * fastest
                problem = "must lie along the wall. Only Wall(velocity) moves across itself"
            with together(setting.comm):
                if wrong.any():
                    moment, facet, node = np.argwhere(wrong)[0]
                    raise InputError(
                        f"The no-slip wall's {name} is {_listed(values[moment, facet, node])} at "
                        f"{place(points[facet, node])} and t = {times[moment]:.6g}, but {problem}."
                    )


def check_viscosity(setting: Discretisation, mesh: ReferenceMesh, table: CellTable) -> None:
    """Raise `InputError` unless a viscous flux damps the first state, and those on the boundary."""
    if setting.law.viscous_flux is None:
        return
    means = table.fields["state"][:, 0] * setting.rules.constant
    with together(setting.comm):
        _check_at(setting.law, means, wrap(table, table.nodes.mean(axis=1)))
        for index, condition in enumerate(setting.conditions.viscous):
            assert condition is not None
            side = _facets_of(setting, mesh, index)
            points = side.points(table.nodes)
            states = condition.state(means[side.cells, None], side.normals(table.nodes), points, 0)
            _check_at(setting.law, *(part.reshape(-1, part.shape[2]) for part in (states, points)))


def _check_at(law: TracedLaw, states: Floats, points: Floats) -> None:
    if (gas := temperature_and_viscosity(law)) is not None:
        temperature, viscosity = gas(states).T
        if (bad := ~((viscosity > 0) & np.isfinite(viscosity))).any():
            raise InputError(
                f"The viscosity is {viscosity[bad][0]:.6g} at the temperature "
                f"{temperature[bad][0]:.6g}, near {place(points[bad][0])}, but must be a finite "
                "number above zero."
            )
    rates = diffusivities(law, states, points, np.eye(law.dimension)[:, None])
    least, most = rates.min(axis=(0, 2)), np.abs(rates).max(axis=(0, 2))
    if (bad := ~(least >= -_ROUND_OFF * most)).any():
        raise InputError(
            f"{law.name}.viscous_flux has the diffusivity {least[bad][0]:.6g} at the state "
            f"{_listed(states[bad][0])}, near {place(points[bad][0])}, but it must be finite and "
            "not below zero. Check the sign: the whole flux is flux - viscous_flux."
        )


def _facets_of(setting: Discretisation, mesh: ReferenceMesh, index: int) -> FacetSide:
    rows = setting.conditions.on_facets(mesh) == index
    return FacetSide(mesh, setting.rules, mesh.exterior[rows])


def _listed(values: Floats) -> str:
    text = ", ".join(f"{value:.6g}" for value in values)
    return text if len(values) == 1 else f"({text})"
