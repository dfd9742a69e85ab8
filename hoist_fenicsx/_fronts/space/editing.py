"""Changes to tetrahedra on one rank. Whatever fails here ends in a release, not an error."""

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.conformity import outer_facets
from ..._mesh.plane.topology import components, pair_keys
from ..._mesh.space.shapes import FACES, SIDES, shapes
from ..._mesh.table import CellTable
from ..._operator.discretisation import Discretisation
from ..._remesh.failure import RemeshError
from ..._remesh.tetrahedra.remesh import remesh
from ..._remesh.tetrahedra.sizes import wall_layers
from ..._remesh.triangles.quality import DECLINE, POOR
from ..plane.editing import Editor
from ..plane.release import SHORTEST_PIECE, released


class SolidEditor(Editor):
    """The editor for tetrahedra. It opens no jumps, turns no corners and lays no pieces."""

    def __init__(self, setting: Discretisation) -> None:
        self._law, self._rules, self._refines = setting.law, setting.rules, False

    def tidied(self, table: CellTable, resting: float) -> CellTable:
        return without_small_pieces(table, resting)

    def needless(self, table: CellTable) -> Bools:
        return np.zeros(len(table), bool)

    def within_cap(self, table: CellTable, goals: Floats | None) -> CellTable:
        return remesh(table, self._law, self._rules)

    def _draft(self, table: CellTable, goals: Floats | None) -> tuple[CellTable | None, Floats]:
        try:
            new = self.within_cap(table, goals)
        except RemeshError as error:
            return None, error.point[None]
        ordinary = ~wall_layers(new)
        worst = np.abs(shapes(table.fields["rest"])).min(initial=1)
        unusable = ordinary & (np.abs(shapes(new.nodes)) < min(POOR / 2, DECLINE * worst))
        return new, new.nodes[unusable, :4].mean(axis=1)


def without_small_pieces(table: CellTable, resting: float) -> CellTable:
    """A whole table without the small pieces of fronts that end in the open."""
    cells, faces = np.nonzero(table.fields["fronts"])
    keys = pair_keys(table.vertices[:, FACES][..., SIDES])
    found, edges, counts = np.unique(keys[cells, faces], False, True, True)
    edges = edges.reshape(-1, 3)
    pieces = components(len(found), edges[:, :2].ravel(), edges[:, 1:].ravel())
    # Each face is marked from both sides.
    rims = (counts == 2) & ~np.isin(found, keys[outer_facets(table)])
    small = np.bincount(pieces[edges[:, 0]]) < 2 * SHORTEST_PIECE**2
    marks = np.zeros(table.facet_labels.shape, bool)
    marks[cells, faces] = (small & (np.bincount(pieces, rims) > 0))[pieces[edges[:, 0]]]
    return released(table, marks, resting)


def editor_for(setting: Discretisation, most_cells: int) -> Editor | None:
    """That of a mesh's cells, if they are remeshed."""
    if not setting.remeshes:
        return None
    return SolidEditor(setting) if setting.rules.dimension == 3 else Editor(setting, most_cells)
