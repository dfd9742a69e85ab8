"""Conservative transfer of the state from one mesh of triangles to another.

The straight triangles on the vertices of the two meshes cut each old cell into parts, one for
each new cell that it overlaps on its own side of the fronts. The old cell's curved map carries
quadrature points from those parts into space, and the new cell's polynomial is the weighted
least-squares fit to the state there. On straight cells that is the exact L2 projection. On curved
ones the parts miss the new cell by slivers, which keeps the order of the fit but leaves a defect
of that order in the totals. The defect goes back to the cells, of the same side, that fit worst.
"""

from functools import cache
from math import isqrt
from typing import Any, NamedTuple

import basix
import numpy as np

from ..._common.arrays import Floats, Ints
from ..._mesh.cell_rules import cell_rules
from ..._mesh.elements import gradients, modal_element, nodal_element, values, volume_degree
from ..._mesh.plane.nearby import nearest_alike
from ..._mesh.plane.shapes import (
    TRIANGLE,
    centres,
    jacobian_determinants,
    lattice,
    straight_nodes,
)
from ..._mesh.table import CellTable
from ..._native.library import native
from ..._physics.traced import TracedLaw
from ..totals import Fitted, conserved, mean_states
from .supermesh import candidates


class Sides(NamedTuple):
    """On which side of the fronts the cells of a mesh lie.

    Attributes:
        pieces: (n,) The same number for cells that can reach each other without crossing a front.
        flanks: For fronts that end in the open, the matrix of `topology.flanks`, or else None.
    """

    pieces: Ints
    flanks: Any


class Transferred(NamedTuple):
    """The new cells' "state" and "volume", and the old cell that gave most to each."""

    state: Floats
    volume: Floats
    donors: Ints


def transfer(
    old: CellTable, new: CellTable, sides: tuple[Sides, Sides], copies: Ints, law: TracedLaw
) -> Transferred:
    """Carry the state over.

    Args:
        old: The mesh with the fields "state" and "volume".
        new: Another mesh of the same domain and fronts.
        sides: The sides of the old cells and of the new.
        copies: For each new cell, the old one that it equals, or -1.
        law: Says which quantities must stay positive.
    """
    state, volume = old.fields["state"][copies], old.fields["volume"][copies]
    donors, made = copies.copy(), np.flatnonzero(copies < 0)
    if not len(made):
        return Transferred(state, volume, donors)
    gone = np.flatnonzero(np.bincount(copies + 1, minlength=len(old) + 1)[1:] == 0)
    source, nodes = old.take(gone), new.nodes[made]
    old_pieces, new_pieces = sides[0].pieces[gone], sides[1].pieces[made]

    givers, takers = candidates(source.nodes[:, :3], nodes[:, :3])
    alike = old_pieces[givers] == new_pieces[takers]
    if sides[0].flanks is not None:
        products = sides[0].flanks[gone[givers]].multiply(sides[1].flanks[made[takers]])
        alike &= (products < 0).sum(axis=1) == 0
    fit = _Fit(source, nodes, givers[alike], takers[alike])
    if (bare := fit.donors < 0).any():
        fit.donors[bare] = nearest_alike(
            centres(source.nodes), old_pieces, centres(nodes[bare]), new_pieces[bare]
        )

    rules = cell_rules(TRIANGLE, _degree(state.shape[1]), old.mesh_degree)
    fitted = Fitted(nodes, *fit.solve(), fit.donors, new_pieces)
    new_state, new_volume = conserved(law, rules, source, old_pieces, fitted)
    state[made], volume[made], donors[made] = new_state, new_volume, gone[fit.donors]
    return Transferred(state, volume, donors)


class _Fit:
    """The normal equations of each new cell, summed over the parts of old cells in it."""

    def __init__(self, old: CellTable, nodes: Floats, givers: Ints, takers: Ints) -> None:
        self.old, self.nodes, mesh_degree = old, nodes, old.mesh_degree
        state, volume = old.fields["state"], old.fields["volume"]
        count, (_, modes, size) = len(nodes), state.shape
        self.means, lowest = mean_states(state, volume, _CONSTANT), _degree(modes)
        highest = max(lowest, volume_degree(TRIANGLE, mesh_degree))
        degree, rule = max(highest, mesh_degree), np.column_stack(_quadrature(lowest + highest))
        # The Legendre bases are hierarchical, so one table serves both state and volume.
        basis, shape = _factors(degree, mesh_degree)
        volumes = np.stack([volume, _true_volumes(old.nodes, mesh_degree)], axis=1)
        fields = [
            (old.nodes - old.nodes[:, :1]).swapaxes(1, 2) @ shape[0],
            volumes @ basis[: volume.shape[1]],
            state.swapaxes(1, 2) @ basis[:modes],
        ]
        maps = (nodes - nodes[:, :1]).swapaxes(1, 2)[:, None] @ shape
        straight = straight_nodes(nodes[:, :3], lattice(mesh_degree))
        curved = np.abs(nodes - straight).max(axis=(1, 2)) > 1e-14 * np.abs(nodes).max()
        # Products of the new basis and the old state, weighted by the old volume.
        self.products = np.zeros((count, modes + size, modes + size))
        self.moments = np.zeros((count, modes))  # the basis, weighted by the true old volume
        gifts, largest = np.empty(len(givers)), np.zeros(count)
        native.sum_overlaps(
            *(len(givers), degree, modes, size, len(rule), givers, takers, rule, basis),
            *(old.nodes[:, :3], np.concatenate(fields, axis=1), nodes[:, :3], maps, curved),
            *(self.products, self.moments, gifts),
        )
        np.maximum.at(largest, takers, gifts)
        chosen = (gifts > 0) & (gifts == largest[takers])
        self.donors = np.full(count, -1)
        self.donors[takers[chosen]] = givers[chosen]

    def solve(self) -> tuple[Floats, Floats, Floats]:
        """The state, the volume, and the integral of each component's squared residual."""
        modes = self.moments.shape[1]
        true_volume = _true_volumes(self.nodes, self.old.mesh_degree)
        area = true_volume[:, 0] / _CONSTANT
        gram, load = self.products[:, :modes, :modes], self.products[:, :modes, modes:]
        squares = np.einsum("nii->ni", self.products[:, modes:, modes:])
        received, covered = gram[:, 0, 0] / _CONSTANT**2, self.moments[:, 0] / _CONSTANT

        # Beside a much bent front, a cell may be covered too thinly to fix a polynomial. It is
        # then drawn towards the mean of its donor.
        pull = area * np.maximum(0.5 - covered / area, 0) ** 4
        pulled = load.copy()
        pulled[:, 0] += pull[:, None] * self.means[self.donors] / _CONSTANT
        state = np.linalg.solve(gram + pull[:, None, None] * np.eye(modes), pulled)
        residual = squares + np.einsum("nim,nim->nm", state, gram @ state - 2 * load)

        # The ratio of volume to true volume is an error of time stepping. One value a cell will
        # do; the mean makes up for what its variation within the cell contributed to the totals.
        ratio = (received + pull) / (covered + pull)
        excess = gram[:, 0] / _CONSTANT - ratio[:, None] * self.moments
        shift = np.einsum("ni,nim->nm", excess[:, 1:], state[:, 1:]) / (received + pull)[:, None]
        state[:, 0] += shift / _CONSTANT
        return state, ratio[:, None] * true_volume, np.maximum(residual, 0)


_CONSTANT = np.sqrt(2.0)  # the first Legendre polynomial on the reference triangle


def _degree(modes: int) -> int:
    return (isqrt(8 * modes + 1) - 3) // 2


@cache
def _factors(degree: int, mesh_degree: int) -> tuple[Floats, Floats]:
    """The modes, and (3, nodes, k) the shape functions and their slopes, for overlaps.c."""
    points, element = lattice(degree), nodal_element(TRIANGLE, mesh_degree)
    powers = [(i, j, degree - i - j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    barycentric = np.column_stack([points, 1 - points.sum(axis=1)])
    from_values = np.linalg.inv((barycentric[:, None] ** np.array(powers)).prod(axis=2)).T
    shape = [values(element, points).T, *gradients(element, points).transpose(1, 2, 0)]
    return _basis(degree, points).T @ from_values, np.array(shape) @ from_values


@cache
def _quadrature(degree: int) -> tuple[Floats, Floats]:
    points, weights = basix.make_quadrature(TRIANGLE, degree)
    return np.asarray(points, float), np.asarray(weights, float)


def _basis(degree: int, points: Floats) -> Floats:
    table = values(modal_element(TRIANGLE, degree), points.reshape(-1, 2))
    return table.reshape(*points.shape[:-1], -1)


def _true_volumes(nodes: Floats, mesh_degree: int) -> Floats:
    """The modes of each cell's |det dx/dxi|."""
    degree = volume_degree(TRIANGLE, mesh_degree)
    points, weights = _quadrature(2 * degree)
    determinants = np.abs(jacobian_determinants(nodes, mesh_degree, points))
    return (determinants * weights) @ _basis(degree, points)
