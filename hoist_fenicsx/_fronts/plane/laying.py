"""Lays a straight piece of front into a whole mesh of triangles. It conserves."""

from dataclasses import replace

import numpy as np

from ..._common.arrays import Bools
from ..._mesh.plane.shapes import FACET_ENDS, cross, dot, longest_edges, norm
from ..._mesh.plane.topology import Edges, pair_keys, vertex_points
from ..._mesh.table import CellTable, Front
from ..._physics.traced import TracedLaw
from ..._remesh.triangles.cutting import cut
from ..._remesh.triangles.sizes import wall_layers
from ..._remesh.triangles.transfer import Sides, transfer
from .junctions import Piece

# An edge is cut no nearer to an end than this share of it, so that no cell is left flat.
_MARGIN = 0.02


def with_piece(table: CellTable, piece: Piece, law: TracedLaw) -> CellTable | None:
    """None if something is in its way. It leaves slivers, for remeshing to clear away."""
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
    new = cut(replace(table, regions=np.arange(len(table))), edges, rows, shares)[0]
    keys = pair_keys(np.column_stack([path[:-1], path[1:]]))
    marks = np.isin(pair_keys(new.vertices[:, FACET_ENDS]), keys)
    if not 0 < marks.sum() == 2 * len(keys) or new.fields["fronts"][marks].any():
        return None
    parents = new.regions
    copies = np.where(np.bincount(parents)[parents] == 1, parents, -1)
    sides = Sides(np.arange(len(table)), None), Sides(parents, None)
    state, volume, _ = transfer(table, new, sides, copies, law)
    new = replace(new, regions=table.regions[parents]).with_fields(
        state=state,
        volume=volume,
        fronts=np.where(marks, piece.kind, new.fields["fronts"]).astype(np.int8),
    )
    return new.with_status(promoted=True)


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
