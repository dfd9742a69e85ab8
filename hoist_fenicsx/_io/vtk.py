"""A time series for ParaView: a .pvd file, and beside it a folder with the frames."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from weakref import WeakValueDictionary
from xml.etree import ElementTree

from .._common.errors import InputError, on_root, together
from .files import PathLike, as_path, replacing
from .sampling import Fields
from .source import Source, step_count
from .vtu import make_piece, quoted

FRAME_FILE = re.compile(r"(\d{6,})(\.pvtu|_\d+\.vtu)(\.partial)?")

# Who wrote each series last, so that a second `run` goes on with it even with a new callback.
_writers: WeakValueDictionary[Path, Source] = WeakValueDictionary()


class Frame(NamedTuple):
    """An entry of a .pvd file."""

    time: float
    file: str

    @property
    def number(self) -> int:
        """The number in the names of the frame's files; -1 for a file from elsewhere."""
        match = FRAME_FILE.fullmatch(self.file.rpartition("/")[2])
        return int(match[1]) if match else -1


class WriteVTK:
    """A callback that writes a series that ParaView opens, with the curved mesh and sharp jumps.

    A frame holds the components, the law's outputs, and `front`, which is 1 at the points on a
    shock, 2 on a contact, 3 on the edge of a fan and 0 elsewhere. Each cell has its `region`, and
    a `sensor` that is above 0 where capturing acts. A new solver starts the series anew; a
    restored one goes on from its own time.

    Args:
        path: A .pvd file. The frames of `out/blast.pvd` go into `out/blast_frames/`.
        every: The number of steps between frames. The end of a run is always written.
    """

    def __init__(self, path: PathLike, every: int = 1) -> None:
        self.path = as_path(path, "a VTK series").absolute()
        if self.path.suffix.lower() != ".pvd":
            raise InputError(
                f'WriteVTK writes a .pvd series, not "{self.path.name}". '
                f'Name it "{self.path.stem}.pvd".'
            )
        self.every = step_count(every, "WriteVTK")
        self._folder = self.path.with_name(self.path.stem + "_frames")
        self._last_call = math.inf

    def __call__(self, solver: Source) -> None:
        """Write a frame if one is due. Collective."""
        known = _writers.get(self.path) is solver
        if not known or solver.time < self._last_call:
            until = solver.time if known or solver._restored else None
            on_root(solver.comm, lambda: self._cut(until))
            _writers[self.path] = solver
        self._last_call = solver.time
        if solver.steps % self.every == 0 or solver._finished:
            self._add_frame(solver)

    def _add_frame(self, solver: Source) -> None:
        comm, time = solver.comm, float(solver.time)
        frames = on_root(comm, self._read) or []
        last = comm.bcast(frames[-1] if frames else None)
        if last is not None and last.time == time:
            return
        name = f"{0 if last is None else last.number + 1:06d}"
        sources = [f"{name}_{rank}.vtu" for rank in range(comm.size)]
        table = solver._snapshot()
        with together(comm):
            piece = make_piece(table, Fields(solver._law, solver.degree))
            with replacing(self._folder / sources[comm.rank]) as file:
                piece.write(file)

        def publish() -> None:
            with replacing(self._folder / f"{name}.pvtu") as file:
                piece.write_index(file, sources)
            self._write([*frames, Frame(time, f"{self._folder.name}/{name}.pvtu")])

        # Only now that every piece is whole may the series name them.
        on_root(comm, publish)

    def _cut(self, until: float | None) -> None:
        """Drop the frames after a time, or all of them."""
        frames = [] if until is None else [frame for frame in self._read() if frame.time <= until]
        self._write(frames)
        kept = {frame.number for frame in frames}
        with suppress(OSError):  # a file that stays behind is in no series, and does no harm
            for file in list(self._folder.iterdir()):
                match = FRAME_FILE.fullmatch(file.name)
                if match and int(match[1]) not in kept:
                    file.unlink()

    def _read(self) -> list[Frame]:
        try:
            entries = ElementTree.parse(self.path).iter("DataSet")
            return [Frame(float(e.attrib["timestep"]), e.attrib["file"]) for e in entries]
        except FileNotFoundError:
            return []
        except (OSError, ElementTree.ParseError, KeyError, ValueError) as error:
            raise InputError(
                f"Cannot continue the series {self.path}, since it cannot be read ({error}). "
                "Remove it or choose another path."
            ) from error

    def _write(self, frames: list[Frame]) -> None:
        entries = (f'<DataSet timestep="{f.time!r}" file={quoted(f.file)}/>\n' for f in frames)
        text = (
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<VTKFile type="Collection" version="1.0">\n'
            f"<Collection>\n{''.join(entries)}</Collection>\n</VTKFile>\n"
        )
        with replacing(self.path) as file:
            file.write(text.encode())
