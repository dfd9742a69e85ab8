"""The one measure of a triangle's quality: 1 for the equilateral one of the wanted size, 0 if flat.

It is the least of four terms on that same scale:

    shape    the sine of the smallest angle, over that of 60 degrees
    margin   the least Jacobian determinant over the mean; see `validity_margins`
    size     r below the wanted size and 1 / r^2 above it, with r the ratio to it
    bend     1 / r^2 too, with r the turn of a front's edge over `MOST_BEND`

Shape and bend are measured with the cell's wanted stretch undone.

A small cell shortens the substeps in proportion, and a large one raises the error with at least the
square. Each term needs one row of a table alone, so each rank can check its own cells.
"""

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.plane.shapes import (
    cell_sizes,
    end_tangents,
    facet_nodes,
    least_sines,
    turn,
    validity_margins,
)
from ..._mesh.table import CellTable
from .sizes import wanted_sizes, wanted_stretches
from .stretch import unstretched

SHAPE, MARGIN, SIZE, BEND = range(4)
_SINE = np.sin(np.pi / 3)


def shape_quality(angles: Floats) -> Floats:
    """That of triangles whose smallest angles are these, in degrees."""
    return np.asarray(np.sin(np.radians(angles)) / _SINE)


# A cell below POOR calls for remeshing: 17 degrees leave room for a whole step before the 10 that
# no cell may pass. Remeshing aims for FAIR, which mmg reaches beside a front, and leaves alone the
# cells above GOOD, as most of gmsh's are.
POOR, FAIR, GOOD = shape_quality(np.array([17.0, 22.0, 32.0])).tolist()
# A mesh may start below POOR, by design or at a sharp corner. Such a cell is poor only once it has
# fallen to this share of what it had at rest; otherwise every step would remesh it.
DECLINE = 0.7
# The turn, in radians, of one edge of a front: a circle gets ten edges or more.
MOST_BEND = 0.6


def shapes(nodes: Floats, size_field: Floats) -> Floats:
    """The first term alone."""
    return np.asarray(least_sines(unstretched(nodes, wanted_stretches(size_field))) / _SINE)


def qualities(
    nodes: Floats, degree: int, size_field: Floats, on_front: Bools | None = None
) -> Floats:
    """(cells, 4) The terms, given which facets (cells, 3) are fronts."""
    nodes = unstretched(nodes, wanted_stretches(size_field))
    ratios, bends = cell_sizes(nodes) / wanted_sizes(size_field), np.full(len(nodes), MOST_BEND)
    if on_front is not None:
        cells, facets = np.nonzero(on_front)
        tangents = end_tangents(nodes[cells[:, None], facet_nodes(degree)[facets]])
        np.maximum.at(bends, cells, np.abs(turn(tangents[:, 0], tangents[:, 1])))
    return np.array(  # each term in one block, over which the least is found far sooner
        [
            least_sines(nodes) / _SINE,
            validity_margins(nodes, degree),
            np.minimum(ratios, np.maximum(ratios, 1) ** -2.0),
            (MOST_BEND / bends) ** 2,
        ]
    ).T


def needs_remesh(table: CellTable) -> Bools:
    """Which cells are poor. The table needs the fields "rest", "fronts" and "size"."""
    degree, wanted = table.mesh_degree, table.fields["size"]
    on_front = table.fields["fronts"] != 0
    now = qualities(table.nodes, degree, wanted, on_front)
    poor = np.asarray(now.min(axis=1) < POOR)
    if poor.any():
        at_rest = qualities(table.fields["rest"][poor], degree, wanted[poor], on_front[poor])
        poor[poor] = (now[poor] < np.minimum(POOR, DECLINE * at_rest)).any(axis=1)
    return poor
