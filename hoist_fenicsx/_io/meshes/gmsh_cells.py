"""Turn gmsh's blocks of elements into cells of one type, in Basix's order."""

from collections import defaultdict
from dataclasses import replace

import basix
import numpy as np

from ..._common.arrays import Floats, Ints
from ..._common.errors import InputError, place
from ..._common.reporting import log
from ..._mesh.bent_layers import STRAIGHT
from ..._mesh.conformity import number_rows
from ..._mesh.elements import halves, is_simplex, matches, nodal_element, values
from ..._mesh.raw_mesh import RawMesh, supported_cell_type
from .gmsh_process import Block, GmshModel, Kind


class _Nodes:
    """Looks up the positions of nodes by their tags."""

    def __init__(self, model: GmshModel, source: str) -> None:
        order, self._source = np.argsort(model.node_tags), source
        self._tags, self._points = model.node_tags[order], model.points[order]
        if len(repeated := self._tags[1:][np.diff(self._tags) == 0]):
            raise InputError(f"{source} defines the node {repeated[0]} twice. Make the file again.")

    def __call__(self, tags: Ints) -> Floats:
        rows = np.searchsorted(self._tags, tags).clip(max=len(self._tags) - 1)
        if len(missing := tags[self._tags[rows] != tags]):
            raise InputError(
                f"{self._source} uses the node {missing[0]} but lacks it. Make the file again."
            )
        return self._points[rows]


def raw_mesh(model: GmshModel, source: str) -> RawMesh:
    """The cells of the highest dimension, with the groups of cells and facets."""
    dimension = max((block.kind.dimension for block in model.blocks), default=0)
    if not dimension:
        raise InputError(
            f"{source} has no cells. Define a curve, surface or volume, and if there are physical "
            "groups, put it in one."
        )
    positions = _Nodes(model, source)
    blocks = [block for block in model.blocks if block.kind.dimension == dimension]
    cell_type = _common_type(blocks, positions, source)
    parts = [_cells(block, cell_type, positions, source) for block in blocks]
    numbers, vertices, nodes = map(np.concatenate, zip(*parts, strict=True))

    # MSH 2 repeats an element for each group that it is in. Keep the first, in the file's order.
    distinct = number_rows(np.sort(vertices, axis=1))
    by_tag = np.argsort(numbers, kind="stable")
    firsts = np.unique(distinct[by_tag], return_index=True)[1]
    rows, kept = np.argsort(np.argsort(firsts))[distinct], by_tag[np.sort(firsts)]

    regions = defaultdict(list)
    ends = np.cumsum([len(part[0]) for part in parts])
    for block, members in zip(blocks, np.split(rows, ends[:-1]), strict=True):
        for name in block.groups:
            regions[name].append(members)
    return RawMesh(
        cell_type,
        blocks[0].kind.order,
        vertices[kept],
        nodes[kept],
        regions={name: np.concatenate(parts) for name, parts in regions.items()},
        facets=_facet_groups(model, cell_type, positions),
        periodic=[pairs for own, pairs in model.periodic if own == dimension - 1],
    )


def straightened(raw: RawMesh) -> RawMesh:
    """The mesh of the cells' corners."""
    return replace(raw, degree=1, nodes=raw.nodes[:, : raw.vertices.shape[1]])


def lowered(raw: RawMesh, degree: int) -> RawMesh:
    """The mesh that interpolates this one at a lower degree."""
    points = nodal_element(raw.cell_type, degree).points
    weights = values(nodal_element(raw.cell_type, raw.degree), points)
    nodes, corners = weights @ (raw.nodes - raw.nodes[:, :1]), raw.vertices.shape[1]
    nodes += raw.nodes[:, :1]
    nodes[:, :corners] = raw.nodes[:, :corners]
    return replace(raw, degree=degree, nodes=nodes)


def is_curved(raw: RawMesh) -> bool:
    """Whether any node lies off its place between the corners."""
    points = np.asarray(nodal_element(raw.cell_type, raw.degree).points, float)
    corners = straightened(raw).nodes
    straight = values(nodal_element(raw.cell_type, 1), points) @ corners
    bulge = np.abs(raw.nodes - straight).max(axis=(1, 2))
    return bool((bulge > STRAIGHT * np.ptp(corners, axis=1).max(axis=1)).any())


def _type_of(kind: Kind, source: str) -> basix.CellType:
    name = kind.name.split()[0].lower()
    return supported_cell_type("interval" if name == "line" else name, kind.order, source)


def _common_type(blocks: list[Block], positions: _Nodes, source: str) -> basix.CellType:
    examples = {block.kind.name: block for block in blocks}
    kind = blocks[0].kind
    if len(examples) == 1:
        return _type_of(kind, source)
    if kind.dimension == 2 and all(block.kind.order == kind.order for block in blocks):
        types = {_type_of(block.kind, source) for block in blocks}
        if len(types) == 1:
            return types.pop()
        count = sum(len(block.nodes) for block in blocks if block.kind.corners == 4)
        log.info(
            "%s has mixed cells, so its %d quadrilaterals are cut into triangles.", source, count
        )
        return basix.CellType.triangle
    kinds = " and ".join(
        f"{name.lower()} near {place(positions(block.nodes[0]).mean(axis=0)[: kind.dimension])}"
        for name, block in examples.items()
    )
    raise InputError(
        f"{source} has mixed cell types: {kinds}. Mesh it at one order, and in 3D with tetrahedra "
        "alone or hexahedra alone: remove Recombine, or set Mesh.SubdivisionAlgorithm = 2."
    )


def _cells(
    block: Block, wanted: basix.CellType, positions: _Nodes, source: str
) -> tuple[Ints, Ints, Floats]:
    """The element's tag, the vertices and the nodes of each cell."""
    kind, cell_type = block.kind, _type_of(block.kind, source)
    given = np.reshape(kind.reference_points, (-1, kind.dimension))
    if kind.dimension == 1 or not is_simplex(cell_type):
        given = (given + 1) / 2  # gmsh has these on [-1, 1]
    order = matches(nodal_element(cell_type, kind.order).points, given)
    vertices, nodes = block.nodes[:, order[: kind.corners]], positions(block.nodes)
    nodes = nodes[:, order] if kind.completion is None else np.array(kind.completion)[order] @ nodes
    if cell_type == wanted:
        return block.elements, vertices, nodes

    # Take the diagonal that leaves the larger smaller half. A dart has only one to take.
    corners = nodes[:, halves(1)]
    areas = np.cross(
        corners[..., 1, :] - corners[..., 0, :], corners[..., 2, :] - corners[..., 0, :]
    )
    products = (areas[:, :, 0] * areas[:, :, 1]).sum(axis=2)
    diagonal = (products[:, 1] > products[:, 0] + 1e-6 * np.abs(products[:, 0])).astype(int)
    rows = np.arange(len(nodes))[:, None, None]
    return (
        np.repeat(block.elements, 2),
        vertices[rows, halves(1)[diagonal]].reshape(-1, 3),
        nodes[rows, halves(kind.order)[diagonal]].reshape(2 * len(nodes), -1, 3),
    )


def _facet_groups(
    model: GmshModel, cell_type: basix.CellType, positions: _Nodes
) -> dict[str, tuple[Ints, Floats]]:
    topology, parts = basix.topology(cell_type), defaultdict(list)
    for block in model.blocks:
        if block.kind.dimension == len(topology) - 2:
            # An element of another shape than the cells' facets then matches none of them.
            columns = np.arange(len(topology[-2][0])) % block.kind.corners
            for name in block.groups:
                parts[name].append(block.nodes[:, columns])
    vertices = {name: np.concatenate(lists) for name, lists in parts.items()}
    return {name: (tags, positions(tags).mean(axis=1)) for name, tags in vertices.items()}
