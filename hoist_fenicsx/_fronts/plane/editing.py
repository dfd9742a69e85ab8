"""Changes to triangles on one rank. Whatever fails here ends in a release, not an error."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._common.errors import on_root
from ..._mesh.plane.shapes import (
    FACET_ENDS,
    cell_sizes,
    centres,
    dot,
    longest_edges,
    norm,
    validity_margins,
)
from ..._mesh.plane.topology import pair_keys, touching, with_ring
from ..._mesh.plane.wedges import in_wedges
from ..._mesh.reference import ReferenceMesh
from ..._mesh.status import Mode
from ..._mesh.table import CellTable, Front, in_layers, unsettled
from ..._operator.discretisation import Discretisation
from ..._remesh.failure import RemeshError
from ..._remesh.triangles.patch import gathered
from ..._remesh.triangles.quality import DECLINE, POOR, shapes
from ..._remesh.triangles.remesh import Brief, remesh, with_intact_layers
from ..._remesh.triangles.sizes import (
    SizeMap,
    background_sizes,
    share_limits,
    wall_layers,
    wanted_sizes,
)
from ..soundness import NARROWEST_WEDGE
from ..tracker import Event, event_at
from .contacts import sharpened
from .corners import turn_corner
from .junctions import Piece
from .laying import beside, with_pieces
from .opening import Opening
from .refinement import off_size
from .release import front_middles, marks_near, released, without_fans, without_short_pieces

# After this many releases, each of which reaches twice as far, all fronts are let go. It bounds the
# time.
_TRIES = 4
# Once no front is left, cells below this share of the user's size are remeshed. Empirical: they
# would go on shortening the substeps.
_NEEDLESS = 0.6
# A promotion or a release is left alone while the fastest wave crosses this many cells. Empirical:
# a new front straightens in that time, and a released one is smeared for as long.
_GRACE = 3.5
# Where a piece is tried, cells rest for this multiple of that. The next may come once they are down
# to 1, by when a shock has moved about a cell.
_RETRY = 1.5


class Clock(NamedTuple):
    """The time, and two spans of it.

    Attributes:
        crossing: That of a typical cell, at the bound `Scales.speed`.
        grace: For how long a promotion or a release is left alone.
    """

    time: float
    crossing: float
    grace: float

    @classmethod
    def at(cls, time: float, crossing: float, components: int) -> Self:
        """That bound sums the squares of all waves' speeds, so it exceeds the fastest by a root."""
        return cls(time, crossing, _GRACE * components**0.5 * crossing)


class Orders(NamedTuple):
    """What to do.

    Attributes:
        ends: (k, 2, 2) The place and the heading of each end that must turn a corner.
        remesh_at: A place where the mesh is poor, if there is one.
        goals: For each cell, the size that its error asks for.
        pieces: Those that junctions lack.
    """

    ends: Floats = np.zeros((0, 2, 2))
    remesh_at: Floats | None = None
    goals: Floats | None = None
    pieces: Sequence[Piece] = ()


class Editor:
    """Works on one rank."""

    def __init__(self, setting: Discretisation, most_cells: int) -> None:
        assert setting.walls is not None
        self._law, self._rules, self._walls = setting.law, setting.rules, setting.walls
        self._refines, self._most = setting.refines, most_cells

    def edit(
        self, table: CellTable, clock: Clock, orders: Orders
    ) -> tuple[CellTable, tuple[Event, ...]]:
        """The new table, and what happened."""
        events: list[Event] = []
        ends, place, goals, pieces = orders
        given = table
        for piece in pieces:  # if it fails or does not last, so would another at once
            at_start = (table.nodes[:, :3] == piece.start).all(axis=2).any(axis=1)
            resting = _RETRY * clock.grace * with_ring(table.vertices, at_start)
            table = table.with_fields(resting=np.maximum(table.fields["resting"], resting))
        if pieces and not len(ends):
            # A spread contact grows piece by piece, so it may be short yet, and must not rest.
            start = self.tidied(table, clock.grace) if pieces[0].sides is None else given
            if (new := self._joined(start, pieces, clock)) is not None:
                return new, tuple(event_at(clock.time, p.start, p.event) for p in pieces)
        if len(ends) and place is not None and table.status.mode is not Mode.OPENING:
            # Through squeezed cells, an end would take a path too jagged to remesh.
            table, place, goals = self._remeshed(table, place, goals, clock, events), None, None
        for end, heading in ends:
            turned = turn_corner(table, end, heading, self._walls.corners, clock.grace)
            marks = marks_near(table, self._rules, end[None])
            if turned is not None or marks.any():
                table = turned or released(table, marks, clock.grace)
                events.append(event_at(clock.time, end, "release" if turned is None else "corner"))
        table = self.tidied(table, clock.grace)

        if table.status.mode is Mode.OPENING:
            table, place, goals = *self._opening(table, place, clock, events), None
        needless = self.needless(table)
        if place is None and needless.any() and not table.fields["fronts"].any():
            place = centres(table.nodes)[needless.argmax()]
        if place is not None:
            table = self._remeshed(table, place, goals, clock, events)
        return table, tuple(events)

    def tidied(self, table: CellTable, resting: float) -> CellTable:
        """Without the short pieces of fronts that end in the open."""
        return without_short_pieces(table, resting)

    def needless(self, table: CellTable) -> Bools:
        """The cells that are to be remeshed once no front is left."""
        size, matters = table.fields["size"], table.status.started and not self._refines
        return np.asarray((wanted_sizes(size) < _NEEDLESS * background_sizes(size)) & matters)

    def _opening(
        self, table: CellTable, place: Floats | None, clock: Clock, events: list[Event]
    ) -> tuple[CellTable, Floats | None]:
        """The table remeshed around its layers; or with none left, and a place to remesh."""
        opening = Opening(self._law, self._rules, clock.grace)
        table, changed = opening.settled(table)
        if (place := place if changed is None else changed) is None:
            return table, None
        table = opening.remeshed(table, partial(self._draft, goals=None))
        events += [event_at(clock.time, spot, "release") for spot in opening.releases]
        if table.status.mode is not Mode.OPENING:
            return table, place
        events.append(event_at(clock.time, place, "remesh"))
        return table, None

    def _draft(self, table: CellTable, goals: Floats | None) -> tuple[CellTable | None, Floats]:
        """A new mesh if there is one, and the spots at which the fronts leave no room for it."""
        try:
            new = self.within_cap(table, goals)
        except RemeshError as error:
            return None, error.point[None]
        return new, centres(new.nodes)[_unusable(table, new, goals) & ~in_layers(new)]

    def _joined(self, table: CellTable, pieces: Sequence[Piece], clock: Clock) -> CellTable | None:
        """A new mesh with these pieces as fronts, unless they leave no room for one."""
        try:
            if (new := with_pieces(table, pieces, self._law)) is None:
                return None
            for piece in pieces:
                if piece.sides is not None and beside(new, piece).any():
                    new = sharpened(new, piece, self._rules, self._law)
            new = self.within_cap(new, wanted_sizes(new.fields["size"]) if self._refines else None)
        except RemeshError:
            return None
        young = np.any([beside(new, piece) for piece in pieces], axis=0)
        if (_unusable(table, new, None) & with_ring(new.vertices, young)).any():
            return None
        return new.with_fields(settling=np.maximum(new.fields["settling"], clock.grace / 2 * young))

    def _remeshed(
        self,
        table: CellTable,
        place: Floats,
        goals: Floats | None,
        clock: Clock,
        events: list[Event],
    ) -> CellTable:
        """A new mesh. The fronts that leave no room for one are released, ever more widely."""
        for tries in range(-table.status.fans, _TRIES + 2):
            new, spots = self._draft(table, goals)
            if new is not None and not marks_near(table, self._rules, spots).any():
                events.append(event_at(clock.time, place, "remesh"))
                return new
            if table.status.fans:
                table = without_fans(table)
                continue
            middles, lengths = front_middles(table, self._rules)
            if not len(middles):
                break
            nearest = np.linalg.norm(middles - spots[0], axis=1).min()
            marks = table.fields["fronts"] != Front.NONE
            if tries < _TRIES:
                reach = nearest + (2.0**tries - 1) * lengths.mean()
                marks = marks_near(table, self._rules, spots, reach)
                if tries > 0:  # what has been spared there may be the very cause
                    marks |= marks_near(table, self._rules, spots, nearest, spare=False)
            table = self.tidied(released(table, marks, clock.grace), clock.grace)
            events.append(event_at(clock.time, spots[0], "release"))
        return table.with_fields(rest=table.nodes.copy())  # a poor mesh at rest is still a mesh

    def within_cap(self, table: CellTable, goals: Floats | None) -> CellTable:
        """A new mesh with the same fronts, and not too many cells. Raises `RemeshError`."""
        # A captured wave ripples a front further than the sensor shows.
        rippled = with_ring(table.vertices, with_ring(table.vertices, unsettled(table) > 0))
        brief = Brief(table.fields["settling"] > 0, rippled, goals)
        new = remesh(table, self._law, self._walls.facets, brief)
        for _ in range(_TRIES):
            if goals is None or len(new) <= self._most:
                break
            goals = goals * 1.1 * len(new) / self._most
            new = remesh(table, self._law, self._walls.facets, brief._replace(goals=goals))
        return new


def concerned(table: CellTable, orders: Orders) -> Bools:
    """The cells that may hold one of the ends, or part of a piece."""
    found, middles = off_size(table), centres(table.nodes)
    for start, end, *_ in [*orders.pieces, *orders.ends[:, [0, 0]]]:
        span = end - start
        shares = (dot(middles - start, span) / (dot(span, span) + 1e-300)).clip(0, 1)
        found |= norm(middles - start - shares[:, None] * span) < longest_edges(table.nodes)
    return found


def without_stubs(mesh: ReferenceMesh, table: CellTable, resting: float) -> CellTable:
    """`without_short_pieces` on each rank's cells. Only those at fronts travel. Collective."""
    tracked = table.fields["fronts"] != Front.NONE
    corners = mesh.cell_nodes[:, :3]
    on_fronts = mesh.any_at_nodes(corners[:, FACET_ENDS][tracked])
    band, numbers = gathered(mesh, table.without_guesses(), touching(corners, on_fronts))

    def short_edges() -> Ints:
        left = without_short_pieces(band, resting) if len(band) else band
        dropped = left.fields["fronts"] != band.fields["fronts"]
        return pair_keys(numbers[band.vertices[:, FACET_ENDS][dropped]])

    if not len(keys := mesh.comm.bcast(on_root(mesh.comm, short_edges))):
        return table
    return released(table, np.isin(pair_keys(table.vertices[:, FACET_ENDS]), keys), resting)


def _unusable(old: CellTable, new: CellTable, goals: Floats | None) -> Bools:
    """The new cells for which the fronts leave no room: those at half of poor."""
    now = shapes(new.nodes, new.fields["size"])
    skewed, small = now < POOR / 2, np.zeros(len(new), bool)
    if skewed.any():
        ordinary = ~(wall_layers(old) | in_layers(old) | in_wedges(old))
        worst = shapes(old.fields["rest"], old.fields["size"])[ordinary].min(initial=1)
        skewed &= now < DECLINE * worst
    wedged = in_wedges(new)
    skewed &= ~wedged | (now < NARROWEST_WEDGE / 2)
    # A cell between two fronts has no vertex that could give way to their bends.
    bent = np.count_nonzero(new.fields["fronts"], axis=1) > 1
    skewed[bent] |= validity_margins(new.nodes[bent], new.mesh_degree) < POOR / 2
    if new.fields["sensor"].any():  # the smallest cell sets the substep
        usual = wanted_sizes(SizeMap(with_intact_layers(old), goals)(centres(new.nodes)))
        # Where small cells are asked for, others that are about as small cost nothing more.
        usual = np.minimum(usual, share_limits(old)[1].min(initial=np.inf) / POOR)
        sizes = np.where(wedged, longest_edges(new.nodes), cell_sizes(new.nodes))
        small = sizes < POOR / 2 * usual
        small |= wedged & (now * sizes < NARROWEST_WEDGE / 2 * usual)  # that is about its width
    return np.asarray((skewed | small) & ~wall_layers(new))
