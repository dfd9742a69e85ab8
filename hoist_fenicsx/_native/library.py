"""Compiles the C files of this folder on first use, and calls them on NumPy arrays.

They know no law, degree or mesh, so one build serves every problem.
"""

import hashlib
import importlib.util
import re
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from cffi import FFI

from .._common.cache import cached, compiler_flags

_MODULE = "hoist_native"
_SOURCES = (
    "types.h",
    "algebra.c",
    "program.c",
    "rows.c",
    "blocks.c",
    "mass.c",
    "curved.c",
    "stage.c",
    "limiter.c",
    "sensor.c",
    "fronts.c",
    "triangles.c",
    "overlaps.c",
    "nearest.c",
)
_EXPORTED = re.compile(r"^(?:void|Index) (\w+)\(([^)]*)\)", re.MULTILINE)
_ARRAY = re.compile(r"(const )?(double|Index|bool) \*(?:restrict )?\w")
_TYPES = {"double": np.float64, "Index": np.int64, "bool": np.bool_}


class _Library:
    """Its attributes are the C functions that are not static, and the values of enums.

    An array that a function only reads may have any layout. One that it writes must be contiguous,
    and of the very type. Shapes are not checked.
    """

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self._module.lib, name)
        if callable(value):
            value = self._on_arrays(value, dict(_EXPORTED.findall(_source()))[name])
        setattr(self, name, value)
        return value

    @cached_property
    def ffi(self) -> FFI:
        """For what is no array."""
        return self._module.ffi

    def record(self, kind: str, **members: Any) -> Any:
        """A pointer to a struct of types.h, which keeps the arrays among its members alive."""
        for name, value in members.items():
            if isinstance(value, np.ndarray):
                entry = "double" if value.dtype.kind == "f" else "Index"
                array: Any = np.ascontiguousarray(value, _TYPES[entry])
                members[name] = self.ffi.from_buffer(f"{entry}[]", array)
        return self.ffi.gc(self.ffi.new(f"{kind} *", members), lambda _: members)

    @cached_property
    def _module(self) -> Any:
        return cached(hashlib.sha256(_source().encode()).hexdigest(), _build)

    def _on_arrays(self, function: Callable[..., Any], parameters: str) -> Callable[..., Any]:
        matches = enumerate(_ARRAY.match(part.strip()) for part in parameters.split(","))
        arrays = [
            (place, bool(match[1]), _TYPES[match[2]], self.ffi.typeof(f"{match[2]}[]"))
            for place, match in matches
            if match
        ]
        from_buffer = self.ffi.from_buffer

        def call(*given: Any) -> Any:
            arguments = list(given)
            for place, only_read, dtype, kind in arrays:
                array: Any = np.ascontiguousarray(given[place], dtype)
                assert only_read or array is given[place]
                arguments[place] = from_buffer(kind, array)
            return function(*arguments)

        return call


native = _Library()


@cache
def _source() -> str:
    return "\n".join(Path(__file__).with_name(name).read_text() for name in _SOURCES)


def _build(folder: Path) -> Any:
    done = folder / f"{_MODULE}.c.cached"
    if not done.exists():
        ffi, types = FFI(), Path(__file__).with_name("types.h").read_text()
        ffi.cdef(types + "".join(f"{match[0]};" for match in _EXPORTED.finditer(_source())))
        headers = "#include <math.h>\n#include <stdbool.h>\n#include <string.h>\n"
        # Or a call would reach whatever else in the process has its name, such as libc's `advance`.
        flags = [*compiler_flags(), "-fvisibility=hidden"]
        ffi.set_source(_MODULE, headers + _source(), libraries=["m"], extra_compile_args=flags)
        ffi.compile(str(folder))
        done.touch()
    spec = importlib.util.spec_from_file_location(_MODULE, next(folder.glob("*.so")))
    assert spec is not None
    return importlib.util.module_from_spec(spec)
