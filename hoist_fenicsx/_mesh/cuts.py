"""Cuts a whole mesh open along facets: for walls of no thickness, and at periodic sides."""

from dataclasses import replace

import basix
import numpy as np

from .._common.arrays import Bools, Floats, Ints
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
        cells, facets = np.divmod(pairs[one_for_each_cell(pairs // marks.shape[1])], marks.shape[1])
        centres = table.vertices.max() + 1 + np.arange(cells.size) // 2
        weights = np.full((cells.size, table.dimension), 1 / table.dimension)
        table = split_facets(table, cells.ravel(), facets.ravel(), weights, centres)


def one_for_each_cell(cells: Ints) -> Bools:
    """Of facets between pairs of `cells`, some of which no two have a cell in common."""
    rows = np.arange(len(cells))[:, None]
    firsts = np.full(cells.max() + 1, len(cells))
    np.minimum.at(firsts, cells, rows)
    return np.asarray((firsts[cells] == rows).all(axis=1))


def split_facets(
    table: CellTable, cells: Ints, facets: Ints, weights: Floats, vertices: Ints
) -> CellTable:
    """Put new `vertices` on one facet each of some simplices, at these `weights` of its corners.

    The children inherit their parents' fields, and the labels and fronts of their facets.
    """
    # Each child has the new vertex in place of one of the facet's. Facet k is opposite vertex k.
    ends = np.array(basix.topology(table.cell_type)[-2])[facets]
    count, replaced = ends.shape[1], ends.ravel()
    children, each = table.take(np.repeat(cells, count)), np.arange(replaced.size)
    children.vertices[each, replaced] = np.repeat(vertices, count)
    reference = basix.geometry(table.cell_type)
    corners = np.tile(reference, (len(each), 1, 1))
    corners[each, replaced] = np.repeat(np.einsum("nk,nkd->nd", weights, reference[ends]), count, 0)
    element = nodal_element(table.cell_type, table.mesh_degree)
    points = values(nodal_element(table.cell_type, 1), element.points) @ corners
    shape = values(element, points.reshape(-1, table.dimension)).reshape(*points.shape[:2], -1)
    children.nodes[:] = children.nodes[:, :1] + shape @ (children.nodes - children.nodes[:, :1])
    inner = np.ones(children.facet_labels.shape, bool)
    inner[each, replaced] = inner[each, np.repeat(facets, count)] = False
    for marks in (children.facet_labels, children.fields.get("fronts", inner.copy())):
        marks[inner] = 0

    kept, new = table.take(np.delete(np.arange(len(table)), cells)).columns(), children.columns()
    columns = {name: np.concatenate([kept[name], new[name]]) for name in kept}
    return table.with_columns(columns | {"ids": np.arange(len(columns["ids"]))})
