"""Thin layers of cells between the waves of a jump that has just opened.

They start almost without width, and grow with the waves. Their nodes do not slide, and remeshing
leaves them alone until they are wide enough for it. Explicit substeps grow with them, so the
whole opening takes about a hundred and fifty.

Where a band ends inside the domain, each of its layers closes to a wedge, which has no front. The
wedges share one tip, which stays where it is.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..._capturing.positivity import limit
from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.cell_rules import CellRules
from ..._mesh.cuts import cut_open
from ..._mesh.elements import determinants, values
from ..._mesh.plane.shapes import (
    FACET_ENDS,
    along_edges,
    cell_nodes,
    dot,
    facet_nodes,
    lattice,
    norm,
    right_of,
    signed_areas,
    straight_nodes,
    validity_margins,
)
from ..._mesh.plane.topology import Edges, components, flipped, vertex_points
from ..._mesh.status import Mode
from ..._mesh.table import CellTable, in_layers
from ..._physics.traced import TracedLaw
from .quality import POOR
from .sizes import thinness, wanted_sizes, wanted_stretches
from .stretch import unstretched

# The layers' first width together, in widths of a cell. The fronts are misplaced by less. The later
# ones are tried if the first fails.
_FIRST_WIDTHS = (1e-3, 1e-4, 1e-5)
# The field "layered" tells so many bands apart. Any more share their numbers, and end together.
BANDS = 63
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
        tips: (k + 1,) The vertices that stay closed. `with_layers` takes them at the ends alone.
    """

    nodes: Floats
    cells: Ints
    facets: Ints
    kinds: Ints
    families: Ints
    speeds: Floats
    states: Floats
    tips: Bools

    def stretch(self, start: int, stop: int) -> Self:
        """The band between two of its vertices. Those beyond the end of a loop go round again."""
        count, ends = len(self.nodes), np.arange(start, stop + 1)
        rows, ends = ends[:-1] % count, np.where(ends > count, ends - count, ends)
        return self._replace(
            nodes=self.nodes[rows],
            cells=self.cells[rows],
            facets=self.facets[rows],
            speeds=self.speeds[ends],
            states=self.states[ends],
            tips=self.tips[ends],
        )


def with_layers(law: TracedLaw, rules: CellRules, table: CellTable, bands: list[Band]) -> CellTable:
    """A whole first table with these bands opened, and the same totals; or as it is."""
    # The cells beside the layers make up the totals, which a cold and fast gas can hardly afford.
    for width in _FIRST_WIDTHS:
        new = _with_layers(law, rules, table, bands, width)
        old, means = (t.fields["state"][: len(table), 0] * rules.constant for t in (table, new))
        if (law.physical(2 * means - old) | ~law.physical(old)).all():
            return new
    return table


def _with_layers(
    law: TracedLaw, rules: CellRules, table: CellTable, bands: list[Band], width: float
) -> CellTable:
    marks = np.zeros((len(table), 3), bool)
    for band in bands:
        marks[band.cells, band.facets] = True
    before = rules.contents(table.fields["volume"], table.fields["state"]).sum(axis=0)
    # A tip on the boundary, or between bands, would be cut in two.
    tips = np.concatenate([band_vertices(table, band)[band.tips, 0] for band in bands])
    cut = cut_open(table, marks).vertices
    cut = np.where(np.isin(table.vertices, tips), cut.max() + 1 + table.vertices, cut)
    new = replace(table, vertices=cut).in_mode(Mode.OPENING, layered=np.zeros(len(table), np.int8))
    ends = np.concatenate([band.nodes[:, [0, -1]] for band in bands])
    thin = thinness(table, np.concatenate([band.cells[:, 0] for band in bands]), ends)
    length = np.median(norm(ends[:, 1] - ends[:, 0]) * thin)
    age = width * length / max(np.ptp(band.speeds, axis=1).max() for band in bands)
    for number, band in enumerate(bands):
        new = _opened(rules, new, band, number % BANDS, age, len(law.components))

    volume = rules.project_volume(np.abs(determinants(rules.maps(new.nodes))))
    state = new.fields["state"]
    state[len(table) :] = limit(law, rules, state[len(table) :], volume[len(table) :])
    new = new.with_fields(volume=volume, rest=new.nodes.copy())
    return _with_totals(law, rules, new, before, np.flatnonzero(marks.any(axis=1)))


def closed(
    law: TracedLaw, rules: CellRules, table: CellTable, vertices: Ints
) -> tuple[CellTable, Bools] | None:
    """A whole table whose layers close to a tip at each of these vertices, and the facets there.

    None if that would leave a cell or its state unsound.
    """
    inside, count = in_layers(table), table.vertices.max() + 1
    # The vertices of a cross-section of a band all become one, in their middle.
    sections = components(count, *table.vertices[inside, 1:].T)
    closing, points = np.isin(sections, sections[vertices]), vertex_points(table)
    sums = np.column_stack([np.bincount(sections, axis) for axis in points.T])
    middles = (sums / np.bincount(sections)[:, None])[sections]
    moves = ((middles - points) * closing[:, None])[table.vertices]
    # The layer on a wall would take that with it.
    if (closing[table.vertices[:, 1]] & on_walls(table)).any():
        return None
    merged = np.where(closing, count + sections, np.arange(count))[table.vertices]
    kept = merged[:, 1] != merged[:, 2]
    nodes = table.nodes + rules.corner_basis @ moves
    nodes[:, :3] = np.where(closing[:, None], middles, points)[table.vertices]
    numbers = np.unique(merged[kept], return_inverse=True)[1].reshape(-1, 3)
    new = replace(table.take(kept), ids=np.arange(kept.sum()), vertices=numbers, nodes=nodes[kept])

    # The two long edges of a cell that has gone are one now, and must agree.
    edges, at_tips = Edges.of(numbers), closing[table.vertices[kept]]
    rows = np.flatnonzero(at_tips.any(axis=1))
    along = flipped(edges.nodes(new)[edges.of_cell[rows]], edges.backwards[rows])
    new.nodes[rows] = cell_nodes(along)
    labels = new.facet_labels[edges.cells, edges.facets].max(axis=1)[edges.of_cell]
    turned = signed_areas(new.nodes[rows]) * signed_areas(table.nodes[kept][rows]) <= 0
    if turned.any() or (validity_margins(new.nodes[rows], new.mesh_degree) < POOR).any():
        return None
    fields = new.fields
    fields["volume"][rows] = rules.project_volume(np.abs(determinants(rules.maps(new.nodes[rows]))))
    fields["layered"][rows] += fields["layered"][rows] % 2
    fields["rest"][rows] = np.where(
        inside[kept][rows, None, None], new.nodes[rows], fields["rest"][rows]
    )
    before = rules.contents(table.fields["volume"], table.fields["state"]).sum(axis=0)
    new = _with_totals(law, rules, replace(new, facet_labels=labels), before, rows)
    state, volume = new.fields["state"], new.fields["volume"]
    means = rules.contents(volume[rows], state[rows]) / rules.sizes(volume[rows])[:, None]
    if not law.physical(means).all():
        return None
    state[rows] = limit(law, rules, state[rows], volume[rows])
    new = new.without_guesses() if in_layers(new).any() else new.in_mode(Mode.TRACKING)
    return new, at_tips[:, FACET_ENDS].any(axis=2)


def _with_totals(
    law: TracedLaw, rules: CellRules, table: CellTable, totals: Floats, rows: Ints
) -> CellTable:
    """What the table lacks of the `totals` goes to those of the `rows` that can afford it."""
    state, volume = table.fields["state"].copy(), table.fields["volume"]
    shares = np.ones(len(rows))
    if law.positive:
        amounts = law.indicator_variables(state[rows, 0] * rules.constant).T
        shares = (amounts / amounts.max(axis=1, keepdims=True)).min(axis=0)
    defect = totals - rules.contents(volume, state).sum(axis=0)
    shares /= shares @ rules.sizes(volume[rows]) * rules.constant
    state[rows, 0] += shares[:, None] * defect
    return table.with_fields(state=state)


def band_numbers(table: CellTable) -> Ints:
    """For each cell of a table with layers, its band; -1 outside them."""
    return np.asarray((table.fields["layered"].astype(np.int64) - 1) // 2)


def wedges(table: CellTable) -> Bools:
    """The cells in which layers close."""
    return np.asarray(in_layers(table) & (table.fields["layered"] % 2 == 0))


def on_walls(table: CellTable) -> Bools:
    """The cells of a whole table's layers that have a wall in place of their front."""
    edges = Edges.of(table.vertices)
    return np.asarray(in_layers(table) & edges.on_boundary[edges.of_cell[:, 2]])


def layer_widths(table: CellTable) -> Floats:
    """The width of each layer's cell, over the size that is wanted there."""
    rows = np.flatnonzero(table.fields["layered"])
    ends = table.nodes[rows, :2]  # they lie along the band
    chords = unstretched(ends[:, 1] - ends[:, 0], wanted_stretches(table.fields["size"][rows]))
    widths = 2 * np.abs(signed_areas(table.nodes[rows])) / norm(chords)
    return np.asarray(widths / wanted_sizes(table.fields["size"][rows]))


def unlayered(table: CellTable, inside: Bools) -> CellTable:
    """A whole table whose layers `inside` are ordinary cells, of the wanted shape at rest."""
    rest = table.fields["rest"].copy()
    corners, chords = rest[inside, :3], rest[inside, 1] - rest[inside, 0]
    stretch = wanted_stretches(table.fields["size"][inside])
    normals = unstretched(unstretched(chords, stretch)[:, ::-1] * (-1, 1), -stretch)
    heights = np.sign(signed_areas(corners))[:, None] * np.sqrt(0.75) * normals
    corners[:, 2] = corners[:, 0] + chords / 2 + heights
    rest[inside] = straight_nodes(corners, lattice(table.mesh_degree))
    table = table.with_fields(rest=rest, layered=table.fields["layered"] * ~inside)
    return table if in_layers(table).any() else table.in_mode(Mode.TRACKING)


def band_vertices(table: CellTable, band: Band) -> Ints:
    """(k + 1, 2) Those along the band, on its left and on its right."""
    local = facet_nodes(1)[band.facets]
    firsts = table.nodes[band.cells[..., None], local] - band.nodes[:, None, :1]
    backwards = norm(firsts[:, :, 0]) > norm(firsts[:, :, 1])
    sides = table.vertices[
        band.cells[..., None], np.where(backwards[..., None], local[..., ::-1], local)
    ]
    return np.asarray(np.r_[sides[:, :, 0], sides[-1:, :, 1]])


def _opened(
    rules: CellRules, table: CellTable, band: Band, number: int, age: float, waves: int
) -> CellTable:
    """The table, which has been cut along the band, with layers of this `age` in the cut."""
    count, lines = len(band.nodes), len(band.kinds)
    rims = band_vertices(table, band)
    numbers = table.vertices.max() + 1 + np.arange((count + 1) * (lines - 2)).reshape(count + 1, -1)
    numbers[-1] = numbers[0 if rims[0, 0] == rims[-1, 0] else -1]
    numbers = np.column_stack([rims[:, 0], numbers, rims[:, 1]])
    numbers[band.tips] = rims[band.tips, :1]
    whole = ~(band.tips[:-1] | band.tips[1:])

    ways, labels = band_ways(table, band)
    speeds = (band.speeds - band.speeds.mean(axis=1, keepdims=True)) * ~band.tips[:, None]
    shifts = age * speeds[..., None] * ways
    moves = np.zeros((table.vertices.max() + 1, 2))
    moves[rims] = shifts[:, [0, -1]]
    nodes = table.nodes + rules.corner_basis @ moves[table.vertices]
    fronts, families = table.fields["fronts"].copy(), table.fields["families"].copy()
    mirrored = np.where(band.families < 0, -1, waves - 1 - band.families)
    fronts[band.cells[whole], band.facets[whole]] = band.kinds[[0, -1]]
    families[band.cells[whole], band.facets[whole]] = band.families[0], mirrored[-1]
    outer = replace(table, nodes=nodes).with_fields(fronts=fronts, families=families)

    row, layer, half = np.indices((count, lines - 1, 2)).reshape(3, -1)
    row, layer, half = (index[~band.tips[row + 1 - half]] for index in (row, layer, half))
    along, across = row[:, None] + _HALVES[half, :, 0], layer[:, None] + _HALVES[half, :, 1]
    places = rules.corner_basis @ _HALVES[half]
    inner = outer.take(band.cells[row, 0])
    inner.vertices[:] = numbers[along, across]
    inner.nodes[:] = along_edges(band.nodes[row], places[..., 0])[0]
    inner.nodes[:] += rules.corner_basis @ shifts[along, across]
    # Facet 2 lies on a front, and facet 0 runs across the layer.
    inner.facet_labels[:], inner.fields["fronts"][:], inner.fields["families"][:] = 0, 0, -1
    inner.facet_labels[:, 0] = labels[half] * (row == np.where(half, 0, count - 1))
    inner.fields["fronts"][:, 2] = band.kinds[layer + half] * whole[row]
    families = np.where(half, band.families[layer + 1], mirrored[layer])
    inner.fields["families"][:, 2] = np.where(whole[row], families, -1)
    inner.fields["layered"][:] = 2 * number + 2 - whole[row]
    inner.fields["state"][:] = _layer_states(rules, band, row, layer, half)
    # The old facets' labels stay on the left.
    outer.facet_labels[band.cells[:, 1], band.facets[:, 1]] = 0
    first = np.flatnonzero((layer == 0) & ((half == 0) | band.tips[row + 1]))
    labels = outer.facet_labels[band.cells[:, 0], band.facets[:, 0]]
    inner.facet_labels[first, 2 - half[first]] = labels

    kept, added = outer.columns(), inner.columns()
    columns = {name: np.concatenate([kept[name], added[name]]) for name in kept}
    columns["ids"] = np.arange(len(columns["ids"]))
    columns["vertices"] = np.unique(columns["vertices"], return_inverse=True)[1].reshape(-1, 3)
    return table.with_columns(columns)


def band_ways(table: CellTable, band: Band) -> tuple[Floats, Ints]:
    """(k + 1, 1, 2) How a unit step along the normal moves each vertex; and the boundary's labels
    at the band's last end and at its first."""
    ends = band_vertices(table, band)[[0, -1], 0]
    closed = ends[0] == ends[1] and not band.tips[0]
    tangents = along_edges(band.nodes, np.array([0.0, 1.0]))[1]
    normals = right_of(tangents)
    arriving = np.r_[normals[-1:, 1] if closed else normals[:1, 0], normals[:, 1]]
    leaving = np.r_[normals[:, 0], normals[:1, 0] if closed else normals[-1:, 1]]
    ways, labels = arriving + leaving, np.zeros(2, np.int64)
    if not closed:
        edges = Edges.of(table.vertices)
        nodes, rim = edges.nodes(table), edges.on_boundary & ~edges.read(table.fields["fronts"] > 0)
        for place, vertex in zip((0, -1), ends, strict=True):
            if band.tips[place]:
                continue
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
