"""Conservative transfer of the state from one mesh of tetrahedra to another.

A new cell's polynomial is the least-squares fit to the old state at its quadrature points, each of
which is read on the cell's own side of the fronts. What that misses of the totals goes back to the
cells, of the same side, that fit worst.
"""

import numpy as np

from ..._common.arrays import Floats, Ints
from ..._mesh.cell_rules import CellRules
from ..._mesh.elements import determinants, values
from ..._mesh.locate import pull_back
from ..._mesh.plane.nearby import nearest
from ..._mesh.table import CellTable
from ..totals import Fitted

# The cells, by the distance of their centres, among which a point's own is sought; and how many of
# those that would hold it best if they were straight are then tried as they are.
_NEAR, _TRIED = 24, 3
# A point may lie this share of a cell beyond it, where a new face bulges past the old ones.
_BEYOND = 0.1
_POINTS_AT_ONCE = 50_000  # a bound on memory


def fitted(
    rules: CellRules, old: CellTable, old_pieces: Ints, nodes: Floats, pieces: Ints
) -> Fitted:
    """The state on cells with these `nodes`, which replace the `old`."""
    points, count = (rules.node_basis @ nodes).reshape(-1, 3), len(rules.points)
    cells, local = located(old, old_pieces, points, pieces.repeat(count))
    states = np.einsum("pk,pkm->pm", values(rules.state_element, local), old.fields["state"][cells])
    states = states.reshape(len(nodes), count, -1)
    volumes = np.abs(determinants(rules.maps(nodes)))
    weights = volumes * rules.weights
    tested = rules.basis.T * weights[:, None]
    state = np.linalg.solve(tested @ rules.basis, tested @ states)
    residual = np.einsum("cp,cpm->cm", weights, (rules.basis @ state - states) ** 2)
    central = np.linalg.norm(rules.points - rules.centre, axis=1).argmin()
    donors = cells.reshape(-1, count)[:, central]
    return Fitted(nodes, state, rules.project_volume(volumes), residual, donors, pieces)


def located(table: CellTable, pieces: Ints, points: Floats, wanted: Ints) -> tuple[Ints, Floats]:
    """For each point, the cell of its `wanted` piece that holds it best, and its place in that."""
    corners, gap = table.nodes[:, :4], 4 * np.ptp(table.nodes, axis=(0, 1)).max()
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    centres, queries = np.c_[corners.mean(axis=1), gap * pieces], np.c_[points, gap * wanted]
    cells, local = np.empty(len(points), np.int64), np.empty(points.shape)
    for part in np.array_split(np.arange(len(points)), len(points) // _POINTS_AT_ONCE + 1):
        near = nearest(centres, queries[part], _NEAR)[1]
        near = np.where(pieces[near] == wanted[part, None], near, near[:, :1])
        guesses = np.einsum("pkd,pkde->pke", points[part, None] - corners[near, 0], inverses[near])
        outside = np.maximum(guesses.sum(axis=2) - 1, -guesses.min(axis=2))
        order, rows = np.argsort(outside, axis=1), np.arange(len(part))
        cells[part], local[part] = near[rows, order[:, 0]], guesses[rows, order[:, 0]]
        least = np.full(len(part), np.inf)
        for column in order.T[:_TRIED]:
            rows = np.flatnonzero(least > 0)
            tried = near[rows, column[rows]]
            places, distances = pull_back(table, tried, points[part[rows]])
            better = distances < least[rows]
            rows = rows[better]
            cells[part[rows]], local[part[rows]] = tried[better], places[better]
            least[rows] = distances[better]
    local = local.clip(-_BEYOND)
    return cells, local / np.maximum(local.sum(axis=1, keepdims=True) - _BEYOND, 1)
