"""Read a domain from a mesh file or a gmsh script."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

from ..._common.arguments import choice
from ..._common.errors import InputError, on_root, together
from ..._common.reporting import log
from ..._mesh.bent_layers import has_layers
from ..._mesh.domain import Domain
from ..._mesh.inversion import InvertedCellError
from ..._mesh.names import labels_of
from ..._mesh.raw_mesh import ENTITIES, CheckedMesh, checked_mesh
from ..._mesh.rounding.walls import rounded
from .gmsh_cells import is_curved, lowered, raw_mesh, straightened
from .gmsh_process import GmshModel, load


class _Reading(NamedTuple):
    """A mesh, and what gives it at a higher degree if its walls are known that well."""

    mesh: CheckedMesh
    finer: Callable[[int], CheckedMesh] | None = None

    def at_degree(self, degree: int) -> CheckedMesh | None:
        """None where the mesh that was read has to do."""
        try:
            return self.finer(degree) if self.finer else None
        except InputError:
            return None


def read_mesh(
    path: str | os.PathLike[str],
    *,
    parameters: Mapping[str, float] | None = None,
    only_groups: bool = False,
    curved: str | int | Iterable[str | int] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Read a mesh file, or mesh a .geo file. Collective.

    It reads what gmsh or DOLFINx opens, and SU2, CGNS, Gambit, Plot3D, Abaqus and Fluent files.
    Physical groups name the regions, boundaries and fronts. An unnamed one goes by its number.
    A .geo file is a program that gmsh runs, so read only those that you trust. It is meshed at
    the `Mesh.ElementOrder` that it sets, and otherwise at order 2 if anything in it is curved.
    Its thin layers bend with their wall.

    Args:
        path: The file. Only rank 0 opens it.
        parameters: Numbers for a .geo file, by the names that `gmsh -setnumber` takes.
        only_groups: Leave out what is in no physical group, as gmsh does when it saves a mesh.
        curved: The name of a boundary whose straight facets stand for a smooth wall, or several.
            They are rounded, with their thin layers. Corners and flat stretches stay.
        comm: The ranks that share the domain.

    Raises:
        InputError: The file cannot be read, or its mesh cannot be used.
    """
    with together(comm):
        file = _checked_path(path)
        constants = _checked_parameters(parameters)
        only_groups = choice(only_groups, "only_groups", (True, False))
        names = _checked_names(curved)
    reading = on_root(comm, lambda: _rounded(_read(file, constants, only_groups), names, file.name))
    domain = Domain._from_root(comm, reading.mesh if reading else None, file.name)
    domain._finer, domain._may_warn = reading.at_degree if reading else None, True
    return domain._published()


def _rounded(reading: _Reading, names: list[Any], source: str) -> _Reading:
    if not names:
        return reading
    table = reading.mesh.table
    if table.dimension == 1:
        raise InputError(f"{source} is a line, which has no walls to round. Leave out curved=.")
    whole = Domain._from_root(MPI.COMM_SELF, reading.mesh, source)
    labels = [label for name in names for label in labels_of(whole, name, "boundary")]

    def at_degree(degree: int) -> CheckedMesh:
        mesh = (degree > table.mesh_degree and reading.at_degree(degree)) or reading.mesh
        return mesh._replace(table=rounded(mesh.table, labels, degree, source))

    return _Reading(at_degree(max(table.mesh_degree, 2)), at_degree)


def _read(file: Path, parameters: Mapping[str, float], only_groups: bool) -> _Reading:
    # They load h5py and SciPy, which only the rank that reads may need.
    from . import dolfinx_files
    from .solvers import formats

    source = file.name
    if file.suffix.lower() in dolfinx_files.SUFFIXES:
        if parameters:
            raise InputError(f"{source} is a finished mesh; parameters need a .geo file.")
        return _Reading(dolfinx_files.read_with_dolfinx(file))
    if parameters or (model := formats.read(file)) is None:
        model = load(file, parameters)
    else:  # many of these formats name only boundaries
        top = max(block.kind.dimension for block in model.blocks)
        only_groups &= any(block.groups for block in model.blocks if block.kind.dimension == top)
    model = _wanted_part(model, only_groups, source)
    raw = raw_mesh(model, source)
    if not model.default_order:
        return _Reading(checked_mesh(raw, source, bend_layers=model.is_script))
    if not is_curved(raw):
        return _Reading(checked_mesh(straightened(raw), source))
    try:
        curved = checked_mesh(raw, source, bend_layers=True)
    except InvertedCellError as error:
        straight = checked_mesh(straightened(raw), source)
        log.warning(
            "%s sets no Mesh.ElementOrder, and order 2 would invert a cell near %s, so its cells "
            "are straight. To curve them, set Mesh.HighOrderOptimize = 2.",
            source,
            error.where,
        )
        return _Reading(straight)
    log.info("%s is curved and sets no Mesh.ElementOrder, so it is meshed at order 2.", source)
    if model.finer is None or not has_layers(curved.table):
        return _Reading(curved)
    fine = raw_mesh(_grouped_part(model.finer) if only_groups else model.finer, source)
    return _Reading(curved, lambda q: checked_mesh(lowered(fine, q), source, bend_layers=True))


def _grouped_part(model: GmshModel) -> GmshModel:
    """What is in groups, if anything is."""
    return model._replace(blocks=[block for block in model.blocks if block.groups] or model.blocks)


def _wanted_part(model: GmshModel, only_groups: bool, source: str) -> GmshModel:
    """The model, or what is in its groups. A warning says if gmsh would have saved less."""
    if only_groups or not any(block.groups for block in model.blocks):
        return _grouped_part(model)
    dimension = max(block.kind.dimension for block in model.blocks)
    cells = [block for block in model.blocks if block.kind.dimension == dimension]
    loose = sorted({block.entity for block in cells if not block.groups})
    if loose and dimension and not model.saves_all:
        log.warning(
            "%s: %s %s is in no physical group. gmsh would not save its cells, but they are kept "
            "here. Pass only_groups=True to leave them out, or put it in a Physical %s.",
            source,
            ENTITIES[dimension],
            ", ".join(map(str, loose[:8])) + ", ..." * (len(loose) > 8),
            ENTITIES[dimension],
        )
    return model


def _checked_path(path: str | os.PathLike[str]) -> Path:
    try:
        return Path(os.path.expanduser(os.fsdecode(path)))
    except TypeError:
        raise InputError(
            f"read_mesh takes the path of a .msh or .geo file, not a {type(path).__name__}. "
            "For a DOLFINx mesh, use Domain."
        ) from None


def _checked_names(curved: Any) -> list[Any]:
    if curved is None:
        return []
    several = isinstance(curved, Iterable) and not isinstance(curved, str | bytes)
    names = list(curved) if several else [curved]
    if any(isinstance(name, bool) or not isinstance(name, str | Integral) for name in names):
        raise InputError(
            f'curved takes the names of boundaries, as in "wall" or ["hub", "tip"], not {curved!r}.'
        )
    return names


def _checked_parameters(parameters: Mapping[str, float] | None) -> dict[str, float]:
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping):
        raise InputError('parameters must map names to numbers, as in {"refinement": 2}.')
    for name, value in parameters.items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f'The parameter "{name}" must be a finite number, not {value!r}.')
    return {str(name): float(value) for name, value in parameters.items()}
