"""Finds the captured shocks on tetrahedra, as smooth surfaces."""

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.conformity import outer_facets
from ..._mesh.plane.nearby import closest, nearest
from ..._mesh.plane.topology import components
from ..._mesh.space.shapes import FACES, norm
from ..._mesh.table import CellTable
from ..._operator.discretisation import Discretisation
from ..._physics.scales import FAINT, Scales
from ..._remesh.tetrahedra.sizes import wall_layers
from ..plane.profiles import REACH, Profiles, Sighting
from .sheets import Quadrics
from .sources import Source, find_sources

# Two places lie on one shock if a profile reaches from one to the other, and the cosine between
# their normals is above this. It is the sharpest turn of a shock that is traced in 2D.
_ONWARD = 0.85
# A shock that shows in fewer cells is under three cells wide, and would have no inner node.
_FEWEST = 20
# A place that lies further from the fitted surface, in cell sizes, is an outlier.
_WIDTH = 0.5
# Near a boundary no profile shows, so a surface runs on for so many cells beyond its last place.
_COASTING = 2 * REACH
# It is followed for as long as the flow across it slows by this share of the usual, as in 2D.
_FADING = 0.25
# A point within this share of the way from a source to the first place lies on it: round-off.
_AT_SOURCE = 1e-9


class Shock:
    """A smooth surface through what has been `seen`, where cells have these `sizes`.

    Args:
        barriers: (k, 3) Points of other fronts, from which it keeps clear.
        source: What it is attached to. Near that it is taken to run straight along the rays.

    Attributes:
        places: (k, 3) Where it showed.
        states: (2, k, m) Upstream and downstream of the nearest of those that is sure.
    """

    rooted = True  # it is worth fitting before the degree is raised

    def __init__(
        self, seen: Sighting, sizes: Floats, barriers: Floats, source: Source | None = None
    ) -> None:
        self.places, self._sizes = seen.points, sizes
        # The others show only a part of the jump, which would give the shock a wild speed.
        sure = np.flatnonzero(seen.sure)
        self.states = seen.states[:, sure[closest(seen.points[sure], seen.points)[1]]]
        self._surface, self._barriers = Quadrics(seen.points, seen.normals, sizes), barriers
        self._source = source

    def levels(self, points: Floats) -> Floats:
        """The distances downstream of it; NaN where it does not reach."""
        outer, shares = self._outwards(points)
        gaps, rows = closest(self.places, outer)
        near = gaps < _COASTING * self._sizes[rows]
        if len(self._barriers):
            near &= closest(self._barriers, points)[0] > REACH * self._sizes[rows]
        levels = np.full(len(points), np.nan)
        levels[near] = self._surface.distances(outer[near])[0] * shares[near]
        if self._source is not None:  # a quadric has a second nappe
            levels = np.minimum(levels, self._source.rays(points)[0] @ self._source.heading)
        return np.where(shares > _AT_SOURCE, levels, 0)

    def feet(self, points: Floats) -> tuple[Floats, Floats]:
        """About its nearest points, and its normals there."""
        outer, shares = self._outwards(points)
        distances, normals = self._surface.distances(outer)
        normals *= shares[:, None] > _AT_SOURCE
        return points - (distances * shares)[:, None] * normals, normals

    def runs_along(self, other: "Shock") -> bool:
        """Whether most of it lies within a cell of the other."""
        return bool((closest(other.places, self.places)[0] < self._sizes).mean() > 0.5)

    def _outwards(self, points: Floats) -> tuple[Floats, Floats]:
        """Those near its source moved out along their rays, and the share of the way they had."""
        if self._source is None:
            return points, np.ones(len(points))
        rays, reach = self._source.rays(points)[0], norm(self._source.rays(self.places)[0]).min()
        shares = np.minimum(norm(rays) / (2 * reach), 1)
        return points + rays * (1 / np.maximum(shares, _AT_SOURCE) - 1)[:, None], shares


def find_shocks(
    setting: Discretisation, table: CellTable, scales: Scales, *, at_rest: bool = True
) -> list[Shock]:
    """Those of a whole table that are not yet tracked: the attached ones, then the largest.

    Args:
        at_rest: Whether the flow is steady. If not, they are sought at the sensor, at any speed.
    """
    layers = wall_layers(table)
    slopes = np.abs(table.fields["state"][:, 1:] / scales.state).max(axis=(1, 2))
    steep = slopes > FAINT / 20 if at_rest else table.fields["sensor"] > 0
    seeds = table.nodes[steep & ~layers, :4].mean(axis=1)
    if len(seeds) < _FEWEST:
        return []
    profiles = Profiles(table, setting.rules, setting.law, scales, layers, at_rest=at_rest)
    search = _Search(setting, table, profiles, seeds)
    for source in find_sources(setting, table, profiles, layers) if at_rest else ():
        search.take(source.sighting(setting.law, profiles, seeds), source)
    seen = profiles.look(seeds, profiles.steepest(seeds))
    while search.take(seen):
        pass
    return search.shocks


class _Search:
    """Collects shocks. Each keeps clear of the fronts, and of those found before it."""

    def __init__(
        self, setting: Discretisation, table: CellTable, profiles: Profiles, seeds: Floats
    ) -> None:
        self._law, self._profiles, self._seeds = setting.law, profiles, seeds
        middles, outer = table.nodes[:, FACES].mean(axis=2), outer_facets(table)
        self._barriers, self._sides = middles[table.fields["fronts"] != 0], middles[outer]
        conditions = setting.conditions
        self._are_walls = conditions.are_walls[conditions.of_labels(table.facet_labels[outer])]
        self.shocks: list[Shock] = []

    def take(self, seen: Sighting, source: Source | None = None) -> bool:
        """Add the largest shock among these places, if there is one."""
        profiles, usable = self._profiles, seen.likely & self._is_clear(seen.points)
        if source is not None:
            usable &= norm(source.rays(seen.points)[0]) > REACH * profiles.sizes(seen.points)
        seen = self._largest_sheet(_chosen(seen, usable))
        if seen.sure.sum() < _FEWEST:
            return False
        reached = seen.points
        while source is None and (more := self._grown(seen)).sure.sum() >= _FEWEST:
            if (closest(reached, more.points)[0] < profiles.sizes(more.points)).all():
                break
            seen, reached = more, np.r_[reached, more.points]
        self.shocks.append(Shock(seen, profiles.sizes(seen.points), self._barriers, source))
        self._barriers = np.r_[self._barriers, seen.points]
        return True

    def _is_clear(self, points: Floats) -> Bools:
        """Whether points are so far from other shocks that a profile sees only their own."""
        if not len(self._barriers):
            return np.ones(len(points), bool)
        return closest(self._barriers, points)[0] > REACH * self._profiles.sizes(points)

    def _grown(self, seen: Sighting) -> Sighting:
        """With the places nearby at which the flow slows across it, whatever lies behind."""
        profiles = self._profiles
        shock = Shock(seen, profiles.sizes(seen.points), self._barriers)
        near = np.abs(shock.levels(self._seeds)) < profiles.sizes(self._seeds) / 2
        feet, normals = shock.feet(self._seeds[near])
        new = profiles.look(feet, normals)
        usual = np.median(profiles.drops(seen.points, seen.normals))
        slowing = new.likely | (profiles.drops(feet, normals) > _FADING * usual)
        # Where an open side cuts a profile short, its middle seems to lie further upstream.
        behind = feet + profiles.sizes(feet)[:, None] * normals
        at_wall = self._are_walls[closest(self._sides, behind)[1]]
        slowing &= new.sure | at_wall | profiles.states(behind)[1]
        slowing &= norm(new.points - feet) < profiles.sizes(feet)
        slowing &= self._is_clear(new.points) & self._law.physical(new.states).all(axis=0)
        return self._largest_sheet(_chosen(new, slowing))

    def _largest_sheet(self, seen: Sighting) -> Sighting:
        """The connected places that hold the most sure ones, less their outliers."""
        if len(seen.points) < _FEWEST:
            return seen
        sizes = self._profiles.sizes(seen.points)
        gaps, others = nearest(seen.points, seen.points, _FEWEST)
        linked = np.vecdot(seen.normals[others], seen.normals[:, None]) > _ONWARD
        linked &= gaps < REACH * sizes[:, None]
        sheets = components(len(sizes), np.nonzero(linked)[0], others[linked])
        kept = sheets == np.bincount(sheets, seen.sure).argmax()
        for _ in range(2):
            if kept.sum() >= _FEWEST:
                surface = Quadrics(seen.points[kept], seen.normals[kept], sizes[kept])
                misses, normals = surface.distances(seen.points)
                kept &= np.abs(misses) < _WIDTH * sizes
                kept &= np.vecdot(normals, seen.normals) > _ONWARD
        return _chosen(seen, kept)


def _chosen(seen: Sighting, rows: Bools) -> Sighting:
    sure, likely, points, states, normals = seen
    return Sighting(sure[rows], likely[rows], points[rows], states[:, rows], normals[rows])
