"""The polynomial bases on the reference cell in which states and shapes are stored."""

from functools import cache
from itertools import product
from math import factorial, prod

import basix
import numpy as np

from .._common.arrays import Floats, Ints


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


def is_simplex(cell_type: basix.CellType) -> bool:
    """Whether it is an interval, a triangle or a tetrahedron, rather than a box."""
    return cell_type not in (basix.CellType.quadrilateral, basix.CellType.hexahedron)


def matches(wanted: Floats, given: Floats) -> Ints:
    """For each wanted reference point, the index of the same one among the given."""
    return np.asarray(np.linalg.norm(wanted[..., None, :] - given, axis=-1).argmin(axis=-1))


@cache
def halves(degree: int) -> Ints:
    """(2, 2, nodes) For each diagonal of a quadrilateral, the nodes of its two triangles."""
    triangle, box = basix.CellType.triangle, basix.CellType.quadrilateral
    shape = values(nodal_element(triangle, 1), nodal_element(triangle, degree).points)
    corners = basix.geometry(box)[[[[0, 1, 3], [0, 3, 2]], [[0, 1, 2], [1, 3, 2]]]]
    return matches(shape @ corners, nodal_element(box, degree).points)


def volume_degree(cell_type: basix.CellType, mesh_degree: int) -> int:
    """The degree of the Jacobian determinant of a cell's map."""
    dimension = len(basix.topology(cell_type)) - 1
    if not is_simplex(cell_type):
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


def bernstein(points: Floats, degree: int) -> Floats:
    """The Bernstein polynomials of a simplex: (points, functions)."""
    barycentric = np.column_stack([1 - points.sum(axis=1), points])
    powers = [
        p for p in product(range(degree + 1), repeat=barycentric.shape[1]) if sum(p) == degree
    ]
    weights = np.array([factorial(degree) / prod(map(factorial, p)) for p in powers])
    return weights * (barycentric[:, None, :] ** np.array(powers)).prod(axis=2)
