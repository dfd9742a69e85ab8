"""The tracked facets of a mesh, the jumps on them, and the flux that each takes."""

import numpy as np

from .._common.arrays import Floats, Ints
from .._mesh.cell_rules import CellRules
from .._mesh.facets import both_sides
from .._mesh.reference import ReferenceMesh
from .._mesh.table import VOID, Front, wrap
from .._operator.assembly import FacetFlux
from .._physics.jumps import NO_JUMP, Jumps
from .._physics.scales import FAINT, Scales
from .._physics.traced import TracedLaw

# A positive quantity that falls by this factor across a shock cannot afford any leak upstream.
# Empirical.
_COLD = 50.0


class FrontFacets:
    """This rank's share of the front facets.

    Attributes:
        rows: Their rows in `mesh.interior`.
        kinds: A `Front` for each.
        nodes: (facets, k) Their nodes.
        families: The field "families" on their first sides.
    """

    def __init__(self, mesh: ReferenceMesh, rules: CellRules, law: TracedLaw, marks: Ints) -> None:
        self._law, self._table, self._count = law, mesh.table, len(mesh.interior)
        kinds = marks[mesh.interior[:, 0, 0], mesh.interior[:, 0, 1]]
        self.rows = np.flatnonzero(kinds != Front.NONE)
        self.kinds = kinds[self.rows]
        self.sides = both_sides(mesh, rules, mesh.interior[self.rows])
        self.nodes = self.sides[0].nodes
        families = mesh.table.fields.get("families", 0 * marks - 1)
        self.families = families[self.sides[0].cells, self.sides[0].facets]
        self._voids = [families[side.cells, side.facets] == VOID for side in self.sides]
        self._fans = np.flatnonzero((self.kinds == Front.FAN_EDGE) & (mesh.dimension == 2))

    def jumps(self, nodes: Floats, state: Floats, scales: Scales) -> Jumps:
        """Those at the nodes (facets, k) of the facets, from all cells' nodes and coefficients."""
        law, normals = self._law, self.sides[0].normals(nodes)
        points = wrap(self._table, self.sides[0].points(nodes))
        states = np.stack([side.states(state) for side in self.sides])
        jumps = Jumps(law, states, points, scales.state, normals)
        speeds, squares = jumps.speeds.copy(), jumps.strengths**2
        if (squares < 1e8 * NO_JUMP**2).any():  # a jump that fades moves with the mean wave
            mean_wave = (law.mean_wave_velocity(states.mean(axis=0), points) * normals).sum(axis=-1)
            speeds += (mean_wave - speeds) * NO_JUMP**2 / (squares + NO_JUMP**2)
        if len(fans := self._fans):
            waves = law.wave_speeds(states[:, fans].mean(axis=0), points[fans], normals[fans])
            speeds[fans] = waves[np.arange(len(fans)), :, self.families[fans]]
        return jumps.moving_at(np.nan_to_num(speeds))

    def fluxes(self, jumps: Jumps) -> Ints:
        """For each row of `mesh.interior`, the `FacetFlux` that it should take.

        A smoothed flux leaks a little upstream of a shock, which a cold gas cannot bear. Where all
        waves on the cold side run into the shock, that side's own flux is the exact one. In 2D and
        3D any shock takes it, since a smoothed flux lets ripples along a slow shock grow.
        """
        choice = np.full(self._count, FacetFlux.PLAIN)
        choice[self.rows] = FacetFlux.FRONT
        if not self._law.positive:
            return choice
        means = jumps.states.mean(axis=2)
        amounts = np.stack([quantity(means) for quantity in self._law.positive.values()])
        factor = _COLD if self._table.dimension == 1 else 1 + FAINT
        for side, sign in enumerate((1, -1)):
            cold = (factor * amounts[:, side] < amounts[:, 1 - side]).any(axis=0)
            cold &= self.kinds == Front.SHOCK
            # A fan that ends in a vacuum flows out freely.
            choice[self.rows[self._voids[1 - side]]] = FacetFlux.FIRST_SIDE + side
            if cold.any():
                towards = sign * jumps.normals[cold, 0]
                waves = self._law.wave_speeds(means[side, cold], jumps.points[cold, 0], towards)
                entering = waves[:, 0] > sign * jumps.speeds[cold, 0]
                choice[self.rows[cold][entering]] = FacetFlux.FIRST_SIDE + side
        return choice
