"""The fronts of a 2D solver as curves."""

from dataclasses import dataclass

import numpy as np

from .._common.arrays import Floats, Ints
from .._common.errors import place
from .._mesh.plane.shapes import along_edges, dot, norm, right_of
from .._mesh.plane.topology import Edges, flipped
from .._mesh.table import Front
from .._operator.discretisation import Discretisation
from .._remesh.triangles.curves import trace_curves
from .._time.state import State


@dataclass(frozen=True, eq=False)
class FrontCurve:
    """A front from end to end, or to a junction. A closed one repeats its first point.

    Attributes:
        kind: "shock" or "contact".
        points: (n, 2) Its nodes, in order.
        speeds: (n,) Its speed along `normals`, by the jump condition.
        normals: (n, 2) Unit vectors to the right of the way along it. That way is chosen so that
            the mean speed is not negative.
    """

    kind: str
    points: Floats
    speeds: Floats
    normals: Floats

    def __repr__(self) -> str:
        first, last = place(self.points[0]), place(self.points[-1])
        return f"<FrontCurve: a {self.kind} of {len(self.points)} points, {first} to {last}>"


def front_curves(setting: Discretisation, state: State) -> list[FrontCurve]:
    """All fronts, on every rank. Collective."""
    mesh, table, fronts = state.grid.mesh, state.table, state.grid.fronts
    scales = setting.scales(mesh, table, state.time)
    jumps, side = fronts.jumps(table.nodes, table.fields["state"], scales), fronts.sides[0]
    # Each facet's nodes from its first vertex to its second.
    order = np.argsort(side.local_nodes, axis=1)[:, [0, *range(2, table.mesh_degree + 1), 1]]
    rows = np.arange(len(order))[:, None]
    ends = table.vertices[side.cells[:, None], side.local_nodes[rows, order[:, [0, -1]]]]
    motion = np.dstack([jumps.points, jumps.normals * jumps.speeds[..., None]])[rows, order]
    own = [part[fronts.kinds != Front.FAN_EDGE] for part in (ends, motion, fronts.kinds)]
    parts = zip(*setting.comm.allgather(own), strict=True)
    return _joined(*map(np.concatenate, parts))


def _joined(ends: Ints, motion: Floats, kinds: Ints) -> list[FrontCurve]:
    if not len(ends):
        return []
    # In an order that does not depend on the ranks.
    order = np.lexsort(motion[..., :2].mean(axis=1).T)
    ends, motion, kinds, everywhere = ends[order], motion[order], kinds[order], order >= 0
    sides = np.tile([0, 1], (len(ends), 1))
    edges = Edges(ends, sides, sides > 0, sides, sides)
    curves = trace_curves(edges, motion[..., :2], everywhere, kinds[:, None], np.inf)
    motion = flipped(motion[curves.edges], curves.vertices[:, 0] != ends[curves.edges, 0])
    tangents = along_edges(curves.nodes, np.linspace(0, 1, motion.shape[1]))[1]
    normals = right_of(tangents)
    samples = np.dstack([motion[..., :2], normals, dot(motion[..., 2:], normals)])

    found = []
    for first, last in zip(curves.first, curves.last, strict=True):
        own = samples[first : last + 1].copy()
        own[1:, 0, 2:] = (own[1:, 0, 2:] + own[:-1, -1, 2:]) / 2
        rows = np.r_[own[:, :-1].reshape(-1, 5), own[-1:, -1]]
        if rows[:, 4].mean() < 0:
            rows = rows[::-1] * (1, 1, -1, -1, -1)
        kind = Front(kinds[curves.edges[first]]).name.lower()
        units = rows[:, 2:4] / norm(rows[:, 2:4])[:, None]
        found.append(FrontCurve(kind, rows[:, :2].copy(), rows[:, 4].copy(), units))
    return found
