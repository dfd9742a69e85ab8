"""Tells from the solution where a no-slip wall's cells are too thick for its boundary layer.

Cells that resolve the layer meet the wall's state, and their gradient carries its flux. In those
that do not the gas slips, and the penalty on that slip carries the flux instead.
"""

import numpy as np

from ..._common.errors import place, together
from ..._common.reductions import summed
from ..._operator.discretisation import Discretisation
from ..._operator.failure import worst_place
from ..._physics.navier_stokes import NoSlip
from ..._time.state import State
from .quadrature import FacetPoints

# A cell is too thick once the penalty has this share of the wall's viscous flux. Empirical: at
# degree 2, a thermal layer's heat flux is 1 % off at a share of 0.2, and 9 % at 0.3.
_PENALTY = 0.25
# A slip below this share of the state's scale is noise, in a gas that has no layer. Empirical.
_LEAST_SLIP = 1e-3
# They must cover this share of a wall, since no mesh resolves a leading edge or a corner.
_COVER = 0.2


def thick_wall_cells(setting: Discretisation, state: State) -> str | None:
    """What to warn of, if anything. Collective."""
    mesh, table, conditions = state.grid.mesh, state.table, setting.conditions
    for index, condition in enumerate(conditions.viscous):
        if condition is None or not isinstance(conditions.distinct[index], NoSlip):
            continue
        scale = setting.scales(mesh, table, state.time).state
        with together(setting.comm):
            at = FacetPoints(setting, state, mesh.exterior[conditions.on_facets(mesh) == index])
            where = at.normals, at.x, state.time
            whole, own = (
                at.run(condition.flux, at.u, at.gradients, *where, penalty)
                for penalty in (at.penalties, 0.0)
            )
            parts = whole - own, whole, at.u - at.run(condition.state, at.u, *where)
        penalty, flux, slip = (np.linalg.norm(part / scale, axis=2) for part in parts)
        thick = (penalty > _PENALTY * flux) & (slip > _LEAST_SLIP)
        covered, area = summed(setting.comm, [at.areas[thick].sum(), at.areas.sum()])
        if covered > _COVER * area:
            points = at.x.reshape(-1, mesh.dimension)
            point = worst_place(setting.comm, table, (slip * thick).ravel(), points)[1]
            return (
                f"the cells along {covered / area:.0%} of a no-slip wall are too thick for its "
                f"boundary layer, most of all near {place(point)}. Its friction and heat flux are "
                "unreliable there. Give the wall thinner cells, or raise the degree"
            )
    return None
