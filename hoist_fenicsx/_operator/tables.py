"""Tables on the reference cell that explicit stages and capturing need beyond `CellRules`."""

from functools import cache
from typing import NamedTuple

import basix
import numpy as np

from .._common.arrays import Floats
from .._mesh.cell_rules import CellRules
from .._mesh.elements import modal_element, values
from .._native.library import native


class CellRule(NamedTuple):
    """The rate form's quadrature in a cell, and the bases at its points."""

    points: Floats
    weights: Floats
    basis: Floats
    node_basis: Floats
    volume_basis: Floats


class StageTables:
    """For one kind of cell.

    Attributes:
        cell: For loops in C.
        degrees: (modes,) The degree of each of the state's basis functions.
        sample_points: The nodes, and wherever the rate form samples the state.
        sample_basis: The state's basis there.
        sample_weights: (2, points) Those of a mean over the cell, and over its facets.
        courant: The stable substep, in units of a cell's `widths` over its fastest wave.
    """

    def __init__(self, rules: CellRules) -> None:
        self._rules, cell, d, p = rules, rules.cell_type, rules.dimension, rules.degree
        weighted = rules.volume_basis * rules.weights[:, None]
        products = np.einsum("qk,qi,qj->kij", weighted, rules.basis, rules.basis)
        # Its round-off would give each return to a mean the same bias, and totals would drift.
        products[:, 0, 0] = rules.constant * (np.arange(len(products)) == 0)
        self.degrees = np.zeros(rules.basis.shape[1])
        for lower in range(p):
            overlaps = (
                rules.basis.T * rules.weights @ values(modal_element(cell, lower), rules.points)
            )
            self.degrees += np.linalg.norm(overlaps, axis=1) < 0.5

        corners = np.array(basix.geometry(cell), float)
        facets = [corners[facet] for facet in basix.topology(cell)[d - 1]]
        rule = basix.QuadratureType[rules.quadrature_rule]
        inner, shares = map(
            np.asarray, basix.make_quadrature(cell, rules.explicit_degrees[0], rule)
        )
        elements = (
            rules.state_element,
            rules.node_element,
            modal_element(cell, rules.volume_degree),
        )
        self.cell_rule = CellRule(inner, shares, *(values(element, inner) for element in elements))
        points, areas = [rules.node_element.points, inner], np.ones(len(facets))
        if d > 1:
            facet_type = basix.cell.subentity_types(cell)[d - 1][0]
            along, weights = basix.make_quadrature(facet_type, rules.explicit_degrees[1])
            spans = np.array([facet[1:d] - facet[0] for facet in facets])
            points += [f[0] + along @ span for f, span in zip(facets, spans, strict=True)]
            areas = weights.sum() * np.sqrt(np.linalg.det(spans @ spans.swapaxes(1, 2)))
        self.sample_points: Floats = np.vstack(points)
        self.sample_basis = values(rules.state_element, self.sample_points)
        self.sample_weights, first = np.zeros((2, len(self.sample_points))), len(points[0])
        self.sample_weights[0, first : first + len(inner)] = shares / shares.sum()
        if d > 1:
            outer = np.tile(weights / weights.sum(), len(facets))
            self.sample_weights[1, first + len(inner) :] = outer / len(facets)
        else:
            self.sample_weights[1, :2] = 0.5
        self.cell = native.record(
            "Cell",
            dimension=d,
            modes=len(self.degrees),
            volume_modes=len(products),
            nodes=rules.node_element.dim,
            points=len(rules.points),
            constant=rules.constant,
            products=products,
            slopes=rules.slopes,
            centre_slopes=rules.centre_slopes,
            projection=weighted,
            facets=len(facets),
            areas=rules.facet_normals * areas[:, None],
        )
        # In 1D the limits of Cockburn and Shu (J. Sci. Comput. 16, 2001) lie just above the first
        # formula, which holds on boxes too. The second is 5 % below where noise starts to grow, for
        # degrees 1 to 5, in a flow across the long sides of right triangles: the worst case found.
        simplex = len(corners) == d + 1 > 2
        self.courant = min(2 / (p + 1) ** 1.45 if simplex else 2.25 / ((p + 1) * (p + 2)), 0.9)

    def facet_vectors(self, nodes: Floats) -> Floats:
        """(cells, facets, d) Normal times area; inward in a mirrored cell."""
        vectors = np.empty((len(nodes), *self._rules.facet_normals.shape))
        native.facet_vectors(self.cell, len(nodes), nodes, vectors)
        return vectors

    def widths(self, nodes: Floats) -> Floats:
        """Twice each cell's volume over its surface, where thinnest: a triangle's inradius."""
        rules = self._rules
        volumes = np.abs(rules.lattice_determinants(nodes)).min(axis=1) / rules.constant**2
        scaled = self.facet_vectors(nodes)
        return np.asarray(
            2 * volumes / np.sqrt(np.einsum("cfd,cfd->cf", scaled, scaled)).sum(axis=1)
        )


@cache
def stage_tables(rules: CellRules) -> StageTables:
    """The shared tables for a kind of cell."""
    return StageTables(rules)
