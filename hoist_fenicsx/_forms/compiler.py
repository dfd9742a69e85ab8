"""Compiles forms into a cache that survives interruptions and can be shared between machines."""

import fcntl
import hashlib
import logging
import platform
import shutil
import sysconfig
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import basix
import ffcx
import numpy as np
import ufl
from cffi import VerificationError
from dolfinx import fem, jit, mesh
from mpi4py import MPI

from .._common.arrays import Ints
from .._common.errors import HoistError, together

log = logging.getLogger("hoist_fenicsx")

type Entities = Mapping[fem.IntegralType, Sequence[tuple[int, Ints]]]

_ABANDONED_AFTER = 24 * 3600  # seconds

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
        # fem.create_form does the same, but searches the whole form again for its coefficients.
        coefficients = self.form.coefficients()
        used = compiled.original_coefficient_positions
        form = fem.form_cpp_class(np.float64)(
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
    """Load the form's folder of the cache, which appears whole or not at all."""
    folder = jit.get_options()["cache_dir"] / "hoist" / _toolchain() / form.signature()[:32]
    if not _is_whole(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        with _turn(folder.with_suffix(".lock")):
            if not _is_whole(folder):
                return _publish(form, folder)
    try:
        return _jit(form, folder)
    except ImportError:  # cut short by a crash of the machine
        _discard(folder)
        return _publish(form, folder)


def _is_whole(folder: Path) -> bool:
    return all(any(folder.glob(pattern)) for pattern in ("*.c", "*.c.cached", "*.so"))


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Wait for whoever compiles the same form. That only saves work, so the lock may fail.

    It does on some Lustre mounts, and on NFS with `nolock` it holds within one machine only.
    """
    with open(path, "a") as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _publish(form: ufl.Form, folder: Path) -> tuple[Any, Any]:
    """Compile in a private folder and rename it, which is atomic on network file systems too."""
    log.debug("Compiling a form into %s", folder)
    for draft in folder.parent.glob("*.draft"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(draft)
    draft = _draft_beside(folder)
    try:
        compiled = _jit(form, draft)
        if folder.exists() and not _is_whole(folder):  # scratch disks purge single old files
            _discard(folder)
        with suppress(OSError):  # another run was first
            draft.rename(folder)
        return compiled
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _discard(folder: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(folder.rename(_draft_beside(folder)))


def _draft_beside(folder: Path) -> Path:
    return folder.with_name(f"{uuid.uuid4().hex}.draft")


def _jit(form: ufl.Form, folder: Path) -> tuple[Any, Any]:
    options = {"cache_dir": folder, "cffi_extra_compile_args": _flags()}
    compiled, module, _ = jit.ffcx_jit(MPI.COMM_SELF, form, {"scalar_type": np.float64}, options)
    return compiled, module


@cache
def _toolchain() -> str:
    """A name for all that makes FFCx compile the same form anew."""
    parts = (
        ffcx.__version__,
        basix.__version__,
        sorted(ffcx.get_options().items()),
        jit.get_options()["cffi_debug"],
        sysconfig.get_config_vars("CFLAGS", "SOABI"),
        _flags(),
    )
    return f"{_processor()}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:8]}"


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
