"""The domain of a problem: a checked mesh with named regions, boundaries and fronts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import basix
import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .._common.arguments import unmasked
from .._common.arrays import Floats, Ints
from .._common.errors import InputError, on_root, together
from .dolfinx_input import Names, table_of_mesh
from .raw_mesh import CheckedMesh, check_cell_count
from .reference import ReferenceMesh, coordinate_element, with_geometry
from .table import CellTable, Group


class Domain:
    """A mesh with named groups of cells and facets. Building one is collective.

    `interval` and `read_mesh` return a domain too.

    Args:
        mesh: A DOLFINx mesh of intervals, triangles, quadrilaterals, tetrahedra or hexahedra. It
            is copied and left unchanged.
        facet_tags: Marks on boundaries and fronts.
        cell_tags: Marks on regions.
        names: Maps a name to `(dimension, tag)`. A tag without a name goes by its number.

    Raises:
        InputError: A cell is inverted, cells overlap, or the tags do not fit the mesh.
    """

    comm: MPI.Comm
    _table: CellTable
    _groups: dict[tuple[int, str], Group]
    _periodic: tuple[Ints, ...] = ()
    _rewired: Sequence[str] = ()
    # On rank 0, the mesh at a higher degree, where its walls are known better than it holds them.
    _finer: Callable[[int], CheckedMesh | None] | None = None
    _may_warn = False  # of polygons, which only `read_mesh` can round
    _moved: float
    _source: str

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        *,
        facet_tags: dolfinx.mesh.MeshTags | None = None,
        cell_tags: dolfinx.mesh.MeshTags | None = None,
        names: Names | None = None,
    ) -> None:
        if not isinstance(mesh, dolfinx.mesh.Mesh):
            raise InputError(
                f"Domain takes a DOLFINx mesh, not a {type(mesh).__name__}. "
                "For a file, use read_mesh; for positions on a line, use interval. Of DOLFINx's "
                "MeshData, pass its mesh and its tags, and its physical_groups as names."
            )
        self.comm = mesh.comm
        self._source = "the mesh"
        checked = table_of_mesh(mesh, facet_tags, cell_tags, names, self._source)
        self._table, self._groups, _, self._moved = checked
        self.mesh = mesh

    @cached_property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The initial DOLFINx mesh: the user's own, or one that is built for it.

        A periodic interval is cut open at its ends.
        """
        table = self._table
        if table.periodic is not None:
            table = replace(table, vertices=np.column_stack([table.ids, table.ids + 1]))
        cells = ReferenceMesh(table, self.comm)
        return with_geometry(
            cells.mesh.topology,
            self.comm,
            coordinate_element(table.cell_type, table.mesh_degree),
            cells.node_map,
            cells.cell_nodes,
            cells.at_nodes(cells.table.nodes),
        )

    @classmethod
    def _from_root(
        cls,
        comm: MPI.Comm,
        content: CheckedMesh | None,
        source: str,
    ) -> Self:
        """The domain whose cells and groups rank 0 holds in `content`."""
        header = None if content is None else content._replace(table=content.table.take(slice(0)))
        no_rows, groups, periodic, moved = comm.bcast(header)
        domain = cls.__new__(cls)
        domain.comm = comm
        domain._table = no_rows if content is None else content.table
        domain._groups, domain._periodic, domain._moved = groups, periodic, moved
        domain._source = source
        return domain

    def _for_degree(self, degree: int) -> Self:
        """The domain whose walls are as exact as this mesh degree allows. Collective."""
        if degree <= self._table.mesh_degree:
            return self
        content = on_root(self.comm, lambda: self._finer(degree) if self._finer else None)
        if self.comm.bcast(content is None):
            return self
        return self._from_root(self.comm, content, self._source)

    def _published(self) -> Self:
        """Itself, ready for users. Building `mesh` is collective, and one rank may ask for it."""
        if self.comm.size > 1:
            _ = self.mesh
        return self

    def __repr__(self) -> str:
        names = ", ".join(name for _, name in self._groups) or "none"
        return f"<Domain: {self._source}, {self._table.cell_type.name} cells, groups: {names}>"


def interval(
    nodes: ArrayLike, *, periodic: bool = False, comm: MPI.Comm = MPI.COMM_WORLD
) -> Domain:
    """A 1D domain with a cell between each pair of neighbouring `nodes`. Collective.

    Args:
        nodes: Increasing positions, both ends included.
        periodic: Join the ends. Otherwise they are the boundaries "left" and "right".
        comm: The ranks that share the domain.

    Raises:
        InputError: The nodes are too few, not finite or not increasing.
    """
    with together(comm):
        positions = _checked_positions(nodes, periodic)
    content = on_root(comm, lambda: _interval_table(positions, periodic))
    return Domain._from_root(comm, content, "the interval")._published()


def _checked_positions(nodes: ArrayLike, periodic: bool) -> Floats:
    example = "such as numpy.linspace(0, 1, 21)"
    try:
        positions = np.asarray(unmasked(nodes)).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"An interval's nodes must be real numbers, {example}.") from None
    if positions.ndim != 1 or len(positions) < 2:
        raise InputError(
            f"An interval needs a flat list of at least 2 positions, {example}, "
            f"but its nodes have the shape {positions.shape}."
        )
    check_cell_count(len(positions) - 1, "the interval")
    if len(bad := np.flatnonzero(~np.isfinite(positions))):
        raise InputError(
            f"An interval's nodes must be finite, but nodes[{bad[0]}] is {positions[bad[0]]}."
        )
    # A cell as short as the rounding of its ends is one node given twice.
    rounding = 4 * np.spacing(np.abs(positions[1:]))
    if len(bad := np.flatnonzero(np.diff(positions) <= rounding)):
        i = bad[0]
        raise InputError(
            f"An interval's nodes must increase, but nodes[{i}] is {positions[i]:.6g} and "
            f"nodes[{i + 1}] is {positions[i + 1]:.6g}. Sort them and remove repeats."
        )
    if periodic and len(positions) < 4:
        raise InputError(
            f"A periodic interval needs at least 3 cells, but has {len(positions) - 1}. Add nodes."
        )
    return positions


def _interval_table(positions: Floats, periodic: bool) -> CheckedMesh:
    count = len(positions) - 1
    ids = np.arange(count, dtype=np.int64)
    vertices = np.column_stack([ids, ids + 1])
    labels = np.zeros((count, 2), np.int32)
    groups = {}
    if not periodic:
        labels[0, 0], labels[-1, 1] = 1, 2
        groups = {(0, "left"): Group(0, frozenset({1})), (0, "right"): Group(0, frozenset({2}))}
    table = CellTable(
        basix.CellType.interval,
        mesh_degree=1,
        ids=ids,
        vertices=vertices % count if periodic else vertices,
        nodes=positions[vertices][:, :, None],
        regions=np.zeros(count, np.int32),
        facet_labels=labels,
        periodic=(float(positions[0]), float(positions[-1])) if periodic else None,
    )
    return CheckedMesh(table, groups)
