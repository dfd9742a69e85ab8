"""Thin layers of cells between the waves of a jump that has just opened.

They start almost without width, and grow with the waves. Their nodes do not slide, and they are
left alone until they are wide enough to be remeshed. Explicit substeps grow with them, so the
whole opening takes about a hundred and fifty.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._capturing.positivity import limit
from ..._common.arrays import Floats, Ints
from ..._mesh.cell_rules import CellRules
from ..._mesh.cuts import cut_open
from ..._mesh.elements import determinants, values
from ..._mesh.plane.shapes import (
    along_edges,
    dot,
    facet_nodes,
    lattice,
    norm,
    signed_areas,
    straight_nodes,
)
from ..._mesh.plane.topology import Edges
from ..._mesh.status import Mode
from ..._mesh.table import CellTable, in_layers
from ..._physics.traced import TracedLaw
from .sizes import thinness, wanted_sizes, wanted_stretches
from .stretch import unstretched

# The layers' first width together, in widths of a cell. The fronts are misplaced by less.
_FIRST_WIDTH = 1e-3
# The two triangles of a layer's quadrilateral: each corner's place along the curve and across it.
_HALVES = np.array([[[0, 0], [1, 0], [1, 1]], [[1, 1], [0, 1], [0, 0]]])


class Band(NamedTuple):
    """A curve of k facets that opens into n fronts, from its left to its right.

    Attributes:
        nodes: (k, degree + 1, 2) The facets' nodes, in the direction of travel.
        cells: (k, 2) The cells on the left and on the right.
        facets: (k, 2) The facet's number in each.
        kinds: (n,) A `Front` for each.
        families: (n,) For a fan's edge its wave, counted along the normal to the right, or -1.
        speeds: (k + 1, n) Along that normal, at the vertices.
        states: (k + 1, n - 1, p + 1, m) At the vertices, at equal steps through each layer.
    """

    nodes: Floats
    cells: Ints
    facets: Ints
    kinds: Ints
    families: Ints
    speeds: Floats
    states: Floats


def with_layers(law: TracedLaw, rules: CellRules, table: CellTable, bands: list[Band]) -> CellTable:
    """A whole first table with these bands opened, and the same totals."""
    marks = np.zeros((len(table), 3), bool)
    for band in bands:
        marks[band.cells, band.facets] = True
    before = rules.contents(table.fields["volume"], table.fields["state"]).sum(axis=0)
    new = cut_open(table, marks).in_mode(Mode.OPENING, layered=np.zeros(len(table), np.int8))
    for band in bands:
        new = _opened(rules, new, band, len(law.components))

    volume = rules.project_volume(np.abs(determinants(rules.maps(new.nodes))))
    state = new.fields["state"]
    state[len(table) :] = limit(law, rules, state[len(table) :], volume[len(table) :])
    # What the layers hold beyond their share comes from the cells beside them that can afford it.
    beside = np.flatnonzero(marks.any(axis=1))
    amounts = law.indicator_variables(state[beside, 0] * rules.constant).T
    shares = np.ones(len(beside))
    if law.positive:
        shares = (amounts / amounts.max(axis=1, keepdims=True)).min(axis=0)
    defect = before - rules.contents(volume, state).sum(axis=0)
    shares /= shares @ rules.sizes(volume[beside]) * rules.constant
    state[beside, 0] += shares[:, None] * defect
    return new.with_fields(volume=volume, rest=new.nodes.copy())


def layer_widths(table: CellTable) -> Floats:
    """The width of each layer's cell, over the size that is wanted there."""
    rows = np.flatnonzero(table.fields["layered"])
    ends = table.nodes[rows, :2]  # they lie on a front
    chords = unstretched(ends[:, 1] - ends[:, 0], wanted_stretches(table.fields["size"][rows]))
    widths = 2 * np.abs(signed_areas(table.nodes[rows])) / norm(chords)
    return np.asarray(widths / wanted_sizes(table.fields["size"][rows]))


def unlayered(table: CellTable) -> CellTable:
    """The table whose layers are ordinary cells, which at rest have the wanted shape."""
    inside = in_layers(table)
    rest = table.fields["rest"].copy()
    corners, chords = rest[inside, :3], rest[inside, 1] - rest[inside, 0]
    stretch = wanted_stretches(table.fields["size"][inside])
    normals = unstretched(unstretched(chords, stretch)[:, ::-1] * (-1, 1), -stretch)
    heights = np.sign(signed_areas(corners))[:, None] * np.sqrt(0.75) * normals
    corners[:, 2] = corners[:, 0] + chords / 2 + heights
    rest[inside] = straight_nodes(corners, lattice(table.mesh_degree))
    return table.in_mode(Mode.TRACKING).with_fields(rest=rest)


def _opened(rules: CellRules, table: CellTable, band: Band, components: int) -> CellTable:
    """The table, which has been cut along the band, with its sides apart and layers between."""
    count, lines, degree = len(band.nodes), len(band.kinds), table.mesh_degree
    local = facet_nodes(degree)[band.facets]
    firsts = table.nodes[band.cells[..., None], local[..., [0, -1]]] - band.nodes[:, None, :1]
    backwards = norm(firsts[:, :, 0]) > norm(firsts[:, :, 1])
    local = np.where(backwards[..., None], local[..., ::-1], local)
    sides = table.vertices[band.cells[..., None], local[..., [0, -1]]]
    numbers = table.vertices.max() + 1 + np.arange((count + 1) * (lines - 2)).reshape(count + 1, -1)
    rims = np.r_[sides[:, :, 0], sides[-1:, :, 1]]
    closed = rims[0, 0] == rims[-1, 0]
    numbers[-1] = numbers[0 if closed else -1]
    numbers = np.column_stack([rims[:, 0], numbers, rims[:, 1]])

    ways, labels = _ways(table, band, rims[[0, -1], 0], closed)
    speeds = band.speeds - band.speeds.mean(axis=1, keepdims=True)
    length = norm(band.nodes[:, -1] - band.nodes[:, 0]).min()
    length *= thinness(table, band.cells[:, 0], band.nodes[:, [0, -1]]).min()
    shifts = (_FIRST_WIDTH * length / np.ptp(speeds, axis=1).max() * speeds)[..., None] * ways
    moves = np.zeros((table.vertices.max() + 1, 2))
    moves[rims] = shifts[:, [0, -1]]
    nodes = table.nodes + rules.corner_basis @ moves[table.vertices]
    fronts, families = table.fields["fronts"].copy(), table.fields["families"].copy()
    mirrored = np.where(band.families < 0, -1, components - 1 - band.families)
    fronts[band.cells, band.facets] = band.kinds[[0, -1]]
    families[band.cells, band.facets] = band.families[0], mirrored[-1]
    outer = replace(table, nodes=nodes).with_fields(fronts=fronts, families=families)

    row, layer, half = np.indices((count, lines - 1, 2)).reshape(3, -1)
    along, across = row[:, None] + _HALVES[half, :, 0], layer[:, None] + _HALVES[half, :, 1]
    places = rules.corner_basis @ _HALVES[half]
    inner = outer.take(band.cells[row, 0])
    inner.vertices[:] = numbers[along, across]
    inner.nodes[:] = along_edges(band.nodes[row], places[..., 0])[0]
    inner.nodes[:] += rules.corner_basis @ shifts[along, across]
    # Facet 2 lies on a front, and facet 0 runs across the layer.
    inner.facet_labels[:], inner.fields["fronts"][:], inner.fields["families"][:] = 0, 0, -1
    inner.facet_labels[:, 0] = labels[half] * (row == np.where(half, 0, count - 1))
    inner.fields["fronts"][:, 2] = band.kinds[layer + half]
    inner.fields["families"][:, 2] = np.where(half, band.families[layer + 1], mirrored[layer])
    inner.fields["layered"][:] = 1
    inner.fields["state"][:] = _layer_states(rules, band, row, layer, half)
    # The old facets' labels stay on the left.
    outer.facet_labels[band.cells[:, 1], band.facets[:, 1]] = 0
    first = (layer == 0) & (half == 0)
    inner.facet_labels[first, 2] = outer.facet_labels[band.cells[:, 0], band.facets[:, 0]]

    kept, added = outer.columns(), inner.columns()
    columns = {name: np.concatenate([kept[name], added[name]]) for name in kept}
    columns["ids"] = np.arange(len(columns["ids"]))
    columns["vertices"] = np.unique(columns["vertices"], return_inverse=True)[1].reshape(-1, 3)
    return table.with_columns(columns)


def _ways(table: CellTable, band: Band, ends: Ints, closed: bool) -> tuple[Floats, Ints]:
    """(k + 1, 1, 2) How a unit step along the normal moves each vertex; and the boundary's labels
    at the band's last end and at its first."""
    tangents = along_edges(band.nodes, np.array([0.0, 1.0]))[1]
    normals = tangents[..., ::-1] * (1, -1) / norm(tangents)[..., None]
    arriving = np.r_[normals[-1:, 1] if closed else normals[:1, 0], normals[:, 1]]
    leaving = np.r_[normals[:, 0], normals[:1, 0] if closed else normals[-1:, 1]]
    ways, labels = arriving + leaving, np.zeros(2, np.int64)
    if not closed:
        edges = Edges.of(table.vertices)
        nodes, rim = edges.nodes(table), edges.on_boundary & ~edges.read(table.fields["fronts"] > 0)
        for place, vertex in zip((0, -1), ends, strict=True):
            edge, end = np.argwhere(rim[:, None] & (edges.ends == vertex))[0]
            ways[place] = along_edges(nodes[[edge]], np.array([float(end)]))[1][0, 0]
            labels[place + 1] = edges.read(table.facet_labels)[edge]
    return (ways / dot(ways, leaving)[:, None])[:, None], labels


def _layer_states(rules: CellRules, band: Band, row: Ints, layer: Ints, half: Ints) -> Floats:
    points = lattice(rules.degree)
    along, across = straight_nodes(1.0 * _HALVES[half], points).transpose(2, 0, 1)
    at = layer[:, None], np.rint(across * rules.degree).astype(np.int64)
    start, end = band.states[row[:, None], *at], band.states[row[:, None] + 1, *at]
    samples = start + along[..., None] * (end - start)
    return np.asarray(np.linalg.inv(values(rules.state_element, points)) @ samples)
