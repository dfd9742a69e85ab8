"""Puts the nodes of a flat wall back on its plane, where a mesh file has rounded them.

Nodes slide along a flat wall, and a front's end stops at the slightest corner. Rounding would make
a corner of every vertex. A wall that bends smoothly, however little, is left as it is.
"""

from dataclasses import replace

import basix
import numpy as np

from .._common.arrays import Bools, Floats, Ints
from .conformity import facet_vertices, node_numbers, number_rows, partners
from .elements import nodal_element
from .plane.topology import components
from .table import CellTable

# No node moves by more than this share of the cells at its wall.
_OF_A_CELL = 0.01
# Facets are taken together unless they bend this many times more than rounding explains. So a flat
# stretch that fades into a curve is not cut out of it.
_CLEAR = 10.0
# A wall that meets a faint corner is told from the next once less rounding is assumed. Each try
# assumes this share of the last, which ends below that of single precision.
_LESS, _TRIES = 0.2, 5
# Rounding takes a node about as far from its neighbours' plane as from the wall's. A smooth bend
# over five facets or more is beyond this multiple.
_ROUGH = 2.0
# Walls that meet at less than about this angle count as one, for the node that they share.
_PARALLEL = 1e-4


def flattened(table: CellTable, outer: Bools, rounding: float) -> CellTable:
    """A whole table whose `outer` facets are flat where they are so to within `rounding`."""
    cells, facets = np.nonzero(outer)
    local = np.array(nodal_element(table.cell_type, table.mesh_degree).entity_closure_dofs[-2])
    points = table.nodes[cells[:, None], local[facets]]
    normals, offsets = _walls(table, cells, facets, points, rounding)
    # The fit itself is off by a few last digits.
    offsets *= np.abs(offsets) > 16 * np.spacing(np.abs(points).max(initial=0))
    if not offsets.any():
        return table

    numbers = node_numbers(table)
    own, count, d = numbers[cells[:, None], local[facets]], numbers.max() + 1, table.dimension
    moving, slots = np.unique(own, return_inverse=True)
    matrices, loads = np.zeros((len(moving), d, d)), np.zeros((len(moving), d, 1))
    np.add.at(matrices, slots, (normals[:, :, None] * normals[:, None])[:, None])
    np.add.at(loads, slots, (offsets[..., None] * normals[:, None])[..., None])
    moves = np.zeros((count, d))
    moves[moving] = -(np.linalg.pinv(matrices, _PARALLEL**2, hermitian=True) @ loads)[..., 0]
    return replace(table, nodes=table.nodes + moves[numbers])


def _walls(
    table: CellTable, cells: Ints, facets: Ints, points: Floats, rounding: float
) -> tuple[Floats, Floats]:
    """The normal of each facet's flat wall, and its `points`' distances from that; else zeros."""
    count = len(points)
    own_normals, bulges = _planes(points, np.arange(count))
    heights = np.einsum("fkd,fd->fk", table.nodes[cells] - points[:, :1], own_normals)
    bulges, heights = np.abs(bulges).max(axis=1), np.abs(heights).max(axis=1)
    spreads = np.linalg.svd(points - points.mean(axis=1, keepdims=True), compute_uv=False)
    widths = spreads[:, -2]
    one, other = _neighbours(table, cells, facets)
    cosines = np.einsum("fd,fd->f", own_normals[one], own_normals[other])
    kinks = np.linalg.norm(own_normals[one] - cosines[:, None] * own_normals[other], axis=1)
    dents = kinks * np.minimum(widths[one], widths[other])

    normals, offsets = np.zeros_like(own_normals), np.zeros(points.shape[:2])
    for less in _LESS ** np.arange(_TRIES):
        reach = less * np.minimum(rounding, _OF_A_CELL * np.minimum(heights, widths))
        plain = bulges <= _CLEAR * reach
        linked = (
            plain[one] & plain[other] & (dents <= _CLEAR * np.minimum(reach[one], reach[other]))
        )
        walls = components(count, one[linked], other[linked])
        fitted, distances = _planes(points, walls)
        roughness = np.zeros(count)
        np.maximum.at(roughness, np.r_[walls, walls[one[linked]]], np.r_[bulges, dents[linked]])
        allowed = np.minimum(reach, _ROUGH * roughness[walls]) + 16 * np.spacing(abs(points).max())
        flat = np.bincount(walls, np.abs(distances).max(axis=1) > allowed)[walls] == 0
        flat &= ~normals.any(axis=1)
        normals[flat], offsets[flat] = fitted[flat], distances[flat]
    return normals, offsets


def _planes(points: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """For facets (f, k, d), the normal of their group's best plane and their distances from it."""
    count, d = groups.max(initial=0) + 1, points.shape[2]
    members = np.unique(groups, return_index=True)[1]
    offsets = points - points[members[groups], :1]
    centres, moments = np.zeros((count, d)), np.zeros((count, d, d))
    np.add.at(centres, groups, offsets.mean(axis=1) / np.bincount(groups)[groups, None])
    offsets -= centres[groups, None]
    np.add.at(moments, groups, offsets.swapaxes(1, 2) @ offsets)
    normals = np.linalg.eigh(moments)[1][groups, :, 0]
    return normals, np.einsum("fkd,fd->fk", offsets, normals)


def _neighbours(table: CellTable, cells: Ints, facets: Ints) -> tuple[Ints, Ints]:
    """The pairs of these facets that share an end or, in 3D, an edge."""
    kind = basix.cell.subentity_types(table.cell_type)[-2][0]
    corners = facet_vertices(table.cell_type, table.vertices[cells])[np.arange(len(cells)), facets]
    rims = np.sort(facet_vertices(kind, corners), axis=2)
    others = partners(number_rows(rims.reshape(-1, rims.shape[2])))
    firsts = np.flatnonzero(np.arange(len(others)) < others)
    return firsts // rims.shape[1], others[firsts] // rims.shape[1]
