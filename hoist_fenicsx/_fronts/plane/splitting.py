"""Decides where jumps open into their waves, on a whole mesh of triangles.

A jump opens wherever its Riemann problem is sound and its waves have room. At any other vertex its
layers close to a tip. The facets at a tip are captured, and so the new fronts have free ends.
"""

from itertools import pairwise

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.plane.nearby import overlapping_balls
from ..._mesh.plane.shapes import cross, dot, norm
from ..._mesh.plane.topology import Edges
from ..._mesh.table import CellTable, Front
from ..._operator.discretisation import Discretisation
from ..._physics.scales import Scales
from ..._remesh.triangles.curves import trace_curves
from ..._remesh.triangles.layers import Band, band_vertices, band_ways, with_layers
from ..._remesh.triangles.sizes import wanted_sizes
from .bands import Jump
from .opening import opening_time
from .release import SHORTEST_PIECE, released

# Two fronts must stay apart for this multiple of the layers' life, or the cells between their ends
# would be crushed in every step. Empirical.
_LEEWAY = 2.0


def split_jumps(
    setting: Discretisation, table: CellTable, marks: Bools, lost: Bools, scales: Scales
) -> tuple[CellTable, tuple[Floats, ...]]:
    """The table with the jumps opened that have any of the `marks`, and a point on each stretch.

    Args:
        lost: The facets that cannot stay fronts. A jump without any opens whole, or not at all.
    """
    edges = Edges.of(table.vertices)
    tracked = edges.read(table.fields["fronts"]) != Front.NONE
    curves = trace_curves(edges, edges.nodes(table), tracked, np.zeros((len(edges), 1), int))
    asked, doomed = edges.read(marks), edges.read(lost)
    bands, divisible = list[Band](), list[bool]()
    for first, last, looped in zip(curves.first, curves.last, curves.looped, strict=True):
        own, nodes = curves.edges[first : last + 1], curves.nodes[first : last + 1]
        if asked[own].any():
            jump = Jump(setting, table, nodes, edges.cells[own], edges.facets[own], scales)
            if not (doomed[own].any() or jump.opens_throughout()):
                continue
            rows: Ints = np.arange(len(own))
            if not looped:
                rows = _clean_rows(table, edges, own, curves.vertices[[first, last], [0, 1]])
            found = jump.bands(rows, looped, SHORTEST_PIECE) if len(rows) else []
            closed = looped and len(found) == 1 and len(found[0].nodes) == len(own)
            bands += [_with_tips(setting, table, edges, band, closed) for band in found]
            divisible += [bool(doomed[own].any())] * len(found)
    if not bands:
        return table, ()
    crowded = _crowded(setting, table, edges, bands, tracked & ~doomed)
    bands = [
        piece
        for band, tips, may_divide in zip(bands, crowded, divisible, strict=True)
        if may_divide or not tips.any()
        for piece in _pieces(table, band._replace(tips=tips))
    ]
    if not bands:
        return table, ()

    # Any other front that ends at a tip goes too. It would drag the tip through the layers.
    tips = np.concatenate([band_vertices(table, band)[band.tips, 0] for band in bands])
    table = released(table, (tracked & np.isin(edges.ends, tips).any(axis=1))[edges.of_cell], 0.0)
    places = tuple(band.nodes[len(band.nodes) // 2, 0] for band in bands)
    table = with_layers(setting.law, setting.rules, table, bands)
    return table.with_status(fans=bool((table.fields["fronts"] == Front.FAN_EDGE).any())), places


def _clean_rows(table: CellTable, edges: Edges, own: Ints, ends: Ints) -> Ints:
    """The places among a curve's edges, but for the few beside captured cells at an inner end.

    Another jump may cut those cells, and their states would be spread along the curve.
    """
    rough = (table.fields["sensor"][edges.cells[own]] > 0).any(axis=1)
    runs = np.cumprod([rough[:SHORTEST_PIECE], rough[::-1][:SHORTEST_PIECE]], axis=1).sum(axis=1)
    runs *= ~np.isin(ends, edges.ends[edges.on_boundary])
    return np.arange(runs[0], len(own) - runs[1])


def _with_tips(
    setting: Discretisation, table: CellTable, edges: Edges, band: Band, closed: bool
) -> Band:
    """The band with a tip at each vertex that it cannot open, whatever its waves are.

    Those are on the boundary or on other fronts, and its ends. But an end can slide along the
    boundary, if it is alone there and at no corner.
    """
    assert setting.walls is not None
    vertices = band_vertices(table, band)[:, 0]
    tracked = edges.read(table.fields["fronts"]) != Front.NONE
    fronts, outer = (
        np.bincount(edges.ends[chosen].ravel(), minlength=table.vertices.max() + 1)[vertices]
        for chosen in (tracked, edges.on_boundary)
    )
    tips = outer > 0
    if not closed:
        gaps = norm(setting.walls.corners[:, None] - band.nodes[[0, -1], [0, -1]])
        cornered = gaps.min(axis=0, initial=np.inf) < 1e-6 * norm(np.ptp(band.nodes[0], axis=0))
        tips[[0, -1]] = (outer[[0, -1]] != 2) | (fronts[[0, -1]] > 1) | cornered
    return band._replace(tips=tips)


def _crowded(
    setting: Discretisation, table: CellTable, edges: Edges, bands: list[Band], staying: Bools
) -> list[Bools]:
    """For each band, its tips and the vertices that would run into something as the layers grow.

    That is the boundary, a front that is `staying`, or the room that another band takes.
    """
    assert setting.walls is not None
    sizes, corners = wanted_sizes(table.fields["size"]), setting.walls.corners
    growths = [np.median(np.diff(band.speeds), axis=0) / sizes[band.cells].mean() for band in bands]
    time, staying = opening_time(np.concatenate(growths)), staying.copy()
    for band in bands:
        staying[edges.of_cell[band.cells, band.facets]] = False
    paths = [_paths(table, band, _LEEWAY * time) for band in bands]
    rooms = [np.r_[path, *np.stack([path[:-1], path[1:]], 2).swapaxes(0, 1)] for path in paths]

    crowded, chords = [], edges.nodes(table)[:, [0, -1]]
    for index, band in enumerate(bands):
        fronts = np.concatenate([chords[staying], *rooms[:index], *rooms[index + 1 :]])
        path = _paths(table, band, time)
        # Of the boundary, only a corner stops an end that slides along it.
        sliding = np.isin(band_vertices(table, band)[:, 0], edges.ends[edges.on_boundary])
        walled = _crossing(path, chords[edges.on_boundary])
        walled[sliding] = (dot(*(path[sliding, end, None] - corners for end in (0, 1))) < 0).any(1)
        crowded.append(band.tips | walled | _crossing(paths[index], fronts))
    return crowded


def _paths(table: CellTable, band: Band, time: float) -> Floats:
    """(k + 1, 2, 2) The ends of the segment that each vertex sweeps out in this time."""
    points = np.r_[band.nodes[:, 0], band.nodes[-1:, -1]]
    speeds = np.c_[band.speeds[:, 0].clip(max=0), band.speeds[:, -1].clip(min=0)]
    speeds[band.tips] = 0
    return np.asarray(points[:, None] + time * speeds[..., None] * band_ways(table, band)[0])


def _crossing(segments: Floats, others: Floats) -> Bools:
    """Which of the segments (k, 2, 2) cross any of the others."""
    if not len(others):
        return np.zeros(len(segments), bool)
    balls = [(s.mean(axis=1), norm(s[:, 1] - s[:, 0]) / 2 + 1e-300) for s in (segments, others)]
    rows, found = overlapping_balls(*balls[0], *balls[1])

    def straddles(one: Floats, other: Floats) -> Bools:
        sides = cross(other[:, 1:] - other[:, :1], one - other[:, :1])
        return np.asarray(sides[:, 0] * sides[:, 1] < 0)

    met = straddles(segments[rows], others[found]) & straddles(others[found], segments[rows])
    return np.isin(np.arange(len(segments)), rows[met])


def _pieces(table: CellTable, band: Band) -> list[Band]:
    """The stretches from tip to tip, without those whose fronts would be too short to keep."""
    if not band.tips.any():
        return [band]
    count, tips = len(band.nodes), np.flatnonzero(band.tips)
    vertices = band_vertices(table, band)[:, 0]
    if vertices[0] == vertices[-1] and not band.tips[0]:  # a loop starts at its first tip
        bounds = np.r_[tips, tips[0] + count]
    else:
        bounds = np.unique(np.r_[0, tips, count])
    pieces = [band.stretch(start, stop) for start, stop in pairwise(bounds)]
    return [piece for piece in pieces if len(piece.nodes) - piece.tips.sum() >= SHORTEST_PIECE]
