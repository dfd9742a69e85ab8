"""Finds the thin layers that a user has put on walls. The mesher could not make them again."""

import numpy as np

from ..._common.arrays import Bools
from ..._mesh.conformity import other_sides
from ..._mesh.plane.shapes import FACET_ENDS, longest_edges, signed_areas
from ..._mesh.plane.topology import Edges
from ..._mesh.stacks import find_stacks
from ..._mesh.table import CellTable

# One layer on two facets. Fewer thin cells are an accident, or fill a sharp corner.
_FEWEST = 4
# Thin cells from wall to wall are a stretched mesh, unless they thicken by this factor on the way.
_THICKENING = 2.0


def find_layers(table: CellTable) -> Bools:
    """The cells of a user's whole mesh that are in such layers, if no front runs through them."""
    edges = Edges.of(table.vertices)
    outer = edges.on_boundary[edges.of_cell]
    cells, bases, feet, heights = find_stacks(table, other_sides(table), outer)
    spans = np.ptp(feet[:, FACET_ENDS], axis=2).any(axis=2) & heights[:, FACET_ENDS].any(axis=2)
    closed = np.isin(bases, bases[(outer[cells] & spans).any(axis=1)])
    thickness = np.abs(signed_areas(table.nodes)) / longest_edges(table.nodes)
    thickens = np.isin(bases, bases[thickness[cells] > _THICKENING * thickness[bases]])
    layers = np.isin(np.arange(len(table)), cells[thickens | ~closed])
    pieces = edges.pieces(~layers[edges.cells].all(axis=1))
    return intact_layers(table, edges, layers, np.bincount(pieces)[pieces] < _FEWEST)


def intact_layers(table: CellTable, edges: Edges, layers: Bools, spoilt: Bools) -> Bools:
    """The connected pieces of `layers` that hold no `spoilt` cell and no front."""
    inside = layers[edges.cells].all(axis=1)
    crossed = (inside[edges.of_cell] & (table.fields["fronts"] != 0)).any(axis=1)
    pieces = edges.pieces(~inside)
    return layers & ~np.isin(pieces, pieces[crossed | spoilt])
