"""A file or mesh that cannot be used is refused on every rank, with the cause and the place."""

import re
import struct
import subprocess
import sys

import gmsh
import numpy as np
import pytest

from hoist_fenicsx._common.errors import InputError
from hoist_fenicsx._io.meshes import gmsh_files, gmsh_process
from hoist_fenicsx._io.meshes.gmsh_input import read_mesh
from hoist_fenicsx._mesh import raw_mesh
from hoist_fenicsx._mesh.domain import Domain, interval
from tests.mesh_samples import COMM, HALVES, meshed, msh_text, tagged_square, whole_table, write

pytestmark = pytest.mark.parallel

SQUARE = 'SetFactory("OpenCASCADE"); Mesh.MeshSizeMin = 0.4; Rectangle(1) = {0, 0, 0, 1, 1};\n'
CORNERS = [(0, 0), (1, 0), (0, 1)]
TRIANGLE = msh_text(CORNERS, [(2, 1, [1, 2, 3])])

BAD_MESHES = {
    "empty": (" \n", "is empty"),
    "not gmsh": (b"\x89PNG\r\n\0\0", "not a gmsh file"),
    "future format": (TRIANGLE.replace("2.2", "5.0"), "MSH 5"),
    "no elements": (msh_text(CORNERS, []), "no cells"),
    "node defined twice": (TRIANGLE.replace("Nodes\n3", "Nodes\n4\n3 5 5 0"), "duplicate node 3"),
    "too few elements claimed": (
        msh_text([*CORNERS, (1, 1)], [(2, 1, [1, 2, 3]), (2, 1, [2, 4, 3])]).replace(
            "Elements\n2", "Elements\n1"
        ),
        "claims 1 elements",
    ),
    "huge count": (TRIANGLE.replace("Nodes\n3", "Nodes\n4000000000"), "claims 4000000000 nodes"),
    "missing node": (msh_text(CORNERS, [(2, 1, [1, 2, 9])]), "cannot read bad.msh.*9"),
    "NaN": (msh_text([(0, 0), (1, 0), ("nan", 1)], [(2, 1, [1, 2, 3])]), "not finite"),
    "not UTF-8": (
        TRIANGLE.encode() + b'$PhysicalNames\n1\n2 1 "caf\xe9"\n$EndPhysicalNames\n',
        "UTF-8",
    ),
    "mixed orders": (
        msh_text(
            [*CORNERS, (1, 1), (1, 0.5), (0.5, 1), (0.5, 0.5)],
            [(2, 1, [1, 2, 3]), (9, 2, [2, 4, 3, 5, 6, 7])],
        ),
        r"mixed cell types.*triangle 6 near x = \(0.66",
    ),
    "unshared midpoint": (
        msh_text(
            [*CORNERS, (1, 1), (0.5, 0), (0.5, 0.5), (0, 0.5), (1, 0.5), (0.5, 1), (0.55, 0.55)],
            [(9, 1, [1, 2, 3, 5, 6, 7]), (9, 1, [2, 4, 3, 8, 9, 10])],
        ),
        "but not its other nodes",
    ),
    "missing region": (
        msh_text([*CORNERS, (1, 1)], [(2, 1, [1, 2, 3]), (1, 7, [2, 4])]),
        r'"7" in bad.msh lies outside the mesh, near x = \(1, 0.5\).*Physical Surface',
    ),
    "no-break space": (TRIANGLE.replace("2 1 0 0", "2 1\xa00 0"), "line 7, has a stray no-break"),
    "outline only": (msh_text(CORNERS, [(1, 1, [1, 2]), (1, 1, [2, 3])]), "Physical Surface"),
    "gap in 1D": (
        msh_text([(0, 0), (1, 0), (2, 0), (3, 0)], [(1, 1, [1, 2]), (1, 1, [3, 4])]),
        "gap in bad.msh after x = 1",
    ),
}

BAD_SCRIPTS = {
    "syntax": (SQUARE + "Point(9 = {0, 0, 0};\n", "bad.geo.*line 2.*syntax error"),
    "no-break space": (
        SQUARE + '// a\xa0b\nPhysical Surface("é")\xa0= {1};\n',
        r"bad.geo, line 3, has a stray no-break space \(U\+00A0\)",
    ),
    "dash from Windows": (
        (SQUARE + "h = \u20131;").encode("cp1252"),
        "line 2, has a stray en dash",
    ),
    "no cells": ("Point(1) = {0, 0, 0};\n", "no cells"),
    "exit with a failure": (SQUARE + "Exit 3;\n", "status 3.*Exit command"),
    "tilted": (SQUARE + "Rotate{{1, 0, 0}, {0, 0, 0}, 0.1}{ Surface{1}; }", "plane of constant z"),
    "prisms": (
        SQUARE + "Extrude{0, 0, 1}{ Surface{1}; Layers{1}; Recombine; }",
        "prism, is not supported",
    ),
    "absurd size": (SQUARE + "Mesh.MeshSizeFactor = 1e-7; MeshSize{:} = 1;", r"too large.*e\+14"),
    "absurd factor": (SQUARE + "Mesh.MeshSizeFactor = 1e-6;", "too large.*limit is 20,000,000"),
    "order 5": (SQUARE + "Mesh.ElementOrder = 5;", "order 5"),
    "loose front": (
        SQUARE + "Point(8) = {0.5, 0, 0}; Point(9) = {0.5, 1, 0}; Line(9) = {8, 9};"
        'Physical Curve("shock") = {9};',
        r'"shock" in bad.geo is not embedded.*x = \(0.5, .*BooleanFragments',
    ),
    "touching": (
        SQUARE + "Rectangle(2) = {1, 0.3, 0, 1, 1};",
        r"touch near x = \(1, .*BooleanFragments",
    ),
    "uncut disc": (SQUARE + "Disk(2) = {0.5, 0.5, 0, 0.2};", "overlap near.*BooleanFragments"),
    "disc in a hole": (
        SQUARE + "Disk(2) = {0.5, 0.5, 0, 0.2};"
        "BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }"
        "Disk(3) = {0.5, 0.5, 0, 0.2}; Rotate{{0, 0, 1}, {0.5, 0.5, 0}, 0.3}{ Surface{3}; }",
        "without sharing nodes.*BooleanFragments",
    ),
}


@pytest.mark.parametrize(("content", "message"), BAD_MESHES.values(), ids=BAD_MESHES)
def test_bad_mesh_file(shared_path, content, message):
    with pytest.raises(InputError, match=message):
        read_mesh(write(shared_path / "bad.msh", content))


@pytest.mark.parametrize(("content", "message"), BAD_SCRIPTS.values(), ids=BAD_SCRIPTS)
def test_bad_script(shared_path, content, message):
    with pytest.raises(InputError, match=message):
        read_mesh(write(shared_path / "bad.geo", content))


def test_bad_path(shared_path):
    for path, message in [
        (shared_path / "none.msh", "none.msh does not exist"),
        (shared_path, "is not a file"),
        (None, "takes the path"),
    ]:
        with pytest.raises(InputError, match=message):
            read_mesh(path)


def test_a_script_named_as_a_mesh_is_not_run(shared_path):
    script = f'Printf("ran") > "{shared_path / "trace"}";\n' + SQUARE
    with pytest.raises(InputError, match="not a gmsh file"):
        read_mesh(write(shared_path / "script.msh", script))
    assert not (shared_path / "trace").exists()


def test_a_file_that_gmsh_has_no_reader_for_is_not_run(shared_path, monkeypatch):
    monkeypatch.setattr(gmsh_files, "_NAMED", (".future",))
    script = f'Printf("ran") > "{shared_path / "trace"}";\n' + SQUARE
    with pytest.raises(InputError, match="no reader for script.future"):
        read_mesh(write(shared_path / "script.future", script))
    assert not (shared_path / "trace").exists()


def test_the_limit_on_cells_holds_for_every_source(shared_path, monkeypatch):
    monkeypatch.setattr(raw_mesh, "MAX_CELLS", 1)
    halves = msh_text([*CORNERS, (1, 1)], [(2, 1, [1, 2, 3]), (2, 1, [2, 4, 3])])
    for make in (
        lambda: interval(np.arange(3)),
        lambda: Domain(tagged_square(COMM)[0]),
        lambda: read_mesh(write(shared_path / "a.msh", halves)),
        lambda: read_mesh(write(shared_path / "a.xyz", "3 2\n0 1 2 0 1 2\n0 0 0 1 1 1")),
    ):
        with pytest.raises(InputError, match="too large.*limit is 1"):
            make()


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces a cap on memory.")
def test_a_script_that_exhausts_the_memory_is_not_called_damaged(shared_path, monkeypatch):
    run = subprocess.run
    capped = ["sh", "-c", 'ulimit -v 2000000; exec "$@"', "sh"]
    monkeypatch.setattr(subprocess, "run", lambda command, **rest: run(capped + command, **rest))
    script = SQUARE + "Transfinite Curve{1} = 2e9;"
    with pytest.raises(InputError, match="out of memory.*too large"):
        read_mesh(write(shared_path / "fine.geo", script))


def test_a_size_that_the_mesh_ignores_is_not_held_against_it(shared_path, monkeypatch):
    monkeypatch.setattr(gmsh_process, "MAX_CELLS", 20_000)
    script = HALVES + "Mesh.MeshSizeMax = 1e-3; Transfinite Curve{:} = 3; Transfinite Surface{:};"
    assert len(whole_table(read_mesh(write(shared_path / "coarse.geo", script)))) == 16


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_a_file_cut_anywhere_is_refused(shared_path, version, binary):
    content = meshed(shared_path, HALVES, {"MshFileVersion": version, "Binary": binary})
    for length in [14, content.index(b"$Elements"), *range(50, len(content), 197), -3]:
        with pytest.raises(InputError, match="truncated"):
            read_mesh(write(shared_path / "cut.msh", content[:length]))


def test_huge_counts_in_the_newer_format(shared_path):
    binary = meshed(shared_path, HALVES, {"Binary": 1})
    start = binary.index(b"$Nodes\n") + 15
    binary = binary[:start] + struct.pack("Q", 2**33 + 2**25) + binary[start + 8 :]
    with pytest.raises(InputError, match=r"claims \d+ nodes"):
        read_mesh(write(shared_path / "total.msh", binary))
    text = re.sub(rb"(\$Nodes\n.*\n0 1 0) 1", rb"\1 2000000000", meshed(shared_path, HALVES))
    with pytest.raises(InputError, match="block.msh"):
        read_mesh(write(shared_path / "block.msh", text))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"sise": 1}, 'does not use the parameter "sise"'),
        ({"Sizes/far": 1}, r'labels are: Sizes/near.*DefineNumber\[1, Name "Sizes/far"\]'),
        ({"near": 1}, "overwrites.*pass the Name"),
        ({"size": 1}, "overwrites.*DefineConstant"),
        ({"size": float("nan")}, "finite number"),
        ([1], "map names to numbers"),
    ],
)
def test_parameters_that_would_have_no_effect(shared_path, parameters, message):
    script = SQUARE + 'size = 2; near = DefineNumber[2, Name "Sizes/near"];\n'
    with pytest.raises(InputError, match=message):
        read_mesh(write(shared_path / "fixed.geo", script), parameters=parameters)


def test_msh_4_2_is_read_by_gmsh_5_and_named_by_an_older_one(shared_path):
    path = write(
        shared_path / "new.msh", meshed(shared_path, HALVES).replace(b"4.1 0", b"4.2 0", 1)
    )
    if gmsh.GMSH_API_VERSION_MAJOR < 5:
        with pytest.raises(InputError, match="new.msh.*MSH 4.2 needs gmsh 5"):
            read_mesh(path)
    else:
        assert b"4.2 0" in path.read_bytes()
        assert read_mesh(path).mesh.topology.dim == 2
