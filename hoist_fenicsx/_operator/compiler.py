"""Compiles forms once, and binds them to any number of meshes."""

import ctypes
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import ffcx
import numpy as np
import ufl
from dolfinx import fem, mesh
from ffcx.codegeneration import get_include_path
from mpi4py import MPI

from .._common.arrays import Ints
from .._common.cache import cached, load_library
from .._common.errors import together

type Entities = Mapping[fem.IntegralType, Sequence[tuple[int, Ints]]]

# FFCx names the form after its namespace. With these, Python need not know the struct's layout.
_ACCESSORS = """
int count(void) { return form_hoist_0->num_coefficients; }
int position(int i) { return form_hoist_0->original_coefficient_positions[i]; }
"""


class Compiled(NamedTuple):
    """The address of a `ufcx_form`, and the positions of the coefficients that it reads."""

    address: int
    used: list[int]


_loaded: dict[str, Compiled] = {}


class Kernel:
    """A form on abstract spaces, compiled once and bound to any number of meshes."""

    def __init__(self, form: ufl.Form) -> None:
        self.form = form

    def load(self) -> Compiled:
        """The compiled form. Not collective."""
        signature = self.form.signature()
        if signature not in _loaded:
            _loaded[signature] = _compile(self.form)
        return _loaded[signature]

    def bind(
        self,
        domain: mesh.Mesh,
        spaces: Sequence[fem.FunctionSpace],
        values: Mapping[Any, fem.Function | fem.Constant],
        entities: Entities,
    ) -> fem.Form:
        """The form on a mesh, with `values` for its coefficients and constants."""
        address, used = self.load()
        # fem.create_form does the same, but searches the whole form again for its coefficients.
        coefficients = self.form.coefficients()
        form = fem.form_cpp_class(np.float64)(
            [address],
            [space._cpp_object for space in spaces],
            [values[coefficients[position]]._cpp_object for position in used],
            [values[constant]._cpp_object for constant in self.form.constants()],
            {
                kind: [(tag, np.ascontiguousarray(rows, np.int32).ravel()) for tag, rows in parts]
                for kind, parts in entities.items()
            },
            [],
            domain._cpp_object,
        )
        return fem.Form(form)


def load_all(comm: MPI.Comm, kernels: Sequence[Kernel]) -> None:
    """Compile what is missing. Each rank starts at another kernel, so they share the work."""
    with together(comm):
        for index in range(len(kernels)):
            kernels[(index + comm.rank) % len(kernels)].load()


def _compile(form: ufl.Form) -> Compiled:
    # The prefix keeps these apart from the Python extensions that earlier releases cached.
    return cached(f"c_{form.signature()}", partial(_jit, form))


def _jit(form: ufl.Form, folder: Path) -> Compiled:
    """DOLFINx's own JIT builds a Python extension, which takes longer than a small form does."""

    def write() -> str:
        from ffcx.compiler import compile_ufl_objects

        options = ffcx.get_options({"scalar_type": np.float64})
        (_, code), _ = compile_ufl_objects([form], options, namespace="hoist")
        return str(code + _ACCESSORS)

    library = load_library(write, folder, get_include_path())
    address = ctypes.c_size_t.in_dll(library, "form_hoist_0").value
    return Compiled(address, [library.position(i) for i in range(library.count())])
