"""What is wrong with the fronts now, and what they are about to run into."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._common.errors import on_root
from ..._common.reductions import largest
from ..._mesh.facets import FacetSide
from ..._mesh.plane.nearby import closest, overlapping_balls
from ..._mesh.plane.shapes import dot
from ..._mesh.plane.topology import components
from ..._mesh.table import CellTable, Front
from ..._operator.discretisation import Discretisation
from ..._physics.scales import FAINT, Scales
from ..._remesh.triangles.sizes import thinness
from ..grid import Grid
from ..soundness import STUCK, inflow, residual_shares
from .collisions import Collision, corner_collisions, find_collisions
from .release import marks_of, unsound_facets

# A collision is at hand when it is less than this share of a cell's crossing time away. Those
# beside it, within the second share, go with it, so that a flat front is released whole. Empirical.
_IMMINENT, _SOON = 0.25, 1.0
# An end moves on to a corner from this share of the length of its facet. From there the corner is
# the nearest vertex.
_AT_CORNER = 0.5
# A faint wave that runs beside a strong one spoils the jump condition by as little as this share.
_MIXED = FAINT / 100


class Forecast(NamedTuple):
    """The same on every rank.

    Attributes:
        collisions: (k, d) Points of fronts that are about to meet something.
        ends: (k, 2, d) The place and the heading of each end that a corner is in the way of.
        longest_step: A step that stays well short of any later collision.
    """

    collisions: Floats
    ends: Floats
    longest_step: float


class Inspection:
    """Looks at the fronts of one table. All of it is collective."""

    def __init__(
        self, setting: Discretisation, grid: Grid, table: CellTable, scales: Scales
    ) -> None:
        self._setting, self._grid, self._table = setting, grid, table
        self._scales = scales
        self._jumps = grid.fronts.jumps(table.nodes, table.fields["state"], self._scales)
        self._directions = grid.planner.directions(table, self._jumps)

    def unsound(self, fresh: float = 0.0) -> Bools:
        """(cells, facets) The fronts that are no single admissible wave; see `unsound_facets`."""
        found = self._jumps, self._directions, self._scales, fresh, self._setting.rules.degree
        return marks_of(self._grid, unsound_facets(self._grid, self._table, *found))

    def mixed(self, faintly: bool) -> Bools:
        """(cells, facets) The fronts whose jumps may hold more than one wave, or even `faintly`."""
        faint = residual_shares(self._jumps, self._scales) > _MIXED
        return self.unsound() | marks_of(self._grid, faint & faintly)

    def velocities(self, time: float) -> Floats:
        """(cells, nodes, d) Those of the fronts, by the jump condition, and of moving walls."""
        walls = self._grid.planner.moving_walls
        pushed = 0.0 if walls is None else walls.velocities(self._table.nodes, time)
        return np.asarray((self._directions.velocity + pushed)[self._grid.mesh.cell_nodes])

    def ahead(self, dt: float, closely: bool) -> Forecast:
        """Before a step of `dt`. Collisions are looked for only `closely`, which takes time."""
        setting, jumps, d = self._setting, self._jumps, self._table.dimension
        speed, comm = max(self._scales.speed, 1e-300), setting.comm
        headings = jumps.normals * jumps.speeds[..., None] / speed
        stuck = self._grid.planner.pinned(self._table) & (jumps.strengths > FAINT)
        stuck &= np.abs(jumps.speeds) > STUCK / 2 * speed  # sooner than the monitor objects
        # A new facet has yet to swing round its pinned end.
        stuck &= self._table.fields["settling"][self._grid.fronts.sides[0].cells, None] == 0
        if d == 2:
            stuck &= ~self._attached()
        ends = np.concatenate(comm.allgather(np.stack([jumps.points[stuck], headings[stuck]], 1)))
        if not (closely or self._nears_a_corner(dt)):
            return Forecast(np.zeros((0, d)), ends, np.inf)

        mesh, fronts = self._grid.mesh, self._grid.fronts
        crossing = setting.cell_length(mesh, self._table) / speed
        front, outer = (
            FacetSide(mesh, setting.rules, facets)
            for facets in (mesh.interior[fronts.rows, 0], mesh.outline)
        )
        nodes, velocities = self._table.nodes, self._directions.velocity[front.nodes]
        thin = thinness(self._table, front.cells, front.points(nodes))
        small = self._table.fields["size_share"][front.cells]
        own = front.points(nodes), velocities, thin, small
        parts = comm.gather((*own, outer.points(nodes), jumps.points, headings))

        def search() -> Forecast:
            assert parts is not None
            joined = map(np.concatenate, zip(*parts, strict=True))
            points, speeds, thin, shares, boundary, places, ways = joined
            corners = None if setting.walls is None else setting.walls.corners
            horizon = max(2 * dt, 4 * crossing)
            found = find_collisions(points, speeds, boundary, horizon, corners, thin)
            turning, later = [ends], []
            for collision in (m for m in found if m.obstacle == "corner"):
                gaps = np.linalg.norm(places - collision.origin, axis=2)
                facet, node = np.unravel_index(gaps.argmin(), gaps.shape)
                length = thin[facet] * np.linalg.norm(np.ptp(places[facet], axis=0))
                if any(_comes_first(other, collision, 3 * length) for other in found):
                    continue
                if np.linalg.norm(collision.point - collision.origin) < _AT_CORNER * length:
                    turning.append(np.array([[collision.origin, ways[facet, node]]]))
                else:
                    later.append(collision.delay / 2)
            found = [m for m in found if m.obstacle != "corner"]
            spots = np.array([m.origin for m in found]).reshape(-1, d)
            delays = np.array([m.delay for m in found])
            crossings = crossing * shares[closest(points.mean(axis=1), spots)[1] if found else []]
            due = _at_hand(spots, delays / crossings, points)
            later.append(np.maximum(delays / 2, _IMMINENT * crossings)[~due].min(initial=np.inf))
            return Forecast(spots[due], np.concatenate(turning), float(min(later)))

        forecast: Forecast = comm.bcast(on_root(comm, search))
        return forecast

    def _nears_a_corner(self, dt: float) -> bool:
        """Whether the end of a front would reach a corner within two steps."""
        mesh, nodes, walls = self._grid.mesh, self._grid.fronts.nodes, self._setting.walls
        if walls is None or not len(walls.corners):
            return False
        ends = mesh.any_at_nodes(FacetSide(mesh, self._setting.rules, mesh.outline).nodes)[nodes]
        points, rates = self._jumps.points[ends], self._directions.velocity[nodes][ends]
        found = corner_collisions(points, rates, walls.corners, 2 * dt, 0.0)
        return bool(largest(mesh.comm, len(found))[0])

    def _attached(self) -> Bools:
        """(facets, k) Where a shock would fall back, and so let the flow run into a wall."""
        jumps, grid = self._jumps, self._grid
        conditions = self._setting.conditions
        still = grid.mesh.exterior[conditions.are_still_walls[conditions.on_facets(grid.mesh)]]
        walls = FacetSide(grid.mesh, self._setting.rules, still)
        normals = grid.mesh.sum_at_nodes(walls.nodes, walls.normals(self._table.nodes))
        mean_waves = self._setting.law.mean_wave_velocity(jumps.states, jumps.points)
        flow = inflow(mean_waves, jumps.normals, jumps.speeds)
        blows = dot(normals[grid.fronts.nodes], flow) > STUCK / 2 * self._scales.speed
        falls_back = (dot(flow, jumps.normals) - jumps.speeds) * jumps.speeds > 0
        return np.asarray(blows & falls_back & (grid.fronts.kinds == Front.SHOCK)[:, None])


def _at_hand(spots: Floats, crossings: Floats, facets: Floats) -> Bools:
    """Which collisions are imminent, or follow soon in an unbroken row of the fronts' `facets`."""
    imminent, soon = crossings < _IMMINENT, crossings < _SOON
    if not imminent.any():
        return imminent
    spots, lengths = spots[soon], np.linalg.norm(np.ptp(facets, axis=1), axis=1)
    radii = lengths[closest(facets.mean(axis=1), spots)[1]] + 1e-300
    rows = components(len(spots), *overlapping_balls(spots, radii, spots, radii))
    imminent[soon] = np.isin(rows, rows[imminent[soon]])
    return imminent


def _comes_first(collision: Collision, corner: Collision, reach: float) -> bool:
    """Whether a front runs flat into the wall beyond a corner, so that its end need not turn."""
    near = np.linalg.norm(collision.origin - corner.origin) < reach
    return bool(collision.obstacle == "boundary" and near and collision.delay <= corner.delay)
