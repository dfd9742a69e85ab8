"""Thin layers bend with their wall. The truths are circles, cylinders and spheres."""

import itertools
from dataclasses import replace
from pathlib import Path

import basix
import numpy as np
import pytest
from mesh_samples import whole_table

import hoist_fenicsx as hoist
from hoist_fenicsx._mesh.bent_layers import with_bent_layers
from hoist_fenicsx._mesh.elements import determinants, gradients, nodal_element, values
from hoist_fenicsx._mesh.inversion import cell_orientations
from hoist_fenicsx._mesh.table import CellTable, with_degree

NOSE = Path(__file__).parents[2] / "meshes/nose.geo"
HEIGHTS = np.r_[0, 1e-5 * 2.5 ** np.arange(12)]
KINDS = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def block(kind, *ticks):
    """Straight cells between the ticks. Simplices cut their boxes by random diagonals."""
    cell_type, shape, d = basix.CellType[kind], [len(t) for t in ticks], len(ticks)
    points = np.array(list(itertools.product(*ticks)), float)
    origins = np.array(list(itertools.product(*(range(n - 1) for n in shape))))[:, None]
    corners = np.array(list(itertools.product((0, 1), repeat=d)))[:, ::-1]
    if kind in ("triangle", "tetrahedron"):
        ways = [np.eye(d, dtype=int)[list(p)] for p in itertools.permutations(range(d))]
        corners = np.concatenate([np.r_[[[0] * d], way.cumsum(axis=0)] for way in ways])
        mirrored = np.random.default_rng(0).integers(2, size=(max(shape), d))
        corners = corners ^ mirrored[origins, np.arange(d)]
    vertices = np.ravel_multi_index(np.moveaxis(origins + corners, 2, 0), shape)
    vertices = vertices.reshape(-1, len(basix.geometry(cell_type)))
    count, facets = len(vertices), len(basix.topology(cell_type)[-2])
    labels = np.zeros(count, np.int32), np.zeros((count, facets), np.int32)
    return CellTable(cell_type, 1, np.arange(count), vertices, points[vertices], *labels)


def polar(x):
    """From the radius, the angle and any height."""
    return np.concatenate([x[..., :1] * np.cos(x[..., 1:2] - (0, np.pi / 2)), x[..., 2:]], axis=-1)


def shell(kind, degree, radii, *spans):
    """Cells at these radii, of which only the nodes at the radius 1 are on their circle."""
    flat = block(kind, radii, np.linspace(0, 1, 5), *spans)
    table = with_degree(replace(flat, nodes=polar(flat.nodes)), degree)
    places = with_degree(flat, degree).nodes
    on_wall = np.abs(places[..., :1] - 1) < 1e-12
    return replace(table, nodes=np.where(on_wall, polar(places), table.nodes))


def samples(table):
    return basix.create_lattice(table.cell_type, 5, basix.LatticeType.equispaced, True)


def squeezes(table):
    """(cells, points) The Jacobian determinant over that of the straight cell."""
    curved, straight = (
        determinants(
            gradients(nodal_element(t.cell_type, t.mesh_degree), samples(t)) @ t.nodes[:, None]
        )
        for t in (table, with_degree(table, 1))
    )
    return curved / straight


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("degree", "side"), [(2, 1), (3, -1)])
def test_layers_keep_their_thickness_on_convex_and_concave_walls(kind, degree, side):
    spans = [[0, 0.3, 0.6]] * ("hedron" in kind)
    given = shell(kind, degree, 1 + side * HEIGHTS, *spans)
    assert squeezes(given).min() < 0 or squeezes(given).max() > 100
    table = with_bent_layers(given)
    cell_orientations(table, "the shell")
    assert np.abs(squeezes(table) - 1).max() < 0.3
    heights = np.abs(np.linalg.norm(given.nodes[:, :2, :2], axis=2) - 1).max(axis=1)
    assert np.abs(squeezes(table)[heights < 1e-3] - 1).max() < 0.03
    corners = given.vertices.shape[1]
    assert (table.nodes[:, :corners] == given.nodes[:, :corners]).all()
    assert np.allclose(table.nodes[..., 2:], given.nodes[..., 2:], 0, 1e-11)


def test_layers_on_two_walls_meet_in_a_corner():
    table = with_bent_layers(shell("hexahedron", 2, 1 + HEIGHTS, HEIGHTS[::2]))
    assert np.abs(squeezes(table) - 1).max() < 0.3


@pytest.mark.parametrize("kind", KINDS)
def test_cells_that_are_not_thin_stay_as_they_are(kind):
    given = shell(kind, 2, [1, 1.15, 1.4], *[[0, 0.3]] * ("hedron" in kind))
    assert (with_bent_layers(given).nodes == given.nodes).all()


@pytest.mark.parallel
def test_a_scripts_boundary_layer_bends_with_its_wall(caplog):
    table = whole_table(hoist.read_mesh(NOSE, parameters={"size": 0.3, "first": 1e-4}))
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    points = values(nodal_element(table.cell_type, table.mesh_degree), samples(table)) @ table.nodes
    heights = np.linalg.norm(points, axis=2) - 1
    first = heights[:, 0] + heights[:, 5] + heights[:, -1] < 2.5e-4
    assert first.sum() == 12
    assert heights[first].min() > -2e-5 and heights[first].max() < 1.2e-4
