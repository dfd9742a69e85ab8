"""Remeshes the poor parts of a mesh of tetrahedra, and cuts new fronts into it.

mmg knows straight cells alone, and moves vertices along its own guess of each surface. So after
each of its passes they are put back on the old curved faces, and at the end all other nodes are.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol, cast

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.bent_layers import borders, with_moves
from ..._mesh.cell_rules import CellRules
from ..._mesh.conformity import node_numbers, other_sides, outer_facets
from ..._mesh.easing import eased
from ..._mesh.fields import HISTORY, Fields
from ..._mesh.plane.topology import components, pair_keys, with_ring
from ..._mesh.space.shapes import FACES, SIDES, face_nodes, norm, shapes, validity_margins
from ..._mesh.space.surfaces import Feet, Surfaces, snapped
from ..._mesh.table import CellTable, Front, with_degree
from ..._physics.traced import TracedLaw
from ..failure import MesherError, RemeshError
from ..totals import conserved
from ..triangles.quality import FAIR, GOOD, MOST_BEND, POOR
from .cutting import cut, divided, with_slivers_split
from .mmg import Skeleton, adapt, find_rows
from .quality import declined
from .sizes import SizeMap, wall_layers, with_sizes
from .transfer import fitted, located

# A cell is made anew once it is not good, and has lost more than a tenth of what it had at rest.
_CHANGED = 0.9
# mmg's passes, which end once no new cell is poor, or the worst one stays as it is.
_PASSES = 4
# They bound the time. Each mends one place.
_ATTEMPTS = 4
# In gmsh's meshes the edges on a surface are this much shorter than inside. So are a front's.
_ON_FRONTS = 0.8
# Near the tip of a cone, even the smallest cells of a good shape have edges that turn too far.
# Those of fronts are halved so often, which leaves thin cells along the cone.
_HALVINGS = 2
# A front's bend may leave a part of a cell this share of its volume. Beyond, it is straightened.
_LEAST_MARGIN = POOR / 2


class Sheet(Protocol):
    """A surface that is to become a shock."""

    def levels(self, points: Floats) -> Floats:
        """The signed distances from it; NaN where it is not to reach."""

    def feet(self, points: Floats) -> tuple[Floats, Floats]:
        """See `Feet`."""


class Draft(NamedTuple):
    """A new mesh without a state.

    Attributes:
        copies: For each new cell, the old one that it equals, or -1.
        pieces: For the old cells and for the new, the same number where no old front parts them.
    """

    table: CellTable
    copies: Ints
    pieces: tuple[Ints, Ints]


def remesh(
    table: CellTable, law: TracedLaw, rules: CellRules, sheets: Sequence[Sheet] = ()
) -> CellTable:
    """A whole table with new cells at its fronts, at the `sheets` and wherever it is distorted.

    It conserves on each side of the old fronts. The `wall_layers` stay, and so do the faces of
    curved walls on which no front ends. Names inside the domain, and borders of regions, are kept
    where they leave room.

    Raises:
        RemeshError: If no valid mesh, or no physical state on it, can be found.
    """
    table = with_sizes(table)
    new, copies, (old_pieces, pieces) = _Remesh(table, sheets).usable_draft()
    made, gone = copies < 0, ~np.isin(np.arange(len(table)), copies)
    state, volume, donors = table.fields["state"][copies], table.fields["volume"][copies], copies
    if made.any():
        source = table.take(gone)
        fit = fitted(rules, source, old_pieces[gone], new.nodes[made], pieces[made])
        state[made], volume[made] = conserved(law, rules, source, old_pieces[gone], fit)
        donors[made] = np.flatnonzero(gone)[fit.donors]
    inherited = cast(Fields, {k: v[donors] for k, v in table.columns().items() if k in HISTORY})
    new = replace(new, regions=table.regions[donors]).with_fields(**inherited)
    return new.with_fields(
        state=state,
        volume=volume,
        rest=new.nodes.copy(),
        families=np.full((len(new), 4), -1, table.fields["families"].dtype),
        edge_length=SizeMap(table)(new.nodes[:, :4].mean(axis=1)),
        wall_layer=wall_layers(table)[donors] & ~made,
    )


class _Remesh:
    def __init__(self, table: CellTable, sheets: Sequence[Sheet]) -> None:
        self._table, self._sheets, self._sizes = table, sheets, SizeMap(table)
        others, kinds = other_sides(table), table.fields["fronts"]
        self._pieces = _pieces(table, kinds != Front.NONE)
        self._distorted = declined(table, GOOD, _CHANGED)

        # A front would squeeze the cells flat against an inner border.
        crowded = declined(table, FAIR, _CHANGED) | with_ring(table.vertices, kinds.any(axis=1))
        marked = borders(table, others) & ~(crowded[:, None] | crowded[others // 4])
        marked |= outer_facets(table) | (kinds != Front.NONE)
        cells, faces = np.nonzero(marked & (others >= np.arange(others.size).reshape(-1, 4)))
        kinds, labels = kinds[cells, faces], table.facet_labels[cells, faces]
        self._faces = table.vertices[cells[:, None], FACES[faces]]
        nodes = table.nodes[cells[:, None], face_nodes(table.mesh_degree)[faces]]
        self._surfaces = Surfaces(nodes, self._faces, labels * len(Front) + kinds, kinds > 0)
        self._count = self._surfaces.patches.max() + 1
        self._kinds = np.full(self._count + len(sheets), Front.SHOCK, kinds.dtype)
        self._labels = np.zeros(len(self._kinds), labels.dtype)
        self._kinds[self._surfaces.patches], self._labels[self._surfaces.patches] = kinds, labels

    def usable_draft(self) -> Draft:
        """Where an attempt fails, as at a sliver on a curved wall, the next keeps the old cells."""
        table, spared = self._table, np.zeros(len(self._table), bool)
        for _ in range(_ATTEMPTS - 1):
            try:
                return self._draft(spared)
            except RemeshError as error:
                nearest = norm(table.nodes[:, :4] - error.point).argmin()
                spared |= (table.vertices == table.vertices.flat[nearest]).any(axis=1)
        return self._draft(spared)

    def _draft(self, spared: Bools) -> Draft:
        table = self._table
        points = np.zeros((table.vertices.max() + 1, 3))
        points[table.vertices] = table.nodes[:, :4]
        parts = table.vertices, self._faces, self._surfaces.patches
        mesh = Skeleton(points, *parts, np.arange(len(points)))
        for patch, sheet in enumerate(self._sheets, self._count):
            levels = sheet.levels(mesh.points)
            layered = table.vertices[wall_layers(table)]
            levels[layered[levels[layered] <= 0]] = np.nan  # so it stops short of them
            mesh = cut(mesh, levels, patch)

        whole = find_rows(table.vertices, mesh.cells) >= 0
        seeds = ~whole | self._distorted | table.fields["fronts"].any(axis=1)
        kept = whole & (spared | wall_layers(table) | ~with_ring(table.vertices, seeds))
        walls, worst = self._faces[self._lasting_faces(mesh)], -np.inf
        for done in range(1, _PASSES + 1):
            fixed = find_rows(mesh.origins[mesh.cells], table.vertices[kept]) >= 0
            faces = find_rows(mesh.origins[mesh.faces], walls) >= 0
            lengths = self._sizes.lengths(mesh.points)
            lengths[np.unique(mesh.faces[self._kinds[mesh.patches] != Front.NONE])] *= _ON_FRONTS
            try:
                mesh = self._on_surfaces(adapt(mesh, lengths, faces, fixed))
            except MesherError as error:
                raise RemeshError(error.args[0], table.nodes[seeds.argmax(), 0]) from error
            found = find_rows(mesh.origins[mesh.cells], table.vertices[kept])
            before, worst = worst, shapes(mesh.points[mesh.cells[found < 0]]).min(initial=1)
            if worst > POOR or worst == before or done == _PASSES:
                break
            mesh = with_slivers_split(mesh, found >= 0)
        for _ in range(_HALVINGS):
            if len(ends := self._too_bent(mesh)):
                mesh = self._on_surfaces(divided(mesh, ends, np.full(len(ends), 0.5)))
        found = find_rows(mesh.origins[mesh.cells], table.vertices[kept])
        copies = np.r_[np.flatnonzero(kept), -1][found]
        lost = wall_layers(table) & kept & ~np.isin(np.arange(len(table)), copies)
        if lost.any():
            raise RemeshError("a cell that must stay was lost", table.nodes[lost.argmax(), 0])
        new, patches = self._straight(mesh, copies)
        pieces = self._pieces, self._new_pieces(new, patches)
        if table.mesh_degree > 1:
            new = self._bent(with_degree(new, table.mesh_degree), patches, copies)
        return Draft(new, copies, pieces)

    def _new_pieces(self, new: CellTable, patches: Ints) -> Ints:
        """For each new cell, the old piece in which most of its own lies."""
        own = _pieces(new, (new.fields["fronts"] != Front.NONE) & (patches < self._count))
        middles, count = new.nodes.mean(axis=1), self._pieces.max() + 1
        below = self._pieces[located(self._table, 0 * self._pieces, middles, 0 * own)[0]]
        votes = np.bincount(own * count + below, minlength=(own.max() + 1) * count)
        found = votes.reshape(-1, count).argmax(axis=1)
        if len(lost := np.setdiff1d(self._pieces, found)):
            place = self._table.nodes[(self._pieces == lost[0]).argmax(), 0]
            raise RemeshError("one side of a front was lost", place)
        return np.asarray(found[own])

    def _too_bent(self, mesh: Skeleton) -> Ints:
        """(k, 2) The edges of fronts that would turn by more than `MOST_BEND`."""
        fronts = self._kinds[mesh.patches] != Front.NONE
        ends = mesh.faces[fronts][:, SIDES].reshape(-1, 2)
        _, firsts, edges = np.unique(pair_keys(ends), return_index=True, return_inverse=True)
        points = mesh.points[ends[firsts]]
        middles, lengths = points.mean(axis=1), norm(points[:, 1] - points[:, 0])
        feet = snapped(middles, self._constraints(edges.reshape(-1, 3), mesh.patches[fronts]))
        return np.asarray(ends[firsts[8 * norm(feet - middles) > MOST_BEND * lengths]])

    def _lasting_faces(self, mesh: Skeleton) -> Bools:
        """The old faces of the curved walls on which no front ends."""
        on_front = np.zeros(len(mesh.points), bool)
        on_front[mesh.faces[self._kinds[mesh.patches] != Front.NONE]] = True
        touched = mesh.patches[on_front[mesh.faces].sum(axis=1) > 1]
        return self._surfaces.bent & ~np.isin(self._surfaces.patches, touched)

    def _constraints(self, rows: Ints, patches: Ints) -> list[tuple[Ints, Feet]]:
        """For `snapped`, from points (faces, k) and the faces' patches."""
        pairs = np.unique(rows * len(self._kinds) + patches[:, None])
        rows, patches = np.divmod(pairs, len(self._kinds))
        old = patches < self._count
        found: list[tuple[Ints, Feet]] = [
            (rows[old], partial(self._surfaces.feet, patches=patches[old]))
        ]
        return found + [
            (rows[patches == patch], sheet.feet)
            for patch, sheet in enumerate(self._sheets, self._count)
        ]

    def _on_surfaces(self, mesh: Skeleton) -> Skeleton:
        """With the new vertices on their walls, and as near to their fronts as cells allow."""
        walls, new = self._kinds[mesh.patches] == Front.NONE, mesh.origins[:, None] < 0
        shifts = snapped(mesh.points, self._constraints(mesh.faces, mesh.patches)) - mesh.points
        least = shapes(mesh.points[mesh.cells]) / 4
        for share in (0.5, 0.5, 0.5, 0.0, 0.0):
            spoilt = shapes((mesh.points + new * shifts)[mesh.cells]) < np.minimum(least, POOR / 4)
            shifts[mesh.cells[spoilt]] *= share
        points = snapped(
            mesh.points + shifts, self._constraints(mesh.faces[walls], mesh.patches[walls])
        )
        points = np.where(new, points, mesh.points)
        if (turned := shapes(points[mesh.cells]) <= 0).any():
            raise RemeshError(
                "a curved wall turns a cell over", points[mesh.cells[turned.argmax(), 0]]
            )
        return mesh._replace(points=points)

    def _straight(self, mesh: Skeleton, copies: Ints) -> tuple[CellTable, Ints]:
        """Its table with the marks, and the patch of each face or -1."""
        old, same = self._table, copies >= 0
        numbers = np.empty(old.vertices.max() + 1, np.int64)
        numbers[mesh.origins[mesh.origins >= 0]] = np.flatnonzero(mesh.origins >= 0)
        cells = mesh.cells.copy()
        cells[same] = numbers[old.vertices[copies[same]]]
        faces = find_rows(cells[:, FACES].reshape(-1, 3), mesh.faces).reshape(-1, 4)
        patches = np.r_[mesh.patches, -1][faces]
        new = replace(
            old,
            mesh_degree=1,
            ids=np.arange(len(cells)),
            vertices=cells,
            nodes=mesh.points[cells],
            regions=np.zeros(len(cells), old.regions.dtype),
            facet_labels=np.r_[self._labels, 0].astype(old.facet_labels.dtype)[patches],
            fields={"fronts": np.r_[self._kinds, 0].astype(self._kinds.dtype)[patches]},
        )
        if (bare := outer_facets(new) & (patches < 0)).any():
            raise RemeshError("the boundary is torn", new.nodes[bare.any(axis=1).argmax(), 0])
        return new, patches

    def _bent(self, new: CellTable, patches: Ints, copies: Ints) -> CellTable:
        """The straight cells with all nodes on their surfaces, where that leaves them valid."""
        numbers, same = node_numbers(new), copies >= 0
        straight = np.empty((numbers.max() + 1, 3))
        straight[numbers] = new.nodes
        on_faces = numbers[:, face_nodes(new.mesh_degree)]
        marked, walls = patches >= 0, (patches >= 0) & (new.fields["fronts"] == Front.NONE)
        held = np.zeros(len(straight), bool)
        held[on_faces[marked]] = held[numbers[same]] = True
        on_walls, on_all = (
            snapped(straight, self._constraints(on_faces[chosen], patches[chosen]))
            for chosen in (walls, marked)
        )
        on_walls[numbers[same]] = on_all[numbers[same]] = self._table.nodes[copies[same]]
        shares = np.ones((len(straight), 1))
        for share in (0.5, 0.5, 0.0, 0.0):
            moves = on_walls + shares * (on_all - on_walls) - straight
            bent = eased(with_moves(new, moves[numbers], held[numbers]), numbers, held, ~same)
            margins = np.where(same, 1, validity_margins(bent.nodes, new.mesh_degree))
            if margins.min() > _LEAST_MARGIN:
                break
            shares[numbers[margins <= _LEAST_MARGIN]] *= share
        if margins.min() < _LEAST_MARGIN / 4:
            raise RemeshError("a curved wall turns a cell over", new.nodes[margins.argmin(), 0])
        # Each node has one place, to the last bit.
        straight[numbers] = bent.nodes
        straight[numbers[same]] = self._table.nodes[copies[same]]
        return replace(new, nodes=straight[numbers])


def _pieces(table: CellTable, parting: Bools) -> Ints:
    """The same number for cells that can reach each other without crossing these faces."""
    cells, faces = np.nonzero(~parting)
    return components(len(table), cells, other_sides(table)[cells, faces] // 4)
