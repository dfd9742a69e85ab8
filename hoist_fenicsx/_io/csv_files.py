"""CSV files: a table that is replaced as a whole, and a series that grows by a row."""

import csv
import io
import mmap
from collections.abc import Iterable, Mapping
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from .._common.arrays import Floats
from .._common.errors import InputError, on_root
from .files import check_writable, replacing
from .source import Source

# Who wrote each series last, so that a second `run` goes on with it even with a new callback.
_writers: WeakValueDictionary[Path, Source] = WeakValueDictionary()


def write_table(path: Path, columns: Mapping[str, Floats]) -> None:
    """Replace the file."""
    rows = np.column_stack(list(columns.values())).tolist()
    with replacing(path) as file:
        file.write(_lines([columns, *rows]))


def add_row(path: Path, solver: Source, entries: Mapping[str, float]) -> None:
    """Add the present to a series, between the columns `time` and `step`. Collective.

    A new solver starts the series anew. A restored one replaces the rows from its own step on.
    Steps tell the rows apart, since the time need not advance on the way to a steady state.
    """
    header = _lines([["time", *entries, "step"]])
    row = _lines([[float(solver.time), *map(float, entries.values()), solver.steps]])
    goes_on = solver._restored or _writers.get(path) is solver

    def write() -> None:
        if _writers.get(path) is not solver:
            check_writable(path)
        if goes_on and path.exists() and path.stat().st_size:
            _continue(path, header, solver.steps, row)
            return
        with replacing(path) as file:
            file.write(header + row)

    on_root(solver.comm, write)
    _writers[path] = solver


def _continue(path: Path, header: bytes, step: int, row: bytes) -> None:
    """It reads only the end of the file, so a row costs the same however many there are."""
    try:
        with path.open("r+b") as file:
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
                end = _end_before(text, header, step)
            file.truncate(file.seek(end))
            file.write(row)
    except ValueError:
        raise InputError(
            f"Cannot continue the series {path}, since it has other columns or is damaged. "
            "Remove it or choose another path."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Choose a place that is writable and has room."
        ) from error


def _end_before(text: mmap.mmap, header: bytes, step: int) -> int:
    """Where the rows of earlier steps end. Raises ValueError if it is another file."""
    if text[: len(header)] != header:
        raise ValueError
    end = text.rfind(b"\n", 0) + 1  # a killed run may have left half a row
    while end > len(header) and int(text[text.rfind(b",", 0, end) + 1 : end]) >= step:
        end = text.rfind(b"\n", 0, end - 1) + 1
    return end


def _lines(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
