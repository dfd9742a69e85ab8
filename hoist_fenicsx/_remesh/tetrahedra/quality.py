"""The one measure of a tetrahedron's quality: 1 for the regular one of the wanted size, 0 if flat.

It is the least of its shape, its margin of validity and its size, on the scale of a triangle's.
"""

import numpy as np

from ..._common.arrays import Bools, Floats
from ..._mesh.space.shapes import edge_lengths, shapes, validity_margins
from ..._mesh.table import CellTable
from ..triangles.quality import DECLINE, POOR
from .sizes import wanted_lengths


def qualities(nodes: Floats, degree: int, lengths: Floats) -> Floats:
    """(cells, 3) The terms, given the wanted `lengths` of edges."""
    ratios = edge_lengths(nodes) / lengths
    sizes = np.minimum(ratios, np.maximum(ratios, 1) ** -2.0)
    return np.array([np.abs(shapes(nodes)), validity_margins(nodes, degree), sizes]).T


def declined(table: CellTable, below: float, share: float) -> Bools:
    """The cells of which a term is `below` some value, and below a share of what it was at rest."""
    now, at_rest = (
        qualities(nodes, table.mesh_degree, wanted_lengths(table))
        for nodes in (table.nodes, table.fields["rest"])
    )
    return np.asarray((now < np.minimum(below, share * at_rest)).any(axis=1))


def needs_remesh(table: CellTable) -> Bools:
    """Which cells are poor. Any rows of a table will do."""
    return declined(table, POOR, DECLINE)
