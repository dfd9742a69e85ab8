"""VTK's XML files for one moment: a piece for each rank, and the index of the pieces."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, BinaryIO, NamedTuple

import basix
import dolfinx
import numpy as np
from numpy.typing import NDArray

from .._common.arrays import Bools, Floats, Ints
from .._mesh.conformity import number_rows, partners
from .._mesh.elements import determinants, gradients, nodal_element
from .._mesh.table import CellTable
from .sampling import Fields, positions, sensor, unused_name
from .xml_text import quoted

LAGRANGE_CELL_TYPES = {
    "interval": 68,
    "triangle": 69,
    "quadrilateral": 70,
    "tetrahedron": 71,
    "hexahedron": 72,
}
NUMBER_TYPES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}

type Arrays = dict[str, NDArray[Any]]


class LagrangeCell(NamedTuple):
    """A reference cell with its points in VTK's order."""

    points: Floats
    on_facet: Bools  # (facets, points)
    mirrored: Ints  # the order of the points that turns the cell over


@dataclass(frozen=True)
class Piece:
    """One rank's cells. Each has points of its own, so that jumps stay sharp."""

    point_data: Arrays
    cell_data: Arrays
    points: Floats
    cells: Arrays

    def write(self, file: BinaryIO) -> None:
        """Write the .vtu file."""
        sizes = f'NumberOfPoints="{len(self.points)}" NumberOfCells="{len(self.cells["types"])}"'
        file.write(f"{_opening('UnstructuredGrid')}<Piece {sizes}>\n".encode())
        for section, attributes, arrays in (*self._sections(), ("Cells", "", self.cells)):
            file.write(f"<{section}{attributes}>\n".encode())
            for name, array in arrays.items():
                data = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
                file.write(f'<DataArray {_describe(name, array)} format="binary">'.encode())
                file.write(base64.b64encode(len(data).to_bytes(8, "little") + data))
                file.write(b"</DataArray>\n")
            file.write(f"</{section}>\n".encode())
        file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")

    def write_index(self, file: BinaryIO, sources: Sequence[str]) -> None:
        """Write the .pvtu file that joins the .vtu files `sources`, of pieces like this one."""
        lines = []
        for section, attributes, arrays in self._sections():
            described = (f"<PDataArray {_describe(*item)}/>" for item in arrays.items())
            lines += [f"<P{section}{attributes}>", *described, f"</P{section}>"]
        lines += [f"<Piece Source={quoted(source)}/>" for source in sources]
        lines.append("</PUnstructuredGrid>\n</VTKFile>\n")
        file.write((_opening("PUnstructuredGrid") + "\n".join(lines)).encode())

    def _sections(self) -> Iterator[tuple[str, str, Arrays]]:
        # ParaView colours a newly opened file by the active scalars.
        yield "PointData", f" Scalars={quoted(next(iter(self.point_data)))}", self.point_data
        yield "CellData", "", self.cell_data
        yield "Points", "", {"Points": self.points}


def make_piece(table: CellTable, fields: Fields) -> Piece:
    """The cells of `table` as Lagrange cells that hold their shape and state exactly."""
    cell = _lagrange_cell(table.cell_type, max(fields.degree, table.mesh_degree, 1))
    count, size = len(table), len(cell.points)
    x = positions(table, cell.points)
    if table.periodic is not None:
        start, end = table.periodic
        x -= (x.mean(axis=1, keepdims=True) - start) // (end - start) * (end - start)

    point_data: Arrays = {}
    for name, value in fields.at(table, cell.points).items():
        flat = value.reshape(count * size, *value.shape[2:])
        point_data[name] = _in_space(flat) if flat.shape[1:] == (table.dimension,) else flat
    kinds = table.fields["fronts"].astype(np.uint8)[:, :, None] * cell.on_facet
    point_data[unused_name("front", point_data)] = kinds.max(axis=1).ravel()

    # VTK gives a cell of the other orientation a negative volume, or an inward normal.
    slopes = gradients(nodal_element(table.cell_type, table.mesh_degree), cell.points[:1])[0]
    turned = determinants(slopes @ table.nodes) < 0
    first = size * np.arange(count, dtype=np.int64)
    order = np.where(turned[:, None], cell.mirrored, np.arange(size))
    return Piece(
        point_data=point_data,
        cell_data={
            unused_name("region", point_data): table.regions.astype(np.int64),
            unused_name("sensor", point_data): sensor(table).astype(np.float64),
        },
        points=_in_space(x.reshape(-1, table.dimension)),
        cells={
            "connectivity": (first[:, None] + order).ravel(),
            "offsets": first + size,
            "types": np.full(count, LAGRANGE_CELL_TYPES[table.cell_type.name], np.uint8),
        },
    )


def front_piece(table: CellTable, fields: Fields) -> Piece:
    """The fronts among some cells in 3D, each from the side with more of the first component."""
    cells, facets = np.nonzero(table.fields["fronts"])
    corners = np.array(basix.topology(table.cell_type)[2])
    others = partners(number_rows(np.sort(table.vertices[cells[:, None], corners[facets]])))
    ranks = np.argsort(np.argsort(table.fields["state"][cells, 0, 0]))
    cells, facets = cells[ranks >= ranks[others]], facets[ranks >= ranks[others]]
    kind = basix.cell.subentity_types(table.cell_type)[2][0]
    face = _lagrange_cell(kind, max(fields.degree, table.mesh_degree, 1)).points
    ends = np.array(basix.geometry(table.cell_type))[corners]
    points = (ends[:, :1] + face @ (ends[:, 1:3] - ends[:, :1])).reshape(-1, 3)

    def on_fronts(values: Floats) -> Floats:
        by_facet = values.reshape(len(cells), len(ends), len(face), *values.shape[2:])
        return by_facet[np.arange(len(cells)), facets].reshape(-1, *values.shape[2:])

    beside = table.take(cells)
    point_data = {name: on_fronts(value) for name, value in fields.at(beside, points).items()}
    kinds = table.fields["fronts"][cells, facets].astype(np.uint8)
    return Piece(
        point_data=point_data,
        cell_data={unused_name("front", point_data): kinds},
        points=on_fronts(positions(beside, points)),
        cells={
            "connectivity": np.arange(len(cells) * len(face), dtype=np.int64),
            "offsets": len(face) * np.arange(1, len(cells) + 1, dtype=np.int64),
            "types": np.full(len(cells), LAGRANGE_CELL_TYPES[kind.name], np.uint8),
        },
    )


@cache
def _lagrange_cell(cell_type: basix.CellType, degree: int) -> LagrangeCell:
    element = nodal_element(cell_type, degree)
    places = dolfinx.io.utils.cell_perm_vtk(dolfinx.mesh.CellType[cell_type.name], element.dim)
    order = np.argsort(places)
    points = np.asarray(element.points, float)[order]
    on_facet = np.array([np.isin(order, nodes) for nodes in element.entity_closure_dofs[-2]])
    images = 1 - points if cell_type == basix.CellType.interval else points[:, ::-1]
    mirrored = np.abs(images[:, None] - points).sum(axis=2).argmin(axis=1)
    return LagrangeCell(points, on_facet, mirrored)


def _in_space(vectors: Floats) -> Floats:
    padded = np.zeros((len(vectors), 3))
    padded[:, : vectors.shape[1]] = vectors
    return padded


def _opening(kind: str) -> str:
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<VTKFile type="{kind}" version="2.2" byte_order="LittleEndian" header_type="UInt64">\n'
        f"<{kind}>\n"
    )


def _describe(name: str, array: NDArray[Any]) -> str:
    components = array.shape[1] if array.ndim == 2 else 1
    kind = NUMBER_TYPES[array.dtype.name]
    return f'type="{kind}" Name={quoted(name)} NumberOfComponents="{components}"'
