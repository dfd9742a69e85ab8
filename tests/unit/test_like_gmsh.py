"""`read_mesh` gives for a script what gmsh's own program saves, or warns why not."""

import logging
import os
import subprocess
import sys
from collections import Counter

import gmsh
import numpy as np
import pytest

import hoist_fenicsx as hoist
from tests.mesh_samples import COMM, HALVES, gmsh_session, volumes, whole_table, write

OCC = 'SetFactory("OpenCASCADE");\n'
SQUARE = OCC + "Rectangle(1) = {0, 0, 0, 1, 1}; Mesh.MeshSizeMin = 0.3;\n"
HOLE = OCC + (
    "Rectangle(1) = {0, 0, 0, 2, 1}; Rectangle(2) = {0.8, 0.3, 0, 0.4, 0.4};\n"
    "BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; };\n"
    'Physical Surface("fluid") = {3}; Mesh.MeshSizeMin = 0.4;\n'
)
PARAMETERS = {"Sizes/width": 3, "Sizes/height": 2, "n": 4, "Mesh.MeshSizeFactor": 3}
HABITS = {
    "millimetres": SQUARE + 'Mesh.ScalingFactor = 0.001; Physical Surface("a") = {1};',
    "batch job": SQUARE
    + '// Exit;\nPhysical Surface("Exit;") = {1};\nMesh 2; Save "out.msh"; Exit;',
    "parameters": OCC
    + 'w = DefineNumber[1, Name "Sizes/width"]; group = "Sizes/";\n'
    + 'DefineConstant[h = {1, Name StrCat(group, "height")}]; If (!Exists(n)) n = 2; EndIf\n'
    + "Rectangle(1) = {0, 0, 0, w, h}; Transfinite Curve{1} = n;\n",
    "body in no group": HOLE,
    "all saved": HOLE + "Mesh.SaveAll = 1;\n",
    "loops and macros": "Macro Corner\nPoint(k) = {Cos(k * Pi / 3), Sin(k * Pi / 3), 0, 0.6};\n"
    "Return\nFor k In {1:6}\nCall Corner;\nEndFor\nFor k In {1:6}\nLine(k) = {k, k % 6 + 1};\n"
    'Physical Line(Sprintf("side %g", k)) = {-k};\nEndFor\n'
    "Line Loop(1) = {1:6}; Plane Surface(1) = {1}; Physical Surface(9) = {1};\n",
    "one face of a solid": OCC
    + 'Box(1) = {0, 0, 0, 1, 1, 1}; Mesh.MeshSizeMin = 0.6; Physical Surface("floor") = {5};\n',
    "moved mesh": SQUARE + "Mesh 2; TransformMesh{1, 0.02, 0, 0,  0, 1, 0, 0,  0, 0, 1, 0};",
    "hexahedra": SQUARE
    + "Recombine Surface{1}; Mesh.RecombinationAlgorithm = 3;\n"
    + "e[] = Extrude{0, 0, 1}{ Surface{1}; Layers{2}; Recombine; };\n"
    + 'Physical Volume("gas") = {e[1]}; Physical Surface("lid") = {e[0]};\n',
}


def saved_by_the_program(path, parameters):
    """The centres of the cells' corners, and the number of elements in each group."""
    command = [sys.executable, "-c", "import gmsh, sys; gmsh.initialize(sys.argv, False, True)"]
    command += [word for item in parameters.items() for word in ("-setnumber", *map(str, item))]
    environment = {name: text for name, text in os.environ.items() if "PMI" not in name}
    out = path.with_name("out.msh")
    subprocess.run([*command, "-3", path, "-o", out], check=True, env=environment)
    with gmsh_session():
        gmsh.open(str(out))
        model, counts = gmsh.model, Counter()
        kind = max(
            model.mesh.getElementTypes(), key=lambda k: model.mesh.getElementProperties(k)[1]
        )
        for dimension, tag in model.getPhysicalGroups():
            for entity in model.getEntitiesForPhysicalGroup(dimension, tag):
                name = model.getPhysicalName(dimension, abs(tag)) or str(abs(tag))
                counts[dimension, name] += len(model.mesh.getElements(dimension, entity)[1][0])
        return model.mesh.getBarycenters(kind, -1, False, True).reshape(-1, 3), counts


@pytest.mark.parametrize("habit", HABITS)
def test_a_script_gives_the_programs_mesh_and_names(tmp_path, habit, caplog):
    path = write(tmp_path / "case.geo", HABITS[habit] + "\n")
    parameters = PARAMETERS if habit == "parameters" else {}
    domain = hoist.read_mesh(path, parameters=parameters, only_groups=habit != "all saved")
    centres, counts = saved_by_the_program(path, parameters)

    table = whole_table(domain)
    assert table.nodes.mean(axis=1) == pytest.approx(centres[:, : table.dimension], abs=1e-12)
    labels = {table.dimension: table.regions, table.dimension - 1: table.facet_labels}
    groups = domain._groups.items()
    assert {key: np.isin(labels[key[0]], list(g.labels)).sum() for key, g in groups} == counts
    assert not caplog.records


@pytest.mark.parallel
def test_all_ranks_share_the_mesh_of_a_scaled_batch_job(shared_path):
    script = OCC + 'w = DefineNumber[1, Name "Sizes/width"]; Rectangle(1) = {0, 0, 0, w, 1000};\n'
    script += "Mesh.MeshSizeMin = 500; Mesh.ScalingFactor = 0.001; Mesh 2; Exit;\n"
    path = write(shared_path / "job.geo", script)
    points = hoist.read_mesh(path, parameters={"Sizes/width": 2000}).mesh.geometry.x
    assert np.concatenate(COMM.allgather(points)).max(axis=0) == pytest.approx([2, 1, 0])


@pytest.mark.parallel
def test_a_body_in_no_group_is_filled_with_a_warning(shared_path, caplog):
    domain = hoist.read_mesh(write(shared_path / "hole.geo", HOLE))
    assert volumes(whole_table(domain)).sum() == pytest.approx(2)
    (message,) = COMM.bcast(caplog.messages)
    assert "Surface 2 is in no physical group" in message and "only_groups=True" in message


def test_an_order_that_was_not_asked_for_never_spoils_a_mesh(tmp_path, caplog):
    script = (  # one triangle, with a side that bends in further than its corners allow
        "Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0};\n"
        "Point(5) = {0.2, 0.2, 0}; Line(1) = {1, 2}; Spline(2) = {2, 5, 3}; Line(3) = {3, 1};\n"
        "Curve Loop(1) = {1:3}; Plane Surface(1) = {1}; Transfinite Curve{1:3} = 2;\n"
        "Transfinite Surface{1};\n"
    )
    table = whole_table(hoist.read_mesh(write(tmp_path / "layer.geo", script)))
    assert (table.mesh_degree, volumes(table).sum()) == (1, pytest.approx(0.5))
    assert "sets no Mesh.ElementOrder, and order 2 would invert a cell" in caplog.text
    with pytest.raises(hoist.InputError, match="inverted.*HighOrderOptimize"):
        hoist.read_mesh(write(tmp_path / "layer.geo", script + "Mesh.ElementOrder = 2;\n"))


@pytest.mark.parallel
def test_a_cleaned_script_keeps_its_neighbours_in_a_folder_of_any_name(shared_path):
    folder = shared_path / '12" pipe' / "case"
    if COMM.rank == 0:
        folder.mkdir(parents=True)
    write(folder.parent / "shape.geo", HALVES)
    write(folder.parent / "names.geo", '\ufeffPhysical Surface("all") = {1, 2};\r\nExit;')
    script = '\ufeffInclude StrCat("../shape", ".geo");\r\nInclude "../names.geo";'
    domain = hoist.read_mesh(write(folder / "main.geo", script))
    assert list(domain._groups) == [(2, "all")]
    assert (folder / "main.geo").read_bytes() == script.encode()
    assert (folder.parent / "names.geo").read_bytes().endswith(b"Exit;")


def test_one_file_of_a_split_mesh_is_read_with_a_warning(tmp_path, caplog):
    options = 'Mesh 2; PartitionMesh 2; Mesh.PartitionSplitMeshFiles = 1; Save "part.msh";\n'
    whole = hoist.read_mesh(write(tmp_path / "split.geo", HALVES + options))
    assert volumes(whole_table(whole)).sum() == pytest.approx(2) and not caplog.records
    with caplog.at_level(logging.WARNING):
        assert len(whole_table(hoist.read_mesh(tmp_path / "part_1.msh"))) < len(whole._table)
    assert "part_1.msh holds only a part" in caplog.text
