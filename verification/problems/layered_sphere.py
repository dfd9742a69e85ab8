"""The viscous sphere of `noses.py`, on a quarter of it with layers of tetrahedra."""

from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from mpi4py import MPI

import hoist_fenicsx as hoist
from verification.meshes import mesh_file

from . import noses

# isort: split
from dolfinx import mesh  # needs MPI to be loaded

_EDGES, _FACES = (np.array(basix.topology(basix.CellType.tetrahedron)[k]) for k in (1, 2))
_NAMES = {"far": (2, 1), "exit": (2, 2), "axis": (2, 3), "wall": (2, 4)}


def domain(size: float = 0.16, first: float = 1e-3, ratio: float = 1.9, count: int = 6) -> Any:
    """Each of gmsh's irregular triangles carries `count` prisms, and each of those three cells."""
    radii = 1 + first * (ratio ** np.arange(count + 1) - 1) / (ratio - 1)
    sizes = {"size": size, "ahead": 1.5, "aside": 2.1} | dict.fromkeys("abc", radii[-1])
    outer = hoist.read_mesh(mesh_file("ellipsoid.geo"), parameters=sizes, comm=MPI.COMM_SELF).mesh
    used, cells = np.unique(outer.geometry.dofmaps[0][:, :4], return_inverse=True)
    points, cells = outer.geometry.x[used], cells.reshape(-1, 4)
    on_top = np.linalg.norm(points, axis=1) < radii[-1] + 1e-3
    faces = np.sort(cells[:, _FACES].reshape(-1, 3), axis=1)
    upper = tops = faces[on_top[faces].all(axis=1)]
    ways = points[on_top] / np.linalg.norm(points[on_top], axis=1, keepdims=True)
    for radius in radii[-2::-1]:
        lower = len(points) + (np.cumsum(on_top) - 1)[tops]
        prisms = np.c_[upper, lower]
        cells = np.r_[cells, prisms[:, :4], prisms[:, 1:5], prisms[:, 2:]]
        points, upper = np.r_[points, radius * ways], lower

    edges, rows = np.unique(np.sort(cells[:, _EDGES].reshape(-1, 2)), axis=0, return_inverse=True)
    middles, heights = points[edges].mean(axis=1), np.linalg.norm(points[edges], axis=2)
    bent = heights.max(axis=1) < radii[-1] + 1e-3
    middles[bent] *= (heights.mean(axis=1) / np.linalg.norm(middles, axis=1))[bent, None]
    cells, nodes = np.c_[cells, len(points) + rows.reshape(-1, 6)], np.r_[points, middles]
    own = slice(None if MPI.COMM_WORLD.rank == 0 else 0)
    shape = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 2, shape=(3,)))
    whole = mesh.create_mesh(MPI.COMM_WORLD, cells[own].astype(np.int64), shape, nodes[own])

    whole.topology.create_connectivity(2, 3)
    facets = mesh.exterior_facet_indices(whole.topology)
    x = np.abs(mesh.compute_midpoints(whole, 2, facets))
    tests = [x[:, 0] < 1e-6, x[:, 1:].min(axis=1) < 1e-6, np.linalg.norm(x, axis=1) < 1.1]
    tags = mesh.meshtags(whole, 2, facets, np.select(tests, [2, 3, 4], 1).astype(np.int32))
    return hoist.Domain(whole, facet_tags=tags, names=_NAMES)


def build(mesh: dict[str, Any] | None = None, **options: Any) -> hoist.Solver:
    """With the arguments `mesh` of `domain`."""
    return noses.on_domain("sphere", domain(**mesh or {}), dimension=3, **options)


def errors(solver: hoist.Solver) -> dict[str, float]:
    """Those of `noses.errors`; and on rings round the axis, how the heat flux's error strays."""
    angles, misses = noses.misses(solver, "sphere")
    rings = (angles // 2.5).astype(int)
    parts = [misses["Heat flux"][rings == ring] for ring in np.unique(rings)]
    return noses.errors(solver, "sphere") | {
        "Round the axis, from the mean": float(max(np.abs(v - v.mean()).max() for v in parts)),
        "Round the axis, peak to peak": float(max(np.ptp(v) for v in parts)),
    }
