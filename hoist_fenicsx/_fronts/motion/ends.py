"""The ends of 2D fronts, on open boundaries and inside the domain.

Where the flow carries disturbances in along a front, the front's equation needs a boundary
condition, or its end drifts. `Prescribed` data say where the end is, and so does the captured
shock in which a free end lies. Where nothing does, as at `Outflow`, the front keeps its
direction.
"""

from collections.abc import Sequence

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._common.reductions import largest
from ..._mesh.cell_rules import CellRules
from ..._mesh.facets import FacetSide
from ..._mesh.plane.shapes import dot, norm
from ..._mesh.reference import ReferenceMesh
from ..._mesh.status import Mode
from ..._mesh.table import CellTable, Front, in_layers
from ..._physics.jumps import Jumps
from ..._physics.program import Program
from ..._physics.scales import Scales
from ..._physics.traced import TracedLaw
from ..facets import FrontFacets

# The flow enters if it does so at this share of the speed of waves. Empirical.
_ENTERING = 0.02
# The data's jump is sought in so many rounds, each of which narrows it by this many times.
_ROUNDS, _PARTS = 5, 32


class OpenEnds:
    """The ends on one mesh. All of it is collective.

    Args:
        conditions: For each row of `mesh.exterior`, the index of its condition, or -1 for a wall.
        data: For each condition, its state as a function of (x, t), if it has one.
    """

    def __init__(
        self,
        mesh: ReferenceMesh,
        rules: CellRules,
        law: TracedLaw,
        fronts: FrontFacets,
        conditions: Ints,
        data: Sequence[Program | None],
    ) -> None:
        self._mesh, self._law, self._fronts, self._data = mesh, law, fronts, data
        outer = FacetSide(mesh, rules, mesh.exterior[conditions >= 0])
        terms = np.ones((*outer.nodes.shape, 4))
        terms[..., :2] = outer.normals(mesh.table.nodes)
        terms[..., 2] = conditions[conditions >= 0, None]
        sums = mesh.sum_at_nodes(outer.nodes, terms)[fronts.nodes]
        counts = mesh.sum_at_nodes(fronts.nodes, np.ones((*fronts.nodes.shape, 1)))[fronts.nodes, 0]
        free = ~mesh.any_at_nodes(FacetSide(mesh, rules, mesh.exterior).nodes) & mesh.is_vertex
        self._facets, self._places = np.nonzero(
            (counts == 1) & (free[fronts.nodes] | (sums[..., 3] == 2))
        )
        sums = sums[self._facets, self._places]
        self._outward, self._conditions = sums[:, :2] / 2, (sums[:, 2] // 2).astype(np.int64)
        self._free = sums[:, 3] == 0
        self._nodes = fronts.nodes[self._facets]
        self._inner = (mesh.is_vertex[self._nodes] * (self._nodes != self._ends[:, None])).argmax(1)
        self.exist = bool(largest(mesh.comm, len(self._facets))[0])

    @property
    def _ends(self) -> Ints:
        return np.asarray(self._fronts.nodes[self._facets, self._places])

    def begin(
        self, table: CellTable, jumps: Jumps, young: Bools, scales: Scales, time: float, dt: float
    ) -> None:
        """Prepare a step. The fronts in `young` cells have no direction to keep yet."""
        at = self._facets, self._places
        states, points = jumps.states[:, *at], jumps.points[at]
        chords = points - jumps.points[self._facets, self._inner]
        outward = np.where(self._free[:, None], chords / norm(chords)[:, None], self._outward)
        inflow = -dot(self._law.mean_wave_velocity(states, points).mean(axis=0), outward)
        entering = inflow > _ENTERING * scales.speed
        # A contact's free end moves with the flow, and not with a captured shock that passes it.
        entering &= ~self._free | (self._fronts.kinds[self._facets] != Front.CONTACT)
        self._normals = jumps.normals[self._facets]
        new = young[self._fronts.sides[0].cells[self._facets]]
        # Where the flow enters any direction would last, so a new end must not keep its chain's.
        self._rigid, self._pulls = entering & ~new, np.zeros_like(points)
        lengths = norm(chords)
        layered = in_layers(table)
        if table.status.mode is Mode.CLOSING:  # a gap's fronts are not where the data jump either
            layered = table.fields["closing"][:, 2] > 0
        thin = np.maximum(*(layered[s.cells[self._facets]] for s in self._fronts.sides)) > 0
        # A captured shock is continued along the side's normal, and so is the front laid on it.
        square = entering & new & ~self._free & ~thin
        offsets = chords - dot(chords, outward)[:, None] * outward
        self._pulls[square] = -offsets[square] / (2 * dt)
        for index, data in enumerate(self._data):
            if (
                data is not None
                and (rows := entering & ~self._free & (self._conditions == index)).any()
            ):
                reach = lengths[rows, None] * self._outward[rows, ::-1] * (1, -1)
                own = (states[0, rows] - states[1, rows]) / scales.state
                spots, same = _jumps_of(data, points[rows], reach, time, scales.state, own)
                same &= ~thin[rows]
                # It closes half the gap in a step, and vanishes where the end is right.
                self._pulls[rows] = same[:, None] * (spots - points[rows]) / (2 * dt)
                self._rigid[rows] &= ~same
        self._leads, side = np.zeros((len(points), 3)), self._fronts.sides[0]
        if "leads" in table.fields:
            leads = table.fields["leads"][side.cells[self._facets], side.local_nodes[at]]
            leads *= (entering & self._free)[:, None]
            self._leads = np.column_stack([leads[:, :2], leads[:, 2] + leads[:, 3] / (2 * dt)])
            self._rigid &= ~leads.any(axis=1)

    def corrections(self, velocity: Floats, placed: Floats) -> Floats:
        """(nodes, 2) What to add to all nodes' `velocity`, in the directions that are `placed`."""
        rows, own = np.arange(len(self._nodes)), velocity[self._nodes]
        speeds = dot(own, self._normals)
        ways = np.einsum("fkij,fkj->fki", placed[self._nodes], self._normals)
        lags = (speeds[rows, self._inner, None] - speeds) * self._rigid[:, None]
        terms = ways * (lags / np.maximum(dot(ways, ways), 0.05))[..., None]
        terms[rows, self._places] += np.einsum("fij,fj->fi", placed[self._ends], self._pulls)
        led, way = self._leads[:, :2], ways[rows, self._places]
        lag = self._leads[:, 2] - dot(own[rows, self._places], led)
        across = dot(way, led)
        terms[rows, self._places] += way * (lag * across / np.maximum(across**2, 0.25))[:, None]
        return self._mesh.sum_at_nodes(self._nodes, terms)


def _jumps_of(
    data: Program, points: Floats, reach: Floats, time: float, scale: Floats, own: Floats
) -> tuple[Floats, Bools]:
    """Where, within `reach`, the data jump most like each front's `own` jump; and if they do."""
    shares, rows = np.linspace(-1, 1, _PARTS + 1)[:, None], np.arange(len(points))
    for _ in range(_ROUNDS):
        samples = points[:, None] + shares * reach[:, None]
        steps = np.diff(data(samples, time) / scale, axis=1)
        misses = np.minimum(*(np.linalg.norm(steps - s * own[:, None], axis=2) for s in (-1, 1)))
        best = misses.argmin(axis=1)
        points, reach = (samples[rows, best] + samples[rows, best + 1]) / 2, reach / _PARTS
    return points, misses[rows, best] < np.linalg.norm(own, axis=1) / 2
