"""Where a steady flow needs finer cells than its user could know of, once its shocks are found."""

from dataclasses import replace

import numpy as np

from ..._common.arrays import Floats
from ..._mesh.plane.nearby import closest
from ..._mesh.plane.shapes import centres, norm, turn
from ..._mesh.plane.topology import Edges, vertex_points
from ..._mesh.table import CellTable
from ..._operator.discretisation import Discretisation
from ..._remesh.triangles.remesh import remeshed_cells
from ..._remesh.triangles.sizes import STEEPEST_GROWTH, refined, wall_layers, wanted_sizes
from .standing import Shock

# A boundary layer's heat flux hangs on the small velocities ahead of a stagnation point, which are
# the first to suffer from an error. So where the flow is below the first share of its waves' speed,
# cells get the second share of their size. That takes the error there down to that along the wall.
_SLOW, _FINER = 0.3, 0.5
# A short shock gets about so many facets, which is twice what a front needs to be kept.
_FEWEST = 8
# The cells at a fan's centre leave an error of first order along the wall behind it. So they are
# halved this often, where a wall turns away by more than the angle.
_HALVINGS, _TURN = 6, np.radians(5)
# From there they grow by this share of the distance, which leaves a few across the fan.
_GROWTH = 0.3


def resolving(setting: Discretisation, table: CellTable, shocks: list[Shock]) -> CellTable:
    """A whole table's cells with "fronts" and "size" alone. Raises `RemeshError`."""
    middles, wanted = centres(table.nodes), wanted_sizes(table.fields["size"])
    means = table.fields["state"][:, 0] * setting.rules.constant
    flows, waves = setting.law.wave_speed_bounds(means, middles)
    most, is_first = np.full(len(table), np.inf), not table.fields["fronts"].any()
    if is_first and wall_layers(table).any():
        most = np.where(norm(flows) < _SLOW * waves, _FINER * wanted, most)
    for shock in shocks:
        share = norm(np.diff(shock.points, axis=0)).sum() / _FEWEST
        most = np.minimum(most, share + STEEPEST_GROWTH * closest(shock.points, middles)[0])
    fans = _fans(setting, table, flows, waves) if is_first else np.zeros((0, 2))
    new = refined(table, most)
    new = replace(new, fields={"fronts": new.fields["fronts"], "size": new.fields["size"]})
    for _ in range(_HALVINGS if len(fans) else 0):
        gaps, rows = closest(fans, centres(new.nodes))
        least = wanted[closest(middles, fans)[1]] / 2**_HALVINGS
        new = refined(new, least[rows] + _GROWTH * gaps)
        new = remeshed_cells(new.with_fields(rest=new.nodes))
    return new


def _fans(setting: Discretisation, table: CellTable, flows: Floats, waves: Floats) -> Floats:
    """The corners at which a supersonic flow along a wall turns away."""
    assert setting.walls is not None
    points, edges = vertex_points(table), Edges.of(table.vertices)
    corners = table.nodes[:, :3]
    ways = [np.roll(corners, shift, axis=1) - corners for shift in (1, -1)]
    angles = np.bincount(table.vertices.ravel(), np.abs(turn(*ways)).ravel())
    chosen = (angles > np.pi + _TURN) & (closest(setting.walls.corners, points)[0] == 0)
    chosen[table.vertices[wall_layers(table) | (norm(flows) < waves)]] = False
    # At a tip the flow runs away from the corner along both walls, and at a trailing edge towards
    # it.
    ends, cells = edges.ends[edges.on_boundary], edges.cells[edges.on_boundary, 0]
    onward = np.sign((np.diff(points[ends], axis=1)[:, 0] * flows[cells]).sum(axis=1))
    passing = np.bincount(ends.ravel(), np.c_[onward, -onward].ravel(), len(points)) == 0
    return points[chosen & passing]
