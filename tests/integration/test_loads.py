"""Surfaces, loads, errors and probes, against geometry, conservation and exact flows."""

import tomllib
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import ufl
from dolfinx import mesh
from matplotlib.figure import Figure
from mpi4py import MPI

import hoist_fenicsx as hoist
from hoist_fenicsx import _setup
from hoist_fenicsx._common.errors import on_root
from hoist_fenicsx._mesh.table import with_degree
from tests.launch import ROOT, several_ranks
from tests.mesh_samples import group_sizes
from tests.small_problems import COMM, OPEN, burgers, line
from verification.reference.shocks import STILL, behind_shock

parallel = pytest.mark.parallel
GAS, WALL = hoist.Euler(), hoist.Wall()


def unstepped(domain, law, initial, boundaries=WALL, **options):
    """A solver that compiles nothing, since it takes no step."""
    options = {"scheme": hoist.SSPRK3, "adapt": False, **options}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_setup, "WeakForm", lambda *_: None)
        return hoist.Solver(domain, law, initial, boundaries=boundaries, **options)


def box(cell, counts, warp=lambda x: x, degree=1, comm=COMM):
    """The unit box, warped. Its sides are "low" and "high" in y, and "ends"."""
    d = len(counts)
    create = mesh.create_unit_square if d == 2 else mesh.create_unit_cube
    flat = create(comm, *counts, cell_type=mesh.CellType[cell])
    flat.topology.create_connectivity(d - 1, d)
    facets = np.arange(flat.topology.connectivity(d - 1, d).num_nodes, dtype=np.int32)
    x = mesh.compute_midpoints(flat, d - 1, facets).round(9)[:, :d]
    tags = np.select([x[:, 1] == 0, x[:, 1] == 1, (x % 1 == 0).any(axis=1)], [1, 2, 3], 0)
    names = {"low": (d - 1, 1), "high": (d - 1, 2), "ends": (d - 1, 3)}
    marks = mesh.meshtags(flat, d - 1, facets[tags > 0], tags[tags > 0].astype(np.int32))
    domain = hoist.Domain(flat, facet_tags=marks, names=names)
    table = with_degree(domain._table, degree)
    domain._table = replace(table, nodes=warp(table.nodes))
    return domain


def ring(x):
    """A quarter of the ring between the radii 1, "low", and 2, "high". Its cells are mirrored."""
    angle, radius = np.pi / 2 * x[..., :1], 1 + x[..., 1:2]
    return np.concatenate([radius * np.cos(angle), radius * np.sin(angle), x[..., 2:]], axis=-1)


def at_rest(x):
    return GAS.state(1, [0] * len(x), 9 + x[0] - 2 * x[1])


@cache
def bend(alone=False):
    comm = MPI.COMM_SELF if alone else COMM
    return unstepped(box("triangle", (6, 2), ring, 2, comm), GAS, at_rest)


def read(path):
    COMM.Barrier()
    table = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
    COMM.Barrier()
    return table


@pytest.mark.parametrize("cell", ["triangle", "tetrahedron", "hexahedron"])
def test_a_pressure_gradient_gives_the_buoyancy_of_archimedes(cell):
    d = 3 if cell.endswith("hedron") else 2
    solver = bend() if cell == "triangle" else None
    solver = solver or unstepped(box(cell, (3, 1, 1)[:d], ring, 2), GAS, at_rest)
    volume, gradient = solver.totals()[0], np.array([1, -2, 0])
    about, centroid = np.array([0.3, -1, 2]), [28 / 9 / np.pi] * 2 + [0.5]
    assert volume == pytest.approx(0.75 * np.pi, rel=1e-3)
    force = sum(solver.force(name) for name in solver.names)
    assert force == pytest.approx(volume * gradient[:d], abs=1e-11)
    moment = sum(solver.moment(name, about[:d]) for name in solver.names)
    expected = volume * np.cross(centroid - about, gradient)
    assert moment == pytest.approx(expected if d == 3 else expected[2], rel=1e-3)

    wall = solver.surface("low")
    assert wall["weights"].sum() == pytest.approx(np.pi / 2, rel=1e-3)
    assert wall["normals"][:, :2] == pytest.approx(-wall["points"][:, :2], abs=0.01)
    assert wall["pressure"] == pytest.approx(9 + wall["points"] @ gradient[:d])
    assert not wall["shear"].any() and not wall["heat_flux"].any()


def test_rows_run_along_a_wall_with_the_domain_on_the_left():
    for name, radius, start in (("low", 1, np.pi / 2), ("high", 2, 0)):
        wall = bend().surface(name)
        angles = np.arctan2(*wall["points"].T[::-1])
        assert wall["arc_length"] == pytest.approx(radius * np.abs(angles - start), abs=1e-4)
        assert (np.diff(wall["arc_length"]) > 0).all()


@parallel
@several_ranks
def test_a_surface_does_not_depend_on_the_ranks():
    for name in ("low", "ends"):
        shared, alone = bend().surface(name), bend(alone=True).surface(name)
        for key, column in alone.items():
            assert shared[key] == pytest.approx(column, abs=1e-12), key


def test_about_an_axis_the_loads_are_those_of_one_radian():
    gas = hoist.Euler(axisymmetric=True)
    solver = unstepped(box("triangle", (6, 1), ring, 2), gas, gas.state(1, (0, 0), 3))
    assert solver.surface("low")["weights"].sum() == pytest.approx(1, rel=1e-4)  # half a sphere
    assert solver.force("low") == pytest.approx([-3 / 2, -3 * np.pi / 4], rel=1e-4)
    assert solver.error([0, 0, 0, 7.5]) == pytest.approx([7 / 3, 0, 0, 0], rel=1e-4, abs=1e-9)


def test_the_totals_change_by_the_fluxes_in_a_backward_euler_step():
    """The data disagree with the state, so the trace's own flux would be far off."""
    ends = {"left": hoist.Wall(velocity=lambda x, t: t), "right": WALL}
    gas = GAS.state(1.4, 0.3, 1)
    solver = burgers(gas, GAS, boundaries=ends, scheme=hoist.DIRK1, adapt=False)
    before = solver.totals()
    solver.step(0.01)
    rates = -solver.flux_through("left") - solver.flux_through("right")
    assert (solver.totals() - before) / 0.01 == pytest.approx(rates, abs=1e-6)
    assert np.abs(rates[1:]).min() > 1e-3


def test_a_piston_feels_the_pressure_behind_its_shock_and_works_against_it(shared_path):
    behind = behind_shock(2)
    ends = {"left": hoist.Wall(velocity=behind.u), "right": WALL}
    solver = burgers(GAS.state(*STILL), GAS, boundaries=ends)
    solver.run(0.2, callbacks=[hoist.WriteLoads(shared_path / "a.csv", ["left", "right"])])
    last = read(shared_path / "a.csv")[-1]
    assert (last["left_force"], last["right_force"]) == pytest.approx((-behind.p, STILL.p), 1e-6)
    assert last["left_flux_energy"] == pytest.approx(-behind.p * behind.u, rel=1e-6)
    assert solver.surface("left")["points"].item() == pytest.approx(0.2 * behind.u - 1)


def test_couette_flow_drags_and_heats_its_walls():
    """All the work of the sliding wall, which is adiabatic, leaves as heat through the other."""
    gas, speed = hoist.NavierStokes(viscosity=0.1, gas_constant=1), 0.5

    def flow(x):
        temperature = 1 + 0.72 * speed**2 / 3.5 * (x[1] - x[1] ** 2 / 2)
        return gas.state(1 / temperature, (speed * x[1], 0), 1)

    sides = {"low": gas.no_slip(1), "high": gas.no_slip(velocity=(speed, 0)), "ends": OPEN}
    slanted = box("quadrilateral", (2, 4), lambda x: x + [0.3, 0] * x[..., 1:])
    solver = unstepped(slanted, gas, flow, sides, degree=4, mesh_degree=1, scheme=None)
    low, high, stress = solver.surface("low"), solver.surface("high"), 0.1 * speed
    assert low["shear"] - [stress, 0] == pytest.approx(0, abs=1e-6)
    assert low["heat_flux"] == pytest.approx(stress * speed, abs=1e-5)
    assert low["temperature"] == pytest.approx(1) == high["pressure"]
    assert high["heat_flux"] == pytest.approx(0, abs=1e-14)
    assert solver.flux_through("high") == pytest.approx([0, -stress, 1, -stress * speed], abs=1e-5)
    assert solver.surface("ends")["pressure"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("cell", "degree"),
    [
        ("triangle", 1),
        pytest.param("triangle", 2, marks=parallel),
        ("hexahedron", 1),
        ("tetrahedron", 2),
    ],
)
def test_points_on_a_true_circle_have_values_and_those_beyond_it_none(cell, degree):
    d = 3 if cell.endswith("hedron") else 2
    law = hoist.Advection([1] * d)
    domain = box(cell, (5, 2, 1)[:d], ring, degree)
    solver = unstepped(domain, law, lambda x: x[0], OPEN, degree=degree)
    places = np.random.default_rng(0).random((50, d))
    for side, outward in ((0, -1), (1, 1)):
        places[:, 1] = side
        points = ring(places)
        assert solver.evaluate(points, "u") == pytest.approx(points[:, 0], abs=0.03**degree)
        places[:, 1] += outward * (0.1 if degree == 1 else 0.01)
        assert np.isnan(solver.evaluate(ring(places))).all()
    assert np.isnan(solver.evaluate([[1.5, -1e-6, 0.5][:d]])).all()


def test_evaluate_gives_outputs_by_name():
    points = [[1, 1], [0, 0]]
    assert bend().evaluate(points, "pressure") == pytest.approx([8, np.nan], nan_ok=True)
    assert bend().evaluate(points, field="velocity").shape == (2, 2)


@parallel
def test_the_norms_of_a_known_error():
    solver = burgers(lambda x: x[0])
    for exact in (lambda x: x[0] + x[0] ** 2, lambda x: x[0] + np.square(np.asarray(x[0], float))):
        found = [solver.error(exact, norm).item() for norm in (1, 2, np.inf)]
        assert found == pytest.approx([2 / 3, 0.4**0.5, 1], rel=5e-3)


def test_the_error_of_a_projection_does_not_hide_between_gauss_points():
    law = hoist.Advection((1, 1))
    solver = unstepped(box("quadrilateral", (1, 1)), law, lambda x: x[0] ** 2, OPEN, degree=1)
    assert solver.error(lambda x: x[0] ** 2, 2) == pytest.approx([180**-0.5])


@parallel
def test_the_tags_mark_the_named_facets_of_the_solvers_mesh():
    solver = bend()
    for name, (dimension, tag) in solver.names.items():
        facets = solver.facet_tags.find(tag)
        found = mesh.compute_midpoints(solver.mesh, dimension, facets)
        radii = np.concatenate(COMM.allgather(np.linalg.norm(found, axis=1)))
        assert set(radii.round(1)) == {"low": {1}, "high": {2}, "ends": {1.2, 1.8}}[name]
        assert not len(solver.facet_tags.find(dimension))  # so `ds` may take the pair
    again = hoist.Domain(solver.mesh, facet_tags=solver.facet_tags, names=solver.names)
    assert group_sizes(again) == pytest.approx(group_sizes(solver._domain))


@parallel
def test_a_series_goes_on_after_a_restore_and_a_new_solver_starts_it_anew(shared_path):
    path = shared_path / "new" / "probes.csv"
    solver, probes = burgers(), hoist.Probes([-0.5, 0.12], path)
    solver.run(0.2, 0.1, callbacks=[probes])
    solver.save(shared_path / "a.h5")
    solver.run(0.5, 0.1, callbacks=[probes])
    assert probes.times == pytest.approx(0.1 * np.arange(6))
    assert probes.values[:, 1, 0] == pytest.approx([0, 0, 0, 1, 1, 1], abs=1e-8)
    table = read(path)
    assert table.dtype.names == ("time", "u_0", "u_1", "step")
    assert np.array_equal(table["u_1"], probes.values[:, 1, 0])

    on_root(COMM, lambda: path.write_bytes(path.read_bytes()[:-9]))  # as if it was killed
    solver = burgers()
    solver.restore(shared_path / "a.h5")
    solver.run(0.45, 0.05, callbacks=[hoist.Probes([-0.5, 0.12], path, every=2)])
    assert read(path)["time"] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4, 0.45])
    assert solver.flux_through("left") == pytest.approx([-0.5])
    with pytest.raises(hoist.InputError, match="Cannot continue the series"):
        hoist.WriteLoads(path, "left")(solver)
    hoist.WriteLoads(path, "left")(burgers())
    assert read(path).tolist() == [(0, pytest.approx(-0.5), 0)]


@parallel
def test_a_surface_is_written_and_drawn(shared_path):
    solver, path = bend(), shared_path / "wall.csv"
    hoist.WriteSurface(path, "low")(solver)
    table, wall = read(path), solver.surface("low")
    assert np.array_equal(table["pressure"], wall["pressure"])
    assert table["weight"] @ table["flux_momentum_y"] == pytest.approx(solver.force("low")[1])
    figure = hoist.plot_surface(solver, "ends", "pressure", along="y")
    if COMM.rank == 0:
        y, pressure = figure.axes[0].lines[0].get_data()
        (gap,) = np.flatnonzero(np.isnan(y))  # no line joins the two ends
        assert pressure[:gap] == pytest.approx(9 - 2 * y[:gap])


def test_a_plot_goes_into_the_users_axes_or_shows_in_a_notebook():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert hoist.plot(burgers(), ax=left) is hoist.plot(bend(), ax=right) is figure
    assert left.get_ylabel() == "u" and figure.axes[2].get_ylabel() == "density"
    assert not figure.get_suptitle()
    assert hoist.plot(burgers())._repr_png_().startswith(b"\x89PNG")


@parallel
@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: bend().force("wal"), '"wal" is not in the mesh. Its boundaries are: ends, high'),
        (lambda _: bend().evaluate([1, 1], "p"), "no field 'p'. Its fields are: density, "),
        (lambda _: bend().moment("low", (0, 0, 0)), "about must be a point with 2"),
        (lambda _: bend().error([1, 0, 0, 1], 3), "norm must be 1 or 2 or inf"),
        (lambda _: bend().error(1), "The exact state has the length 1"),
        (lambda _: burgers().error(lambda x: ufl.ln(0.9 - x[0])), "not finite at x = 0.9"),
        (lambda _: burgers().force("left"), "Use flux_through"),
        (lambda _: burgers(domain=line(periodic=True)).surface("left"), "no named boundaries"),
        (lambda _: hoist.plot_surface(bend(), "low", "cp"), "no quantity 'cp'.*heat_flux"),
        (lambda _: hoist.plot(bend(), ax=[]), "ax must be one set of axes"),
        (lambda path: hoist.WriteLoads(path, "low")(bend()), "it is a folder"),
        (lambda path: hoist.WriteSurface(path, "low", every=0), "whole number of steps"),
    ],
)
def test_bad_requests_are_refused(shared_path, call, cause):
    with pytest.raises(hoist.InputError, match=cause):
        call(shared_path)


def test_the_version_and_the_reprs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert hoist.__version__ == project["version"]
    assert repr(bend()) == "<Solver: Euler, 24 triangle cells of degree 2, t = 0>"
    assert repr(GAS) == "Euler(gamma=1.4, axisymmetric=False)"
