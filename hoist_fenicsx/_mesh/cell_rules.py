"""Quadrature and sampling on all cells at once, for work that needs no weak form."""

from functools import cache

import basix
import numpy as np

from .._common.arrays import Floats, Ints
from .elements import (
    determinants,
    gradients,
    is_simplex,
    modal_element,
    nodal_element,
    values,
    volume_degree,
)


def combine(basis: Floats, coefficients: Floats) -> Floats:
    """`basis @ coefficients` for every cell, (points, k) with (cells, k, m), as one product."""
    cells, size, width = coefficients.shape
    flat = coefficients.transpose(0, 2, 1).reshape(cells * width, size) @ basis.T
    return flat.reshape(cells, width, len(basis)).transpose(0, 2, 1)


def sampled(basis: Floats, coefficients: Floats) -> Floats:
    """As `combine`, but (points, cells, m) with each component in one block, which is faster."""
    return np.moveaxis(basis @ np.ascontiguousarray(coefficients.T), 0, -1)


def cofactors(matrices: Floats) -> Floats:
    """`det(A) A^-T` for a stack of 1x1, 2x2 or 3x3 matrices."""
    if matrices.shape[-1] == 1:
        return np.ones_like(matrices)
    if matrices.shape[-1] == 2:
        return matrices[..., ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    return np.cross(matrices[..., [1, 2, 0], :], matrices[..., [2, 0, 1], :])


class CellRules:
    """Tables on the reference cell, for states of degree p on cells of degree q.

    Args:
        weighting: By how much a law's weight raises the degree of the cells' volumes.

    Attributes:
        quadrature_degree: That of the weak form, which `points` and `weights` share.
        basis: (points, modes) The state's basis.
        enriched_basis: (points, more modes) The basis of degree p + 1.
        low_modes: Where the state's basis functions stand in the enriched basis.
        samples: The points, in the cell and on its facets, at which the form sees the state.
        facet_nodes: (facets, k) The cell's nodes on each facet.
    """

    def __init__(
        self,
        cell_type: basix.CellType,
        degree: int,
        mesh_degree: int,
        cubic: bool = False,
        weighting: int = 0,
    ) -> None:
        self.cell_type, self.degree, self.mesh_degree = cell_type, degree, mesh_degree
        self.dimension = d = len(basix.topology(cell_type)) - 1
        self.volume_degree = volume_degree(cell_type, mesh_degree) + weighting
        self.quadrature_degree = max(
            2 * degree + (2 if d == 1 else 1),
            2 * degree + self.volume_degree,  # integrates the mass matrix exactly
            degree + 2 + self.volume_degree,  # and the terms that cancel for a constant state
            2 * self.volume_degree * bool(weighting),  # and the projection of a weighted volume
            3 * degree * cubic,  # and, if asked, those that cancel for a lake at rest
        )
        # Explicit stages test with degree p only. These are for cells, and for facets.
        least = max(2 * degree, degree + self.volume_degree, (3 * degree - 1) * cubic)
        least = max(least, (2 * degree + weighting) * bool(weighting))
        # A box has the same points along its facets as inside. Or else a flux that varies only
        # along a facet would not cancel, and a plane wave would stir a flow across itself.
        self.explicit_degrees = (least, least + 1 if is_simplex(cell_type) else least | 1)
        # The default rules on tetrahedra have negative weights, and points on the edges.
        self.quadrature_rule = "default"
        if cell_type == basix.CellType.tetrahedron:  # Xiao and Gimbutas' end at degree 15
            self.quadrature_rule = (
                "xiao_gimbutas" if self.quadrature_degree < 16 else "gauss_jacobi"
            )
        self.points, self.weights = basix.make_quadrature(
            cell_type, self.quadrature_degree, basix.QuadratureType[self.quadrature_rule]
        )
        self.centre = np.mean(basix.geometry(cell_type), axis=0, keepdims=True)

        self.state_element = modal_element(cell_type, degree)
        self.node_element = nodal_element(cell_type, mesh_degree)
        self.basis = values(self.state_element, self.points)
        self.enriched_basis = values(modal_element(cell_type, degree + 1), self.points)
        self.volume_basis = values(modal_element(cell_type, self.volume_degree), self.points)
        self.node_basis = values(self.node_element, self.points)
        self.constant = float(self.basis[0, 0])
        overlaps = self.basis.T * self.weights @ self.enriched_basis
        self.low_modes: Ints = np.abs(overlaps).argmax(axis=1)

        self._overlaps = self.volume_basis.T * self.weights @ self.basis

        facet_points, facet_weights = self._facet_rule()
        self.samples = np.vstack([self.points, *facet_points])
        self.facet_mean_basis, self.facet_node_weights = (
            np.array([facet_weights @ values(element, points) for points in facet_points])
            for element in (self.state_element, self.node_element)
        )
        self.sample_basis = values(self.state_element, self.samples)
        self.basis_at_nodes = values(self.state_element, self.node_element.points)
        self.corner_basis = values(nodal_element(cell_type, 1), self.node_element.points)
        self.straightening = self.corner_basis @ np.eye(*self.corner_basis.shape[::-1])
        self.facet_nodes = np.array(self.node_element.entity_closure_dofs[d - 1])
        self.facet_normals = np.array(basix.cell.facet_outward_normals(cell_type), float)
        self.slopes = gradients(self.node_element, self.points)
        self.centre_slopes = gradients(self.node_element, self.centre)
        self.slopes_at_nodes = gradients(self.node_element, self.node_element.points)
        # A determinant of degree zero needs one point; others are least on the cell's boundary.
        lattice = basix.create_lattice(
            cell_type, self.volume_degree + 1, basix.LatticeType.equispaced, True
        )
        self._lattice_slopes = gradients(
            self.node_element, lattice if self.volume_degree else self.centre
        )

    def modes_of(self, lower: "CellRules") -> Ints:
        """Where the basis functions of a lower degree stand among these."""
        overlaps = values(lower.state_element, self.points).T * self.weights @ self.basis
        return np.asarray(np.abs(overlaps).argmax(axis=1))

    def maps(self, nodes: Floats, slopes: Floats | None = None) -> Floats:
        """The transposed Jacobian matrices of the cells' maps: (cells, points, d, d)."""
        slopes = self.slopes if slopes is None else slopes
        flat = combine(slopes.reshape(-1, slopes.shape[-1]), nodes)
        return flat.reshape(len(nodes), len(slopes), self.dimension, self.dimension)

    def lattice_determinants(self, nodes: Floats) -> Floats:
        """Signed Jacobian determinants on a lattice that includes the corners: (cells, points)."""
        return determinants(self.maps(nodes, self._lattice_slopes))

    def project_volume(self, at_points: Floats) -> Floats:
        """The coefficients of a Jacobian determinant, or of its rate, from its point values."""
        return np.asarray(at_points * self.weights @ self.volume_basis)

    def volume_change(self, nodes: Floats, moves: Floats) -> Floats:
        """The coefficients of `cof(dx/dX) : d moves/dX`, the rate of a signed determinant."""
        b = self.maps(moves)
        if self.dimension == 1:
            return self.project_volume(b[..., 0, 0])
        a = self.maps(nodes)
        if self.dimension == 3:
            return self.project_volume(np.einsum("cpij,cpij->cp", cofactors(a), b))
        diagonal = a[..., 0, 0] * b[..., 1, 1] + a[..., 1, 1] * b[..., 0, 0]
        crossed = a[..., 0, 1] * b[..., 1, 0] + a[..., 1, 0] * b[..., 0, 1]
        return self.project_volume(diagonal - crossed)

    def moments(self, volume: Floats, state: Floats) -> Floats:
        """The integrals of the state against the enriched basis: (cells, more modes, m)."""
        density = (volume @ self.volume_basis.T)[..., None] * combine(self.basis, state)
        return combine(self.enriched_basis.T * self.weights, density)

    def contents(self, volume: Floats, state: Floats) -> Floats:
        """The integrals of the state over the cells: (cells, m)."""
        return np.asarray(np.einsum("ck,ckm->cm", volume @ self._overlaps, state))

    def sizes(self, volume: Floats) -> Floats:
        """The cells' lengths, areas or volumes."""
        return np.asarray(volume[:, 0] / self.constant)

    def _facet_rule(self) -> tuple[list[Floats], Floats]:
        """Each facet's quadrature points, and weights that sum to one."""
        corners = np.array(basix.geometry(self.cell_type), float)
        facets = [corners[f] for f in basix.topology(self.cell_type)[self.dimension - 1]]
        if self.dimension == 1:
            return facets, np.ones(1)
        facet_type = basix.cell.subentity_types(self.cell_type)[self.dimension - 1][0]
        points, weights = basix.make_quadrature(facet_type, self.quadrature_degree)
        return [
            f[0] + points @ (f[1 : self.dimension] - f[0]) for f in facets
        ], weights / weights.sum()


@cache
def cell_rules(
    cell_type: basix.CellType,
    degree: int,
    mesh_degree: int,
    cubic: bool = False,
    weighting: int = 0,
) -> CellRules:
    """The shared tables for a kind of cell."""
    return CellRules(cell_type, degree, mesh_degree, cubic, weighting)
