"""Compiles a linear form's loops once, and runs them on any number of meshes."""

import ctypes
import hashlib
import logging
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from ..._common.arrays import Bools, Floats, Ints
from ..._common.cache import cached, load_library
from ..._common.errors import HoistError, together
from ..._mesh.reference import ReferenceMesh
from ..._physics import program
from ..compiler import Entities, Kernel
from .quadrature import Quadrature, quadrature_of
from .source import function_name, source

log = logging.getLogger("hoist_fenicsx")


class _Loop(ctypes.Structure):
    """That of `vectors.h`."""

    _fields_ = (("sizes", ctypes.c_int64 * 4), ("arrays", ctypes.c_void_p * 9))


_loaded: dict[str, ctypes.CDLL] = {}


def can_load(comm: MPI.Comm, forms: Sequence[ufl.Form]) -> bool:
    """Whether all ranks have these forms' loops. Each starts at another, so they share the work."""
    reason = None
    with together(comm):
        try:
            for index in range(len(forms)):
                _load(forms[(index + comm.rank) % len(forms)])
        except (HoistError, ImportError, program.NotPointwiseError, RecursionError) as error:
            reason = f"{type(error).__name__}: {error}"
    reason = next(filter(None, comm.allgather(reason)), None)
    if reason is not None and comm.rank == 0:
        log.warning("Explicit steps take DOLFINx's assembler, which is slower. %s", reason)
    return reason is None


def _load(form: ufl.Form) -> ctypes.CDLL:
    signature = form.signature()
    if signature not in _loaded:
        name = hashlib.sha256(signature.encode() + _generator()).hexdigest()
        _loaded[signature] = cached(f"v_{name}", partial(load_library, partial(source, form)))
    return _loaded[signature]


class Loops:
    """Linear forms on one mesh. It follows changes that are made to its arrays in place.

    Args:
        skipped: The cells whose results are not needed.
        result: To which the loops add, with a row for each cell.
    """

    def __init__(self, mesh: ReferenceMesh, skipped: Bools, result: Floats) -> None:
        self._mesh, self._skipped, self._result = mesh, skipped, result

    def bind(
        self, kernel: Kernel, values: Mapping[Any, Floats], entities: Entities
    ) -> list[Callable[[], object]]:
        """What adds the integrals over `entities`, with arrays as the `values` of placeholders."""
        form, library, calls = kernel.form, _load(kernel.form), list[Callable[[], object]]()
        given = [[values[v] for v in some] for some in (form.coefficients(), form.constants())]
        pointers = [_addresses(arrays) for arrays in given]
        elements = [f.ufl_element() for f in (*form.coefficients(), *form.arguments())]
        for integral in form.integrals():
            kind, rule = fem.IntegralType[integral.integral_type()], quadrature_of(integral)
            if not len(chosen := dict(entities[kind])[integral.subdomain_id()]):
                continue
            rows, bases = self._rows(chosen, rule), _addresses([rule.basis(e) for e in elements])
            arrays = [rows, *pointers, bases, rule.weights, rule.normals]
            arrays += [self._mesh.orientation, self._skipped, self._result]
            sizes = (*rows.shape[:2], len(rule.weights), len(rule.normals))
            loop = _Loop(sizes, tuple(_addresses(arrays).tolist()))
            loop.kept = arrays, given
            function = library[function_name(integral)]
            calls.append(partial(library.assemble, function, ctypes.byref(loop)))
        return calls

    def _rows(self, entities: Ints, rule: Quadrature) -> Ints:
        """From cells, or rows of the mesh's `exterior` or `interior`."""
        if entities.ndim == 1:
            entities = np.column_stack([entities, 0 * entities])
        rows = entities.reshape(len(entities), -1, 2).astype(np.int64, "C")
        if rows.shape[1] == 2:
            rows[:, 1, 1] = rule.far_placements(self._mesh.table.vertices, rows)
        return rows


def _addresses(arrays: Sequence[np.ndarray]) -> Ints:
    assert all(array.flags.c_contiguous for array in arrays)
    return np.array([array.__array_interface__["data"][0] for array in arrays], np.intp)


@cache
def _generator() -> bytes:
    """The files that write the source, since a change to them must not find the old code."""
    folder = Path(__file__).parent
    files = [*sorted(folder.glob("*.py")), folder / "vectors.h", Path(program.__file__)]
    return b"".join(path.read_bytes() for path in files)
