"""Where fronts and boundaries need smaller cells than the user asked for."""

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.plane.nearby import overlapping_balls
from ..._mesh.plane.shapes import dot, norm, straight_edges
from ..._mesh.plane.topology import Edges
from ..._mesh.plane.wedges import find_wedges
from ..._mesh.table import CellTable, Front
from .curves import Curves
from .quality import MOST_BEND
from .sizes import wanted_sizes, wanted_stretches
from .stretch import length_ratios

# The angle through which a new front edge should turn at most, by mesh degree. Empirical.
_BEND = {1: 0.3, 2: 0.5, 3: MOST_BEND, 4: MOST_BEND}
# Refinement stops at this fraction of the wanted size, or a wrinkle or a closing gap would draw in
# ever more cells. A sharp tip goes on to the second, but with edges that are bent further. Both are
# empirical.
FINEST, _FINEST_AT_TIPS = 0.25, 0.04
# Captured waves wrinkle a contact. On smaller cells each wrinkle would roll up by itself, and be
# released long before the contact as a whole does. Empirical.
_FINEST_ON_CONTACTS = 0.7


def size_limits(
    table: CellTable,
    edges: Edges,
    curves: Curves,
    essential: Bools,
    rippled: Bools,
    rows: Floats,
) -> tuple[Floats, Floats]:
    """Points on `essential` edges that are bent, short or in a narrow gap, and the sizes there.

    `rows` are those of the field "size" along the curves. See `Brief` for `rippled`.
    """
    essential, on_wall = essential[curves.edges], edges.on_boundary[curves.edges]
    usual, chords = wanted_sizes(rows), curves.nodes[:, -1] - curves.nodes[:, 0]
    scale = length_ratios(chords, wanted_stretches(rows))
    bends, most = np.maximum(curves.bends() / scale**2, 1e-9), _BEND[table.mesh_degree]
    # A curved wall is as finely divided as its user wanted, so it only has to stay that way.
    allowed = np.where(on_wall, np.maximum(most, bends), most)
    for_bend = scale * np.diff(curves.row_arcs) * allowed / bends
    if rippled.any():
        contacts = edges.read(table.fields["fronts"])[curves.edges] == Front.CONTACT
        for_bend = np.maximum(for_bend, contacts * _FINEST_ON_CONTACTS * usual)
    whole = scale * curves.lengths[curves.curve]
    # The piece of a wall between a front's end and a corner is about to go or to grow.
    passing = on_wall & np.isin(curves.vertices, curves.vertices[essential & ~on_wall]).any(axis=1)
    whole = whole * np.where(np.bincount(curves.curve, passing)[curves.curve] > 0, 2.5, 1)
    # mmg lays two rows of cells across a gap, and lets an edge be 1.4 times its size.
    for_room = 1.3 * np.minimum(
        whole, _gaps(curves, essential, on_wall, 0.6 * usual * scale) / scale
    )

    floor = np.clip(1.3 * for_bend, _FINEST_AT_TIPS * usual, FINEST * usual)
    # A closed front keeps enough edges however small it gets.
    floor = np.where(
        curves.looped[curves.curve], np.minimum(floor, whole * most / 2 / np.pi), floor
    )
    # A kink, where a captured shock is attached, stays at any size. A new front's teeth go anyway.
    rough = rippled[edges.cells[curves.edges]].any(axis=1)
    limits = np.maximum(np.minimum(for_bend, np.where(rough, np.inf, for_room)), floor)
    binding = essential & (limits < usual) & (on_wall | ~rough)
    points = straight_edges(curves.nodes[binding, 0], curves.nodes[binding, -1], 2)
    return points.reshape(-1, 2), np.repeat(limits[binding], 3)


def length_limits(
    curves: Curves, chosen: Bools, rows: Floats, degree: int
) -> tuple[Floats, Floats]:
    """Points on `chosen` rows that would bulge through a stretched cell, and the lengths there.

    That takes far fewer cells than making them smaller both ways.
    """
    spread = np.exp(norm(wanted_stretches(rows)) / 2)
    radii = np.diff(curves.row_arcs) / np.maximum(curves.bends(), 1e-9)
    lengths = np.sqrt(_BEND[degree] * radii * wanted_sizes(rows) / spread)
    binding = chosen & (spread > 1) & (lengths < wanted_sizes(rows) * spread)
    points = straight_edges(curves.nodes[binding, 0], curves.nodes[binding, -1], 2)
    return points.reshape(-1, 2), np.repeat(lengths[binding], 3)


def _gaps(curves: Curves, essential: Bools, on_wall: Bools, reach: Floats) -> Floats:
    """For each row, the distance to an essential one that faces it within reach; else infinity."""
    starts, chords = curves.nodes[:, 0], curves.nodes[:, -1] - curves.nodes[:, 0]
    middles, lengths = starts + chords / 2, norm(chords)
    one, other = overlapping_balls(middles, reach, middles, lengths / 2)
    # Edges in a corner would be no better if they were shorter. Gaps between walls never change.
    apart = (curves.vertices[one, :, None] != curves.vertices[other, None]).all(axis=(1, 2))
    apart &= essential[other] & ~(on_wall[one] & on_wall[other])
    # A wedge is narrow at any size.
    apart &= ~find_wedges(curves.vertices, curves.nodes[:, [0, -1]], on_wall).facing(one, other)
    one, other = one[apart], other[apart]
    offsets = middles[one] - starts[other]
    feet = np.clip(dot(offsets, chords[other]) / lengths[other] ** 2, 0, 1)
    offsets -= feet[:, None] * chords[other]
    facing = np.abs(dot(offsets, chords[one])) < 0.5 * norm(offsets) * lengths[one]
    gaps = np.full(len(middles), np.inf)
    np.minimum.at(gaps, one[facing], norm(offsets[facing]))
    return gaps
