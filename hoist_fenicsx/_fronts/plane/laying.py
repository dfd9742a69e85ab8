"""Lays straight pieces of front into a whole mesh of triangles. It conserves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.plane.shapes import FACET_ENDS, cross, dot, longest_edges, norm
from ..._mesh.plane.topology import Edges, pair_keys, vertex_points
from ..._mesh.table import CellTable, Front
from ..._physics.traced import TracedLaw
from ..._remesh.triangles.cutting import cut
from ..._remesh.triangles.sizes import wall_layers
from ..._remesh.triangles.supermesh import reference_coordinates
from ..._remesh.triangles.transfer import Sides, transfer
from .junctions import Piece

# An edge is cut no nearer to an end than this share of it, so that no cell is left flat.
_MARGIN = 0.02


def with_pieces(table: CellTable, pieces: Sequence[Piece], law: TracedLaw) -> CellTable | None:
    """With those that have nothing in their way, if any. It leaves slivers for remeshing."""
    new, pieces, laid = replace(table, regions=np.arange(len(table))), list(pieces), False
    ends = np.array([piece.end for piece in pieces])
    for end in np.unique(ends, axis=0):
        if len(rows := np.flatnonzero((ends == end).all(axis=1))) > 1:  # they meet in the open
            new, point = _with_vertex(new, end)
            for row in rows:
                pieces[row] = pieces[row]._replace(end=point)
    for piece in pieces:
        if (marked := _with_piece(new, piece)) is not None:
            new, laid = marked, True
    if not laid:
        return None
    parents = new.regions
    copies = np.where(np.bincount(parents)[parents] == 1, parents, -1)
    sides = Sides(np.arange(len(table)), None), Sides(parents, None)
    state, volume, _ = transfer(table, new, sides, copies, law)
    new = replace(new, regions=table.regions[parents]).with_fields(state=state, volume=volume)
    return new.with_status(promoted=True)


def _with_vertex(table: CellTable, point: Floats) -> tuple[CellTable, Floats]:
    """The table with a vertex close to a point, and where that is. Its state is out of date."""
    local = reference_coordinates(table.nodes[:, :3], np.tile(point, (len(table), 1, 1)))[:, 0]
    weights = np.c_[1 - local.sum(axis=1), local]
    cell = np.where(wall_layers(table), -np.inf, weights.min(axis=1)).argmax()
    corners, weights = table.vertices[cell], weights[cell].clip(_MARGIN)
    vertex, weight = corners[0], weights[0]
    for corner, more in zip(corners[1:], weights[1:], strict=True):  # as their centre of mass
        edges, weight = Edges.of(table.vertices), weight + more
        row = edges.find(np.array([[vertex, corner]]))
        shares = np.where(edges.ends[row, 0] == vertex, more / weight, 1 - more / weight)
        vertex, table = table.vertices.max() + 1, cut(table, edges, row, shares)[0]
    return table, vertex_points(table)[vertex]


def _with_piece(table: CellTable, piece: Piece) -> CellTable | None:
    """None if something is in its way. Its state is out of date."""
    edges, points = Edges.of(table.vertices), vertex_points(table)
    span = piece.end - piece.start
    gaps = [norm(points - end) for end in piece[:2]]
    ends = [int(gap.argmin()) for gap in gaps if gap.min() < 1e-6 * norm(span)]
    aside, along = cross(span, points - piece.start), dot(span, points - piece.start)
    one, other = edges.ends.T
    rows = np.flatnonzero((aside[one] > 0) != (aside[other] > 0))
    rows = rows[~np.isin(edges.ends[rows], ends).any(axis=1)]
    one, other = edges.ends[rows].T
    shares = aside[one] / (aside[one] - aside[other])
    places = (along[one] + shares * (along[other] - along[one])) / dot(span, span)
    order = np.argsort(places)
    order = order[(places[order] > 0) & (places[order] < 1 + 1e-6)]
    rows, shares = rows[order], shares[order].clip(_MARGIN, 1 - _MARGIN)
    taken = (edges.read(table.fields["fronts"]) != Front.NONE) | edges.on_boundary
    if (
        not ends
        or taken[rows[places[order] < 1 - 1e-6]].any()
        or wall_layers(table)[edges.cells[rows]].any()
    ):
        return None

    path = np.r_[ends[0], len(points) + np.arange(len(rows)), ends[1:]]
    new = cut(table, edges, rows, shares)[0]
    keys = pair_keys(np.column_stack([path[:-1], path[1:]]))
    marks = np.isin(pair_keys(new.vertices[:, FACET_ENDS]), keys)
    if not 0 < marks.sum() == 2 * len(keys) or new.fields["fronts"][marks].any():
        return None
    return new.with_fields(fronts=np.where(marks, piece.kind, new.fields["fronts"]).astype(np.int8))


def beside(table: CellTable, piece: Piece) -> Bools:
    """The cells on the two sides of a piece that has been laid."""
    span, ends = piece.end - piece.start, table.nodes[:, FACET_ENDS] - piece.start
    on_line = (
        np.abs(cross(ends, span))
        < 3 * _MARGIN * norm(span) * longest_edges(table.nodes)[:, None, None]
    )
    within = np.abs(dot(ends.mean(axis=2), span) / dot(span, span) - 0.5) < 0.5
    return np.asarray(
        (on_line.all(axis=2) & within & (table.fields["fronts"] == piece.kind)).any(axis=1)
    )
