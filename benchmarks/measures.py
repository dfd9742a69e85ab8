"""The two measures of error, pointwise L1 and L1 of cell averages, for both kinds of solution."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from reference.exact import Array

from .cases import Case, Field

_SUBCELLS = {1: 256, 2: 8}  # along each axis of a grid cell
_SAMPLES = 2_000_000  # over the whole of a tracked solution


def grid_averages(case: Case, field: Field, n: int) -> Array:
    """The averages of `field` over the cells of a uniform grid with n cells along each axis."""
    total = sum(field(*points) for points in _subcell_centres(case, n))
    return np.asarray(total) / _SUBCELLS[case.dimension] ** case.dimension


def grid_errors(case: Case, state: Array) -> dict[str, float]:
    """The errors of a state that is constant in each cell of a uniform grid."""
    n, signed, absolute = len(state), np.zeros(state.shape), 0.0
    for points in _subcell_centres(case, n):
        error = state - case.truth(*points)
        signed += error
        absolute += np.abs(error).sum()
    volume = (2 * case.size / n / _SUBCELLS[case.dimension]) ** case.dimension
    return {"pointwise": float(absolute * volume), "averages": float(np.abs(signed).sum() * volume)}


def tracked_errors(case: Case, solution: Any, n: int) -> dict[str, float]:
    """The errors of a DOLFINx function on one rank's intervals or triangles.

    The averages are over a uniform grid with n cells along each axis. The function's own cells are
    so large that averages over them would hide most of its error.
    """
    shape, signed, absolute = (n,) * case.dimension, np.zeros(n**case.dimension), 0.0
    for points, volumes, state in _samples(solution):
        error = (state - case.truth(*points.T)) * volumes
        indices = np.floor((points / case.size + 1) * n / 2).astype(int)
        np.add.at(signed, np.ravel_multi_index(tuple(indices.T), shape, mode="clip"), error)
        absolute += np.abs(error).sum()
    return {"pointwise": float(absolute), "averages": float(np.abs(signed).sum())}


def _subcell_centres(case: Case, n: int) -> Iterator[tuple[Array, ...]]:
    count = _SUBCELLS[case.dimension]
    fractions = (np.arange(count) + 0.5) / count
    lines = [case.size * (2 * (np.arange(n) + fraction) / n - 1) for fraction in fractions]
    for axes in product(lines, repeat=case.dimension):
        yield np.ix_(*axes)


def _samples(solution: Any) -> Iterator[tuple[Array, Array, Array]]:
    """For each cell: physical points, their volumes, and the first component there."""
    import basix  # not at the top, where it would count towards PyClaw's start-up

    space = solution.function_space
    mesh, dimension = space.mesh, space.mesh.topology.dim
    cell_nodes, cell_map = mesh.geometry.dofmaps[0], mesh.geometry.cmaps[0]
    points, weights = _graded_rule(dimension, _SAMPLES / len(cell_nodes))
    variant = basix.LagrangeVariant(cell_map.variant)
    shape = basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), cell_map.degree, variant)
    shape_basis = np.asarray(shape.tabulate(1, points))[..., 0]
    state_basis = space.element.basix_element.tabulate(0, points)[0, :, :, 0]
    coefficients = solution.x.array[:: space.dofmap.index_map_bs]
    for nodes, dofs in zip(cell_nodes, space.dofmap.list, strict=True):
        x, *along = shape_basis @ mesh.geometry.x[nodes, :2]
        stretch = along[0][:, 0]
        if dimension == 2:
            stretch = stretch * along[1][:, 1] - along[0][:, 1] * along[1][:, 0]
        yield x[:, :dimension], np.abs(stretch) * weights, state_basis @ coefficients[dofs]


def _graded_rule(dimension: int, count: float) -> tuple[Array, Array]:
    """A midpoint rule on the reference simplex, with points crowded towards its facets.

    A misplaced front leaves a sliver of large error along a facet, which a Gauss rule of ordinary
    degree steps over.
    """
    edges = (1 - np.cos(np.linspace(0, np.pi, max(int(count ** (1 / dimension)), 32) + 1))) / 2
    centres, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    if dimension == 1:
        return centres[:, None], widths
    x, y = (axis.ravel() for axis in np.meshgrid(centres, centres))
    return np.column_stack([x, y * (1 - x)]), np.outer(widths, widths).ravel() * (1 - x)
