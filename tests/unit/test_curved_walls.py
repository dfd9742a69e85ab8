"""Walls are rounded, and thin layers bend with them. The truths are shapes with a formula."""

import itertools
from dataclasses import replace
from pathlib import Path

import basix
import numpy as np
import pytest
from mesh_samples import COMM, msh_text, whole_table, write

import hoist_fenicsx as hoist
from hoist_fenicsx._mesh.bent_layers import with_bent_layers
from hoist_fenicsx._mesh.elements import determinants, gradients, nodal_element, values
from hoist_fenicsx._mesh.inversion import cell_orientations
from hoist_fenicsx._mesh.rounding import curves
from hoist_fenicsx._mesh.rounding.walls import rounded, sampled_labels
from hoist_fenicsx._mesh.table import CellTable, with_degree
from hoist_fenicsx._start.polygons import warn_of_polygons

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
    domain = hoist.read_mesh(NOSE, parameters={"size": 0.3, "first": 1e-4})
    table = whole_table(domain)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    points = values(nodal_element(table.cell_type, table.mesh_degree), samples(table)) @ table.nodes
    heights = np.linalg.norm(points, axis=2) - 1
    first = heights[:, 0] + heights[:, 5] + heights[:, -1] < 2.5e-4
    assert first.sum() == 12
    assert heights[first].min() > -2e-5 and heights[first].max() < 1.2e-4
    finer = whole_table(domain._for_degree(4))
    points = values(nodal_element(finer.cell_type, 4), samples(finer)) @ finer.nodes
    assert abs(np.linalg.norm(points, axis=2).min() - 1) < 1e-8


def test_tetrahedra_bend_though_their_layers_have_other_diagonals():
    table = shell("tetrahedron", 1, 1 + HEIGHTS, [0, 2])
    # Any order of the vertices cuts each prism on the triangles below into three that fit together.
    base = block("triangle", 1 + HEIGHTS, np.linspace(0, 1, 5))
    ranks = np.random.default_rng(0).permutation(base.vertices.max() + 1)
    low = 2 * np.take_along_axis(base.vertices, ranks[base.vertices].argsort(axis=1), axis=1)
    vertices = np.concatenate([np.c_[low[:, k:], low[:, : k + 1] + 1] for k in range(3)])
    points = np.zeros((vertices.max() + 1, 3))
    points[table.vertices] = table.nodes
    table = labelled(replace(table, vertices=vertices, nodes=points[vertices]), on_cylinder)
    assert np.abs(squeezes(rounded(table, [1], 2, "the shell")) - 1).max() < 0.3


# Rounding


def on_cylinder(x):
    return np.linalg.norm(x[..., :2], axis=-1) - 1


def labelled(table, level):
    """The table with the label 1 on the facets whose vertices have no `level`."""
    corners = table.nodes[:, basix.topology(table.cell_type)[-2]]
    return replace(table, facet_labels=(np.abs(level(corners)) < 1e-12).all(axis=2).astype(int))


def wall_nodes(table):
    local = nodal_element(table.cell_type, table.mesh_degree).entity_closure_dofs[-2]
    return table.nodes[:, local][table.facet_labels == 1]


@pytest.mark.parametrize("kind", KINDS)
def test_a_cylinder_is_rounded_with_its_layers(kind):
    flat = block(
        kind, 1 + HEIGHTS[::2], [0, 0.2, 0.5, 0.7, 0.85], *[[0, 0.3, 0.6]] * ("hed" in kind)
    )
    table = rounded(labelled(replace(flat, nodes=polar(flat.nodes)), on_cylinder), [1], 2, "it")
    assert np.abs(on_cylinder(wall_nodes(table))).max() < 1e-6
    assert np.abs(squeezes(table) - 1).max() < 0.4


def test_a_crease_and_the_flat_side_beyond_it_stay():
    def level(x):  # a cylinder, which a plane leaves at 17 degrees
        return np.where(x[..., 1] > 0, on_cylinder(x), x[..., 0] - 1 - 0.3 * x[..., 1])

    flat = block("tetrahedron", [1, 1.2], np.arange(-4, 5) / 5, np.arange(4) / 5)
    radius, angle, height = np.moveaxis(flat.nodes, 2, 0)
    ramp = np.stack([radius + 0.3 * angle, angle, height], axis=2)
    nodes = np.where(angle[..., None] > 0, polar(flat.nodes), ramp)
    table = rounded(labelled(replace(flat, nodes=nodes), level), [1], 2, "it")
    assert np.abs(level(wall_nodes(table))).max() < 1e-5


def middles(points):
    """Those of the edges of a closed polygon, once it is rounded."""
    vertices = (np.arange(len(points))[:, None] + (0, 1)) % len(points)
    moves = curves.rounding_moves(vertices, points[vertices], np.array([0.5]))
    return points[vertices].mean(axis=1) + moves[:, 0]


def test_an_ellipse_converges_at_fourth_order():
    errors = []
    for count in (80, 160):
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        points = polar(np.c_[np.ones(count), angles + 0.2 * np.sin(angles)]) * (2, 1)
        errors.append(np.abs(on_cylinder(middles(points) / (2, 1))).max())
    assert errors[0] < 2e-5 and errors[1] < errors[0] / 12


def test_an_aerofoil_keeps_its_trailing_edge_and_gets_a_round_nose():
    def half(x):
        return 0.6 * (0.2969 * x**0.5 + np.polyval([-0.1036, 0.2843, -0.3516, -0.126, 0], x))

    x = np.abs(np.linspace(-1, 1, 41))[:-1]
    x, y = middles(np.c_[x, half(x) * np.sign(20 - np.arange(40))]).T
    errors = np.abs(np.abs(y) - half(x))
    assert errors[[0, -1]].max() < 1e-5
    assert errors.max() < 4e-3  # the chords at the nose miss it by 8e-3


SHARP = {
    "ramps": [(0, 0), (1, 0), (2, 0), (3, 0.1), (4, 0.2), (5, 0.5), (6, 0.8), (6, 3), (0, 3)],
    "steps": [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2), (3, 2), (3, 3), (0, 3)],
}


@pytest.mark.parametrize("name", SHARP)
def test_ramps_and_steps_stay_straight(name):
    points = np.array(SHARP[name], float)
    assert middles(points) == pytest.approx((points + np.roll(points, -1, axis=0)) / 2)


def test_only_a_polygon_with_many_gentle_turns_is_taken_for_a_curve():
    def wall(heights):
        flat = labelled(block("triangle", np.arange(9), [0, 5]), lambda x: x[..., 1])
        flat.nodes[..., 1] += np.interp(flat.nodes[..., 0], np.arange(9), heights)
        return flat

    assert sampled_labels(wall(np.arange(9) ** 2 / 20), [1]) == [1]
    assert not sampled_labels(wall([0, 0, 0, 0.1, 0.2, 0.4, 0.6, 1, 1.4]), [1])


def test_a_squeezed_cell_is_eased_and_a_hopeless_one_is_refused():
    def ring(thickness):
        flat = block("triangle", [1, 1 + thickness, 3], np.arange(5) * 0.8)
        return labelled(replace(flat, nodes=polar(flat.nodes)), on_cylinder)

    assert squeezes(rounded(ring(0.25), [1], 2, "it")).min() > 0.3
    walled = replace(ring(0.05), regions=(ring(0.05).nodes ** 2).sum(axis=2).max(axis=1) > 2)
    with pytest.raises(hoist.InputError, match="Rounding the boundaries of it would invert"):
        rounded(walled, [1], 2, "it")


def test_a_wall_that_would_cross_another_is_refused():
    flat = block("quadrilateral", [0.5, 1], np.arange(4) * 0.6 - 0.9)
    fan = labelled(replace(flat, nodes=polar(flat.nodes)), on_cylinder)
    beyond = block("quadrilateral", [0.97, 2], [-1, 1])
    beyond = replace(beyond, vertices=beyond.vertices + 8).columns()
    both = fan.with_columns({k: np.concatenate([v, beyond[k]]) for k, v in fan.columns().items()})
    with pytest.raises(hoist.InputError, match="would make them cross"):
        rounded(both, [1], 2, "it")


@pytest.mark.parallel
def test_read_mesh_rounds_the_named_boundaries(shared_path, caplog):
    count, turn = 28, np.arange(28)
    points = polar(np.c_[np.repeat([1, 1.3], count), np.tile(turn, 2) * 2 * np.pi / count])
    a, b = turn + 1, (turn + 1) % count + 1
    cells = [(3, 9, quad) for quad in zip(a, b, b + count, a + count, strict=True)]
    lines = [(1, 1 + (i > 9), (i, j)) for i, j in zip(a, b, strict=True)]
    path = write(shared_path / "ring.msh", msh_text(points, cells + lines))
    domain = hoist.read_mesh(path, curved=["1", 2])
    table = whole_table(domain)
    inside = values(nodal_element(table.cell_type, 2), samples(table)) @ table.nodes
    assert -1e-5 < on_cylinder(inside).min() <= 0
    with pytest.raises(
        hoist.InputError, match='"wall" is not in ring.msh. Its boundaries are: 1, 2'
    ):
        hoist.read_mesh(path, curved="wall")
    with pytest.raises(hoist.InputError, match="curved takes the names"):
        hoist.read_mesh(path, curved=True)

    straight = hoist.read_mesh(path)
    for own in (domain, straight, straight):
        warn_of_polygons(own, {"2": hoist.Wall()})
    (message,) = COMM.bcast([text for text in caplog.messages if "polygon" in text])
    assert "curved='2'" in message
