"""The polynomial bases on the reference cell in which states and shapes are stored."""

from functools import cache

import basix
import numpy as np

from .._common.arrays import Floats


@cache
def modal_element(cell_type: basix.CellType, degree: int) -> basix.finite_element.FiniteElement:
    """Legendre polynomials, orthonormal on the reference cell. The first is the constant."""
    return basix.create_element(
        basix.ElementFamily.P, cell_type, degree, basix.LagrangeVariant.legendre, discontinuous=True
    )


@cache
def nodal_element(cell_type: basix.CellType, degree: int) -> basix.finite_element.FiniteElement:
    """Lagrange polynomials on equispaced nodes, vertices first, in Basix's order."""
    return basix.create_element(
        basix.ElementFamily.P, cell_type, degree, basix.LagrangeVariant.equispaced
    )


def values(element: basix.finite_element.FiniteElement, points: Floats) -> Floats:
    """The basis at reference points: (points, functions)."""
    return np.ascontiguousarray(
        element.tabulate(0, np.ascontiguousarray(points))[0, :, :, 0], float
    )


def gradients(element: basix.finite_element.FiniteElement, points: Floats) -> Floats:
    """The basis's reference gradients: (points, dimension, functions)."""
    table = element.tabulate(1, np.ascontiguousarray(points))[1:, :, :, 0]
    return np.ascontiguousarray(table.transpose(1, 0, 2), float)


def volume_degree(cell_type: basix.CellType, mesh_degree: int) -> int:
    """The degree of the Jacobian determinant of a cell's map."""
    dimension = len(basix.topology(cell_type)) - 1
    if cell_type == basix.CellType.quadrilateral:
        return dimension * mesh_degree - 1
    return dimension * (mesh_degree - 1)


def determinants(matrices: Floats) -> Floats:
    """Determinants of a stack of 1x1, 2x2 or 3x3 matrices; much faster than LAPACK's."""
    a = matrices
    if a.shape[-1] == 1:
        return a[..., 0, 0]
    if a.shape[-1] == 2:
        return a[..., 0, 0] * a[..., 1, 1] - a[..., 0, 1] * a[..., 1, 0]
    return np.einsum("...i,...i", a[..., 0, :], np.cross(a[..., 1, :], a[..., 2, :]))
