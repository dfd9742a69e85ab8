"""Takes the end of a shock round a corner of the boundary, in a whole mesh of triangles.

No node can slide past a corner. So the end moves on by one edge of the boundary at a time, by
changing marks: the cells between its old and new place pass to the other side of the front. The
state stays as it is. The shock is captured for that short way, and then runs into its front again.
"""

import numpy as np

from ..._common.arrays import Floats
from ..._mesh.plane.shapes import centres, cross, turn
from ..._mesh.plane.topology import Edges, vertex_points
from ..._mesh.table import CellTable, Front

# A narrower wedge between a front and the wall ahead holds no good cell.
_NARROWEST = np.radians(30)


def advance_end(table: CellTable, end: Floats, heading: Floats) -> CellTable | None:
    """The table with the end at the point `end` moved on, or None if there is no room for that."""
    edges, points = Edges.of(table.vertices), vertex_points(table)
    kinds = edges.read(table.fields["fronts"])
    vertex = int(np.linalg.norm(points - end, axis=1).argmin())
    (own,) = np.nonzero((edges.ends == vertex).any(axis=1) & (kinds != Front.NONE))
    if len(own) != 1 or kinds[own[0]] != Front.SHOCK:
        return None
    edge = int(own[0])
    last = int(edges.ends[edge].sum()) - vertex
    along = points[last] - points[vertex]
    sides = cross(along, centres(table.nodes[edges.cells[edge]]) - points[vertex])
    cell = edges.cells[edge, np.argmax(sides * cross(along, heading))]

    kinds, sensor = kinds.copy(), table.fields.get("sensor", np.zeros(len(table))).copy()
    taken = np.isin(np.arange(len(points)), edges.ends[(kinds != Front.NONE) | edges.on_boundary])
    kinds[edge], angle = Front.NONE, 0.0
    while not edges.on_boundary[edge]:  # through the fan of cells around the end
        rim, spoke = (edges.of_cell[cell, table.vertices[cell] == v][0] for v in (vertex, last))
        beyond = int(edges.ends[spoke].sum()) - vertex
        angle += abs(turn(points[last] - points[vertex], points[beyond] - points[vertex]))
        folds = kinds[rim] != Front.NONE  # the front ran along two edges of this cell
        if edges.on_boundary[rim] or (taken[beyond] and not edges.on_boundary[spoke] and not folds):
            return None
        kinds[rim], sensor[cell] = Front.NONE if folds else Front.SHOCK, 1
        edge, last, cell = spoke, beyond, edges.cells[spoke].sum() - cell
    if angle < _NARROWEST:
        return None
    return table.with_fields(fronts=kinds[edges.of_cell], sensor=sensor)
