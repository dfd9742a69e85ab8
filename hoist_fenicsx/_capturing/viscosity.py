"""An artificial viscosity, which captures shocks inside the residual of an implicit step.

    J_q^2 = the cell's sum, over facets that are no fronts, of the mean of 2 [q]^2 / (q+^2 + q-^2)
    viscosity = C (wave speed) (least height) / (p + 1) * (J - J0)^2 / J,   where J > J0

The quantities q are the law's positive ones, or else its scaled components. A shock jumps in all of
them, and a contact or a boundary layer does not, so J is the harmonic mean of the J_q. A viscosity
in proportion to J gives weak and strong shocks the same width, and is kind to Newton's method.
"""

import numpy as np

from .._common.arrays import Bools, Floats
from .._mesh.cell_rules import CellRules, combine
from .._mesh.elements import determinants
from .._mesh.facets import FacetSide, both_sides
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable, Front, wrap
from .._operator.discretisation import Discretisation
from .._physics.navier_stokes import NoSlip
from .._physics.traced import TracedLaw

# J0. On the coarse meshes of the verification, smooth flow at degree 2 stays below it. Empirical.
_SMOOTH = 0.01
# C. It spreads a shock over about three cells at degree 1, and two at degree 2.
_GAIN = 1.0
# It counts by half where the flow converges by this multiple of J across the cell. That spares a
# fan, and a nose that the cells hardly resolve. Empirical.
_ABRUPT = 2.0
# From this jump on, any one quantity counts, since its wiggles might take it below zero.
_ROUGH = 0.3
# At degree 0, the penalty makes about Rusanov's flux of this much.
_RUSANOV = 0.25


class ArtificialViscosity:
    """For one mesh and its fronts, with the cell sizes of `table`.

    Args:
        rules: Those of the states that it will be given.
        scale: (m,) The size of each component.
        spared: (nodes,) The vertices at which it is zero, such as those on a no-slip wall.
        generous: Whether it acts where the flow does not converge too, as suits a first guess.
    """

    def __init__(
        self,
        mesh: ReferenceMesh,
        rules: CellRules,
        law: TracedLaw,
        table: CellTable,
        scale: Floats,
        spared: Bools | None = None,
        generous: bool = False,
    ) -> None:
        self._generous = generous or rules.degree == 0 or not law.mean_velocity.uses(0)
        self._mesh, self._rules, self._law, self._scale = mesh, rules, law, scale
        cells, facets = mesh.interior[:, 0].T
        plain = mesh.interior[table.fields["fronts"][cells, facets] == Front.NONE]
        self._sides, self._cells = both_sides(mesh, rules, plain), plain[:, :, 0].T.ravel()
        self._centres = wrap(table, table.nodes.mean(axis=1))
        self._heights = least_heights(rules, table.nodes)
        self._normals = self._sides[0].normals(table.nodes)
        self._slopes = _inverse_maps(rules, table.nodes) @ rules.centre_slopes[0]
        self._corners = mesh.cell_nodes[:, : table.vertices.shape[1]]
        self._shares = 1 / np.maximum(self._at_vertices(np.ones(len(table))), 1)
        if spared is not None:
            self._shares[spared] = 0

    def __call__(self, state: Floats) -> Floats:
        """(cells, vertices) From all cells' coefficients. It is continuous. Collective."""
        rules, means = self._rules, state[:, 0] * self._rules.constant
        speeds = self._law.speed_bound(means, self._centres) / np.sqrt(state.shape[2])
        own = self.strengths(state) * speeds * self._heights / (rules.degree + 1)
        return np.asarray((self._at_vertices(own) * self._shares)[self._corners])

    def strengths(self, state: Floats) -> Floats:
        """(cells,) The viscosity without its units. Collective."""
        one, other = (self._law.indicator_variables(side.states(state)) for side in self._sides)
        sizes = (one**2 + other**2) / 2 + 1e-300 if self._law.positive else self._scale**2
        jumps = np.tile(((one - other) ** 2 / sizes).mean(axis=1), (2, 1))
        sums = [np.bincount(self._cells, column, len(state)) for column in jumps.T]
        squares = self._mesh.share_cells(np.column_stack(sums).astype(float), add=True) + 1e-100
        shock, any_jump = np.mean(1 / squares, axis=1) ** -0.5, np.mean(squares, axis=1) ** 0.5
        if not self._law.positive:
            shock = any_jump
        share = 1.0
        if not self._generous:
            squeezing = np.maximum(self._compression(state), 0) ** 2
            share = squeezing / (squeezing + (_ABRUPT * shock) ** 2)
        strengths = _GAIN * (share * _beyond(shock, _SMOOTH) + _beyond(any_jump, _ROUGH))
        if self._rules.degree == 0:  # the penalty alone acts, and need not exceed Rusanov's flux
            strengths = strengths * _RUSANOV / (strengths + _RUSANOV)
        return np.asarray(strengths)

    def _compression(self, state: Floats) -> Floats:
        """(cells,) By how much the flow converges across each, over the speed of its waves."""
        law, rules, places = self._law, self._rules, self._centres[:, None]
        flows = law.mean_wave_velocity(combine(rules.basis_at_nodes, state), places)
        one, other = (flows[side.cells[:, None], side.local_nodes] for side in self._sides)
        steps = np.tile(((one - other) * self._normals).sum(axis=2).mean(axis=1) / 2, 2)
        sums = np.bincount(self._cells, steps, len(state)).astype(float)
        sums = self._mesh.share_cells(sums[:, None], add=True)[:, 0]
        sums -= self._heights * np.einsum("cdn,cnd->c", self._slopes, flows)
        means = state[:, 0] * rules.constant
        return np.asarray(
            sums / (law.speed_bound(means, self._centres) + 1e-300) * len(means.T) ** 0.5
        )

    def _at_vertices(self, values: Floats) -> Floats:
        corners = self._corners[: self._mesh.owned]
        terms = np.broadcast_to(values[: len(corners), None, None], (*corners.shape, 1))
        return self._mesh.sum_at_nodes(corners, terms)[:, 0]


def on_no_slip_walls(setting: Discretisation, mesh: ReferenceMesh) -> Bools:
    """The nodes at which a viscosity would spoil a wall's loads. Collective."""
    sticking = np.array([isinstance(c, NoSlip) for c in setting.conditions.distinct], bool)
    walls = mesh.exterior[sticking[setting.conditions.on_facets(mesh)]]
    return mesh.any_at_nodes(FacetSide(mesh, setting.rules, walls).nodes)


def least_heights(rules: CellRules, nodes: Floats) -> Floats:
    """(cells,) Each cell's least height above a facet, as the map at its centre has it."""
    normals = rules.facet_normals * np.abs(rules.facet_normals).sum(axis=1)[:, None]
    slopes = np.linalg.norm(_inverse_maps(rules, nodes) @ normals.T, axis=1).max(axis=1)
    return np.asarray((slopes > 0) / (slopes + (slopes == 0)))


def _inverse_maps(rules: CellRules, nodes: Floats) -> Floats:
    """At the cells' centres; zero in a cell with no width."""
    maps = rules.maps(nodes, rules.centre_slopes)[:, 0]
    sound = np.abs(determinants(maps))[:, None, None] > 0
    return np.asarray(sound * np.linalg.inv(np.where(sound, maps, np.eye(rules.dimension))))


def _beyond(jumps: Floats, threshold: float) -> Floats:
    return np.asarray(np.maximum(jumps - threshold, 0) ** 2 / jumps)
