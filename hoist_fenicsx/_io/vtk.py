"""A time series for ParaView: a .pvd file, and beside it a folder with the frames."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from weakref import WeakValueDictionary

from .._common.errors import InputError, on_root, together
from .files import PathLike, as_path, replacing
from .pvd import Frame, append_frame, last_frame, read_frames, write_frames
from .sampling import Fields
from .source import Source, step_count
from .vtu import Piece, front_piece, make_piece
from .xml_text import check_name

FRAME_FILE = re.compile(r"(\d{6,})(\.pvtu|_\d+\.vtu)(\.partial)?")

# Who wrote each series last, so that a second `run` goes on with it even with a new callback.
_writers: WeakValueDictionary[Path, Source] = WeakValueDictionary()


class WriteVTK:
    """A callback that writes a series that ParaView opens, with the curved mesh and sharp jumps.

    A frame holds the components, the law's outputs, and `front`, which is 1 at the points on a
    shock, 2 on a contact, 3 on the edge of a fan and 0 elsewhere. Each cell has its `region`, and
    a `sensor` that is above 0 where capturing acts. A new solver starts the series anew; a
    restored one goes on from its own time. In 3D the fronts also get a series of surfaces, such as
    `out/blast_fronts.pvd`.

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
        check_name(self.path.name, "a VTK file")
        self.every = step_count(every, "WriteVTK")
        self._folder = self.path.with_name(self.path.stem + "_frames")
        self._last_call = math.inf
        self._fronts: _WriteFronts | None = None

    def __repr__(self) -> str:
        return f"<WriteVTK: to {self.path}>"

    def __call__(self, solver: Source) -> None:
        """Write a frame if one is due. Collective."""
        self._write(solver)
        if solver._law.dimension == 3:
            path = self.path.with_stem(self.path.stem + "_fronts")
            self._fronts = self._fronts or _WriteFronts(path, self.every)
            self._fronts._write(solver)

    def _write(self, solver: Source) -> None:
        known = _writers.get(self.path) is solver
        if not known or solver.time < self._last_call:
            until = solver.time if known or solver._restored else None
            on_root(solver.comm, lambda: self._cut(until, known))
            _writers[self.path] = solver
        self._last_call = solver.time
        if solver.steps % self.every == 0 or solver._finished:
            self._add_frame(solver)

    def _add_frame(self, solver: Source) -> None:
        comm, time = solver.comm, float(solver.time)
        last = comm.bcast(on_root(comm, lambda: last_frame(self.path)))
        if last is not None and last.time == time:
            return
        name = f"{0 if last is None else _number(last) + 1:06d}"
        sources = [f"{name}_{rank}.vtu" for rank in range(comm.size)]
        make = self._maker(solver)
        with together(comm):
            piece = make(Fields(solver._law, solver.degree))
            with replacing(self._folder / sources[comm.rank]) as file:
                piece.write(file)

        def publish() -> None:
            with replacing(self._folder / f"{name}.pvtu") as file:
                piece.write_index(file, sources)
            append_frame(self.path, Frame(time, f"{self._folder.name}/{name}.pvtu"))

        # Only now that every piece is whole may the series name them.
        on_root(comm, publish)

    def _maker(self, solver: Source) -> Callable[[Fields], Piece]:
        return partial(make_piece, solver._snapshot())

    def _cut(self, until: float | None, known: bool) -> None:
        """Drop the frames after a time, or all of them."""
        frames = []
        if until is not None:
            # A loop over `run` may bring a new callback for each frame.
            if known and (last := last_frame(self.path)) is not None and last.time <= until:
                return
            frames = [frame for frame in read_frames(self.path) if frame.time <= until]
        write_frames(self.path, frames)
        kept = set(map(_number, frames))
        with suppress(OSError):  # a file that stays behind is in no series, and does no harm
            for file in list(self._folder.iterdir()):
                match = FRAME_FILE.fullmatch(file.name)
                if match and int(match[1]) not in kept:
                    file.unlink()


class _WriteFronts(WriteVTK):
    """Rank 0 writes them all, since the two sides of a facet may lie on two ranks."""

    def _maker(self, solver: Source) -> Callable[[Fields], Piece]:
        table = solver._snapshot()
        return partial(
            front_piece, table.take(table.fields["fronts"].any(axis=1)).gather(solver.comm)
        )


def _number(frame: Frame) -> int:
    """The number in the names of a frame's files; -1 for a file from elsewhere."""
    match = FRAME_FILE.fullmatch(frame.file.rpartition("/")[2])
    return int(match[1]) if match else -1
