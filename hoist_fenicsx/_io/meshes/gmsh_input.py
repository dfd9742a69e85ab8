"""Read a domain from a gmsh mesh or script."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path

import basix
import numpy as np
from mpi4py import MPI

from ..._common.arrays import Floats, Ints
from ..._common.errors import InputError, on_root, place, together
from ..._mesh.conformity import number_rows
from ..._mesh.domain import Domain
from ..._mesh.elements import nodal_element, values
from ..._mesh.raw_mesh import RawMesh, checked_table, supported_cell_type
from .gmsh_process import Block, GmshModel, load


def read_mesh(
    path: str | os.PathLike[str],
    *,
    parameters: Mapping[str, float] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Read a .msh file, or mesh a .geo file. Collective; only rank 0 opens the file.

    Physical groups name the regions, boundaries and fronts. An unnamed one goes by its number.
    A .geo file is a program that gmsh runs, so read only those that you trust. It is meshed at
    the `Mesh.ElementOrder` that it sets, and otherwise at order 2 if anything in it is curved.

    Args:
        path: The file.
        parameters: Values for constants that a .geo file declares with `DefineConstant`.
        comm: The ranks that share the domain.

    Raises:
        InputError: The file cannot be read, or its mesh cannot be used.
    """
    with together(comm):
        file = _checked_path(path)
        constants = _checked_parameters(parameters)
    source = file.name
    content = on_root(comm, lambda: checked_table(_raw_mesh(load(file, constants), source), source))
    return Domain._from_root(comm, content, source)


def _checked_path(path: str | os.PathLike[str]) -> Path:
    try:
        return Path(os.path.expanduser(os.fsdecode(path)))
    except TypeError:
        raise InputError(
            f"read_mesh takes the path of a .msh or .geo file, not a {type(path).__name__}. "
            "For a DOLFINx mesh, use Domain."
        ) from None


def _checked_parameters(parameters: Mapping[str, float] | None) -> dict[str, float]:
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping):
        raise InputError('parameters must map names to numbers, as in {"refinement": 2}.')
    for name, value in parameters.items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f'The parameter "{name}" must be a finite number, not {value!r}.')
    return {str(name): float(value) for name, value in parameters.items()}


def _raw_mesh(model: GmshModel, source: str) -> RawMesh:
    dimension = max((block.dimension for block in model.blocks), default=0)
    if not dimension:
        raise InputError(
            f"{source} has no cells. Define a curve, surface or volume, and if there are physical "
            "groups, put it in one."
        )
    blocks = [block for block in model.blocks if block.dimension == dimension]
    cell_type = _cell_type(blocks, model, source)
    degree = blocks[0].order
    tags = np.concatenate([block.nodes for block in blocks])
    tags = tags[:, _basix_order(blocks[0], cell_type, source)]

    # MSH 2 repeats an element for each group that it is in. Keep the first, in the file's order.
    distinct = number_rows(np.sort(tags, axis=1))
    by_tag = np.argsort(np.concatenate([block.elements for block in blocks]), kind="stable")
    firsts = np.unique(distinct[by_tag], return_index=True)[1]
    rows = np.argsort(np.argsort(firsts))[distinct]
    tags = tags[by_tag[np.sort(firsts)]]

    regions = defaultdict(list)
    ends = np.cumsum([len(block.nodes) for block in blocks])
    for block, members in zip(blocks, np.split(rows, ends[:-1]), strict=True):
        for name in block.groups:
            regions[name].append(members)
    raw = RawMesh(
        cell_type,
        degree,
        vertices=tags[:, : blocks[0].corners],
        nodes=_positions(model, tags, source),
        regions={name: np.concatenate(parts) for name, parts in regions.items()},
        facets=_facet_groups(model, dimension, source),
    )
    return _lowered_if_straight(raw) if model.default_order else raw


def _positions(model: GmshModel, tags: Ints, source: str) -> Floats:
    order = np.argsort(model.node_tags)
    known = model.node_tags[order]
    if len(repeated := known[1:][known[1:] == known[:-1]]):
        raise InputError(f"{source} defines the node {repeated[0]} twice. Make the file again.")
    if len(missing := tags[~np.isin(tags, known)]):
        raise InputError(f"{source} uses the node {missing[0]} but lacks it. Make the file again.")
    return model.points[order[np.searchsorted(known, tags)]]


def _cell_type(blocks: list[Block], model: GmshModel, source: str) -> basix.CellType:
    examples = {block.kind: block.nodes[0] for block in blocks}
    if len(examples) > 1:
        dimension = blocks[0].dimension
        kinds = " and ".join(
            f"{kind.lower()} near {place(_positions(model, tags, source).mean(axis=0)[:dimension])}"
            for kind, tags in examples.items()
        )
        raise InputError(
            f"{source} has mixed cell types: {kinds}. Mesh it with one type and order: "
            "remove Recombine, or recombine every surface fully."
        )
    name = blocks[0].kind.split()[0].lower()
    return supported_cell_type("interval" if name == "line" else name, blocks[0].order, source)


def _basix_order(block: Block, cell_type: basix.CellType, source: str) -> Ints:
    """For each of Basix's nodes, the index of gmsh's node at the same reference point."""
    wanted = nodal_element(cell_type, block.order).points
    given = np.reshape(block.reference_points, (-1, block.dimension))
    if len(given) != len(wanted):
        raise InputError(
            f"The cells of {source} ({block.kind.lower()}) lack their inner nodes, which is not "
            "supported. Mesh it with Mesh.SecondOrderIncomplete = 0."
        )
    if cell_type in (basix.CellType.interval, basix.CellType.quadrilateral):
        given = (given + 1) / 2  # gmsh has these on [-1, 1]
    return np.linalg.norm(wanted[:, None] - given, axis=2).argmin(axis=1)


def _facet_groups(model: GmshModel, dimension: int, source: str) -> dict[str, tuple[Ints, Floats]]:
    parts = defaultdict(list)
    for block in model.blocks:
        if block.dimension == dimension - 1:
            for name in block.groups:
                # In every supported cell a facet has as many vertices as there are dimensions.
                parts[name].append(block.nodes[:, :dimension])
    vertices = {name: np.concatenate(lists) for name, lists in parts.items()}
    return {
        name: (tags, _positions(model, tags, source).mean(axis=1))
        for name, tags in vertices.items()
    }


def _lowered_if_straight(raw: RawMesh) -> RawMesh:
    points = np.asarray(nodal_element(raw.cell_type, raw.degree).points, float)
    corners = raw.nodes[:, : raw.vertices.shape[1]]
    straight = values(nodal_element(raw.cell_type, 1), points) @ corners
    bulge = np.abs(raw.nodes - straight).max(axis=(1, 2))
    # gmsh places a node halfway along a curve by an iteration, so not exactly.
    if (bulge > 1e-7 * np.ptp(corners, axis=1).max(axis=1)).any():
        return raw
    return replace(raw, degree=1, nodes=corners)
