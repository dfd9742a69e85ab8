"""Remeshing and transfer, on tables that are built and deformed here without a solver."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import basix
import numpy as np
import pytest
from mpi4py import MPI
from scipy.spatial import Delaunay

from hoist_fenicsx._fronts.plane.collisions import find_collisions
from hoist_fenicsx._fronts.plane.inspection import _at_hand
from hoist_fenicsx._mesh.conformity import outer_facets
from hoist_fenicsx._mesh.elements import gradients, modal_element, nodal_element, values
from hoist_fenicsx._mesh.plane.nearby import nearest
from hoist_fenicsx._mesh.plane.shapes import (
    cell_nodes,
    cell_sizes,
    facet_nodes,
    lattice,
    longest_edges,
    smallest_angles,
)
from hoist_fenicsx._mesh.reference import ReferenceMesh
from hoist_fenicsx._mesh.table import CellTable, Front
from hoist_fenicsx._physics.euler import Euler
from hoist_fenicsx._physics.scalar import Advection
from hoist_fenicsx._physics.traced import TracedLaw
from hoist_fenicsx._remesh.failure import RemeshError
from hoist_fenicsx._remesh.triangles import mmg
from hoist_fenicsx._remesh.triangles.patch import find_patch, on_patch
from hoist_fenicsx._remesh.triangles.quality import FAIR, needs_remesh, shapes
from hoist_fenicsx._remesh.triangles.remesh import _Remesh, remesh
from hoist_fenicsx._remesh.triangles.sizes import initial_sizes, wall_layers

TRIANGLE = basix.CellType.triangle
POINTS, WEIGHTS = basix.make_quadrature(TRIANGLE, 12)


@cache
def scalar():
    return TracedLaw(Advection((1.0, 0.0)), 2)


@cache
def gas():
    return TracedLaw(Euler(), 2)


# Building and deforming tables


def facets(table):
    return table.nodes[:, facet_nodes(table.mesh_degree)]


def radius(x, centre=(0, 0)):
    return np.linalg.norm(x - centre, axis=-1)


def build(points, triangles, degree, region, front, label=None, curve=None):
    """`region` sees centres; the others see facets' nodes. Cells get random orientations."""
    triangles = np.random.default_rng(0).permuted(triangles, axis=1)
    edges = (values(nodal_element(TRIANGLE, 1), lattice(degree)) @ points[triangles])[
        :, facet_nodes(degree)
    ]
    edges = curve(edges) if curve else edges
    nodes = cell_nodes(edges)
    table = CellTable(
        TRIANGLE,
        degree,
        np.arange(len(nodes)),
        triangles.astype(np.int64),
        nodes,
        region(points[triangles].mean(axis=1)).astype(int),
        label(edges).astype(int) if label else np.zeros((len(nodes), 3), int),
        fields={"fronts": front(edges).astype(int), "rest": nodes},
    )
    return with_state(with_fields(table, size=initial_sizes(table)), lambda x, r: 1 + r + 0 * x[0])


def with_fields(table, **fields):
    return replace(table, fields={**table.fields, **fields})


def lying(edges, axis, value):
    return (np.abs(edges[..., axis] - value) < 1e-12).all(axis=-1)


def grid(xs, ys):
    points = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1).reshape(-1, 2)
    index = np.arange(len(points)).reshape(len(xs), len(ys))
    a, b, c, d = (index[i:, j:][: len(xs) - 1, : len(ys) - 1].ravel() for i, j in np.ndindex(2, 2))
    return points, np.concatenate([np.column_stack([a, b, d]), np.column_stack([a, c, d])])


def channel(degree, xs=None, rows=5, at=0.6, marked=np.inf):
    """[0, length] x [0, 1] with a front, and perhaps a labelled border of regions ahead of it."""
    xs = np.linspace(0, 10, 51) if xs is None else xs
    walls = [(0, 0), (0, xs[-1]), (1, 0), (1, 1), (0, marked)]
    return build(
        *grid(xs, np.linspace(0, 1, rows + 1)),
        degree,
        region=lambda x: 1 + (x[:, 0] > at) + (x[:, 0] > marked),
        front=lambda edges: lying(edges, 0, at),
        label=lambda edges: sum(n * lying(edges, *wall) for n, wall in enumerate(walls, 1)),
    )


def circle(count, size, centre=(0, 0)):
    angles = 2 * np.pi * np.arange(count) / count
    return centre + size * np.column_stack([np.cos(angles), np.sin(angles)])


def on_circle(edges, size, centre=(0, 0)):
    return (np.abs(radius(edges[..., [0, -1], :], centre) - size) < 1e-12).all(axis=-1)


def rounded(edges, size, centre=(0, 0)):
    on = on_circle(edges, size, centre)
    edges[on] = centre + size * (edges[on] - centre) / radius(edges[on], centre)[..., None]
    return edges


def disc(degree, cells=600, size=0.15, centre=(0.5, 0.0), round_wall=False):
    """A circular front in [-1, 1]^2 or in the unit circle; its inside is region 1."""
    step = np.sqrt(16 / np.sqrt(3) / cells)
    across, rows = round(2 / step), 2 * round(2 / step / np.sqrt(3))
    points = grid(np.linspace(-1, 1, across + 1), np.linspace(-1, 1, rows + 1))[0]
    odd = np.arange(len(points)) % (rows + 1) % 2 == 1
    points[odd & (np.abs(points[:, 0]) < 1), 0] += 0.6 / across
    if round_wall:
        wall = circle(round(2 * np.pi / step), 1)
        points = np.concatenate([points[radius(points) < 1 - 0.5 * step], wall])
    points = points[np.abs(radius(points, centre) - size) > 0.5 * step]
    points = np.concatenate([points, circle(max(12, round(2 * np.pi * size / step)), size, centre)])
    return build(
        points,
        Delaunay(points).simplices,
        degree,
        region=lambda x: 1 + (radius(x, centre) > size),
        front=lambda edges: Front.CONTACT * on_circle(edges, size, centre),
        label=lambda edges: 7 * on_circle(edges, size, centre),
        curve=lambda edges: rounded(rounded(edges, size, centre), 1 if round_wall else 9),
    )


def determinants(table):
    slopes = gradients(nodal_element(TRIANGLE, table.mesh_degree), POINTS)
    return np.linalg.det(slopes @ table.nodes[:, None])


def places(table):
    return values(nodal_element(TRIANGLE, table.mesh_degree), POINTS) @ table.nodes


def modes(degree):
    return values(modal_element(TRIANGLE, degree), POINTS)


def sampled(table, name):
    field = table.fields[name]
    return np.einsum("qi,ni...->nq...", modes(6)[:, : field.shape[1]], field)


def with_volume(table, ratio=1.0):
    volume = (ratio * np.abs(determinants(table)) * WEIGHTS) @ modes(2 * table.mesh_degree - 2)
    return with_fields(table, volume=volume)


def exact(table, state):
    """`state(x, region)` at the quadrature points: (cells, points, components)."""
    return np.atleast_3d(state(places(table).transpose(2, 0, 1), table.regions[:, None]))


def with_state(table, state, degree=2):
    return with_volume(with_fields(table, state=(modes(degree).T * WEIGHTS) @ exact(table, state)))


def totals(table, cells=slice(None)):
    weights = (sampled(table, "volume") * WEIGHTS)[cells]
    return np.append(np.einsum("nq,nqm->m", weights, sampled(table, "state")[cells]), weights.sum())


def areas(table):
    return np.abs(determinants(table)) @ WEIGHTS


def moved(table, motion):
    return with_volume(replace(table, nodes=motion(table.nodes.copy())))


def pushed(table, start, end, reach=1.0):
    """Move the line x = start to x = end; the mesh within `reach` of it follows."""
    length = table.nodes[..., 0].max()
    left, right = max(start - reach, 0), min(start + reach, length)

    def motion(x):
        x[..., 0] += np.interp(x[..., 0], [left, start, right], [0, end - start, 0])
        return x

    return with_volume(replace(table, nodes=straightened(motion(table.nodes.copy()), table)))


def straightened(nodes, table):
    return values(nodal_element(TRIANGLE, 1), lattice(table.mesh_degree)) @ nodes[:, :3]


def carried(table, centre, size, motion, reach=0.33):
    """Apply `motion` to a disc; the mesh around it follows less and less."""

    def blend(x):
        s = np.clip((radius(x, centre) - 1.02 * size) / reach, 0, 1)[..., None]
        return x + (1 - s) ** 2 * (1 + s) * (motion(x) - x)

    return moved(table, blend)


def rotation(angle):
    return lambda x: x @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def distorted_disc(degree, seed=0, **options):
    """An ellipse in a mesh whose cells are all curved, and so poor that most must go."""
    direction = circle(9, 1.0)[seed]

    def motion(x):
        for _ in range(20):
            fade = (1 - x**2).prod(axis=-1, keepdims=True)
            x = x + 0.02 * fade * (direction + 1.8 * x * (1, -1))
        return x

    table = moved(disc(degree, size=0.3, centre=(0.1, 0), **options), motion)
    assert needs_remesh(table).any()
    return table


def front_nodes(table):
    return facets(table)[table.fields["fronts"] != 0]


def assert_sound(table):
    """Cells are valid and conforming, and facets have the same marks from both sides."""
    det = determinants(table)
    assert (det * det[:, :1] > 0).all()
    assert np.array_equal(table.ids, np.arange(len(table)))
    assert np.array_equal(np.unique(table.vertices), np.arange(table.vertices.max() + 1))
    assert np.array_equal(table.fields["rest"], table.nodes)
    ends = table.vertices[:, facet_nodes(1)].reshape(-1, 2)
    edges = facets(table).reshape(len(ends), -1, 2)
    edges = np.where((ends[:, 0] > ends[:, 1])[:, None, None], edges[:, ::-1], edges)
    _, first, edge = np.unique(np.sort(ends), axis=0, return_index=True, return_inverse=True)
    assert np.abs(edges - edges[first[edge]]).max() <= 1e-14 * np.abs(edges).max()
    for marks in (table.facet_labels.ravel(), table.fields["fronts"].ravel()):
        assert np.array_equal(marks, marks[first[edge]])
    assert not needs_remesh(table).any()


# One remesh


@pytest.mark.parametrize("degree", [0, 1, 2, 4])
@pytest.mark.parametrize("mesh_degree", [1, 2, 3, 4])
def test_polynomials_on_straight_cells_come_through_exactly(degree, mesh_degree):
    def polynomials(x, region):
        return (0.3 * x[0] + (region - 1.5) * x[1] + 0.2) ** degree + region

    table = pushed(channel(mesh_degree, np.linspace(0, 3, 16)), 0.6, 1.35)
    assert needs_remesh(table).any()
    new = remesh(with_state(table, polynomials, degree), scalar())
    assert_sound(new)
    assert np.abs(sampled(new, "state") - exact(new, polynomials)).max() < 1e-11


@pytest.mark.parametrize("seed", range(9))
def test_each_side_of_a_curved_front_keeps_its_area_and_totals(seed):
    random = np.random.default_rng(seed)
    table = distorted_disc(1 + seed % 3, seed)
    table = with_volume(table, 1 + 1e-3 * random.normal(size=(len(table), 1)))
    table = with_fields(table, state=1 + random.normal(size=(len(table), 6, 1)))
    new = remesh(table, scalar())
    assert_sound(new)
    assert np.isin(new.fields["state"], table.fields["state"]).mean() < 0.5
    assert np.isin(front_nodes(new), front_nodes(table)).mean() < 0.8
    for region in (1, 2):
        before, after = table.regions == region, new.regions == region
        assert totals(new, after) == pytest.approx(totals(table, before), rel=1e-13)
        assert areas(new)[after].sum() == pytest.approx(areas(table)[before].sum(), rel=1e-12)
    assert np.abs(sampled(new, "volume") / np.abs(determinants(new)) - 1).max() < 5e-3
    assert np.array_equal(new.facet_labels == 7, new.fields["fronts"] == Front.CONTACT)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_constants_on_either_side_of_a_curved_front_stay(degree):
    def constants(x, region):
        return np.where(region == 1, 1e3, 1e-3) + 0 * x[0]

    table = with_state(distorted_disc(degree), constants)
    table = with_volume(table, 1 + 1e-3 * np.sin(9 * places(table)[..., 0]))
    new = remesh(table, scalar())
    assert np.abs(sampled(new, "state") / exact(new, constants) - 1).max() < 1e-12


def test_transfer_between_curved_cells_is_of_third_order():
    def waves(x, region):
        return np.sin(3 * x[0] + region) * np.cos(2 * x[1])

    def error(table):
        return (
            np.abs(sampled(table, "state") - exact(table, waves))[..., 0] @ WEIGHTS @ areas(table)
        )

    tables = [with_state(distorted_disc(2, cells=cells), waves) for cells in (500, 2000)]
    errors = [error(remesh(table, scalar())) for table in tables]
    assert np.log2(errors[0] / errors[1]) > 2.7
    assert errors[1] < 2 * error(tables[1])


@pytest.mark.parametrize("seed", range(3))
def test_density_and_pressure_stay_positive(seed):
    table = distorted_disc(2, seed)
    random = np.random.default_rng(seed)
    density, pressure = 10 ** random.uniform(-6, 1, (2, len(table), 1))
    momentum = density * random.normal(size=(len(table), 2))
    energy = pressure / 0.4 + (momentum**2).sum(axis=1, keepdims=True) / density / 2
    table = with_state(
        table, lambda x, r: np.hstack([density, momentum, energy])[:, None] + 0 * x[0, ..., None]
    )
    new = remesh(table, gas())
    assert gas().physical(modes_at_nodes(new)).all()
    assert totals(new) == pytest.approx(totals(table), rel=1e-12)


def modes_at_nodes(table):
    return values(modal_element(TRIANGLE, 2), lattice(6)) @ table.fields["state"]


def test_cells_far_from_the_distortion_are_untouched_and_the_result_repeats():
    table = pushed(channel(2), 0.6, 1.35)
    table = with_fields(table, state=np.random.default_rng(1).normal(size=(len(table), 6, 1)))
    new, again = remesh(table, scalar()), remesh(table, scalar())
    far = [t.fields["state"][t.nodes[:, :, 0].min(axis=1) > 2.5] for t in (table, new)]
    assert len(far[0]) > len(table) / 2
    assert np.array_equal(np.sort(far[0], axis=0), np.sort(far[1], axis=0))
    for name, column in new.columns().items():
        assert np.array_equal(column, again.columns()[name])


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e5, 0), (1, 1e4)])
def test_units_and_origin_do_not_matter(scale, offset, capfd):
    table = distorted_disc(2)
    plain = remesh(table, scalar())
    table = moved(table, lambda x: scale * x + offset)
    rest = scale * table.fields["rest"] + offset
    table = with_fields(table, rest=rest, size=initial_sizes(replace(table, nodes=rest)))
    new = remesh(table, scalar())
    assert_sound(new)
    assert len(new) == pytest.approx(len(plain), rel=0.05)
    assert totals(new) == pytest.approx(totals(table), rel=1e-13)
    assert capfd.readouterr() == ("", "")


def test_corners_junctions_and_open_ends_stay():
    def segment(edges, axis, value, low, high):
        along = edges[..., 1 - axis]
        return lying(edges, axis, value) & ((along > low - 1e-9) & (along < high + 1e-9)).all(-1)

    def fronts(edges):
        # An L from wall to wall, and a branch from it that ends in the open.
        corner = segment(edges, 0, 0.5, 0, 0.75) | segment(edges, 1, 0.75, 0, 0.5)
        return Front.SHOCK * corner + Front.CONTACT * segment(edges, 1, 0.25, 0.5, 0.75)

    def stretch(x):
        x[..., 0] = np.interp(x[..., 0], [0, 0.5, 0.75, 1], [0, 0.15, 0.9, 1])
        return x

    def inside(x):
        return (x[:, 0] < 0.5) & (x[:, 1] < 0.75)

    table = moved(build(*grid(*[np.linspace(0, 1, 13)] * 2), 2, inside, fronts), stretch)
    new = remesh(table, scalar())
    assert_sound(new)
    for kind, length in ((Front.SHOCK, 0.9), (Front.CONTACT, 0.75)):
        edges = facets(new)[new.fields["fronts"] == kind]
        assert radius(edges[:, -1] - edges[:, 0]).sum() / 2 == pytest.approx(length, rel=1e-13)
    assert (new.fields["fronts"] == Front.CONTACT).sum() > 2 * 5
    assert np.abs(sampled(new, "state") - 1 - new.regions[:, None, None]).max() < 1e-12


def test_nothing_crosses_a_curved_front_that_ends_in_the_open():
    table = disc(2, size=0.5, centre=(0, 0))
    arc = table.fields["fronts"] * (facets(table)[..., 1].min(axis=-1) > -0.3)
    table = replace(with_fields(table, fronts=arc), facet_labels=0 * arc, regions=0 * table.regions)
    inside = radius(table.nodes.mean(axis=1)) < 0.5
    table = with_state(table, lambda x, r: inside[:, None] + 0 * x[0])
    table = carried(table, (0, 0), 0.5, lambda x: 0.5 * x, 0.48)
    new = remesh(table, scalar())
    assert_sound(new)
    assert len(front_nodes(new)) < len(front_nodes(table))
    beside = new.fields["fronts"].any(axis=1) & (new.nodes[..., 1].min(axis=1) > 0)
    inside = radius(new.nodes.mean(axis=1)) < 0.25
    assert np.abs(sampled(new, "state") - inside[:, None, None])[beside].max() < 1e-6
    assert totals(new) == pytest.approx(totals(table), rel=1e-13)


def test_a_mesh_that_its_user_stretched_is_left_alone():
    table = channel(2, np.linspace(0, 3, 6), rows=30)
    assert smallest_angles(table.nodes).max() < 5
    assert not needs_remesh(table).any()
    assert len(remesh(table, scalar())) == len(table)
    squeezed = pushed(table, 0.6, 1.05, reach=0.6)
    assert needs_remesh(squeezed).any()
    new = remesh(squeezed, scalar())
    assert_sound(new)
    assert len(new) < 1.5 * len(table)


@pytest.mark.parametrize("angle", [0, 0.5])
def test_new_cells_are_as_stretched_as_the_users(angle):
    """Those are 0.025 by 1. The front comes within four of the wall, which is no narrow gap."""
    given = moved(channel(2, np.linspace(0, 40, 41), rows=4, at=20), lambda x: x * (1 / 40, 4))
    pressed = moved(pushed(given, 0.5, 0.9), rotation(angle))
    given = moved(given, rotation(angle))
    new = remesh(with_fields(pressed, rest=given.nodes, size=initial_sizes(given)), scalar())
    assert_sound(new)
    widths = np.ptp(rotation(-angle)(new.nodes)[..., 0], axis=1)
    assert widths.max() < 0.06 and len(new) == pytest.approx(len(given), rel=0.25)
    assert shapes(new.nodes, new.fields["size"]).min() > FAIR


def test_stretched_cells_grow_shorter_but_no_thinner_at_a_bent_front():
    def bent(x):
        x[..., 0] += (
            0.2 * x[..., 1] * (1 - x[..., 1]) * np.interp(x[..., 0], [0, 0.6, 1], [0, 1, 0])
        )
        return x

    table = moved(channel(2, np.linspace(0, 1, 101), rows=4), bent)
    new = remesh(table, scalar())
    assert_sound(new)
    beside = new.nodes[new.fields["fronts"].any(axis=1)]
    widths = np.sqrt(0.75) * cell_sizes(beside) ** 2 / longest_edges(beside)
    assert np.median(widths) > 0.0065 and len(new) < 2 * len(table)


def test_cells_shrink_to_fit_a_narrow_gap():
    table = pushed(channel(2, np.linspace(0, 1, 6)), 0.6, 0.96)
    new = remesh(table, scalar())
    assert_sound(new)
    assert smallest_angles(table.nodes).min() < 6
    assert smallest_angles(new.nodes).min() > 12


def test_a_mesh_that_cannot_be_remeshed_is_refused_with_the_place():
    with pytest.raises(RemeshError, match="inside out") as caught:
        remesh(pushed(channel(1), 0.6, 1.8), scalar())
    assert 1.5 <= caught.value.point[0] < 2


def test_a_draft_that_leaves_the_worst_cell_as_it_was_is_the_last(monkeypatch):
    """No mesh has a fair cell at the tip of a wedge of 7 degrees."""

    def leaning(x):
        along, up = x[..., 0], x[..., 1]
        x[..., 1] -= 0.88 * np.minimum(up, along * (2 - up) / (2 - along))
        return x

    def diagonal(edges):
        return (np.abs(edges[..., 0] - edges[..., 1]) + (edges[..., 0] > 0.6) < 1e-12).all(axis=-1)

    table = build(*grid(np.arange(9) / 8, np.arange(17) / 8), 1, lambda x: 0 * x[:, 0], diagonal)
    draft, drafts = _Remesh._draft, []
    monkeypatch.setattr(_Remesh, "_draft", lambda self: drafts.append(0) or draft(self))
    new = remesh(moved(table, leaning), scalar())
    assert smallest_angles(new.nodes).min() < 11 and len(drafts) <= 3


def test_mmg_gets_no_more_cells_of_a_longer_channel(monkeypatch):
    call, counts = mmg.call_mmg, []
    monkeypatch.setattr(
        mmg, "call_mmg", lambda **given: counts.append(len(given["triangles"][0])) or call(**given)
    )
    remesh(pushed(channel(1, np.linspace(0, 40, 201)), 0.6, 1.35), scalar())
    assert max(counts) < 200  # of 2,000


# Patches


@pytest.mark.parallel
@pytest.mark.parametrize("marked", [np.inf, 2.4, 2.6, 2.8, 3.0])
def test_a_patch_is_remeshed_in_place_of_the_whole(marked):
    """One of the labelled lines lies on the patch's rim."""
    comm, table = MPI.COMM_WORLD, pushed(channel(2, marked=marked), 0.6, 1.35)
    table = with_fields(table, state=np.random.default_rng(1).normal(size=(len(table), 6, 1)))
    table = with_fields(table, families=0 * table.vertices - 1)
    mesh = ReferenceMesh(table.take(table.ids % comm.size == comm.rank), comm)
    own, cells = find_patch(mesh, mesh.table, np.zeros(len(mesh.table), bool))
    new, sent = on_patch(mesh, own, cells, lambda patch: (remesh(patch, scalar()), (len(patch),)))
    new = comm.bcast(new.gather(comm))
    assert sent[0] < len(table) / 3
    assert_sound(new)
    assert totals(new) == pytest.approx(totals(table), rel=1e-12)
    assert np.array_equal(new.facet_labels == 5, lying(facets(new), 0, marked))
    assert np.array_equal(outer_facets(new), (new.facet_labels > 0) & (new.facet_labels < 5))


# Many remeshes


def travel(table, start, end, step):
    """Yield the mesh after each step of a planar front, and again after each remesh."""
    stops = np.linspace(start, end, round((end - start) / step) + 1)
    for here, there in pairwise(stops):
        table = pushed(table, here, there)
        yield table
        if needs_remesh(table).any():
            table = remesh(table, scalar())
            yield table


def test_a_planar_front_travels_down_a_channel():
    first = channel(2)
    for table in travel(first, 0.6, 9.5, 0.08):
        assert smallest_angles(table.nodes).min() > 10
        assert 0.75 < len(table) / len(first) < 1.3
    assert np.abs(front_nodes(table)[..., 0] - 9.5).max() < 1e-12
    assert np.abs(sampled(table, "state") - 1 - table.regions[:, None, None]).max() < 1e-11
    for label, (axis, value) in enumerate([(0, 0), (0, 10), (1, 0), (1, 1)], 1):
        assert np.array_equal(table.facet_labels == label, lying(facets(table), axis, value))
    assert areas(table).sum() == pytest.approx(10, rel=1e-13)


def test_fine_cells_stay_with_their_front():
    points, _ = grid(np.linspace(0, 8, 25), np.linspace(0, 1, 4))
    columns = [(0, 12), (0.09, 10), (0.21, 7), (0.38, 5)]
    points = [points[np.abs(points[:, 0] - 1) > 0.5]] + [
        np.column_stack([np.full(rows + 1, x), np.linspace(0, 1, rows + 1)])
        for offset, rows in columns
        for x in {1 - offset, 1 + offset}
    ]
    points = np.concatenate(points)
    first = build(
        points, Delaunay(points).simplices, 1, lambda x: x[:, 0] > 1, lambda e: lying(e, 0, 1)
    )
    *_, table = travel(first, 1, 6, 0.1)
    sizes, x = cell_sizes(table.nodes), table.nodes[:, :, 0].mean(axis=1)
    assert np.median(sizes[table.fields["fronts"].any(axis=1)]) < 0.12
    assert np.median(sizes[x < 2]) > 0.25
    assert len(table) == pytest.approx(len(first), rel=0.3)


def test_a_labelled_line_is_kept_until_it_is_in_the_way():
    table = channel(1, np.linspace(0, 3, 16), marked=2.0)
    table = remesh(pushed(table, 0.6, 1.35), scalar())
    assert np.array_equal(table.facet_labels == 5, lying(facets(table), 0, 2.0))
    assert np.array_equal(table.regions == 3, table.nodes[..., 0].mean(axis=1) > 2)
    table = remesh(pushed(table, 1.35, 1.98, reach=0.65), scalar())
    assert_sound(table)
    assert smallest_angles(table.nodes).min() > 20
    assert not (table.facet_labels == 5).any()
    assert np.array_equal(table.regions == 1, table.nodes[..., 0].mean(axis=1) < 1.98)


def test_a_labelled_line_that_crosses_a_front_at_a_sharp_angle_is_given_up_there():
    """Every draft has the same worst cell until it is, as if the front had set its shape."""
    table = build(
        *grid(np.linspace(0, 2, 11), np.linspace(0, 1, 6)),
        1,
        region=lambda x: 1 + (x[:, 0] > 1),
        front=lambda edges: lying(edges, 0, 1),
        label=lambda edges: 5 * lying(edges @ [[1], [-1]], 0, 0.6),
    )
    nodes = table.nodes.copy()
    nodes[..., 0] = np.interp(nodes[..., 0], [0, 0.8, 1.2, 2], [0, 0.97, 1.03, 2])
    new = remesh(with_volume(replace(table, nodes=nodes)), scalar())
    assert smallest_angles(new.nodes).min() > 20
    assert np.array_equal(new.fields["fronts"] != 0, lying(facets(new), 0, 1))


@pytest.mark.parametrize("round_wall", [False, True])
def test_a_disc_goes_round_the_origin(round_wall):
    first = table = disc(2, round_wall=round_wall)
    centre, turn, remeshes = np.array([0.5, 0]), rotation(2 * np.pi / 100), 0
    for _ in range(100):
        table, centre = carried(table, centre, 0.15, turn), turn(centre)
        if needs_remesh(table).any():
            table, remeshes = remesh(table, scalar()), remeshes + 1
            assert len(table) == pytest.approx(len(first), rel=0.25)
    assert 12 < remeshes < 40
    assert np.abs(radius(front_nodes(table), centre) - 0.15).max() < 1e-4
    assert np.abs(sampled(table, "state") - 1 - table.regions[:, None, None]).max() < 1e-11
    assert areas(table).sum() == pytest.approx(areas(first).sum(), rel=1e-12)
    if round_wall:
        outermost = radius(table.nodes)[radius(table.nodes) > 0.999]
        assert np.abs(outermost - 1).max() < 1e-6


@pytest.mark.parametrize(("factor", "fewest", "most"), [(1.04, 28, 50), (0.93, 10, 20)])
def test_a_front_gains_and_loses_nodes(factor, fewest, most):
    table, size = disc(2, size=0.4, centre=(0, 0)), 0.4
    for _ in range(16 if factor > 1 else 40):
        table = carried(table, (0, 0), size, lambda x: factor * x, min(0.95 - size, 2 * size))
        size *= factor
        if needs_remesh(table).any():
            table = remesh(table, scalar())
    assert fewest <= len(front_nodes(table)) / 2 <= most
    assert np.abs(radius(front_nodes(table)) / size - 1).max() < 2e-3


def test_a_curved_wall_does_not_drift_while_nodes_slide_along_it():
    def slide(x):
        z = x[..., 0] + 1j * x[..., 1]
        z *= np.exp(0.06j * z.imag * np.abs(z))
        return np.stack([z.real, z.imag], axis=-1)

    def wall(table):
        return facets(table)[radius(facets(table)).min(axis=-1) > 0.99]

    table = disc(2, size=0.3, centre=(0, 0), round_wall=True)
    boundary, remeshes = wall(table)[:, [0, 2, 1]], 0
    for _ in range(150):
        table = moved(table, slide)
        if needs_remesh(table).any():
            before = totals(table)
            table, remeshes = remesh(table, scalar(), boundary), remeshes + 1
            assert totals(table) == pytest.approx(before, rel=1e-13)
    assert remeshes > 12
    assert np.abs(radius(wall(table)) - 1).max() < 1e-6


@pytest.mark.parametrize(("count", "dimension"), [(3, 1), (200, 2), (500, 3)])
def test_the_nearest_points_are_those_of_a_full_search(count, dimension):
    random = np.random.default_rng(0)
    points = random.normal(size=(count, dimension)).round(1)  # so that many are alike
    queries = 2 * random.normal(size=(50, dimension))
    gaps = np.linalg.norm(queries[:, None] - points, axis=2)
    distances, found = nearest(points, queries, 4)
    assert distances == pytest.approx(np.sort(gaps)[:, :4])
    assert distances == pytest.approx(np.take_along_axis(gaps, found, axis=1))


# Collision detection


def polyline(points):
    """Quadratic facets through an odd number of points."""
    points = np.asarray(points, float)
    return np.stack([points[:-2:2], points[2::2], points[1::2]], axis=1)


def line(start, end, count=5):
    return polyline(np.linspace(start, end, 2 * count + 1))


def ring(size, centre=(0, 0)):
    return polyline(circle(32, size, centre)[np.arange(33) % 32])


CORNERS = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
BOX = np.concatenate([line(CORNERS[i - 1], CORNERS[i], 10) for i in range(4)])


def test_fronts_that_approach_each_other_are_seen_in_time():
    fronts = np.concatenate([ring(0.2, (-0.3, 0)), ring(0.2, (0.3, 0))])
    velocities = np.concatenate([ring(1.0), ring(1.0)])
    assert first_collision(fronts, velocities, BOX, 0.08) is None
    assert first_collision(fronts, -velocities, BOX, 0.1) is None
    collision = first_collision(fronts, velocities, BOX, 0.11)
    assert collision.obstacle == "front"
    assert collision.delay == pytest.approx(0.1, abs=0.01)
    assert collision.point == pytest.approx([0, 0], abs=0.01)
    assert first_collision(fronts[:16], -velocities[:16], BOX, 0.25).obstacle == "front"


def test_a_front_may_slide_along_walls_but_not_hit_one():
    front = line((0.6, -1), (0.6, 1), 10)
    velocities = np.broadcast_to([1.0, 0], front.shape)
    assert first_collision(front, velocities, BOX, 0.3, CORNERS) is None
    collision = first_collision(front, velocities, BOX, 0.5)
    assert (collision.obstacle, collision.delay) == ("boundary", pytest.approx(0.4 - 0.2 / 4))
    assert first_collision(front, velocities, BOX, 0.5, None, 0.1).delay == pytest.approx(0.395)
    oblique = line((-0.4, -1), (0.6, 1), 10)
    assert first_collision(oblique, velocities, BOX, 0.3, CORNERS) is None
    collision = first_collision(oblique, velocities, BOX, 0.41, CORNERS)
    assert (collision.obstacle, list(collision.point)) == ("corner", [1, 1])


def test_collisions_are_found_in_one_and_three_dimensions():
    points, ends = np.array([[[0.2]], [[0.5]]]), np.array([[[0.0]], [[1.0]]])
    collision = first_collision(points, np.array([[[2.0]], [[1.0]]]), ends, 1)
    assert (collision.obstacle, collision.delay) == ("front", pytest.approx(0.3))
    corners, triangles = grid(*[np.linspace(0, 1, 6)] * 2)
    sheet = np.pad(corners, ((0, 0), (0, 1)))[triangles]
    up = np.broadcast_to([0, 0, 1.0], sheet.shape)
    assert first_collision(sheet, up, sheet + 0.5 * up, 0.4) is None
    delay = first_collision(sheet, up, sheet + 0.5 * up, 0.6).delay
    assert delay == pytest.approx(0.5 - 0.3 / 4, abs=0.01)  # a quarter of a facet early


def first_collision(*arguments):
    return next(iter(find_collisions(*arguments)), None)


# Boundary layers

LAYERS = 1e-5 * 3.0 ** np.arange(9)


def layered(degree, front=lambda edges: lying(edges, 1, 0.6)):
    """[0, 2] x [0, 1.2] in cells of size 0.2, with layers on y = 0."""
    points, triangles = grid(np.linspace(0, 2, 11), np.r_[0, LAYERS, np.linspace(0.2, 1.2, 6)])
    return build(points, triangles, degree, region=lambda x: 0 * x[:, 0], front=front)


def rows(table, cells):
    columns = table.nodes[cells], table.fields["state"][cells]
    return {nodes.tobytes() + state.tobytes() for nodes, state in zip(*columns, strict=True)}


@pytest.mark.parametrize(("degree", "gap"), [(1, 0.25), (2, 0.1), (3, 0.03)])
def test_layers_stay_as_they_are_however_near_a_front_comes(degree, gap):
    table, top = layered(degree), LAYERS[-1]
    thin = table.nodes[..., 1].max(axis=1) < 1.01 * top
    assert np.array_equal(wall_layers(table), thin) and not needs_remesh(table).any()

    shift = np.interp(table.nodes[..., 1:], [1.01 * top, 0.6, 1.2], [0, top + gap - 0.6, 0])
    table = replace(table, nodes=table.nodes + straightened(shift, table) * (0, 1))
    table = with_state(table, lambda x, _: np.sin(3 * x[0]) + x[1])
    new = remesh(table, scalar())
    assert_sound(new)
    assert rows(new, wall_layers(new)) == rows(table, thin)
    assert totals(new) == pytest.approx(totals(table), rel=1e-12)
    outside = ~wall_layers(new)
    assert np.median(cell_sizes(new.nodes[outside])) == pytest.approx(0.2, rel=0.25)
    assert smallest_angles(new.nodes[outside]).min() > 5


def test_layers_become_stretched_cells_where_a_front_runs_through_them():
    def upright(edges):
        return lying(edges, 0, 1)

    assert not wall_layers(layered(1, upright)).any()
    table = layered(1, lambda edges: lying(edges, 0, 9))
    table = pushed(with_fields(table, fronts=upright(facets(table)).astype(int)), 1, 1.9)
    new = remesh(table, scalar())
    assert_sound(new)
    assert wall_layers(table).any() and not wall_layers(new).any()
    heights = new.nodes[lying(facets(new), 1, 0).any(axis=1), :, 1].max(axis=1)
    assert heights.max() < 5 * LAYERS[0] and not needs_remesh(new).any()


def test_layers_that_are_thinner_than_their_bend_give_way_to_such_a_front():
    def wrapped(x):
        return (1 + x[..., 1:]) * np.stack([np.cos(x[..., 0]), np.sin(x[..., 0])], axis=-1)

    flat = layered(2, lambda edges: lying(edges, 0, 9))
    given, fronts = moved(flat, wrapped), lying(facets(flat), 0, 1).astype(int)
    table = moved(pushed(flat, 1, 1.9), wrapped)
    table = with_fields(table, rest=given.nodes, size=initial_sizes(given), fronts=fronts)
    new = remesh(table, scalar())
    assert_sound(new)
    assert wall_layers(table).any() and smallest_angles(new.nodes).min() > 10


def test_a_mesh_that_is_stretched_throughout_has_no_layers():
    assert not wall_layers(channel(1, np.linspace(0, 10, 6), at=99)).any()


def test_a_collision_takes_along_its_neighbours_but_none_far_away():
    spots = np.c_[[0, 1, 2, 3, 4, 10, 11], np.zeros(7)]
    facets = spots[:, None] + [[-0.5, 0], [0.5, 0]]
    crossings = np.array([0.1, 0.4, 0.6, 0.9, 1.2, 0.5, 0.5])
    assert np.flatnonzero(_at_hand(spots, crossings, facets)).tolist() == [0, 1, 2, 3]
    assert not _at_hand(spots, crossings + 0.2, facets).any()
