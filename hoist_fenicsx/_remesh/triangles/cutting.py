"""Cuts a curve into a whole mesh of triangles, by splitting each edge that it crosses."""

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.cuts import one_for_each_cell, split_facets
from ..._mesh.plane.shapes import FACET_ENDS
from ..._mesh.plane.topology import Edges, pair_keys
from ..._mesh.table import CellTable


def cut(table: CellTable, edges: Edges, rows: Ints, shares: Floats) -> tuple[CellTable, Bools]:
    """The table with the edges `rows` split at `shares` of the way, and the facets on the curve.

    It leaves slivers, for remeshing to clear away. Children keep their parent's fields.
    """
    vertices = np.full(len(edges), -1)
    vertices[rows] = table.vertices.max() + 1 + np.arange(len(rows))
    # In a cell, the curve joins two new vertices, or one and the corner opposite.
    own = vertices[edges.of_cell]
    counts = (own >= 0).sum(axis=1)
    pairs = np.sort(own[counts == 2], axis=1)[:, 1:]
    single = (own >= 0) & (counts == 1)[:, None]
    pieces = np.r_[pairs, np.column_stack([own[single], table.vertices[single]])]
    table = _split(table, edges.ends[rows], shares, vertices[rows])
    return table, np.isin(pair_keys(table.vertices[:, FACET_ENDS]), pair_keys(pieces))


def _split(table: CellTable, ends: Ints, shares: Floats, vertices: Ints) -> CellTable:
    """Split the edges between `ends` at `shares` of the way."""
    while len(ends):
        edges = Edges.of(table.vertices)
        found = edges.find(ends)
        now = one_for_each_cell(edges.cells[found])
        cells, facets = edges.cells[found[now]].ravel(), edges.facets[found[now]].ravel()
        cells, once = np.unique(cells, return_index=True)  # an outer edge lists its cell twice
        facets, rows = facets[once], np.flatnonzero(now)[once // 2]
        along = np.where(edges.backwards[cells, facets], 1 - shares[rows], shares[rows])
        table = split_facets(table, cells, facets, np.c_[1 - along, along], vertices[rows])
        ends, shares, vertices = ends[~now], shares[~now], vertices[~now]
    return table
