"""ParaView series and pictures show the state that the solver holds."""

import base64
import os
from dataclasses import replace
from typing import ClassVar
from xml.etree import ElementTree

import numpy as np
import pytest
import ufl
from mpi4py import MPI

from hoist_fenicsx._common.errors import InputError, on_root
from hoist_fenicsx._io import pvd, vtk
from hoist_fenicsx._io.plot import plot
from hoist_fenicsx._io.vtk import WriteVTK
from hoist_fenicsx._physics.base import ConservationLaw
from hoist_fenicsx._physics.euler import Euler
from hoist_fenicsx._physics.scalar import Burgers
from tests.still_solver import DIMENSIONS, StillSolver, box_table, step_down

WORLD = MPI.COMM_WORLD
parallel = pytest.mark.parallel


class OddNames(ConservationLaw):
    components: ClassVar = ('a<b & "c"', "front")

    def flux(self, u, x):
        return ufl.outer(u, x)

    def outputs(self, u):
        return {'a<b & "c"': 2 * u[0], "é's $^$": u[1]}


def bend(x):
    return x + 0.2 * x[..., ::-1] ** 2


def gas(x, behind):
    """Density 1 or 3, velocity (1, ..., 1) and pressure 1 + x."""
    density = (1.0 + 2 * behind + 0 * x[..., 0])[..., None]
    energy = (1 + x[..., :1]) / 0.4 + density * x.shape[-1] / 2
    return np.concatenate([density, density + 0 * x, energy], axis=-1)


def burgers(cell="interval", **options):
    return StillSolver(Burgers([1] * DIMENSIONS[cell]), box_table(cell, step_down, **options))


def read_array(element):
    raw = base64.b64decode(element.text)
    assert int.from_bytes(raw[:8], "little") == len(raw) - 8
    array = np.frombuffer(raw[8:], element.get("type").lower())
    width = int(element.get("NumberOfComponents"))
    return array if width == 1 else array.reshape(-1, width)


def read_series(path):
    """For each time, the arrays of each piece by name."""
    series = {}
    for entry in ElementTree.parse(path).iter("DataSet"):
        time, index = float(entry.get("timestep")), path.parent / entry.get("file")
        assert time not in series
        series[time] = []
        declared = [array.get("Name") for array in ElementTree.parse(index).iter("PDataArray")]
        assert len(set(declared)) == len(declared)
        for source in ElementTree.parse(index).iter("Piece"):
            arrays = ElementTree.parse(index.parent / source.get("Source")).iter("DataArray")
            piece = {array.get("Name"): read_array(array) for array in arrays}
            assert list(piece) == [*declared, "connectivity", "offsets", "types"]
            series[time].append(piece)
    WORLD.barrier()
    return series


def joined(pieces, name):
    return np.concatenate([piece[name] for piece in pieces])


@parallel
@pytest.mark.parametrize("cell", DIMENSIONS)
def test_a_frame_holds_the_curved_cells_and_both_sides_of_the_jump(shared_path, cell):
    table, dimension = box_table(cell, gas, degree=3, warp=bend), DIMENSIONS[cell]
    WriteVTK(shared_path / "a" / "b.pvd")(StillSolver(Euler(), table, degree=3))
    (pieces,) = read_series(shared_path / "a" / "b.pvd").values()
    assert len(pieces) == WORLD.size

    x, density = joined(pieces, "Points"), joined(pieces, "density")
    assert np.allclose(joined(pieces, "pressure"), 1 + x[:, 0])
    velocity = joined(pieces, "velocity")
    assert np.allclose(velocity, 1 if dimension == 1 else np.arange(3) < dimension)
    behind = joined(pieces, "region") == 1
    assert np.allclose(density.reshape(len(table), -1), 1 + 2 * behind[:, None])

    straight = x[:, :dimension].copy()
    for _ in range(40):
        straight += x[:, :dimension] - bend(straight)
    marked = straight[joined(pieces, "front") == 1]
    assert np.allclose(marked[:, 0], 0.5)
    assert len(marked) == table.fields["fronts"].sum() * {1: 1, 2: 4, 3: 10}[dimension]

    # VTK lists the vertices first, then the points along the edge from vertex 0 to vertex 1.
    starts = np.cumsum([0] + [len(piece["Points"]) for piece in pieces])
    order = np.concatenate([p["connectivity"] + s for p, s in zip(pieces, starts, strict=False)])
    cells = straight[order].reshape(len(table), -1, dimension)
    assert np.allclose(cells[:, table.vertices.shape[1]], (2 * cells[:, 0] + cells[:, 1]) / 3)
    assert (np.linalg.det(cells[:, 1 : dimension + 1] - cells[:, :1]) > 0).all()


@parallel
def test_fronts_in_3d_get_a_series_of_surfaces_with_the_state_behind_them(shared_path):
    WriteVTK(shared_path / "a.pvd")(StillSolver(Euler(), box_table("tetrahedron", gas)))
    (pieces,) = read_series(shared_path / "a_fronts.pvd").values()
    x = joined(pieces, "Points")
    assert np.allclose(x[:, 0], 0.5) and np.allclose(joined(pieces, "density"), 3)
    corners = x[pieces[0]["connectivity"]].reshape(-1, 6, 3)[:, :3]
    areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1) / 2
    assert areas.sum() == pytest.approx(1) and joined(pieces, "front").tolist() == [1] * 8


@parallel
def test_a_frame_holds_the_sensor_and_zeros_before_there_is_one(shared_path):
    solver, callback = burgers("triangle"), WriteVTK(shared_path / "run.pvd")
    callback(solver)
    solver.table, solver.time = solver.table.with_fields(sensor=1.5 * (solver.table.regions - 1)), 1
    callback(solver)
    before, after = read_series(callback.path).values()
    assert joined(before, "sensor").tolist() == [0] * len(solver.table)
    x = joined(after, "Points")[:, 0].reshape(len(solver.table), -1).mean(axis=1)
    assert joined(after, "sensor") == pytest.approx(1.5 * (x > 0.5))


@parallel
def test_a_series_follows_a_mesh_that_moves_and_changes(shared_path):
    solver, path = burgers(across=1), shared_path / "run.pvd"
    solver.run(3, WriteVTK(path, every=2))
    solver.table = box_table("interval", step_down, across=6)
    solver.run(1, WriteVTK(path, every=np.int64(3)))
    series = read_series(path)
    assert list(series) == [0, 0.5, 0.75, 1]
    assert [len(joined(pieces, "types")) for pieces in series.values()] == [1, 1, 1, 6]
    assert joined(series[0.75], "Points")[:, 0].min() == pytest.approx(0.75)


@parallel
def test_a_restored_run_continues_the_series_and_a_new_one_replaces_it(shared_path):
    path = shared_path / "run.pvd"
    burgers().run(6, WriteVTK(path))
    restored = burgers()
    restored.time, restored.steps, restored._restored = 0.5, 2, True
    callback = WriteVTK(path, every=5)
    restored.run(3, callback, dt=0.5)
    assert list(read_series(path)) == [0, 0.25, 0.5, 2]

    restored.time, restored.steps = 0.25, 1
    restored.run(1, callback, dt=0.125)
    assert list(read_series(path)) == [0, 0.25, 0.375]

    burgers().run(1, callback, dt=3.0)
    assert list(read_series(path)) == [0, 3]
    assert len(list((shared_path / "run_frames").iterdir())) == 2 * (1 + WORLD.size)


@parallel
@pytest.mark.parametrize("suffix", [".vtu", ".pvtu", ".pvd"])
def test_a_write_that_stops_part_way_leaves_a_series_that_opens(shared_path, monkeypatch, suffix):
    solver, callback = burgers(), WriteVTK(shared_path / "run.pvd")
    solver.run(1, callback)
    rename, write = os.replace, os.pwrite

    def fail(draft, target):
        if target.suffix == suffix and (suffix != ".vtu" or WORLD.rank == WORLD.size - 1):
            raise OSError("the disk is gone")
        rename(draft, target)

    def fill_up(file, data, start):
        if not data.startswith(b"<DataSet"):
            raise OSError("the disk is gone")
        return write(file, data[:40], start)

    with monkeypatch.context() as patch:
        patch.setattr(os, *(("pwrite", fill_up) if suffix == ".pvd" else ("replace", fail)))
        with pytest.raises(InputError, match="the disk is gone"):
            solver.run(1, callback)
    assert list(read_series(callback.path)) == [0, 0.25]
    solver.run(1, callback)
    assert list(read_series(callback.path)) == [0, 0.25, 0.5, 0.75]


def test_a_series_goes_on_wherever_a_kill_has_cut_its_last_entry(shared_path):
    solver, path = burgers(), shared_path / "run.pvd"
    solver.run(1, WriteVTK(path))
    before = path.read_bytes()
    solver.run(1, WriteVTK(path))
    after = path.read_bytes()
    for cut in range(before.index(b"</Collection>"), len(after), 3):
        path.write_bytes(after[:cut] + before[cut:])
        restored = burgers()
        restored.time, restored._restored = 0.375, True
        WriteVTK(path)(restored)
        assert list(read_series(path)) == [0, 0.25, 0.375]


def test_a_frame_neither_parses_nor_replaces_the_series(shared_path, monkeypatch):
    solver, path = burgers(), shared_path / "run.pvd"
    solver.run(1, WriteVTK(path))
    with monkeypatch.context() as patch, path.open() as opened_before:
        patch.setattr(pvd, "read_frames", None)
        patch.setattr(vtk, "read_frames", None)
        for _ in range(20):
            solver.run(2, WriteVTK(path))
        assert opened_before.read().count("<DataSet") == 42
    assert list(read_series(path)) == [0.25 * step for step in range(42)]


@parallel
@pytest.mark.parametrize("name", ["$\beta$", "\x1b[1m", "caf\udce9", "\uffff"])
def test_a_name_that_xml_cannot_hold_is_refused(shared_path, name):
    law = type("Mine", (Burgers,), {"outputs": lambda self, u: {name: 2 * u[0]}})()
    solver = StillSolver(law, box_table("interval", step_down))
    for write in (
        lambda: WriteVTK(shared_path / "run.pvd")(solver),
        lambda: WriteVTK(shared_path / f"{name}.pvd"),
        lambda: plot(solver, shared_path / "a.svg"),
    ):
        with pytest.raises(InputError, match="holds the character"):
            write()
    assert read_series(shared_path / "run.pvd") == {}
    assert [file.name for file in shared_path.rglob("*.*")] == ["run.pvd"]


@parallel
def test_odd_names_stay_valid_and_distinct(shared_path):
    table = box_table("interval", lambda x, behind: np.concatenate([1 + 0 * x, 5 + 0 * x], -1))
    solver, path = StillSolver(OddNames(), table), shared_path / 'é <&"> .pvd'
    WriteVTK(str(path))(solver)
    (pieces,) = read_series(path).values()
    expected = {'a<b & "c"': 1, 'a<b & "c"_': 2, "front": 5, "é's $^$": 5, "front_": 1}
    assert {name: joined(pieces, name).max() for name in expected} == pytest.approx(expected)
    plot(solver, shared_path / "odd.svg")
    assert ElementTree.parse(shared_path / "odd.svg").getroot().tag.endswith("svg")


@parallel
def test_bad_series_are_refused(shared_path):
    for every in (0, -1, 1.5, "2", None, float("nan"), float("inf")):
        with pytest.raises(InputError, match="every"):
            WriteVTK("run.pvd", every)
    with pytest.raises(InputError, match=r"run\.pvd"):
        WriteVTK("run.xdmf")
    on_root(WORLD, lambda: (shared_path / "run.pvd").write_text("<VTKFile"))
    solver = burgers()
    with pytest.raises(InputError, match="one of its folders is a file"):
        WriteVTK(shared_path / "run.pvd" / "run.pvd")(solver)
    solver._restored = True
    with pytest.raises(InputError, match="Cannot continue"):
        WriteVTK(shared_path / "run.pvd")(solver)


@parallel
def test_a_1d_plot_has_a_panel_for_each_output_and_a_vertical_jump(shared_path):
    solver = StillSolver(Euler(), box_table("interval", gas, across=4))
    figure = plot(solver, shared_path / "new" / "a.png", truth=lambda x: 3 - 2 * (x[:, 0] > 0.5))
    assert (shared_path / "new" / "a.png").read_bytes().startswith(b"\x89PNG")
    if WORLD.rank == 0:
        assert [axes.get_ylabel() for axes in figure.axes] == ["density", "velocity", "pressure"]
        x, density = figure.axes[0].lines[0].get_data()
        jump = np.abs(np.diff(density)) > 1e-9
        assert x[:-1][jump] == pytest.approx([0.5]) == x[1:][jump]
        labels = [text.get_text() for text in figure.legends[0].get_texts()]
        assert labels == ["reference", "shock", "mesh nodes"]


def test_a_periodic_mesh_is_wrapped_into_its_interval(shared_path):
    solver = burgers(across=4)
    solver.table = replace(solver.table, nodes=solver.table.nodes + 2.7, periodic=(0.0, 1.0))
    axes = plot(solver, shared_path / "a.png").axes[0]
    assert axes.get_xlim() == (0, 1)
    assert np.interp([0.1, 0.3, 0.8], *axes.lines[0].get_data()) == pytest.approx([2.4, 0.6, 2.1])
    assert axes.collections[0].get_segments()[0][0, 0] == pytest.approx(0.2)
    WriteVTK(shared_path / "a.pvd")(solver)
    x = joined(read_series(shared_path / "a.pvd")[0], "Points")[:, 0]
    assert (x.min(), x.max()) == pytest.approx((-0.05, 0.95))


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_2d_plot_smears_no_colour_across_the_front(shared_path, cell):
    from matplotlib.image import imread

    table = box_table(cell, gas, warp=lambda x: x * [3, 1])
    figure = plot(StillSolver(Euler(), table), shared_path / "a.png")
    image, axes = imread(shared_path / "a.png"), figure.axes[0]
    assert image.shape[1] > 1.5 * image.shape[0]

    def colour(x):
        column, row = axes.transData.transform((x, 0.3)).astype(int)
        return image[-row, column, :3]

    assert colour(1.48) == pytest.approx(colour(0.2), abs=0.02)
    assert colour(1.52) == pytest.approx(colour(2.9), abs=0.02)
    assert colour(1.52).sum() > colour(1.48).sum() + 1
    assert colour(1.5)[0] > 3 * colour(1.5)[1]


def pixels(path, axes, low, high):
    """The colours (n, 3) in a box of a panel."""
    from matplotlib.image import imread

    (left, bottom), (right, top) = axes.transData.transform([low, high]).astype(int)
    return imread(path)[-top:-bottom, left:right, :3].reshape(-1, 3)


@pytest.mark.parametrize("cell", DIMENSIONS)
def test_a_plot_tells_captured_cells_from_tracked_fronts(shared_path, cell):
    solver, path = burgers(cell, across=4), shared_path / "a.png"
    captured = solver.table.nodes[..., 0].min(axis=1) > 0.7
    solver.table = solver.table.with_fields(sensor=2.0 * captured)
    figure = plot(solver, path)
    assert {"tracked shock", "captured"} <= {t.get_text() for t in figure.legends[0].get_texts()}
    if cell != "tetrahedron":
        for left, expected in ((0.05, False), (0.55, False), (0.8, True)):
            red, green, blue = pixels(path, figure.axes[0], (left, 0.1), (left + 0.15, 0.6)).T
            assert (np.minimum(red, blue) > green + 0.08).any() == expected


@parallel
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.one_rank
def test_a_schlieren_is_dark_on_slopes_and_captured_jumps_only(shared_path, cell):
    def state(x, behind):
        centre = x.mean(axis=1, keepdims=True)
        return (9 * behind + 10 * np.maximum(x[..., 1] - 0.8, 0) + (centre[..., 0] > 0.8))[
            ..., None
        ]

    solver = StillSolver(Burgers([1, 1]), box_table(cell, state, across=20))
    figure = plot(solver, shared_path / "a.png", schlieren=True)
    if WORLD.rank == 0:

        def brightness(x, y):
            return pixels(
                shared_path / "a.png", figure.axes[1], (x, y), (x + 0.01, y + 0.01)
            ).mean()

        assert min(brightness(x, 0.3) for x in (0.2, 0.475, 0.515, 0.95)) > 0.98
        assert brightness(0.795, 0.3) < 0.2
        assert brightness(0.2, 0.9) == pytest.approx(brightness(0.6, 0.95), abs=0.01)
        assert brightness(0.2, 0.9) < 0.6


def test_a_schlieren_of_round_off_is_blank(shared_path):
    table = box_table("triangle", lambda x, behind: 1 + 1e-12 * x[..., :1], warp=bend)
    figure = plot(StillSolver(Burgers([1, 1]), table), shared_path / "a.png", schlieren=True)
    assert pixels(shared_path / "a.png", figure.axes[1], (0.2, 0.3), (0.4, 0.6)).min() > 0.99


def test_a_3d_plot_shows_the_front(shared_path):
    solver = StillSolver(Euler(), box_table("tetrahedron", gas, warp=bend))
    figure = plot(solver, shared_path / "a.png", field="velocity")
    assert figure.axes[1].get_ylabel() == "velocity"
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["shock"]


@parallel
@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.png", {"field": "rho"}, "no field 'rho'. Its fields are: u."),
        ("a.png", {"field": []}, "Its fields are"),
        ("a.png", {"truth": 3}, "function of x"),
        ("a.png", {"truth": lambda x: x[:2]}, "one value for each position"),
        ("a.png", {"schlieren": True}, "only in 2D"),
        ("a.png", {"schlieren": "yes"}, "schlieren"),
        ("a.png", {"boundary": "wall"}, "only in 3D"),
        ("a.docx", {}, r"\.png"),
    ],
)
def test_bad_plots_are_refused(shared_path, name, options, cause):
    with pytest.raises(InputError, match=cause):
        plot(burgers(), shared_path / name, **options)
    assert not list(shared_path.iterdir())
