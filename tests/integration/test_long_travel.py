"""Fronts that outlast a mesh in 2D, curved walls, and three dimensions."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import mesh as meshes

import hoist_fenicsx as hoist
from hoist_fenicsx._mesh.plane.shapes import smallest_angles
from tests.mesh_samples import boxes
from tests.small_problems import COMM, OPEN, front_error, jump, kinds, plane, samples
from verification.problems import problem, ramp
from verification.reference import exact, profiles
from verification.reference.errors import l1_error
from verification.reference.radial_blast import shock_radius

SECTOR = """
Point(1) = {0, 0, 0};
angles[] = {0, 0.4, 1.6, 2.8};
For i In {0:3}
  Point(10 + i) = {Cos(angles[i]), Sin(angles[i]), 0, 0.2};
  Point(20 + i) = {Cos(angles[i]) / 2, Sin(angles[i]) / 2, 0, 0.2};
  Line(30 + i) = {20 + i, 10 + i};
  If (i > 0)
    Circle(10 + i) = {9 + i, 1, 10 + i};
    Circle(20 + i) = {19 + i, 1, 20 + i};
    Curve Loop(i) = {29 + i, 10 + i, -(30 + i), -(20 + i)};
    Plane Surface(i) = {i};
  EndIf
EndFor
Physical Surface("full") = {1};
Physical Surface("empty") = {2, 3};
"""


@pytest.mark.long
def test_a_shock_runs_the_length_of_a_channel():
    channel = problem("channel")
    solver, angles, counts = channel.build(), [], []

    def watch(solver):
        angles.append(smallest_angles(solver._snapshot().nodes).min(initial=60))
        counts.append(solver.cell_count)

    solver.run(channel.T_END, callbacks=[watch])
    assert all(error < 1e-6 for error in channel.errors(solver).values())
    assert min(angles) > 10 and max(counts) <= 2 * counts[0]
    assert kinds(solver) == {"remesh"}


@pytest.mark.long
def test_a_disc_comes_round_whole():
    disc = problem("rotating_disc")
    solver = disc.build()
    before, times, outflows = solver.totals(), [], []
    side = np.linspace(-1, 1, 81)
    rim = np.concatenate(
        [np.c_[side, side**0 * end][:, ::way] for end in (-1, 1) for way in (1, -1)]
    )

    def watch(solver):
        times.append(solver.time)
        outflows.append(8 * np.abs(solver.evaluate(rim)).mean())

    solver.run(disc.T_END, callbacks=[watch])
    # The box is open, so the total may change by what lies on its sides, which move at most at 1.
    drift = abs(solver.totals() - before).item()
    assert drift <= np.trapezoid(outflows, times) + 1e-12
    assert all(error < 2e-3 for error in disc.errors(solver).values())
    assert len(solver.events) > 2


def test_a_front_slides_along_curved_walls(shared_path):
    if COMM.rank == 0:
        (shared_path / "sector.geo").write_text(SECTOR)
    COMM.barrier()
    solver = hoist.Solver(
        hoist.read_mesh(shared_path / "sector.geo"),
        hoist.Advection(lambda x: (-x[1], x[0])),
        {"full": 1, "empty": 0},
        boundaries=OPEN,
    )
    solver.run(2, 0.05)
    x, y = solver.front_points().T
    assert np.arctan2(y, x) == pytest.approx(2.4, abs=1e-3)
    assert [np.hypot(x, y).min(), np.hypot(x, y).max()] == pytest.approx([0.5, 1], abs=5e-5)
    area = l1_error(solver, lambda x: np.full(len(x), -1e3)) / 1e3 - solver.totals()[0] / 1e3
    assert area == pytest.approx(2.8 * 0.75 / 2, rel=1e-4)


@pytest.mark.parallel
def test_checkpoints_and_output_carry_on_across_remeshing(shared_path):
    unbroken, restored = plane(jump(2, 0), (8, 4)), plane(jump(2, 0), (8, 4))
    series = hoist.WriteVTK(shared_path / "run.pvd")
    unbroken.run(0.8, 0.05, callbacks=[series])
    remeshes = len(unbroken.events)
    unbroken.save(shared_path / "run.h5")
    restored.restore(shared_path / "run.h5")
    unbroken.run(0.95, 0.05)
    restored.run(0.95, 0.05, callbacks=[hoist.WriteVTK(shared_path / "run.pvd")])
    assert 0 < remeshes < len(restored.events) and restored.events == unbroken.events
    assert front_error(restored, 0.95) < 1e-8
    assert samples(restored) == pytest.approx(samples(unbroken), abs=1e-10)
    assert (shared_path / "run.pvd").read_text().count("<DataSet") == restored.steps + 1


def test_a_mesh_that_is_used_up_says_so_if_it_may_not_adapt():
    solver = plane(jump(2, 0), (8, 4), adapt=False)
    with pytest.raises(hoist.StepError, match="used up"):
        solver.run(2, 0.05)
    assert solver.time > 0.8 and front_error(solver, solver.time) < 1e-8


@pytest.mark.parallel
def test_the_ramp_on_tetrahedra_is_of_high_order():
    errors = []
    for n in (1, 2):
        solver = ramp.build(n, "tetrahedron")
        solver.run(1, 4 * ramp.time_step(n))
        errors.append(l1_error(solver, lambda x: exact.ramp3d_state(*x.T, 1.0)))
    assert np.log2(errors[0] / errors[1]) >= 2.5


def test_the_radial_reference_agrees_with_the_fitted_one():
    assert shock_radius(0.05, 2) == pytest.approx(profiles.blast_radii(0.05).shock, abs=3e-4)


def test_an_oblique_shock_on_tetrahedra_is_exact():
    """The verification takes implicit steps, whose forms are slow to compile for a gas in 3D."""
    oblique = problem("oblique_shock")
    solver = oblique.build(degree=1, scheme=hoist.SSPRK3)
    solver.run(oblique.T_END)
    assert all(error < 1e-6 for error in oblique.errors(solver).values())


def test_a_shock_on_hexahedra_of_every_orientation(shared_path):
    points, cells = boxes(np.random.default_rng(0), 3)
    own = slice(None if COMM.rank == 0 else 0)
    element = basix.ufl.element("P", "hexahedron", 1, shape=(3,))
    solver = hoist.Solver(
        hoist.Domain(meshes.create_mesh(COMM, cells[own], element, points[own] - 1)),
        hoist.Burgers((1, 0, 0)),
        lambda x: ufl.conditional(x[0] < 0, 1 + x[0], 0),
        boundaries=hoist.Prescribed(
            lambda x, t: ufl.conditional(x[0] < 0.3, (1 + x[0]) / (1 + t), 0)
        ),
        degree=1,
        scheme=hoist.SSPRK3,
    )
    solver.run(0.4, callbacks=[hoist.WriteVTK(shared_path / "box.pvd", every=100)])
    assert solver.front_points()[:, 0] == pytest.approx(np.full(16, 1.4**0.5 - 1), abs=1e-4)
    assert solver.evaluate([[-0.3, 0.2, 1.7]]) == pytest.approx(0.5, abs=1e-4)
    hoist.plot(solver, shared_path / "box.png")
