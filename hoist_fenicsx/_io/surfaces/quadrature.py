"""The geometry, the state and the law's fields at the weak form's points on boundary facets."""

from functools import cache
from typing import NamedTuple

import basix
import numpy as np

from ..._common.arrays import Floats, Ints
from ..._mesh.cell_rules import CellRules, cofactors
from ..._mesh.elements import determinants, gradients, values
from ..._operator.discretisation import Discretisation
from ..._operator.sampling import interpolation
from ..._operator.viscous import penalty_factor
from ..._physics.program import Data, Program
from ..._time.state import State


class _Tables(NamedTuple):
    """Arrays (facets, points, ...) on the reference cell."""

    weights: Floats
    node_basis: Floats
    node_slopes: Floats
    basis: Floats
    slopes: Floats
    field_basis: Floats


class FacetPoints:
    """Arrays (facets, points, ...) for some rows of `mesh.exterior`, in the weak form's notation.

    Attributes:
        x: The positions.
        normals: Unit vectors out of the domain.
        areas: The quadrature's weights, without the law's.
        u: The state inside.
        lag: How much more the state beyond an open boundary has, if that is known.
    """

    def __init__(self, setting: Discretisation, state: State, facets: Ints) -> None:
        # A weight raises the degree of the quadrature, which only the measure's rules know.
        self._rules = rules = setting.measure.rules
        self._law, (cells, sides) = setting.law, facets.T
        self._cells = own = state.table.take(cells)
        self._sides = sides
        self._tables = tables = _Tables(*(table[sides] for table in _tables(rules)))
        offsets = own.nodes - own.nodes[:, :1]
        self.x: Floats = own.nodes[:, :1] + tables.node_basis @ offsets
        self.u: Floats = tables.basis @ own.fields["state"]
        self.lag = tables.basis @ own.fields["lag"] if "lag" in own.fields else None
        self._maps = tables.node_slopes @ offsets[:, None]
        outward = rules.facet_normals[sides] * state.grid.mesh.orientation[cells, None]
        scaled = np.einsum("fpij,fi->fpj", cofactors(self._maps), outward)
        self._stretch = np.linalg.norm(scaled, axis=2)
        self.normals: Floats = scaled / self._stretch[..., None]
        self.areas: Floats = tables.weights * self._stretch

    @property
    def weights(self) -> Floats:
        """The `areas` times the law's weight."""
        weight = self._law.weight
        return self.areas if weight is None else self.areas * self.run(weight, self.x)

    @property
    def gradients(self) -> Floats:
        """(facets, points, m, d) The state's physical gradient."""
        slopes = self._tables.slopes @ self._cells.fields["state"][:, None]
        sizes = determinants(self._maps)[..., None, None]
        return np.asarray(slopes.swapaxes(2, 3) @ cofactors(self._maps) / sizes)

    @property
    def penalties(self) -> Floats:
        """The viscous term's sigma."""
        factors = penalty_factor(self._rules)[self._sides, None]
        return np.asarray(factors * self._stretch / np.abs(determinants(self._maps)))

    def run(self, program: Program, *arguments: Floats | float) -> Floats:
        """A program at these points, with its `Data` interpolated as the forms have them."""
        return program(*arguments, sampled={data: self._field(data) for data in program.data()})

    def _field(self, data: Data) -> Floats:
        rule, cells, weight = interpolation(self._rules), self._cells, self._law.weight
        continuous = weight is not None and data in weight.data()
        samples = data.values(rule.points(cells, cells.nodes, continuous=continuous))
        return self._tables.field_basis @ rule.with_gradient(cells.nodes, samples)


@cache
def _tables(rules: CellRules) -> _Tables:
    d = rules.dimension
    corners = np.array(basix.geometry(rules.cell_type))[basix.topology(rules.cell_type)[d - 1]]
    spans = corners[:, 1:d] - corners[:, :1]
    points, weights = np.zeros((1, 0)), np.ones(1)
    if d > 1:
        kind = basix.cell.subentity_types(rules.cell_type)[d - 1][0]
        points, weights = basix.make_quadrature(kind, rules.quadrature_degree)
    facets = corners[:, :1] + points @ spans
    bases = [
        np.array([tabulate(element, facet) for facet in facets])
        for element in (rules.node_element, rules.state_element)
        for tabulate in (values, gradients)
    ]
    bases.append(np.array([interpolation(rules).basis_at(facet) for facet in facets]))
    return _Tables(np.sqrt(np.linalg.det(spans @ spans.swapaxes(1, 2)))[:, None] * weights, *bases)
