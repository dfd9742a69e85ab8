"""What set-up and remeshing keep of the user's triangles, and what they mend."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from hoist_fenicsx._mesh.plane.shapes import smallest_angles
from verification.problems import setups
from verification.reference import exact

# A sector of a ring, in which the inner arc is finely divided and the rest is coarse.
SECTOR = """
DefineConstant[structured = 0];
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {5, 0, 0};
Point(4) = {0, 5, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 2, 3} = 5; Transfinite Curve{4} = 25;
Mesh.MeshSizeExtendFromBoundary = 0; Mesh.MeshSizeMax = 1;
If (structured) Transfinite Curve{2} = 25; Transfinite Surface{1}; EndIf
"""


def corners(solver):
    geometry = solver.mesh.geometry
    return geometry.x[geometry.dofmaps[0][:, :3], :2]


def on_the_arc(cells):
    return cells[np.isclose(np.linalg.norm(cells, axis=2), 1).sum(axis=1) == 2]


@pytest.mark.parametrize("structured", [0, 1])
def test_slivers_on_a_curved_wall_go_unless_the_whole_mesh_is_stretched(tmp_path, structured):
    (path := tmp_path / "sector.geo").write_text(SECTOR)
    domain = hoist.read_mesh(path, parameters={"structured": structured})
    given, mended = (
        corners(
            hoist.Solver(
                domain, hoist.Advection((1, 0)), 1, boundaries=hoist.Prescribed(1), adapt=adapt
            )
        )
        for adapt in (False, True)
    )
    assert smallest_angles(on_the_arc(given)).min() < 17
    if structured:
        assert np.array_equal(given, mended)
    else:
        assert smallest_angles(on_the_arc(mended)).min() > 22
        assert len(on_the_arc(mended)) == len(on_the_arc(given))


def test_tracking_keeps_the_resolution_of_stretched_cells_and_the_edges_of_a_fan():
    """Cells of 0.025 by 2.5. Losing either would raise the error several times."""
    left, right = map(setups.state, setups.SOD)
    solver = hoist.Solver(
        setups.grid((0, 0), (1, 5), (40, 2)),
        setups.gas,
        lambda x: ufl.conditional(x[0] < 0.5, left, right),
        boundaries=hoist.Wall(),
    )
    solver.run(0.2)
    points = np.random.default_rng(0).uniform((0, 0), (1, 5), (2000, 2))
    expected = exact.solve_riemann(*setups.SOD).state((points[:, 0] - 0.5) / 0.2)[0]
    assert {event.kind for event in solver.events} == {"split", "remesh"}
    assert np.abs(solver.evaluate(points)[:, 0] - expected).mean() < 8e-5
