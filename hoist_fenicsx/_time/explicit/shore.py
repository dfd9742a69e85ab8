"""Keeps the cells at a shore as `Pools` through explicit stages."""

import numpy as np

from ..._capturing.pools import SHALLOW, STILL_SHALLOW, pools
from ..._common.arrays import Bools, Floats, Ints
from ..._mesh.cell_rules import combine
from ..._mesh.reference import ReferenceMesh
from ..._operator.discretisation import Discretisation
from ..._operator.mass import Mass
from ..._operator.rates import Rates
from ..._operator.tables import stage_tables
from ..._physics.depth import Depth
from ..._physics.vacuum import NEARLY_EMPTY

# Below this share of the depth's scale, a level could not be told from the bed's round-off. Such a
# film covers its cell evenly. A pool's dry part has a film of the same share of its mean.
_FILM = 1e-9
# What an ebb leaves behind lies below this share. It is stopped at the end of each step, so that
# dry land shows no velocity, but may drain within steps.
_PUDDLE = 1e-3
# A pool's surface is tilted as that of the water within so many facets. With one, some pools of
# a smooth shore find none, and Thacker's bowl has twice the error.
_REACH = 2


class Shore:
    """On one mesh. It sets the array `shore` of the `rates`, and reads their nodes. Collective.

    Within a step, the state of a pool is its mean alone.

    Attributes:
        cells: Which are pools.
    """

    def __init__(
        self, setting: Discretisation, mesh: ReferenceMesh, depth: Depth, rates: Rates
    ) -> None:
        self._rules, self._law = setting.rules, setting.law
        self._mesh, self._depth, self._rates, self._pools = mesh, depth, rates, pools(self._rules)
        self.cells: Bools = np.zeros(len(rates.state), bool)
        self._kept, self._around = self.cells.copy(), mesh.opposite % max(len(self.cells), 1)

    def begin(self, scale: Floats) -> None:
        """Forget the last step, whose pools the state's shape tells."""
        self._scale = scale[self._depth.component]
        self.cells[:] = self._kept[:] = False

    def keep(self) -> None:
        """Remember the pools of a substep that was accepted."""
        self._kept[:] = self.cells

    def resume(self, mass: Mass, state: Floats, means: Floats) -> None:
        """`update` for the state at which a substep starts, perhaps again."""
        self.cells[:] = self._kept
        self.update(mass, state, means)

    def flatten(self, mass: Mass, state: Floats, means: Floats) -> None:
        """Take the pools' slopes out of a stage, in place."""
        state[self.cells, 1:] = 0
        mass.recentre(state, means)

    def update(self, mass: Mass, state: Floats, means: Floats) -> None:
        """Find the pools and their surfaces. A cell that is flooded gets its polynomial back."""
        depths, pool = means[:, self._depth.component], self._pools
        least = (state[..., self._depth.component] @ pool.basis.T).min(axis=1)
        empty = depths < _FILM * self._scale
        shallow = empty | self.cells | (least < SHALLOW * depths)
        rows = np.flatnonzero(shallow & ~empty)
        slopes = self._slopes(state, depths * ~shallow, rows)
        points = combine(pool.node_basis, self._rates.nodes[rows])
        beds = self._beds()[rows] @ pool.bed_basis.T - np.einsum("ckd,cd->ck", points, slopes)
        levels = pool.levels(beds, depths[rows])
        self._rows, self._depths = rows, np.maximum(levels[:, None] - beds, 0)

        covered = self._depths.min(axis=1) > STILL_SHALLOW * depths[rows]
        flooded = covered & self.cells[rows]
        if flooded.any():
            shapes = pool.shapes(self._depths[flooded])
            state[rows[flooded]] = shapes[..., None] * means[rows[flooded], None]
        self.cells[:] = empty
        self.cells[rows[~covered]] = True
        # A film would slide down dry land for ever. Stopping it loses a negligible momentum.
        self._stop(means, NEARLY_EMPTY)
        self.flatten(mass, state, means)

        shore = self._rates.shore
        shore[:, 0], shore[:, 1], shore[:, 2], shore[:, 3:] = self.cells, depths, -1e300, 0
        shore[rows, 1:] = np.column_stack([_FILM * depths[rows], levels, slopes])

    def shaped(self, mass: Mass, state: Floats) -> Floats:
        """The state of the last `update`, with a polynomial for each pool."""
        means, state = mass.means(state), state.copy()
        self._stop(means, _PUDDLE)
        chosen = self.cells[self._rows]
        rows, shapes = self._rows[chosen], self._pools.shapes(self._depths[chosen])
        state[rows] = shapes[..., None] * means[rows, None]
        mass.recentre(state, means)
        return state

    def _stop(self, means: Floats, share: float) -> None:
        """Bring the pools to rest whose depth is below this `share` of the scale."""
        thin = self.cells & (means[:, self._depth.component] < share * self._scale)
        means[thin] = self._law.at_rest(means[thin])

    def _beds(self) -> Floats:
        return self._depth.factor * self._rates.fields()[self._depth.bed][..., 0]

    def _slopes(self, state: Floats, weights: Floats, rows: Ints) -> Floats:
        """Those of the surface near these cells, but no steeper than their beds."""
        rules, mesh, nodes = self._rules, self._mesh, self._rates.nodes
        if rules.degree == 0:
            return np.zeros((len(rows), mesh.dimension))
        beds = self._beds()
        heights = np.stack([beds, beds + state[..., self._depth.component]])
        heights[..., 0] = 0
        vectors = stage_tables(rules).facet_vectors(nodes)
        vectors /= (mesh.orientation * rules.sizes(self._rates.volume))[:, None, None]
        bed, surface = np.einsum("kcf,cfd->kcd", heights @ rules.facet_mean_basis.T, vectors)
        sums = np.column_stack([surface * weights[:, None], weights])
        for _ in range(_REACH):
            sums = mesh.share_cells(sums + sums[self._around].sum(axis=0))
        slopes = sums[rows, :-1] / (sums[rows, -1:] + 1e-300)
        most, own = (np.linalg.norm(part, axis=1, keepdims=True) for part in (bed[rows], slopes))
        return np.asarray(slopes * most / np.maximum(own, most + 1e-300))
