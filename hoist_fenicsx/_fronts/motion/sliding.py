"""The nodes that slide along a curved wall, because a front ends on it. Other such walls stay."""

from functools import partial
from typing import Protocol

import numpy as np

from ..._common.arrays import Bools, Floats, Ints
from ..._common.reductions import largest
from ..._mesh.cell_rules import CellRules
from ..._mesh.facets import FacetSide
from ..._mesh.plane.walls import Walls
from ..._mesh.reference import ReferenceMesh
from ..._mesh.space.shapes import FACES, TETRAHEDRON, face_nodes
from ..._mesh.space.surfaces import Surfaces, snapped, tangents
from ..._mesh.table import CellTable

# In 3D only so many rings of faces slide, on each side of a front. Were all to, nothing would keep
# the mesh of a pipe from spinning.
_RINGS = 3


class Sliding(Protocol):
    """Those of one mesh, in the order of their numbers."""

    nodes: Bools

    def freedom(self, table: CellTable) -> Floats:
        """Their projectors on the tangents. Collective."""

    def feet(self, points: Floats) -> Floats:
        """Places near them, brought back on to the walls."""


def find_sliding(
    mesh: ReferenceMesh,
    rules: CellRules,
    walls: Walls | None,
    bent: Bools,
    on_front: Bools,
    pushed: Bools,
) -> Sliding | None:
    """None if no rank has any. Collective.

    Args:
        bent: For each row of `mesh.exterior`, whether it is.
        pushed: The nodes on walls that move, which do not slide.
    """
    if walls is not None:
        return _OnCurves(mesh, rules, walls, on_front, pushed) if walls.curved else None
    if rules.cell_type != TETRAHEDRON:
        return None
    side = FacetSide(mesh, rules, mesh.exterior)
    touched = bent & (on_front[side.nodes[:, :3]].sum(axis=1) > 1)
    return _OnSurfaces(mesh, touched, pushed) if largest(mesh.comm, touched.any())[0] else None


class _OnCurves:
    def __init__(
        self, mesh: ReferenceMesh, rules: CellRules, walls: Walls, on_front: Bools, pushed: Bools
    ) -> None:
        self._mesh, self._outer, self._walls = mesh, FacetSide(mesh, rules, mesh.outline), walls
        self.nodes = walls.sliding(mesh, self._outer, on_front) & ~pushed

    def freedom(self, table: CellTable) -> Floats:
        normals = self._mesh.sum_at_nodes(self._outer.nodes, self._outer.normals(table.nodes))
        normals = normals[self.nodes] / np.linalg.norm(normals[self.nodes], axis=1)[:, None]
        return np.asarray(np.eye(2) - normals[:, :, None] * normals[:, None])

    def feet(self, points: Floats) -> Floats:
        return self._walls.feet(points)


class _OnSurfaces:
    """They slide on the faces that the mesh had at rest."""

    def __init__(self, mesh: ReferenceMesh, touched: Bools, pushed: Bools) -> None:
        self._mesh, table, (cells, faces) = mesh, mesh.table, mesh.exterior.T
        local = cells[:, None], face_nodes(table.mesh_degree)[faces]
        numbers = mesh.node_map.local_to_global(np.arange(mesh.node_count, dtype=np.int32))
        own = (
            table.fields["rest"][local],
            table.vertices[cells[:, None], FACES[faces]],
            table.facet_labels[cells, faces],
            numbers[mesh.cell_nodes[local]],
            touched,
        )
        *whole, on_faces, touched = map(np.concatenate, zip(*mesh.comm.allgather(own), strict=True))
        surfaces = self._surfaces = Surfaces(*whole)
        chosen = touched
        for _ in range(_RINGS):
            chosen = np.isin(on_faces, on_faces[chosen]).any(axis=1)
        chosen &= np.isin(surfaces.patches, surfaces.patches[touched])
        self.nodes = np.isin(numbers, on_faces[chosen]) & ~pushed
        self.nodes &= ~np.isin(numbers, on_faces[surfaces.bent & ~chosen])

        count, order = len(surfaces.patches), np.argsort(numbers[self.nodes])
        found, patches = np.divmod(np.unique(on_faces * count + surfaces.patches[:, None]), count)
        here = np.isin(found, numbers[self.nodes])
        self._rows: Ints = order[np.searchsorted(numbers[self.nodes][order], found[here])]
        self._feet = partial(surfaces.feet, patches=patches[here])

    def freedom(self, table: CellTable) -> Floats:
        points = self._mesh.at_nodes(table.nodes)[self.nodes]
        return tangents(len(points), self._rows, self._feet(points[self._rows])[1])

    def feet(self, points: Floats) -> Floats:
        return snapped(points, [(self._rows, self._feet)])
