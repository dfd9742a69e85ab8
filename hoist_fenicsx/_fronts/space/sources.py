"""The sharp tips and leading edges from which shocks come, and where those shocks lie.

On a slender body a captured shock is lost in the compression behind it, and shows no profile. But
it runs along rays from its source, and the flow across those rays turns subsonic in it.
"""

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.conformity import outer_facets, partners
from ..._mesh.plane.topology import components, pair_keys
from ..._mesh.space.shapes import FACES, SIDES, norm, unit
from ..._mesh.table import CellTable
from ..._operator.discretisation import Discretisation
from ..._physics.scales import FAINT
from ..._physics.traced import TracedLaw
from ..motion.steady import OBLIQUE
from ..plane.profiles import REACH, Profiles, Sighting

# A wall sends out a shock if it turns the flow by an angle between these. The first is that of a
# fan's corner in 2D, and beyond the second a gas's shock stands off at any Mach number.
_TURNS = np.sin(np.radians([5, 58]))
_SAMPLES = np.linspace(-1, 1, 9)


class Source:
    """Straight `segments` (k, 2, 3), of no length for a tip, in a stream along `heading`."""

    def __init__(self, segments: Floats, heading: Floats) -> None:
        self._starts, self._spans = segments[:, 0], segments[:, 1] - segments[:, 0]
        self.heading = heading

    def rays(self, points: Floats) -> tuple[Floats, Floats]:
        """To points (n, 3) from its nearest ones; and its unit tangent there, or zero at an end."""
        offsets = points[:, None] - self._starts
        shares = np.vecdot(offsets, self._spans) / (np.vecdot(self._spans, self._spans) + 1e-300)
        offsets -= shares.clip(0, 1)[..., None] * self._spans
        best = np.arange(len(points)), norm(offsets).argmin(axis=1)
        inside = np.abs(shares[best] - 0.5) < 0.5 + 1e-9
        return offsets[best], unit(self._spans[best[1]]) * inside[:, None]

    def sighting(self, law: TracedLaw, profiles: Profiles, seeds: Floats) -> Sighting:
        """The places of its shock that lie within half a cell of the seeds."""
        seeds = seeds[self.rays(seeds)[0] @ self.heading > 0]
        normals = self._across(seeds, np.broadcast_to(self.heading, seeds.shape))
        spans = profiles.sizes(seeds)[:, None] * normals
        lines = (seeds[:, None] + _SAMPLES[:, None] * spans[:, None] / 2).reshape(-1, 3)
        states, inside = profiles.states(lines)
        across = self._across(lines, law.mean_wave_velocity(states, lines))
        slowest = np.where(inside, law.wave_speeds(states, lines, across)[:, 0], np.nan)
        slowest = slowest.reshape(len(seeds), -1)
        rows, steps = np.nonzero((slowest[:, :-1] > 0) & (slowest[:, 1:] <= 0))
        shares = slowest[rows, steps] / (slowest[rows, steps] - slowest[rows, steps + 1])
        offsets = _SAMPLES[steps] + shares * (_SAMPLES[1] - _SAMPLES[0])
        points, spans = seeds[rows] + offsets[:, None] * spans[rows] / 2, spans[rows]
        sides = profiles.states(points + np.array([-REACH, REACH / 3])[:, None, None] * spans)[0]
        flows = law.mean_wave_velocity(sides, points)
        slowing = np.vecdot(flows[0] - flows[1], normals[rows]) > FAINT / 4 * norm(flows[0])
        sure = slowing & law.physical(sides).all(axis=0)
        return Sighting(sure, sure, points, sides, self._across(points, flows[0]))

    def _across(self, points: Floats, flows: Floats) -> Floats:
        """The direction in which the flows cross the rays, and the edge that those come from."""
        rays, tangents = self.rays(points)
        for way in (unit(rays), tangents):
            flows = flows - np.vecdot(flows, way)[:, None] * way
        return unit(flows)


def find_sources(
    setting: Discretisation, table: CellTable, profiles: Profiles, layers: Bools
) -> list[Source]:
    """Those of a whole table that have no front yet, and no boundary layer."""
    law, conditions = setting.law, setting.conditions
    cells, faces = np.nonzero(outer_facets(table))
    vertices, corners = (
        part[cells[:, None], FACES[faces]] for part in (table.vertices, table.nodes)
    )
    middles = corners.mean(axis=1)
    normals = unit(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)))
    normals *= np.sign(np.vecdot(normals, middles - table.nodes[cells, faces]))[:, None]

    own = table.fields["state"][cells, 0] * setting.rules.constant
    along = unit(law.mean_wave_velocity(own, middles))
    ahead = profiles.states(middles - 2 * REACH * profiles.sizes(middles)[:, None] * along)[0]
    headings = unit(law.mean_wave_velocity(ahead, middles))
    turns = np.vecdot(headings, normals)
    walls = conditions.are_still_walls[conditions.of_labels(table.facet_labels[cells, faces])]
    tracked = np.isin(vertices, table.vertices[:, FACES][table.fields["fronts"] != 0]).any(axis=1)
    struck = walls & ~layers[cells] & ~tracked & (turns > _TURNS[0]) & (turns < _TURNS[1])
    struck &= law.wave_speeds(own, middles, along)[:, 0] > 0

    # The stream runs on to the face over a leading edge, where the boundary has a kink.
    ends, keys = corners[:, SIDES], pair_keys(vertices[:, SIDES])
    others = partners(np.unique(keys, return_inverse=True)[1].ravel()).reshape(-1, 3)
    tangents, inward = unit(ends[:, :, 1] - ends[:, :, 0]), corners - ends[:, :, 0]
    inward = unit(inward - np.vecdot(inward, tangents)[..., None] * tangents)
    entering = np.vecdot(inward, headings[:, None]) > OBLIQUE
    leading = struck[:, None] & entering
    leading &= np.where(
        turns[others // 3] * walls[others // 3] < _TURNS[0] / 2,
        norm(normals[:, None] - normals[others // 3]) > _TURNS[0],
        leading.ravel()[others],
    )
    # All the walls that it strikes round a tip lie downstream of it.
    spoilt = (walls & (turns > _TURNS[0]))[:, None] & (
        ~struck[:, None] | (np.vecdot(unit(middles[:, None] - corners), headings[:, None]) < 0.5)
    )
    tips = struck[:, None] & ~np.isin(
        vertices, np.r_[vertices[spoilt], vertices[:, SIDES][leading].ravel()]
    )

    links = np.r_[vertices[:, SIDES][leading], vertices[tips][:, None].repeat(2, axis=1)]
    segments = np.r_[ends[leading], corners[tips][:, None].repeat(2, axis=1)]
    ways = headings[np.r_[np.nonzero(leading)[0], np.nonzero(tips)[0]]]
    groups = components(table.vertices.max() + 1, *np.ascontiguousarray(links.T))[links[:, 0]]
    return [
        Source(segments[groups == group], unit(ways[groups == group].sum(axis=0)))
        for group in np.unique(groups)
    ]
