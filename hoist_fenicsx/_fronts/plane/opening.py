"""The life of the layers of an opening jump. Each band of them stays until it has grown.

Meanwhile the other cells are remeshed around it, and trouble within it closes it at that place.
"""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from ..._common.arrays import Bools, Floats
from ..._common.reductions import largest, summed
from ..._mesh.cell_rules import CellRules
from ..._mesh.plane.shapes import centres
from ..._mesh.plane.topology import Edges
from ..._mesh.status import Mode
from ..._mesh.table import CellTable, Front, in_layers
from ..._operator.tables import stage_tables
from ..._physics.traced import TracedLaw
from ..._remesh.triangles.layers import (
    BANDS,
    band_numbers,
    closed,
    layer_widths,
    on_walls,
    unlayered,
    wedges,
)
from .release import front_middles, marks_near, released, without_short_pieces

# Layers are grown once the thinnest, or the widest, is so many cells wide. Those are about the
# sizes at which a cell counts as poor.
_THINNEST, _WIDEST = 0.4, 2.0
# A band does not wait for this share of its cells. It is less than one of its eight layers at most.
_FEW = 0.1
# No usable cell fits into a layer below this width.
_CROWDED = _THINNEST / 3
# From this width on, two rows of the smallest cells fit. So a band ends with any other change.
_ROOMY = 2 * _CROWDED
# A layer starts at 0.04 of the widest beside it or more. So the widest waits until this width for
# one that is crowded.
_OVERDUE = _CROWDED / 0.04
# Below this share of the widest in its band a layer is being pinched off, and the substeps would
# shrink with it for ever. That is a quarter of the least at its start.
_PINCHED = 0.01
# The drafts of a mesh around the layers: as it is; then without what is in the way, of fans, other
# fronts and the layers themselves.
_TRIES = 4


def opening_time(growths: Floats) -> float:
    """That of layers which widen by so many cells in unit time."""
    return float(min(_THINNEST / growths.min(), _WIDEST / growths.max()))


def layers_due(
    comm: MPI.Comm, rules: CellRules, table: CellTable, enough: float = _THINNEST
) -> tuple[Bools, Bools]:
    """The cells of the bands that are wide `enough`, and those that are pinched off. Collective."""
    inside, (grown, pinched) = in_layers(table), np.zeros((2, len(table)), bool)
    radii, widths = stage_tables(rules).widths(table.nodes[inside]), layer_widths(table)
    bands, bounds = band_numbers(table)[inside], np.full((BANDS, 3), -np.inf)
    np.maximum.at(bounds, bands, np.column_stack([-widths, widths, radii]))
    thinnest, widest, most = (largest(comm, bounds.ravel()).reshape(-1, 3)[bands] * (-1, 1, 1)).T
    counts = [np.bincount(bands, chosen, BANDS) for chosen in (widths < enough, None)]
    thin, total = summed(comm, np.ravel(counts).astype(float)).reshape(2, -1)[:, bands]
    overgrown = widest > np.where(thinnest > _CROWDED, _WIDEST, _OVERDUE)
    grown[inside] = (thin < _FEW * total) | overgrown
    pinched[inside] = radii < _PINCHED * most
    return grown, pinched


class Opening:
    """One change to a whole table that has layers.

    Attributes:
        releases: A point for each time that it has let go of a shock or a contact.
    """

    def __init__(self, law: TracedLaw, rules: CellRules, resting: float) -> None:
        self._law, self._rules, self._resting = law, rules, resting
        self.releases: list[Floats] = []

    def settled(self, table: CellTable) -> tuple[CellTable, Floats | None]:
        """The table whose layers can all go on growing; and a place to remesh, if it has changed.

        Layers close where they are pinched or have lost a front. If they cannot, their band ends.
        """
        place = None
        while table.status.mode is Mode.OPENING:
            grown, pinched = layers_due(MPI.COMM_SELF, self._rules, table, _ROOMY)
            broken = in_layers(table) & ~wedges(table) & ~on_walls(table)
            broken &= table.fields["fronts"][:, 2] == Front.NONE
            if not (due := grown | pinched | broken).any():
                break
            place, found = centres(table.nodes)[due.argmax()], None
            band = band_numbers(table) == band_numbers(table)[due.argmax()]
            # Closing takes all the fronts at a place. Once most have room, ending takes fewer.
            width = np.median(layer_widths(table)[band[in_layers(table)]])
            if width < _THINNEST and not grown[band].any():
                # The vertices 0 and 1 of a layer's cell are neighbours along the band.
                tips = np.r_[table.vertices[band & due, 1], table.vertices[band & broken, 0]]
                found = closed(self._law, self._rules, table, tips)
            table = self._ended(table, band) if found is None else self._released(*found)
        return table, place

    def remeshed(
        self, table: CellTable, draft: Callable[[CellTable], tuple[CellTable | None, Floats]]
    ) -> CellTable:
        """A new mesh around the layers; or else the old one, in which they have all ended.

        Args:
            draft: Gives a new mesh or None, and the spots at which it has no room.
        """
        for _ in range(_TRIES):
            if table.status.mode is not Mode.OPENING:
                break
            new, spots = draft(table)
            # Beside a wedge, the nearest front is a facet further off.
            reach = front_middles(table, self._rules)[1].mean()
            marks = marks_near(table, self._rules, spots, reach)
            if new is not None and not marks.any():
                return new
            edges = Edges.of(table.vertices)
            loose = ~in_layers(table)[edges.cells].any(axis=1)[edges.of_cell]
            fans = loose & (table.fields["fronts"] == Front.FAN_EDGE)
            if (marks & loose).any():
                marks = fans if (marks & fans).any() else marks & loose
            table = self.settled(self._released(table, marks))[0]
        return self._ended(table, in_layers(table)) if in_layers(table).any() else table

    def _ended(self, table: CellTable, cells: Bools) -> CellTable:
        """The table in which these layers are ordinary cells.

        Where one is crowded, a fan's edge gives way to a contact, and a contact to a shock.
        """
        crowded, edges = in_layers(table), Edges.of(table.vertices)
        crowded[crowded] = layer_widths(table) < _CROWDED
        # The two cells across a layer share their facet 1, and have its fronts as their facets 2.
        pairs = edges.cells[edges.of_cell[crowded & cells & ~wedges(table), 1]]
        kinds = table.fields["fronts"][pairs, 2]
        yielding = pairs[(kinds >= kinds[:, ::-1]) & (kinds.min(axis=1) > Front.NONE)[:, None]]
        marks = np.isin(edges.of_cell, edges.of_cell[yielding, 2])
        return self._released(unlayered(table, cells), marks)

    def _released(self, table: CellTable, marks: Bools) -> CellTable:
        jumps = marks & np.isin(table.fields["fronts"], (Front.SHOCK, Front.CONTACT))
        self.releases += list(centres(table.nodes[jumps.any(axis=1)])[:1])
        return without_short_pieces(released(table, marks, self._resting), self._resting)
