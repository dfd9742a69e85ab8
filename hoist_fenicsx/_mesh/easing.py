"""Makes room in the cells that a bent facet has squeezed, by bending their other edges too.

Their free nodes take the bends u that minimise the integral of |grad u|^2 over the cells around.
"""

from dataclasses import replace

import basix
import numpy as np

from .._common.arrays import Bools, Floats, Ints
from .elements import determinants, gradients, nodal_element
from .table import CellTable, with_degree

# A cell is squeezed where its Jacobian determinant is below this share of the straight cell's.
# Remeshing would soon count it as poor.
_SQUEEZED = 0.4
# Each round stiffens the cells that are still squeezed by this factor. Both are empirical.
_ROUNDS, _STIFFER = 3, 4.0


def eased(table: CellTable, numbers: Ints, fixed: Bools, changed: Bools) -> CellTable:
    """A whole mesh in which those `changed` cells that were squeezed have more room.

    Args:
        numbers: The `node_numbers`.
        fixed: By number, the nodes that must stay. Vertices stay too.
    """
    stiffness, free = np.ones(len(table)), np.zeros(len(fixed), bool)
    for _ in range(_ROUNDS):
        cells = np.flatnonzero(changed | free[numbers].any(axis=1))
        squeezed = cells[_room(table.take(cells)) < _SQUEEZED]
        free[numbers[squeezed, table.vertices.shape[1] :]] = True
        free &= ~fixed
        if not len(squeezed) or not free.any():
            break
        stiffness[squeezed] *= _STIFFER
        cells, nodes = np.flatnonzero(free[numbers].any(axis=1)), table.nodes.copy()
        try:
            nodes[cells] += _moves(table.take(cells), numbers[cells], free, stiffness[cells])
        except np.linalg.LinAlgError:  # a cell is flat, which its check will report
            break
        trial = replace(table, nodes=nodes)
        if _room(trial.take(cells)).min() > _room(table.take(cells)).min():
            table = trial
    return table


def _maps(table: CellTable, points: Floats) -> Floats:
    """(cells, points, d, d) The transposed Jacobians."""
    slopes = gradients(nodal_element(table.cell_type, table.mesh_degree), points)
    return np.asarray(slopes @ (table.nodes - table.nodes[:, :1])[:, None])


def _room(table: CellTable) -> Floats:
    """Each cell's least determinant at its nodes, over that of the straight cell."""
    points = np.asarray(nodal_element(table.cell_type, table.mesh_degree).points, float)
    bent, straight = (determinants(_maps(t, points)) for t in (table, with_degree(table, 1)))
    return np.asarray((bent * straight / np.maximum(straight**2, np.finfo(float).tiny)).min(axis=1))


def _moves(table: CellTable, numbers: Ints, free: Bools, stiffness: Floats) -> Floats:
    """(cells, nodes, d) Those of the free nodes, to the least energy in these cells."""
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import splu

    degree, straight = table.mesh_degree, with_degree(table, 1)
    points, weights = map(np.asarray, basix.make_quadrature(table.cell_type, 2 * degree))
    maps = _maps(straight, points)
    slopes = np.linalg.inv(maps) @ gradients(nodal_element(table.cell_type, degree), points)
    weights = stiffness[:, None] * weights * np.abs(determinants(maps))
    blocks = np.einsum("cq,cqda,cqdb->cab", weights, slopes, slopes, optimize=True)
    rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None])
    matrix = csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), (len(free), len(free)))
    bends = np.zeros((len(free), table.dimension))
    bends[numbers] = table.nodes - with_degree(straight, degree).nodes
    moves = np.zeros_like(bends)
    moves[free] = -splu(matrix[free][:, free].tocsc()).solve(matrix[free] @ bends)
    return moves[numbers]
