"""A cache of compiled code that survives interruptions and can be shared between machines."""

import ctypes
import fcntl
import hashlib
import logging
import os
import platform
import shlex
import shutil
import struct
import subprocess
import sysconfig
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import basix
import ffcx
from cffi import VerificationError
from dolfinx import jit

from .errors import HoistError

log = logging.getLogger("hoist_fenicsx")

_ABANDONED_AFTER = 24 * 3600  # seconds
_DIGEST = "library.sha256"
# These are not in a folder's name, so they must not change what it holds: -ffast-math, for one,
# removes the tests for NaN.
_IGNORED_VARIABLES = ("CFLAGS", "CPPFLAGS", "LDFLAGS")


def cached[T](signature: str, build: Callable[[Path], T]) -> T:
    """What `build` gives for the signature's folder, which appears whole or not at all.

    Args:
        build: Loads from a folder, after compiling there unless it has a file "*.c.cached".
    """
    with _explained():
        folder = jit.get_options()["cache_dir"] / "hoist" / _toolchain() / signature[:32]
        if not _is_whole(folder):
            folder.parent.mkdir(parents=True, exist_ok=True)
            with _turn(folder.with_suffix(".lock")):
                if not _is_whole(folder):
                    return _publish(build, folder)
        try:
            return build(folder)
        except ImportError:  # it may need a system library that has gone
            _discard(folder)
            return _publish(build, folder)


def compiler_flags() -> list[str]:
    """For all code in the cache."""
    flags = ["-O2", "-g0", "-ftree-vectorize", "-ffp-contract=fast", "-fno-math-errno"]
    return [*flags, "-march=native"] if _processor() != "generic" else flags


def load_library(write: Callable[[], str], folder: Path, headers: str = ".") -> ctypes.CDLL:
    """A `build` for `cached`, from the C that `write` returns. ctypes never unloads it."""
    source, done = folder / "form.c", folder / "form.c.cached"
    if not done.exists():
        code = write()
        folder.mkdir()
        source.write_text(code, "utf-8")
        _compile(source, headers)
        done.touch()
    try:
        return ctypes.CDLL(str(source.with_suffix(".so")))
    except OSError as error:
        raise ImportError(str(error)) from error


def _compile(source: Path, headers: str) -> None:
    """Make a shared library beside a C file, with the compiler and flags of Python's extensions."""
    compiler, *flags = sysconfig.get_config_vars("CC", "CFLAGS", "CCSHARED")
    command = shlex.split(" ".join([os.environ.get("CC") or compiler, *flags]))
    command += ["-std=c17", *compiler_flags(), "-shared", f"-I{headers}"]
    command += [str(source), "-o", str(source.with_suffix(".so")), "-lm"]
    try:
        status = subprocess.call(command, stdin=subprocess.DEVNULL)
    except OSError as error:  # the compiler's, which must not be taken for the folder's
        raise VerificationError(error) from error
    if status:
        raise VerificationError(f"{command[0]} ended with the status {status}")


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


def _is_whole(folder: Path) -> bool:
    """Loading a damaged library raises nothing: it kills the process, or gives wrong numbers."""
    try:
        if not all(any(folder.glob(pattern)) for pattern in ("*.c", "*.c.cached", "*.so")):
            return False
        if (folder / _DIGEST).exists():
            return (folder / _DIGEST).read_bytes() == _digest(folder)
        return _has_its_end(_library(folder))  # earlier releases wrote no digest
    except OSError:
        return False


def _library(folder: Path) -> bytes:
    return b"".join(path.read_bytes() for path in folder.glob("*.so"))


def _digest(folder: Path) -> bytes:
    return hashlib.sha256(_library(folder)).hexdigest().encode()


def _has_its_end(library: bytes) -> bool:
    """Whether a 64-bit ELF file has all of its table of sections, which linkers put last."""
    header = struct.Struct("=4s36xQ10xHH2x")  # the magic number, e_shoff, e_shentsize, e_shnum
    if len(library) < header.size:
        return False
    magic, start, size, count = header.unpack_from(library)
    end = start + size * count
    return magic == b"\x7fELF" and end <= len(library) and any(library[end - size : end])


@contextmanager
def _without_users_flags() -> Iterator[None]:
    hidden = {name: os.environ.pop(name) for name in _IGNORED_VARIABLES if name in os.environ}
    try:
        yield
    finally:
        os.environ.update(hidden)


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Wait for whoever compiles the same code. That only saves work, so the lock may fail.

    It does on some Lustre mounts, and on NFS with `nolock` it holds within one machine only.
    """
    with open(path, "a") as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _publish[T](build: Callable[[Path], T], folder: Path) -> T:
    """Compile in a private folder and rename it, which is atomic on network file systems too."""
    log.debug("Compiling into %s", folder)
    for draft in folder.parent.glob("*.draft"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(draft)
    draft = _draft_beside(folder)
    try:
        with _without_users_flags():
            compiled = build(draft)
        (draft / _DIGEST).write_bytes(_digest(draft))
        if folder.exists() and not _is_whole(folder):  # damaged, or purged of old files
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


@cache
def _toolchain() -> str:
    """A name for all that makes FFCx compile the same form anew."""
    parts = (
        ffcx.__version__,
        basix.__version__,
        sorted(ffcx.get_options().items()),
        jit.get_options()["cffi_debug"],
        sysconfig.get_config_vars("CFLAGS", "SOABI"),
        compiler_flags(),
    )
    return f"{_processor()}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:8]}"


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
