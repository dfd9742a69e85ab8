"""Cuts a whole mesh open along facets: for walls of no thickness, and at periodic sides."""

from dataclasses import replace

import basix
import numpy as np

from .._common.arrays import Bools, Ints
from .._common.errors import InputError, place
from .conformity import facet_vertices, other_sides
from .elements import is_simplex, nodal_element, values
from .plane.topology import components
from .table import CellTable


def cut_open(table: CellTable, marks: Bools) -> CellTable:
    """The table in which cells share a vertex only if unmarked facets (cells, facets) join them."""
    corners = np.arange(table.vertices.size).reshape(table.vertices.shape)
    order = np.argsort(facet_vertices(table.cell_type, table.vertices), axis=2)
    slots = np.take_along_axis(facet_vertices(table.cell_type, corners), order, axis=2)
    slots, whole = slots.reshape(marks.size, -1), ~marks.ravel()
    others = slots[other_sides(table).ravel()]
    numbers = components(corners.size, slots[whole].ravel(), others[whole].ravel())
    return replace(table, vertices=numbers.reshape(corners.shape))


def slit(table: CellTable, labels: list[int], source: str) -> CellTable:
    """The table in which the interior facets with these labels have become two outer ones each."""
    while True:
        marks = np.isin(table.facet_labels, labels)
        cut = cut_open(table, marks)
        own = np.arange(marks.size).reshape(marks.shape)
        others = other_sides(cut)
        # A facet whose vertices all lie on the wall's rim has none that could be doubled.
        if not (stuck := marks & (others > own)).any():
            return cut
        pairs = np.column_stack([own[stuck], others[stuck]])
        if not is_simplex(table.cell_type):
            where = place(table.nodes[pairs[0, 0] // marks.shape[1]].mean(axis=0))
            raise InputError(
                f"The inner wall of {source} near {where} is only one cell wide. Refine it there."
            )
        table = _split_at_centres(table, pairs)


def _split_at_centres(table: CellTable, pairs: Ints) -> CellTable:
    """Put a vertex on facets, given by the flat places of their two sides; one for each cell."""
    cells, facets = np.divmod(pairs, table.facet_labels.shape[1])
    firsts = np.full(len(table), len(pairs))
    np.minimum.at(firsts, cells, np.arange(len(pairs))[:, None])
    chosen = (firsts[cells] == np.arange(len(pairs))[:, None]).all(axis=1)
    cells, facets = cells[chosen].ravel(), facets[chosen].ravel()
    centres = table.vertices.max() + 1 + np.arange(len(cells)) // 2

    # Each child has the new vertex in place of one of the facet's. Facet k is opposite vertex k.
    ends = np.array(basix.topology(table.cell_type)[-2])[facets]
    count, replaced = ends.shape[1], ends.ravel()
    children, each = table.take(np.repeat(cells, count)), np.arange(replaced.size)
    children.vertices[each, replaced] = np.repeat(centres, count)
    corners = np.tile(basix.geometry(table.cell_type), (len(each), 1, 1))
    corners[each, replaced] = np.repeat(
        basix.geometry(table.cell_type)[ends].mean(axis=1), count, 0
    )
    element = nodal_element(table.cell_type, table.mesh_degree)
    points = values(nodal_element(table.cell_type, 1), element.points) @ corners
    weights = values(element, points.reshape(-1, table.dimension)).round(14)
    children.nodes[:] = weights.reshape(*points.shape[:2], -1) @ children.nodes
    inner = np.ones(children.facet_labels.shape, bool)
    inner[each, replaced] = inner[each, np.repeat(facets, count)] = False
    children.facet_labels[inner] = 0

    kept, new = table.take(np.delete(np.arange(len(table)), cells)).columns(), children.columns()
    columns = {name: np.concatenate([kept[name], new[name]]) for name in kept}
    return table.with_columns(columns | {"ids": np.arange(len(columns["ids"]))})
