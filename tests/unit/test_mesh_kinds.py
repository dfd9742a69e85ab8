"""Other cells, planes and formats, and random meshes that are written, varied and read back."""

import logging

import basix
import basix.ufl
import gmsh
import h5py
import mpi4py.MPI  # noqa: F401
import numpy as np
import pytest
from dolfinx import io
from dolfinx import mesh as meshes
from scipy.spatial import Delaunay

import hoist_fenicsx as hoist
from hoist_fenicsx._common.errors import on_root
from hoist_fenicsx._mesh.elements import nodal_element, values
from tests.mesh_samples import (
    COMM,
    HALVES,
    boxes,
    gmsh_session,
    group_sizes,
    meshed,
    skip_unless_gmsh_writes,
    tagged_square,
    volumes,
    whole_table,
    write,
)

NAMED = HALVES + (
    'Physical Surface("west", 1) = {1}; Physical Surface("east", 2) = {2};\n'
    'Physical Curve("middle", 3) = {2};\n'
)
NAMES = {(2, "west"): 1, (2, "east"): 1, (1, "middle"): 1}
NUMBERS = {(2, "1"): 1, (2, "2"): 1, (1, "3"): 1}


@pytest.mark.parametrize(
    ("suffix", "sizes"),
    [
        *((suffix, NAMES) for suffix in (".unv", ".med", ".cgns")),
        *((suffix, NUMBERS) for suffix in (".mesh", ".bdf", ".msh1")),
        (".vtk", NUMBERS if gmsh.GMSH_API_VERSION_MAJOR > 4 else {}),
        (".stl", {}),
    ],
)
def test_formats_that_gmsh_opens(tmp_path, suffix, sizes):
    skip_unless_gmsh_writes(suffix)
    content = meshed(tmp_path, NAMED, {"SaveElementTagType": 2}, suffix=suffix)
    domain = hoist.read_mesh(write(tmp_path / f"duct{suffix.upper()}", content))
    assert volumes(whole_table(domain)).sum() == pytest.approx(2)
    assert group_sizes(domain) == pytest.approx(sizes)
    if suffix != ".cgns":
        with pytest.raises(hoist.InputError, match="cut"):
            hoist.read_mesh(write(tmp_path / f"cut{suffix}", content[: len(content) * 7 // 10]))


@pytest.mark.parallel
def test_the_files_of_dolfinx(shared_path):
    mesh, tags = tagged_square(COMM)
    mesh.name = "duct"
    with io.XDMFFile(COMM, shared_path / "duct.xdmf", "w") as file:
        file.write_mesh(mesh)
        for name, marks in tags.items():
            marks.name = name
            file.write_meshtags(marks, mesh.geometry, "/Xdmf/Domain/Grid[@Name='duct']/Geometry")
    io.vtkhdf.write_mesh(shared_path / "duct.vtkhdf", mesh)
    COMM.barrier()
    domain = hoist.read_mesh(shared_path / "duct.xdmf")
    assert group_sizes(domain) == pytest.approx({(2, "1"): 0.5, (1, "1"): 1, (1, "0"): 1})
    other = hoist.read_mesh(shared_path / "duct.vtkhdf")
    assert volumes(whole_table(other)) == pytest.approx(np.full(24, 1 / 24))

    on_root(COMM, (shared_path / "duct.h5").unlink)
    for path in (shared_path / "duct.xdmf", write(shared_path / "cut.xdmf", "<Xdmf><Dom")):
        with pytest.raises(hoist.InputError, match=f"DOLFINx cannot read {path.name}"):
            hoist.read_mesh(path)


@pytest.mark.parametrize("declared", ['NumberType="Float"', 'DataType="Float"', ""])
def test_a_field_of_floats_is_no_tag(tmp_path, declared):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["cells"], file["x"] = [[0, 1, 2], [0, 2, 3]], [[0, 0], [1, 0], [1, 1], [0, 3.0]]
        file["quality"], file["region"] = [0.25, 1.75], [7, 8]
    item = '<DataItem Dimensions="{}" Format="HDF" {}>a.h5:/{}</DataItem>'.format
    text = f"""<Xdmf Version="3.0"><Domain><Grid Name="g">
        <Topology TopologyType="Triangle">{item("2 3", 'NumberType="Int"', "cells")}</Topology>
        <Geometry GeometryType="XY">{item("4 2", "", "x")}</Geometry>
        <Attribute Name="quality" Center="Cell">{item(2, declared, "quality")}</Attribute>
        <Attribute Name="region" Center="Cell">{item(2, "", "region")}</Attribute>
        </Grid></Domain></Xdmf>"""
    domain = hoist.read_mesh(write(tmp_path / "a.xdmf", text))
    assert group_sizes(domain) == pytest.approx({(2, "7"): 0.5, (2, "8"): 1.5})


@pytest.mark.parametrize("options", ["", "Mesh.SecondOrderIncomplete = 1;"])
def test_mixed_curved_cells_become_triangles(tmp_path, options, caplog):
    script = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.5};\n'
    script += "BooleanFragments{ Surface{1, 2}; Delete; }{} Recombine Surface{3};\n"
    script += 'Physical Surface("core") = {2}; Physical Surface("ring") = {3};\n'
    script += f"Mesh.MeshSizeMin = 0.3; Mesh.MeshSizeMax = 0.3; Mesh.ElementOrder = 3; {options}\n"
    with caplog.at_level(logging.INFO):
        domain = hoist.read_mesh(write(tmp_path / "disc.geo", script))
    assert (domain._table.cell_type.name, domain._table.mesh_degree) == ("triangle", 3)
    expected = {(2, "core"): np.pi / 4, (2, "ring"): 3 * np.pi / 4}
    assert group_sizes(domain) == pytest.approx(expected, rel=1e-4)
    assert "quadrilaterals are cut into triangles" in caplog.text


def bent(points):
    return points + 0.02 * np.roll(points, 1, axis=-1) ** 2


def random_mesh(random, cell):
    cell_type = basix.CellType[cell]
    dimension = len(basix.topology(cell_type)) - 1
    points, cells = boxes(random, dimension)
    points += random.uniform(-0.1, 0.1, points.shape)
    if cell in ("triangle", "tetrahedron"):
        cells = random.permuted(Delaunay(points).simplices, axis=1)
        edges = points[cells[:, 1:]] - points[cells[:, :1]]
        cells = cells[np.abs(np.linalg.det(edges)) > 0.3]  # the slivers would not stay valid
    return cell_type, points, random.permutation(cells)


def save_with_gmsh(path, random, cell_type, corners, order, regions, place):
    """Write the cells, bent and placed in space, with odd tags in a random flavour of MSH."""
    family = {"interval": "Line", "quadrilateral": "Quadrangle"}.get(cell_type.name, cell_type.name)
    with gmsh_session():
        mesh, dimension = gmsh.model.mesh, corners.shape[2]
        kind = mesh.getElementType(family.capitalize(), order)
        reference = mesh.getElementProperties(kind)[4].reshape(-1, dimension)
        reference = (reference + 1) / 2 if reference.min() < 0 else reference
        nodes = values(nodal_element(cell_type, 1), reference) @ corners
        flat = nodes.reshape(-1, dimension)
        _, first, numbers = np.unique(flat.round(9), axis=0, return_index=True, return_inverse=True)
        tags = random.choice(5 * len(first), len(first), replace=False) + 1
        for region in np.unique(regions):
            gmsh.model.addDiscreteEntity(dimension, region)
            gmsh.model.addPhysicalGroup(dimension, [region], name=f"part {region}")
        mesh.addNodes(dimension, regions[0], tags, place(bent(flat[first])).ravel())
        for region in np.unique(regions):
            rows = np.flatnonzero(regions == region)
            connections = tags[numbers.reshape(nodes.shape[:2])[rows]]
            mesh.addElementsByType(region, kind, 3 * rows + 7, connections.ravel())
        gmsh.option.setNumber("Mesh.MshFileVersion", 4.1 if order % 2 else 2.2)
        gmsh.option.setNumber("Mesh.Binary", binary := random.integers(2))
        gmsh.write(str(path))
    if not binary:  # as an editor may leave it
        text = path.read_text().replace("\n", random.choice(["\r\n", "\r", " \n"]))
        path.write_bytes(text.rstrip().encode(random.choice(["utf-8", "utf-8-sig", "utf-16"])))


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_a_random_mesh_is_read_back_node_for_node(tmp_path, cell, order):
    random = np.random.default_rng([order, len(cell)])
    cell_type, points, cells = random_mesh(random, cell)
    regions, dimension = random.integers(1, 4, len(cells)), points.shape[1]
    flat_axis, height = random.integers(3), random.uniform(-9, 9)

    def place(x):  # in any plane, with the noise of single precision
        level = height * (1 + 1e-7 * random.standard_normal(len(x)))
        return x if dimension == 3 else np.insert(x, flat_axis, level, axis=1)

    save_with_gmsh(tmp_path / "a.msh", random, cell_type, points[cells], order, regions, place)
    domain = hoist.read_mesh(tmp_path / "a.msh")
    table = whole_table(domain)
    shape = values(nodal_element(cell_type, 1), nodal_element(cell_type, order).points)
    expected = bent(shape @ points[cells])
    gaps = np.abs(expected[:, None] - table.nodes).max(axis=(2, 3))
    assert gaps.shape == (len(cells),) * 2 and gaps.min(axis=1).max() < 1e-12
    for region in range(1, 4):
        labels = list(domain._groups[dimension, f"part {region}"].labels)
        assert np.array_equal(
            np.isin(table.regions, labels)[gaps.argmin(axis=1)], regions == region
        )


@pytest.mark.parallel
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_a_random_dolfinx_mesh_is_read_back_with_its_tags(shared_path, cell):
    random = np.random.default_rng(len(cell))
    _, points, cells = random_mesh(random, cell)
    regions, dimension = random.integers(1, 4, len(cells), np.int32), points.shape[1]
    own = slice(None if COMM.rank == 0 else 0)
    element = basix.ufl.element("P", cell, 1, shape=(dimension,))
    mesh = meshes.create_mesh(COMM, cells[own], element, points[own])
    rows = mesh.topology.original_cell_index
    tags = meshes.meshtags(mesh, dimension, np.arange(len(rows), dtype=np.int32), regions[rows])
    with io.XDMFFile(COMM, shared_path / "a.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(tags, mesh.geometry)
    COMM.barrier()
    for domain in (hoist.Domain(mesh, cell_tags=tags), hoist.read_mesh(shared_path / "a.xdmf")):
        table = whole_table(domain)
        gaps = np.abs(points[cells][:, None] - table.nodes).max(axis=(2, 3))
        assert gaps.shape == (len(cells),) * 2 and gaps.min(axis=1).max() < 1e-12
        for region in range(1, 4):
            inside = np.isin(table.regions, list(domain._groups[dimension, str(region)].labels))
            assert np.array_equal(inside[gaps.argmin(axis=1)], regions == region)
