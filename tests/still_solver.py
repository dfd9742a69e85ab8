"""A solver's face to output, over a given state. It has any cell type and compiles nothing."""

from dataclasses import replace
from itertools import permutations

import basix
import numpy as np
from mpi4py import MPI

from hoist_fenicsx._io.checkpoint_file import write_checkpoint
from hoist_fenicsx._mesh.elements import modal_element, nodal_element, values
from hoist_fenicsx._mesh.table import CellTable, Front
from hoist_fenicsx._physics.traced import TracedLaw

DIMENSIONS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3}


def box_table(cell, state, *, across=2, degree=2, mesh_degree=2, warp=lambda x: x):
    """The warped unit box, with a shock on the image of x = 1/2 and cells of both orientations.

    `state(x, behind)` gives the components along the last axis.
    """
    cell_type = basix.CellType[cell]
    dimension = len(basix.topology(cell_type)) - 1
    axes = np.eye(dimension, dtype=int)
    if cell in ("quadrilateral", "hexahedron"):
        shapes = basix.geometry(cell_type).astype(int)[None]
    else:
        shapes = np.array([np.cumsum([0 * axes[0], *path], axis=0) for path in permutations(axes)])
    origins = np.indices([across] * dimension).reshape(dimension, -1).T
    corners = (origins[:, None, None] + shapes).reshape(-1, *shapes.shape[1:])
    if cell == "interval":
        corners[::2] = corners[::2, ::-1].copy()
    behind = corners[..., 0].mean(axis=1) < across / 2
    on_front = (2 * corners[:, basix.topology(cell_type)[-2], 0] == across).all(axis=2)

    shape = nodal_element(cell_type, mesh_degree)
    nodes = warp(values(nodal_element(cell_type, 1), shape.points) @ corners / across)
    points, weights = basix.make_quadrature(cell_type, 2 * degree + 2)
    sampled = state(values(shape, points) @ nodes, behind[:, None])
    return CellTable(
        cell_type,
        mesh_degree,
        ids=np.arange(len(corners)),
        vertices=corners @ (across + 1) ** np.arange(dimension),
        nodes=nodes,
        regions=np.where(behind, 1, 2),
        facet_labels=on_front.astype(np.int32),
        fields={
            "state": (values(modal_element(cell_type, degree), points).T * weights) @ sampled,
            "fronts": (on_front * Front.SHOCK).astype(np.int8),
        },
    )


def step_down(x, behind):
    return (x[..., 0] + 2 * behind)[..., None]


def share(table, comm=MPI.COMM_WORLD):
    """This rank's rows, out of order."""
    return table.take(np.flatnonzero(table.ids % comm.size == comm.rank)[::-1])


class StillSolver:
    def __init__(self, law, table, degree=2, comm=MPI.COMM_WORLD):
        self.comm, self.table, self.degree = comm, table, degree
        self._law = TracedLaw(law, table.dimension)
        self.time, self.steps = 0.0, 0
        self._restored = self._finished = False
        self.saved_at = []

    def _snapshot(self):
        return share(self.table, self.comm)

    def save(self, path):
        write_checkpoint(path, self.comm, self._snapshot(), {"steps": self.steps})
        self.saved_at.append(self.steps)

    def run(self, steps, callback, dt=0.25):
        """Carry the mesh along at unit speed."""
        for step in range(steps + 1):
            if step:
                self.time, self.steps = self.time + dt, self.steps + 1
                self.table = replace(self.table, nodes=self.table.nodes + dt)
            self._finished = step == steps
            callback(self)
