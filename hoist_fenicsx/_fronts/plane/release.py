"""Which front facets can no longer be tracked, and letting go of them.

A release changes only the marks on facets, so it conserves exactly.
"""

import numpy as np
from mpi4py import MPI

from ..._common.arrays import Bools, Floats, Ints
from ..._common.reductions import largest
from ..._mesh.cell_rules import CellRules
from ..._mesh.conformity import number_rows, partners
from ..._mesh.plane.nearby import overlapping_balls
from ..._mesh.plane.shapes import dot, norm
from ..._mesh.plane.topology import Edges, components
from ..._mesh.table import CellTable, Front, in_layers
from ..._physics.jumps import Jumps
from ..._physics.scales import FAINT, Scales
from ..grid import Grid
from ..motion.directions import Directions
from ..soundness import (
    LOST_RESIDUAL,
    STUCK,
    diffused,
    expansion_shares,
    fastest_zipping,
    residual_shares,
)

# A captured wave that crosses a front disturbs a facet or two for a while, and the front recovers.
# So a fault counts once it reaches this many facets further on each side, or to a free end.
_FAULT_REACH = 2
# What a shock leaves unexplained runs off at the speed of sound beside it, which in a hypersonic
# flow is far below that of the fastest waves. From this share of it on, the front drags the gas
# behind it along. At Mach 10 in air that is about the share `LOST_RESIDUAL` of those waves.
_BEYOND_SOUND = 0.5
# A promoted front has lost its shock, or outgrown it, where its jump is below this.
_FADED = FAINT / 4
# Facets within this many of their own lengths of a trouble spot are released with it. That takes in
# the facets on both sides of the nearest one.
_MARGIN = 1.5
# A shock there is spared if its jump is this many times another's. One shock varies by less.
_DEARER = 2.0
# A piece of a front that has a free end, and fewer edges than this, sharpens nothing. Empirical.
SHORTEST_PIECE = 4


def unsound_facets(
    grid: Grid,
    table: CellTable,
    jumps: Jumps,
    directions: Directions,
    scales: Scales,
    fresh: float,
    degree: int,
) -> Bools:
    """Which of this rank's front facets are no single admissible wave. Collective.

    Args:
        fresh: A new front with more than this of its "settling" left need not have a jump yet.
    """
    mesh, fronts, speed = grid.mesh, grid.fronts, max(scales.speed, 1e-300)
    first = not table.status.started  # in the initial state, no fault is a passing one
    faulty = residual_shares(jumps, scales) > LOST_RESIDUAL
    if jumps.states.shape[-1] > 1:
        sound = jumps.law.wave_speed_bounds(jumps.states, jumps.points)[1].mean(axis=2).max(axis=0)
        beyond = residual_shares(jumps, scales) * speed > _BEYOND_SOUND * sound
        faulty |= beyond & (fronts.kinds == Front.SHOCK)
    faulty |= expansion_shares(jumps, fronts.kinds, scales, first=first) > 1
    sensor = np.maximum(*(table.fields["sensor"][side.cells] for side in fronts.sides))
    faulty &= (fronts.kinds != Front.CONTACT) | (sensor == 0) | first  # a shock is crossing it
    faulty |= (jumps.strengths.mean(axis=1) < FAINT) & (sensor >= 1)  # the jump has left it
    if table.status.promoted:
        settling = table.fields["settling"][fronts.sides[0].cells]
        # A weak shock is slow to gather on its front, but it shows in the means on either side.
        one, other = (table.fields["state"][side.cells, 0] for side in fronts.sides)
        shocks, in_means = fronts.kinds == Front.SHOCK, np.abs(one - other) / scales.state
        missed = shocks & (in_means.max(axis=1) < _FADED) & (settling <= fresh)
        faded = shocks & (jumps.strengths.mean(axis=1) < _FADED)
        faulty = np.where(settling == 0, faulty | faded, missed)
    faulty |= diffused(fronts, jumps, table.nodes, degree)
    # A layer's first states are rough guesses, which its growth dilutes.
    faulty &= ~np.maximum(*(in_layers(table)[side.cells] for side in fronts.sides))

    counts = mesh.sum_at_nodes(fronts.nodes, np.ones((*fronts.nodes.shape, 1)))
    joining = counts[fronts.nodes, 0] > 2
    apart = joining & (mesh.dimension == 2 and not first)  # each branch answers for itself

    def widened(facets: Bools) -> Bools:
        reached = mesh.any_at_nodes(fronts.nodes[facets])[fronts.nodes] & ~apart
        return np.asarray(facets | reached.any(axis=1))

    if not first:
        for _ in range(_FAULT_REACH):
            faulty = ~widened(~faulty)
        for _ in range(_FAULT_REACH):
            faulty = widened(faulty)
    if mesh.dimension == 1:
        return np.asarray(faulty)
    # Where fronts join, no one velocity may suit them all.
    moving = (jumps.normals * directions.velocity[fronts.nodes]).sum(axis=2)
    torn = (np.abs(moving - jumps.speeds) > STUCK * speed) & (jumps.strengths > FAINT)
    if mesh.dimension == 2:
        torn &= joining
        if not first:  # only the branch that does not fit goes
            for side in fronts.sides:
                torn &= table.fields["settling"][side.cells, None] == 0
            onward = jumps.points.mean(axis=1, keepdims=True) - jumps.points
            running = dot(directions.velocity[fronts.nodes], onward) / (norm(onward) + 1e-300)
            torn |= joining & (running > fastest_zipping(jumps.speeds, scales))
            return np.asarray(faulty | (torn.any(axis=1) & (fronts.kinds == Front.SHOCK)))
    elif not first:
        torn &= grid.planner.pinned(table)
    return np.asarray(faulty | widened(torn.any(axis=1)))


def marks_of(grid: Grid, facets: Bools) -> Bools:
    """(cells, facets) The chosen ones of each rank's front facets, from both sides. Collective."""
    marks = np.zeros(grid.mesh.table.facet_labels.shape)
    for side in grid.fronts.sides:
        marks[side.cells[facets], side.facets[facets]] = 1
    return grid.mesh.share_cells(marks, add=True) > 0


def front_middles(table: CellTable, rules: CellRules) -> tuple[Floats, Floats]:
    """The middle and the length of each mark in the field "fronts"; the same from both sides."""
    cells, facets = np.nonzero(table.fields["fronts"])
    points = table.nodes[cells[:, None], rules.facet_nodes[facets]]
    low, high = points.min(axis=1), points.max(axis=1)
    return (low + high) / 2, np.linalg.norm(high - low, axis=1)


def marks_near(
    table: CellTable,
    rules: CellRules,
    spots: Floats,
    reach: float = 0.0,
    comm: MPI.Comm = MPI.COMM_SELF,
    *,
    spare: bool = True,
) -> Bools:
    """(cells, facets) The front facets at some spots, or within `reach` of them. Collective.

    Args:
        spare: Whether each spot takes only the shocks that it is cheapest to lose, so that a stray
            or a weak one does not break a strong one. It then spares its contacts too, since they
            are hard to track again.
    """
    middles, lengths = front_middles(table, rules)
    tracked = table.fields["fronts"] != Front.NONE
    marks, near = np.zeros(tracked.shape, bool), np.zeros(len(middles), bool)
    if not len(spots):
        return marks
    rows: Ints = np.zeros(0, np.int64)
    owners = rows
    if len(middles):
        radii = _MARGIN * lengths + reach
        rows, owners = overlapping_balls(middles, radii, spots, np.full(len(spots), 1e-300))
    kinds, worth = table.fields["fronts"][tracked][rows], _worth(table, rules)[rows]
    shocks = kinds == Front.SHOCK
    close = np.linalg.norm(middles[rows] - spots[owners], axis=1) < _MARGIN * lengths[rows]
    least = np.full(len(spots), np.inf)
    np.minimum.at(least, owners[shocks & close], worth[shocks & close])
    spared = shocks & (worth > -_DEARER * largest(comm, -least)[owners])
    has_shocks = largest(comm, np.bincount(owners, shocks, len(spots))) > 0
    spared |= (kinds == Front.CONTACT) & has_shocks[owners]
    near[rows[~(spared & spare)]] = True
    marks[tracked] = near
    return marks


def _worth(table: CellTable, rules: CellRules) -> Floats:
    """For each mark, the relative jump between its two cells' means; 0 while both are settling."""
    cells, facets = np.nonzero(table.fields["fronts"])
    corners = rules.facet_nodes[:, rules.facet_nodes[0] < table.vertices.shape[1]]
    keys = np.sort(table.vertices[cells[:, None], corners[facets]], axis=1)
    others = partners(number_rows(keys))
    firsts = np.flatnonzero(np.arange(len(keys)) < others)
    pairs = np.array([firsts, others[firsts]])
    means = table.fields["state"][cells[pairs], 0] / np.maximum(table.status.peaks or 1.0, 1e-300)
    settled = (table.fields["settling"] == 0)[cells[pairs]].any(axis=0)
    worth = np.full(len(cells), np.inf)  # for a ghost whose other side is not here
    worth[pairs] = np.abs(means[0] - means[1]).max(axis=1) * settled
    return worth


def released(table: CellTable, marks: Bools, resting: float) -> CellTable:
    """The table without these fronts. Their cells are captured, for at least the time `resting`."""
    fields = table.fields
    rough = (marks & (fields["fronts"] != Front.FAN_EDGE)).any(axis=1)
    return table.with_fields(
        fronts=np.where(marks, Front.NONE, fields["fronts"]).astype(fields["fronts"].dtype),
        families=np.where(marks, -1, fields["families"]).astype(fields["families"].dtype),
        sensor=np.maximum(fields["sensor"], rough),
        resting=np.maximum(fields["resting"], resting * rough),
    )


def without_fans(table: CellTable) -> CellTable:
    """The table in which no edge of a fan is a front. They give way to anything else."""
    return released(table, table.fields["fronts"] == Front.FAN_EDGE, 0.0).with_status(fans=False)


def without_short_pieces(table: CellTable, resting: float) -> CellTable:
    """A whole table of triangles without the short pieces of fronts that have a free end."""
    edges = Edges.of(table.vertices)
    tracked, count = edges.read(table.fields["fronts"]) != Front.NONE, table.vertices.max() + 1
    ends = edges.ends[tracked]
    pieces = components(count, *ends.T)
    tips = np.bincount(ends.ravel(), minlength=count) == 1
    tips[edges.ends[edges.on_boundary]] = False
    short = np.bincount(pieces[ends[:, 0]], minlength=count) < SHORTEST_PIECE
    dropped = short & (np.bincount(pieces, tips, count) > 0)
    return released(table, (tracked & dropped[pieces[edges.ends[:, 0]]])[edges.of_cell], resting)
