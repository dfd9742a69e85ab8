"""A new mesh in place of a poor one, with the same fronts, boundaries, labels and state."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self, cast

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.fields import HISTORY, Fields
from ..._mesh.plane.nearby import nearest, nearest_alike, nearest_on_facets
from ..._mesh.plane.shapes import (
    FACET_ENDS,
    cell_nodes,
    centres,
    dot,
    jacobian_determinants,
    norm,
    right_of,
    signed_areas,
    smallest_angles,
    straight_edges,
    validity_margins,
)
from ..._mesh.plane.topology import (
    Edges,
    anticlockwise,
    flanks,
    flipped,
    vertex_points,
    with_ring,
)
from ..._mesh.table import CellTable, Front, at_rim, in_layers
from ..._physics.traced import TracedLaw
from ..failure import MesherError, RemeshError
from .bending import bend
from .boundary_layers import intact_layers
from .curves import NOTCH, Curves, is_straight, trace_curves
from .limits import length_limits, size_limits
from .mmg import Skeleton
from .narrow_corners import NARROW, with_whole_corners
from .periodic import adapt_periodic
from .quality import (
    BEND,
    FAIR,
    GOOD,
    POOR,
    SHAPE,
    SIZE,
    needs_remesh,
    qualities,
    shape_quality,
    shapes,
)
from .sizes import (
    SizeMap,
    dissolved,
    initial_sizes,
    limited,
    share_limits,
    shortened,
    wall_layers,
    wanted_sizes,
    wanted_stretches,
)
from .stretch import distances_to, unstretched
from .transfer import Sides, transfer

# The most drafts of a new mesh, and calls of the mesher for one. They bound its time.
_ATTEMPTS, _PASSES = 5, 3
# Drafts whose worst cells differ by less than this share have the same one. Empirical.
_ALIKE = 0.02
_SHORT = 0.55  # of its size: two such edges make one that mmg would not split again
_SLIVER = 0.2  # of its size: shorter than any edge that a user's mesh or a new one has
# An edge above the first multiple of its size is one that mmg would split. Where a draft fails,
# sizes shrink to the second share, just enough for mmg to split every edge.
_LONG, _REFINED = 1.5, 0.6


class Brief(NamedTuple):
    """What the caller knows of the old cells, beyond their geometry.

    Attributes:
        jagged: Those at fronts whose kinks are no corners, and are to be smoothed away.
        rippled: Those at fronts whose bends, gaps and short edges are not worth smaller cells.
        goals: The size that each should have; by default, what the field "size" says.
        slivers: If given, only the cells around these are remeshed, and curved walls stay.
    """

    jagged: Bools
    rippled: Bools
    goals: Floats | None = None
    slivers: Bools | None = None

    @classmethod
    def blank(cls, table: CellTable) -> Self:
        """Every front is to be kept as it is."""
        return cls(*np.zeros((2, len(table)), bool))


def remesh(
    table: CellTable, law: TracedLaw, boundary: Floats | None = None, brief: Brief | None = None
) -> CellTable:
    """Remesh the poor parts of a mesh of triangles or a patch of one, and carry its state over.

    Cells that are good, and not next to a poor one, keep their nodes and state exactly. Labelled
    interior curves and borders of regions are kept too, except where they leave no room for good
    cells. There the label is dropped, and new cells join the region that covers most of them.
    So are the `wall_layers`, each as a whole, unless a front runs through it or has made it poor.
    New cells are as stretched as the user's were there.

    Args:
        table: All cells, with the fields "state", "volume" and "fronts". Without "rest" and
            "size", the mesh's present shape stands for the one that its user wants.
        law: Says which quantities must stay positive.
        boundary: (b, mesh_degree + 1, 2) The nodes of the initial boundary's facets, ends first.
            New nodes of curved walls are put on these. Otherwise they are fitted to the present
            walls, which keeps the area but lets the small errors of the fits add up.

    Raises:
        RemeshError: If no valid mesh, or no physical state on it, can be found.
    """
    _check(table)
    if "rest" not in table.fields:
        table = table.with_fields(rest=table.nodes)
    if "size" not in table.fields:
        at_rest = replace(table, nodes=table.fields["rest"])
        table = table.with_fields(size=initial_sizes(at_rest))
    draft = _Remesh(table, boundary, brief or Brief.blank(table)).best_draft()
    new, sides = draft.table, draft.sides()
    state, volume, donors = transfer(table, new, sides, draft.copies, law)
    fields: Fields = {
        **new.fields,
        "state": state,
        "volume": volume,
        "rest": new.nodes.copy(),
        "families": _families(table, new, sides),
    }
    inherited = {k: v[donors] for k, v in table.columns().items() if k in HISTORY}
    fields.update(cast(Fields, inherited))
    lost = in_layers(table) | at_rim(table)
    lost[draft.copies[draft.copies >= 0]] = False
    if lost.any():
        raise RemeshError("a cell that must stay was lost", centres(table.nodes)[lost.argmax()])
    if in_layers(table).any():
        fields["layered"] = table.fields["layered"][draft.copies] * (draft.copies >= 0)
    if "rim" in table.fields:
        fields["rim"] = np.where(draft.copies[:, None] < 0, -1, table.fields["rim"][draft.copies])
    regions = np.where(draft.mixed, table.regions[donors], new.regions)
    return replace(new, regions=regions, fields=fields)


def remeshed_cells(table: CellTable, brief: Brief | None = None) -> CellTable:
    """The mesh of `remesh`, with "fronts" and "size" alone. Old cells may be bent inside out."""
    draft = _Remesh(table, None, brief or Brief.blank(table)).best_draft()
    donors = nearest(centres(table.nodes), centres(draft.table.nodes))[1][:, 0]
    regions = np.where(draft.mixed, table.regions[donors], draft.table.regions)
    return replace(draft.table, regions=regions)


def with_intact_layers(table: CellTable) -> CellTable:
    """The table whose `wall_layers` are only those that hold no front and no poor cell."""
    if not (layers := wall_layers(table)).any():
        return table
    intact = intact_layers(table, Edges.of(table.vertices), layers, needs_remesh(table))
    return dissolved(table, layers & ~intact)


def _families(old: CellTable, new: CellTable, sides: tuple[Sides, Sides]) -> Ints:
    """The field "families": each side of a fan's edge takes that of the nearest old one."""
    families = np.full((len(new), 3), -1)
    was, now = (table.fields["fronts"] == Front.FAN_EDGE for table in (old, new))
    if now.any():
        before, after = sides[0].pieces[was.nonzero()[0]], sides[1].pieces[now.nonzero()[0]]
        found = nearest_alike(_beside(old, was), before, _beside(new, now), after)
        families[now] = old.fields["families"][was][found]
    return families


def _beside(table: CellTable, marks: Bools) -> Floats:
    """(k, 4) The middle of each marked facet, and its inward normal, a cell long."""
    cells, facets = np.nonzero(marks)
    start, end = table.nodes[cells[:, None], FACET_ENDS[facets]].swapaxes(0, 1)
    normals = right_of(end - start)
    normals *= np.sign(dot(normals, table.nodes[cells, facets] - start))[:, None]
    return np.column_stack([(start + end) / 2, norm(end - start).max() * normals])


def _lengths(edges: Floats, rows: Floats) -> Floats:
    """Those of edges, over what their rows of the field "size" want."""
    chords = unstretched(edges[:, -1] - edges[:, 0], wanted_stretches(rows))
    return norm(chords) / wanted_sizes(rows)


def _rim(table: CellTable, edges: Edges) -> Bools:
    """The edges between a patch and the rest of its mesh."""
    shared = np.zeros(table.vertices.max() + 1, bool)
    if "rim" in table.fields:
        shared[table.vertices[table.fields["rim"] >= 0]] = True
    return np.asarray(edges.on_boundary & shared[edges.ends[:, 0]] & shared[edges.ends[:, 1]])


def _aims(rows: Floats) -> Floats:
    """What the mesher takes of the field "size"."""
    return np.column_stack([wanted_sizes(rows), wanted_stretches(rows)])


def _check(table: CellTable) -> None:
    middle = jacobian_determinants(table.nodes, table.mesh_degree, np.full((1, 2), 1 / 3))[:, 0]
    areas = signed_areas(table.nodes)
    sound = (areas * middle > 0) & (areas * signed_areas(table.fields.get("rest", table.nodes)) > 0)
    if not sound.all():
        raise RemeshError("a cell is flat or inside out", centres(table.nodes)[sound.argmin()])


class _Draft(NamedTuple):
    """A new mesh that has no state yet.

    Attributes:
        table: Its cells, with the fields "fronts" and "size".
        copies: The old cell that each equals, or -1.
        mixed: Whether a cell's region is still open, since a border near it was given up.
        sides: Gives those of the old cells and of the new.
        grades: For each cell, its quality over the aim.
    """

    table: CellTable
    copies: Ints
    mixed: Bools
    sides: Callable[[], tuple[Sides, Sides]]
    grades: Floats


class _Remesh:
    """Attempts at a new mesh. Each gives the mesher more freedom where the last one fell short."""

    def __init__(self, table: CellTable, boundary: Floats | None, brief: Brief) -> None:
        layers, table = wall_layers(table), with_intact_layers(table)
        self.old, self.boundary, self.brief = table, boundary, brief
        self.points, self.centres = vertex_points(table), centres(table.nodes)
        self.triangles = anticlockwise(table.vertices, signed_areas(table.nodes))
        self.edges = edges = Edges.of(table.vertices)
        self.edge_nodes = edges.nodes(table)
        self.fronts, self.labels = (
            edges.read(table.fields["fronts"]),
            edges.read(table.facet_labels),
        )
        self.essential = edges.on_boundary | (self.fronts != 0)
        regions = table.regions[edges.cells]
        self.kept = self.essential | (self.labels != 0) | (regions[:, 0] != regions[:, 1])
        # A patch's rim is no curve. One edge counts as that, so that there always is a curve.
        self.rim = _rim(table, edges)
        self.rim[self.rim.argmax()] = False
        self.sides = edges.pieces(self.fronts != 0)
        self.curves = self._trace()
        self.pinned = wall_layers(table) | at_rim(table)
        # No size could be met at the edges within layers, so they ask for none.
        exposed = self.essential & ~self.pinned[edges.cells].all(axis=1)
        exposed &= ~in_layers(table)[edges.cells].any(axis=1)
        self.pinned = self.pinned | in_layers(table)  # those of an opening jump
        middles = self.curves.nodes[:, [0, -1]].mean(axis=1)
        self.size_map, self.shares = SizeMap(table, brief.goals), share_limits(table)
        rows = self.size_map(middles)
        smooth = exposed & (edges.on_boundary | ~brief.rippled[edges.cells].any(axis=1))
        self.bends, self.lengths = length_limits(
            self.curves, smooth[self.curves.edges], rows, table.mesh_degree
        )
        rows = shortened(rows, middles, self.bends, self.lengths)
        self.spots, self.limits = size_limits(
            table, edges, self.curves, exposed, brief.rippled, rows
        )
        if brief.slivers is not None:
            feet = self.edge_nodes[edges.on_boundary & ~is_straight(self.edge_nodes)][:, [0, -1]]
            self.spots = np.r_[self.spots, feet.reshape(-1, 2)]
            self.limits = np.r_[self.limits, np.repeat(norm(feet[:, 1] - feet[:, 0]), 2)]

        self.size_rows = self._sizes(self.centres)
        on_front = table.fields["fronts"] != 0
        now = qualities(table.nodes, table.mesh_degree, self.size_rows, on_front)
        self.rest_shapes = shapes(table.fields["rest"], table.fields["size"])
        good = now >= GOOD
        # Cells that their user made sharp are good for as long as they keep their shape.
        sharp = shape_quality(smallest_angles(table.fields["rest"])) < FAIR
        sharp &= now[:, SHAPE] > 0.95 * self.rest_shapes
        good[sharp, SHAPE] = good[sharp, BEND] = True
        good[layers, SIZE] = good[self.pinned] = True
        if brief.slivers is not None:
            good[:], self.rest_shapes[brief.slivers] = ~brief.slivers[:, None], FAIR
        self.frozen = self.pinned | ~with_ring(self.triangles, ~good.all(axis=1))
        self.loose = np.zeros(len(edges), bool)

    def best_draft(self) -> _Draft:
        """The first draft whose cells are all fair, or else the best valid one."""
        best: _Draft | None = None
        grade = 0.0
        cause, where = "", self.centres[smallest_angles(self.old.nodes).argmin()]
        for attempt in range(_ATTEMPTS):
            try:
                draft = self._draft()
            except MesherError as error:
                cause, where = error.args[0], where if error.args[1] is None else error.args[1]
                self.frozen[:] = self.pinned
                self._make_room(where[None], attempt, refine=True)
                continue
            before, grade = grade, draft.grades.min()
            if grade >= 1:
                return draft
            if grade > (0 if best is None else best.grades.min()):
                best = draft
            elif attempt >= 2 and best is not None and best.grades.min() > 0.5:
                break  # the fronts leave no room for better
            middles, kept = centres(draft.table.nodes), self.kept.sum()
            cause, where = "a new cell is inside out", middles[draft.grades.argmin()]
            margins = validity_margins(draft.table.nodes, self.old.mesh_degree)
            bent = (draft.grades <= 0) | ((draft.grades < 1) & (margins < FAIR))
            self._make_room(middles[bent], attempt, refine=True)
            self._make_room(middles[draft.grades < 1], attempt, refine=False)
            # If no labelled curve was in the way, fronts set the worst shape, as at a wedge's tip.
            if abs(grade - before) < _ALIKE * grade and self.kept.sum() == kept:
                break
        if best is None:
            raise RemeshError(cause, where)
        return best

    def _make_room(self, trouble: Floats, attempt: int, refine: bool) -> None:
        """Let go of more of the old mesh around some points."""
        if not len(trouble):
            return
        reach = distances_to(trouble, self.centres, wanted_stretches(self.size_rows))[0].min(axis=1)
        near = reach / wanted_sizes(self.size_rows) < 1.5 + attempt
        near[nearest(self.centres, trouble)[1]] = True
        self.frozen &= self.pinned | ~with_ring(self.triangles, near)
        if refine:
            rows = self._sizes(trouble)
            self.spots = np.r_[self.spots, trouble]
            self.limits = np.r_[self.limits, _REFINED * wanted_sizes(rows)]
            # A stretched cell reaches that size by growing shorter alone.
            lengths = wanted_sizes(rows) * np.exp(norm(wanted_stretches(rows)) / 2)
            self.bends = np.r_[self.bends, trouble]
            self.lengths = np.r_[self.lengths, _REFINED**2 * lengths]
        if attempt >= 1:
            nearby = near[self.edges.cells].any(axis=1) & ~self.pinned[self.edges.cells].any(axis=1)
            self.loose |= nearby
            if (in_the_way := nearby & self.kept & ~self.essential).any():
                self.kept &= ~in_the_way
                self.curves = self._trace()

    def _trace(self) -> Curves:
        kinds = np.column_stack([self.fronts, self.labels, self.edges.on_boundary])
        soft = self.brief.jagged[self.edges.cells].any(axis=1) & (self.fronts != 0)
        # Where a captured shock is attached, a front may fold into a step that is ever shorter.
        rough = self.brief.rippled[self.edges.cells].any(axis=1) & (self.fronts != 0)
        lengths = _lengths(self.edge_nodes, self.old.fields["size"][self.edges.cells[:, 0]])
        stubs = (rough & (lengths < _SHORT)) | (self.edges.on_boundary & (lengths < _SLIVER))
        kept = self.kept & ~self.rim
        return trace_curves(self.edges, self.edge_nodes, kept, kinds, NOTCH * soft, stubs)

    def _sizes(self, points: Floats) -> Floats:
        rows = shortened(self.size_map(points), points, self.bends, self.lengths)
        return limited(limited(rows, points, *self.shares), points, self.spots, self.limits)

    def _vertex_sizes(self, mesh: Skeleton, frozen: Bools) -> Floats:
        """Those at the vertices of the cells that may change. The others get a size of 1."""
        asked = np.zeros(len(mesh.points), bool)
        asked[mesh.triangles[~frozen]] = True
        sizes = np.ones((len(asked), self.size_rows.shape[1]))
        sizes[asked] = self._sizes(mesh.points[asked])
        return sizes

    def _draft(self) -> _Draft:
        old, curves = self.old, self.curves
        pieces = self.edges.pieces(self.kept)
        mesh = self._skeleton(pieces)
        old_vertices = mesh.origins.copy()
        known, held = old_vertices >= 0, self._among(old_vertices, old.vertices[self.pinned])
        points, segments, segment_nodes = bend(mesh, curves, self.edges, old_vertices, held)
        if self.boundary is not None and old.mesh_degree > 1:
            walls = (self._of_curves(self.edges.on_boundary) & ~curves.straight)[mesh.curves]
            walls &= self.edges.find(old_vertices[segments]) < 0
            if walls.any():
                on_walls = nearest_on_facets(self.boundary, segment_nodes[walls])
                fresh = ~known[segments[walls]]
                points[segments[walls][fresh]] = on_walls[:, [0, -1]][fresh]
                segment_nodes[walls, 1:-1] = on_walls[:, 1:-1]
            segment_nodes[:, [0, -1]] = points[segments]
        old_vertices[(points != mesh.points).any(axis=1)] = -1

        # A frozen cell keeps the order of its vertices, so that its modes keep their meaning.
        copies = self._copies(old_vertices[mesh.triangles])
        new_vertices = np.full(len(self.points), -1)
        new_vertices[old_vertices[old_vertices >= 0]] = np.flatnonzero(old_vertices >= 0)
        copied = copies >= 0
        triangles = np.where(copied[:, None], new_vertices[old.vertices[copies]], mesh.triangles)
        edges = Edges.of(triangles)
        on_curve = edges.find(segments)
        if (on_curve < 0).any():
            raise MesherError("a curve was lost", points[segments[on_curve.argmin(), 0]])

        made = np.flatnonzero(~copied)
        own = edges.of_cell[made]
        edge_nodes = np.empty((len(edges), old.mesh_degree + 1, 2))
        starts, ends = points[edges.ends[own.ravel()].T]
        edge_nodes[own.ravel()] = straight_edges(starts, ends, old.mesh_degree)
        edge_nodes[on_curve] = flipped(segment_nodes, segments[:, 0] > segments[:, 1])
        beside = edges.cells[own].ravel()
        beside = beside[copied[beside]]
        inherited = self.edges.of_cell[copies[beside]]
        turned = self.edges.backwards[copies[beside]] != edges.backwards[beside]
        edge_nodes[edges.of_cell[beside]] = flipped(self.edge_nodes[inherited], turned)
        nodes = old.nodes.take(copies, axis=0)
        nodes[made] = cell_nodes(flipped(edge_nodes[own], edges.backwards[made]))

        def on_facets(by_old_edge: Ints) -> Ints:
            by_edge = np.zeros(len(edges), by_old_edge.dtype)
            by_edge[on_curve] = by_old_edge[curves.edges[curves.first[mesh.curves]]]
            return by_edge[edges.of_cell]

        members = np.unique(pieces, return_index=True)[1]
        mixed = np.bincount(pieces, old.regions != old.regions[members[pieces]]) > 0
        sizes, in_layer = self.size_rows.take(copies, axis=0), copied & self.pinned[copies]
        sizes[made] = self._sizes(centres(nodes[made]))
        sizes[in_layer] = old.fields["size"][copies[in_layer]]
        labels = on_facets(self.labels)
        labels[in_layer] = old.facet_labels[copies[in_layer]]  # those on a rim are on no curve
        table = replace(
            old,
            ids=np.arange(len(triangles)),
            vertices=triangles,
            nodes=nodes,
            regions=old.regions[members[mesh.colours]],
            facet_labels=labels,
            fields={"fronts": on_facets(self.fronts), "size": sizes},
        )
        grades = np.ones(len(table))
        grades[made] = self._grades(table.take(made))
        grades[made[signed_areas(points[mesh.triangles[made]]) <= 0]] = 0
        sides = partial(
            self._sides, curves, mesh._replace(segments=segments), members[mesh.colours]
        )
        return _Draft(table, copies, mixed[mesh.colours], sides, grades)

    def _sides(self, curves: Curves, mesh: Skeleton, alike: Ints) -> tuple[Sides, Sides]:
        """Of the old cells, and of new ones that each share a piece with an `alike` old one."""
        old_flanks = new_flanks = None
        one, other = self.sides[self.edges.cells.T]
        if (open_ended := ((one == other) & (self.fronts != 0))[curves.edges[curves.first]]).any():
            old_flanks, rows = self._flanks(curves, open_ended), open_ended[mesh.curves]
            new_flanks = flanks(
                mesh.triangles, mesh.segments[rows], mesh.curves[rows], len(open_ended)
            )
        return Sides(self.sides, old_flanks), Sides(self.sides[alike], new_flanks)

    def _skeleton(self, pieces: Ints) -> Skeleton:
        """A new mesh of straight triangles, coloured by the old pieces."""
        curves, numbers = self.curves, np.arange(len(self.points))
        mesh = Skeleton(self.points, self.triangles, pieces, curves.vertices, curves.curve, numbers)
        sizes, corners = self._vertex_sizes(mesh, self.frozen), curves.corners
        adapt = partial(adapt_periodic, self.labels[curves.edges[curves.first]])
        fixed = self._fixed_segments()
        members = np.unique(pieces, return_index=True)[1]
        undividing = self._undividing(pieces)
        redivided = undividing & (np.bincount(curves.curve, ~fixed) > 0)
        if redivided.any():
            # mmg divides a curve anew only if it is a border. So the first pass gives the cells to
            # its left a colour of their own, and the next, with the curve fixed, blends them in.
            left = self._flanks(curves, redivided)
            left.data = np.maximum(left.data, 0)
            strips = left @ np.random.default_rng(0).integers(1, 2**31, len(undividing))
            _, members, colours = np.unique(
                strips * len(members) + pieces, return_index=True, return_inverse=True
            )
            mesh = mesh._replace(colours=colours)
        mesh = adapt(mesh, _aims(sizes), corners, fixed, self.frozen)
        mesh = mesh._replace(colours=pieces[members[mesh.colours]])

        # mmg knew the sizes at the old vertices only, and stops early. Another pass is far cheaper
        # than another draft.
        fixed_edges = np.zeros(len(self.edges) + 1, bool)  # the last stands for new edges
        fixed_edges[curves.edges[fixed]] = True
        for done in range(1, _PASSES):
            frozen = self._copies(mesh.origins[mesh.triangles]) >= 0
            loose, sizes = mesh.triangles[~frozen], self._vertex_sizes(mesh, frozen)
            wanted = sizes[loose.T].mean(axis=0)
            # Bending will cost some quality.
            poor = qualities(mesh.points[loose], 1, wanted) < (FAIR + GOOD) / 2
            if not poor.any() and not (done == 1 and redivided.any()):
                break
            held = fixed_edges[self.edges.find(mesh.origins[mesh.segments])]
            pinned = np.flatnonzero(self._among(mesh.origins, corners))
            mesh = adapt(mesh, _aims(sizes), pinned, held | undividing[mesh.curves], frozen)
        held = self._among(mesh.origins, self.old.vertices[self.pinned])
        cusps = self._among(mesh.origins, curves.cusps(NARROW))
        return with_whole_corners(mesh, cusps, held, self._of_curves(self.edges.on_boundary))

    def _among(self, origins: Ints, vertices: Ints) -> Bools:
        """Which new vertices, with these `origins`, are among some old ones."""
        chosen = np.zeros(len(self.points) + 1, bool)
        chosen[vertices] = True
        return chosen[origins]

    def _fixed_segments(self) -> Bools:
        """The edges of curves that stay as they are; each new fit changes a shape a little."""
        curves, edges = self.curves, self.curves.edges
        frozen = np.asarray(self.frozen[self.edges.cells[edges]].any(axis=1))
        curved_wall = self.edges.on_boundary[edges] & ~is_straight(curves.nodes)
        if not curved_wall.any():
            return frozen
        sizes = self._sizes(self.points[curves.vertices.ravel()])
        lengths = _lengths(curves.nodes, (sizes[::2] + sizes[1::2]) / 2)
        unsuited = (lengths < _SHORT) | (lengths > _LONG) | self.loose[edges]
        # An edge can be merged away only with the help of its neighbours.
        free = np.isin(curves.vertices, curves.vertices[unsuited]).any(axis=1)
        free &= self.brief.slivers is None
        return np.asarray((curved_wall & ~free) | frozen)

    def _of_curves(self, by_edge: Bools) -> Bools:
        return by_edge[self.curves.edges[self.curves.first]]

    def _undividing(self, pieces: Ints) -> Bools:
        """The interior curves that have the same piece on both sides."""
        one, other = pieces[self.edges.cells.T]
        return self._of_curves((one == other) & ~self.edges.on_boundary)

    def _flanks(self, curves: Curves, chosen: Bools) -> Any:
        rows = chosen[curves.curve]
        return flanks(self.triangles, curves.vertices[rows], curves.curve[rows], len(chosen))

    def _copies(self, triangles: Ints) -> Ints:
        """The frozen cell that has each of these triples of old vertices, or -1."""
        edge, copies = self.edges.find(triangles[:, :2]), np.full(len(triangles), -1)
        for cells, facets in zip(self.edges.cells.T, self.edges.facets.T, strict=True):
            cells = cells[edge]
            same = self.old.vertices.take(3 * cells + facets[edge]) == triangles[:, 2]  # opposite
            copies = np.where(same & (edge >= 0) & self.frozen[cells], cells, copies)
        return copies

    def _grades(self, new: CellTable) -> Floats:
        terms = qualities(new.nodes, new.mesh_degree, new.fields["size"], new.fields["fronts"] != 0)
        aims = np.full(terms.shape, FAIR)
        if (sharp := (self.rest_shapes < POOR) & ~self.pinned).any():
            # Where the mesh had sharp angles at rest, the geometry may allow no better.
            around = nearest(self.centres, centres(new.nodes), 4)[1]
            aims[:, SHAPE] = np.where(sharp, 0.9 * self.rest_shapes, FAIR)[around].min(axis=1)
        return np.asarray((terms / aims).min(axis=1))
