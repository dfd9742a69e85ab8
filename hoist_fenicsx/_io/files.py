"""Writing files so that a run killed at any moment leaves the old one or the new one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .._common.errors import InputError

type PathLike = str | os.PathLike[str]


def as_path(path: PathLike, what: str) -> Path:
    """`path` as a `Path` that names a file."""
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str) or "\0" in text or not Path(text).name:
        raise InputError(f"The path of {what} must name a file, not {path!r}.")
    return Path(text)


@contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended without an error.

    Args:
        path: The target. Its folders are created.
        durable: Wait for the disk, so that the file also survives a crash of the machine.
    """
    with _draft_of(path) as draft:
        with draft.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(draft, path)
    if durable:
        _sync_folder(path.parent)


def check_writable(path: Path) -> None:
    """Raise now the error that `replacing` would raise later, and leave `path` as it is."""
    with _draft_of(path) as draft:
        draft.touch()


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    # A fixed name, so that the next write clears away what a killed run has left.
    draft = path.with_name(path.name + ".partial")
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
    except OSError as error:
        cause = error.strerror or str(error)
        if isinstance(error, FileExistsError | NotADirectoryError):
            cause = "one of its folders is a file"
        raise InputError(
            f"Cannot write {path}: {cause}. Choose a place that is writable and has room."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # some network file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
