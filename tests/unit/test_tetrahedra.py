"""Cutting, remeshing and surfaces on tetrahedra, without a step."""

from dataclasses import replace

import numpy as np
import pytest

from hoist_fenicsx._fronts.space.sheets import Quadrics
from hoist_fenicsx._io.surfaces.surface import boundary_labels
from hoist_fenicsx._mesh.conformity import outer_facets
from hoist_fenicsx._mesh.space.shapes import FACES, face_nodes, norm, shapes, unit, validity_margins
from hoist_fenicsx._remesh.tetrahedra.quality import needs_remesh
from hoist_fenicsx._remesh.tetrahedra.remesh import remesh
from hoist_fenicsx._remesh.tetrahedra.sizes import wall_layers, with_sizes
from verification.problems import layered_sphere, solids


class Ball:
    """A sphere about the origin, of which only the part with y > `lowest` is to be cut in."""

    def __init__(self, radius, lowest=-1.0):
        self._radius, self._lowest = radius, lowest

    def levels(self, points):
        return np.where(points[:, 1] > self._lowest, norm(points) - self._radius, np.nan)

    def feet(self, points):
        return self._radius * unit(points), unit(points)


def remeshed(solver, table, *sheets):
    return remesh(table, solver._setting.law, solver._setting.rules, sheets)


def totals(solver, table):
    return solver._setting.measure.totals(solver.comm, table, len(table))


def nodes_of(table, faces):
    return table.nodes[:, face_nodes(table.mesh_degree)][faces].reshape(-1, 3)


@pytest.fixture(scope="module")
def sphere():
    return solids.body("ellipsoid", 3, mesh={"size": 0.3})


@pytest.mark.parametrize("lowest", [-1, 0.6], ids=["whole", "with a free edge"])
def test_a_curved_surface_is_cut_in_and_walls_keep_their_shape_and_names(sphere, lowest):
    old = sphere._snapshot()
    new = remeshed(sphere, old, Ball(1.25, lowest))
    front = nodes_of(new, new.fields["fronts"] != 0)
    (label,) = boundary_labels(sphere, "body", old.facet_labels[outer_facets(old)])
    assert norm(front) == pytest.approx(1.25, abs=0.01)
    assert (front[:, 1].min() < 1e-9) == (lowest < 0)
    assert norm(nodes_of(new, new.facet_labels == label)) == pytest.approx(1, abs=1e-3)
    assert set(new.facet_labels[outer_facets(new)]) == set(old.facet_labels[outer_facets(old)])
    assert validity_margins(new.nodes, 2).min() > 0
    assert totals(sphere, new) == pytest.approx(totals(sphere, old), rel=1e-12, abs=1e-12)


def test_a_cut_into_coarse_cells_leaves_no_slivers():
    """Nearly all vertices lie on surfaces there. Left to mmg, the median would be 0.13."""
    solver = solids.body("ellipsoid", 3, mesh={"size": 0.4})
    meshes = (remeshed(solver, solver._snapshot(), Ball(r)) for r in (1.1, 1.15, 1.2, 1.3, 1.4))
    assert np.median([np.abs(shapes(new.nodes)).min() for new in meshes]) > 0.17


def test_squeezed_cells_are_replaced_and_each_side_keeps_its_state():
    solver = solids.duct({"length": 2})
    old = with_sizes(solver._snapshot())
    nodes = old.nodes.copy()
    nodes[..., 0] = np.interp(nodes[..., 0], [0, 0.5, 2], [0, 1.75, 2])
    rules = solver._setting.rules
    volume = rules.project_volume(np.abs(np.linalg.det(rules.maps(nodes))))
    old = replace(old, nodes=nodes).with_fields(volume=volume)
    assert needs_remesh(old).any()

    new = remeshed(solver, old)
    assert not needs_remesh(new).any()
    assert nodes_of(new, new.fields["fronts"] != 0)[:, 0] == pytest.approx(1.75, abs=1e-12)
    for side in (np.less, np.greater):
        before, after = (t.fields["state"][side(t.nodes[..., 0].mean(1), 1.75)] for t in (old, new))
        assert np.abs(after - before[0]).max() < 1e-9


def test_a_cut_leaves_the_layers_on_a_wall_as_they_are():
    solver = layered_sphere.build({"size": 0.3}, degree=1, mesh_degree=2)
    old = with_sizes(solver._snapshot())
    new = remeshed(solver, old, Ball(1.25))
    before, after = (np.sort(t.nodes[wall_layers(t)].ravel()) for t in (old, new))
    assert len(before) and np.array_equal(before, after)
    assert norm(new.nodes[:, FACES][new.fields["fronts"] != 0]) == pytest.approx(1.25, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_surface_through_noisy_points_is_nearer_than_they_are(seed):
    random = np.random.default_rng(seed)
    ways = unit(random.normal(size=(600, 3)))
    points = ways * (1 + 0.03 * random.normal(size=(600, 1)))
    surface = Quadrics(points, unit(ways + 0.1 * random.normal(size=(600, 3))), np.full(600, 0.2))
    distances, normals = surface.distances(1.1 * ways)
    assert np.sqrt(np.mean((distances - 0.1) ** 2)) < 0.03 / 2
    assert np.vecdot(normals, ways).min() > 0.99
