"""Make a .geo script and those that it includes fit to be run through gmsh's library."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from ..._common.errors import InputError
from .text import FREE_TEXT, plain_text, read_bytes, without_byte_order_mark

_INCLUDE = re.compile(rb'%b|\b(?:Include|Merge)\s*"([^"\n]*)"' % FREE_TEXT.encode(), re.DOTALL)
_EXIT = re.compile(rb"%b|(\bExit\b[\s(0)]*;)" % FREE_TEXT.encode(), re.DOTALL)


def scripts_of(path: Path) -> dict[Path, bytes]:
    """The plain text of a script and of all that it includes by name."""
    scripts: dict[Path, bytes] = {}
    waiting = [path.absolute()]
    while waiting:
        script = waiting.pop()
        script = script.parent.resolve() / script.name
        if script in scripts:
            continue
        content = without_byte_order_mark(read_bytes(script), script.name)
        scripts[script] = plain_text(content)
        for name in filter(None, _INCLUDE.findall(scripts[script])):
            other = script.parent / name.decode(errors="surrogateescape")
            with suppress(OSError):
                if other.is_file() and _is_script(other):
                    waiting.append(other)
    return scripts


def prepared_script(path: Path, parameters: Collection[str], scratch: Path) -> Path:
    """The script to run: the user's own, or a cleaned copy under `scratch`."""
    scripts = scripts_of(path)
    _check_parameters(b"".join(scripts.values()).decode(errors="replace"), parameters, path.name)

    # Exit would take the mesh with it. Abort only stops reading.
    cleaned = {
        script: _EXIT.sub(lambda found: b"Abort;" if found[1] else found[0], text)
        for script, text in scripts.items()
    }
    if all(text == read_bytes(script) for script, text in cleaned.items()):
        return path.absolute()
    copies = [_shadow(script, scratch / "root") for script in cleaned]
    for copy, text in zip(copies, cleaned.values(), strict=True):
        copy.unlink(missing_ok=True)  # it is a link to the user's file
        copy.write_bytes(text)
    return copies[0]


def _check_parameters(script: str, parameters: Collection[str], source: str) -> None:
    """Refuse a name that is no variable, label or option: gmsh would ignore it silently."""
    strings = [text[1:-1] for text in re.findall(FREE_TEXT, script, re.DOTALL) if text[0] == '"']
    words = set(re.findall(r"\w+", re.sub(FREE_TEXT, " ", script, flags=re.DOTALL)))
    labels = set(re.findall(r'\bName\s*"([^"]*)"', script))
    composed = re.search(r"\bName\s*\w", script) is not None  # as by StrCat
    for name in parameters:
        if name in words | labels or re.fullmatch(r"(General|Geometry|Mesh)\.\w+", name):
            continue
        if composed and any(name.endswith(text) for text in strings if text):
            continue
        declaration = f'x = DefineNumber[1, Name "{name}"];'
        if name.isidentifier():
            declaration = f"DefineConstant[{name} = 1];"
        listing = f" Its labels are: {', '.join(sorted(labels))}." if labels else ""
        raise InputError(
            f'{source} does not use the parameter "{name}".{listing} Check its spelling, or '
            f"declare it there, as in {declaration}"
        )


def _is_script(path: Path) -> bool:
    return path.suffix.lower() in (".geo", ".geo_unrolled", ".inc", ".par", ".pro", ".txt")


def _shadow(path: Path, root: Path) -> Path:
    """The place of `path` in a tree of links under `root`.

    gmsh looks for files relative to the script, so a copy needs the same neighbours.
    """
    for folder in reversed(path.parents):
        twin = root / folder.relative_to(folder.anchor)
        if twin.is_symlink():
            twin.unlink()
        if not twin.exists():
            twin.mkdir()
            with suppress(OSError):  # a folder may be passed through but not listed
                for entry in folder.iterdir():
                    (twin / entry.name).symlink_to(entry)
    return root / path.relative_to(path.anchor)
