"""The steepness of a field in the plane, as a schlieren photograph would show it."""

import basix
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..._common.arrays import Floats, Ints
from ..._mesh.elements import gradients, nodal_element, values
from ..._mesh.table import CellTable
from ..sampling import Fields, positions
from . import style

# The shade is 1 - exp(-CONTRAST * gradient / steep), which brings out weak waves.
_CONTRAST = 4.0
_STEEP_QUANTILE = 0.99  # not the largest gradient, which one small cell could set
# Over a cell, this share of the field's size is faint, even if nothing is steeper.
_FAINT = 0.01


def shades(table: CellTable, fields: Fields, name: str, points: Floats) -> Floats:
    """From 0 where the field is flat to 1 where it is steep, at reference points of each cell.

    Much of a captured shock lies in the jumps between cells. So the field is first made
    continuous, except across fronts, and then its gradient is.
    """
    element = nodal_element(table.cell_type, max(fields.degree, 1))
    nodes = np.asarray(element.points, float)
    x = positions(table, nodes)
    groups = _shared_nodes(table, element, x)
    field = _averaged(style.scalar(fields.at(table, nodes)[name]), groups)

    slopes = gradients(element, nodes)
    maps = (
        gradients(nodal_element(table.cell_type, table.mesh_degree), nodes) @ table.nodes[:, None]
    )
    gradient = (np.linalg.pinv(maps) @ (slopes @ field[:, None, :, None]))[..., 0]
    smooth = np.stack([_averaged(gradient[..., axis], groups) for axis in range(2)], axis=-1)
    steepness = np.linalg.norm(values(element, points) @ smooth, axis=2)
    faint = _FAINT * np.abs(field).max() / np.median(np.ptp(x, axis=1))
    steep = max(np.quantile(steepness, _STEEP_QUANTILE), faint) or 1.0
    return np.asarray(1 - np.exp(-_CONTRAST * steepness / steep))


def _averaged(at_nodes: Floats, groups: Ints) -> Floats:
    sums = np.bincount(groups.ravel(), np.nan_to_num(at_nodes).ravel())
    return np.asarray((sums / np.bincount(groups.ravel()))[groups])


def _shared_nodes(table: CellTable, element: basix.finite_element.FiniteElement, x: Floats) -> Ints:
    """A number for each node of each cell: the same where they meet with no front between."""
    ends = np.sort(table.vertices[:, basix.topology(table.cell_type)[1]]).reshape(-1, 2)
    order = np.lexsort(ends.T)
    paired = (ends[order[1:]] == ends[order[:-1]]).all(axis=1)
    paired &= table.fields["fronts"].ravel()[order[1:]] == 0
    numbers = np.arange(len(table) * element.dim).reshape(len(table), -1)
    on_facets = numbers[:, element.entity_closure_dofs[1]].reshape(len(ends), -1)
    one, other = on_facets[order[1:][paired]], on_facets[order[:-1][paired]]
    x = x.reshape(-1, 2)
    nearest = np.linalg.norm(x[one][:, :, None] - x[other][:, None], axis=3).argmin(axis=2)
    links = one.ravel(), np.take_along_axis(other, nearest, axis=1).ravel()
    graph = coo_array((np.ones(one.size), links), shape=(len(x), len(x)))
    return np.asarray(connected_components(graph, directed=False)[1].reshape(numbers.shape))
