"""Compiles forms into a cache that survives interruptions and can be shared between machines."""

import fcntl
import hashlib
import logging
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from cffi import VerificationError
from dolfinx import cpp, fem, jit, mesh
from mpi4py import MPI

from .._common.arrays import Ints
from .._common.errors import HoistError, together

log = logging.getLogger("hoist_fenicsx")

type Entities = Mapping[fem.IntegralType, Sequence[tuple[int, Ints]]]

_loaded: dict[str, tuple[Any, Any]] = {}


class Kernel:
    """A form on abstract spaces, compiled once and bound to any number of meshes."""

    def __init__(self, form: ufl.Form) -> None:
        self.form = form

    def load(self) -> tuple[Any, Any]:
        """The compiled form and its module. Not collective."""
        signature = self.form.signature()
        if signature not in _loaded:
            with _explained():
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
        compiled, module = self.load()
        coefficients = self.form.coefficients()
        used = compiled.original_coefficient_positions
        form = cpp.fem.Form_float64(
            [module.ffi.cast("uintptr_t", module.ffi.addressof(compiled))],
            [space._cpp_object for space in spaces],
            [values[coefficients[used[i]]]._cpp_object for i in range(compiled.num_coefficients)],
            [values[constant]._cpp_object for constant in self.form.constants()],
            {
                kind: [(tag, np.ascontiguousarray(rows, np.int32).ravel()) for tag, rows in parts]
                for kind, parts in entities.items()
            },
            [],
            domain._cpp_object,
        )
        return fem.Form(form, compiled, None, module)


def load_all(comm: MPI.Comm, kernels: Sequence[Kernel]) -> None:
    """Compile what is missing. Each rank starts at another kernel, so they share the work."""
    with together(comm):
        for index in range(len(kernels)):
            kernels[(index + comm.rank) % len(kernels)].load()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise HoistError(
            f"Cannot use the cache of compiled forms: {error}. Set XDG_CACHE_HOME to a folder "
            "that is writable and has room."
        ) from error
    except VerificationError as error:
        raise HoistError(
            f"The forms could not be compiled ({error}). Check that a C compiler and Python's "
            "headers are installed, and that the disk has room."
        ) from error


def _compile(form: ufl.Form) -> tuple[Any, Any]:
    folder = jit.get_options()["cache_dir"] / "hoist" / _processor() / form.signature()[:32]
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "a") as lock:
        # The system frees this lock when its holder dies, unlike FFCx's own, which is the C file.
        fcntl.flock(lock, fcntl.LOCK_EX)
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                for leftover in folder.glob(f"{source.stem}.*"):
                    leftover.unlink()
        if not any(folder.glob("*.c.cached")):
            log.debug("Compiling a form into %s", folder)
        options = {"cache_dir": folder, "cffi_extra_compile_args": _flags()}
        compiled, module, _ = jit.ffcx_jit(
            MPI.COMM_SELF, form, {"scalar_type": np.float64}, options
        )
    return compiled, module


def _flags() -> list[str]:
    flags = ["-O2", "-g0", "-ftree-vectorize", "-ffp-contract=fast", "-fno-math-errno"]
    return [*flags, "-march=native"] if _processor() != "generic" else flags


@cache
def _processor() -> str:
    """A name for this processor's instruction set: native code is cached under it."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        return "generic"
    features = next((line for line in lines if line.startswith(("flags", "Features"))), None)
    if features is None or platform.machine() not in ("x86_64", "aarch64"):
        return "generic"
    return f"{platform.machine()}-{hashlib.sha256(features.encode()).hexdigest()[:12]}"
