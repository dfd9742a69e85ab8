"""Decide what a gmsh file is and check its outline, before gmsh sees it.

gmsh runs any file that it does not recognise as a script, and trusts the counts in a mesh file.
"""

import codecs
import re
import struct
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from ..._common.errors import InputError

_SCRIPT_SUFFIXES = (".geo", ".geo_unrolled")
_MSH_START = re.compile(rb"\s*(?:\$Comments\b.*?\$EndComments\s*)?(?=\$MeshFormat)", re.DOTALL)
_FILE_REFERENCE = re.compile(r'\b(Include|Merge|ShapeFromFile)(\s*\(?\s*)"([^"\n]*)"')
_STRING_OR_COMMENT = re.compile(r'"[^"]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)


class GmshFile(NamedTuple):
    """A file that gmsh may be given. `tags_by_element` is true of the MSH 2 format."""

    path: Path
    is_script: bool
    tags_by_element: bool = False


def periodic_error(source: str) -> InputError:
    """The refusal of a mesh whose sides are declared periodic."""
    return InputError(
        f"{source} is a periodic mesh ($Periodic), which is not supported. Remove its Periodic "
        "constraints and give those sides boundary conditions. "
        "In 1D, use interval(nodes, periodic=True)."
    )


def prepare(path: Path, parameters: Collection[str], scratch: Path) -> GmshFile:
    """Check the file at `path`. What needs cleaning is copied to the folder `scratch`."""
    original = _read(path)
    content = _without_byte_order_mark(original, path.name)
    if not content.strip():
        raise InputError(f"{path.name} is empty. Save it again.")
    if start := _MSH_START.match(content):
        if parameters:
            raise InputError(f"{path.name} is a finished mesh; parameters need a .geo file.")
        content, version = _checked_msh(content[start.end() :], path.name)
        # Always a copy: gmsh picks a reader by the suffix, and may run a file named <path>.opt.
        (scratch / "mesh.msh").write_bytes(content)
        return GmshFile(scratch / "mesh.msh", is_script=False, tags_by_element=version < 3)
    if path.suffix.lower() not in _SCRIPT_SUFFIXES or b"\0" in content:
        raise InputError(
            f"{path.name} is not a gmsh file that can be read: a mesh starts with $MeshFormat, "
            "and a script is text in a file that ends in .geo. Export it from gmsh as MSH 4.1."
        )
    return GmshFile(_prepared_script(path, original, content, parameters, scratch), is_script=True)


def _read(path: Path) -> bytes:
    try:
        if path.is_file():
            return path.read_bytes()
        problem = "is not a file" if path.exists() else "does not exist"
    except OSError as error:
        raise InputError(f"The mesh file {path} cannot be read: {error.strerror}.") from None
    hint = "" if path.is_absolute() else f" It is taken relative to {Path.cwd()}."
    raise InputError(f"The mesh file {path} {problem}. Check the path.{hint}")


def _without_byte_order_mark(content: bytes, source: str) -> bytes:
    if not content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode("utf-32" if content[2:4] == b"\0\0" else "utf-16").encode()
    except UnicodeDecodeError:
        raise InputError(f"{source} is truncated or is not a gmsh file. Save it again.") from None


def _unix_lines(text: bytes) -> bytes:
    return re.sub(rb"\r+\n?", b"\n", text).rstrip(b"\x1a") + b"\n"


def _checked_msh(content: bytes, source: str) -> tuple[bytes, float]:
    """The content as gmsh likes it, and the version of its format."""
    header = re.match(rb"\$MeshFormat\s+(\d+(?:\.\d+)?)\s+([01])\s+([48])\s", content)
    if header is None:
        raise InputError(f"{source} is truncated or damaged in its header. Save it again.")
    version, binary = float(header[1]), header[2] == b"1"
    if not (2 <= version < 3 or 4 <= version <= 4.1):
        raise InputError(f"{source} has the format MSH {version:g}. Save it as MSH 4.1 or 2.2.")
    if not binary:
        content = _unix_lines(content)
    last_marker = content[content.rfind(b"\n$") + 1 :]
    sections = {name: _section(content, name, source) for name in ("Nodes", "Elements", "Periodic")}
    if not last_marker.startswith(b"$End"):
        raise InputError(f"{source} is truncated: its last section does not end. Save it again.")
    for name, body in sections.items():
        if body is None:
            continue
        claimed = _claimed_count(body, binary and version >= 4, version >= 4 and name != "Periodic")
        if name == "Periodic" and claimed:
            raise periodic_error(source)
        # No node or element takes fewer than four bytes.
        if not 0 <= claimed <= len(body) / 4:
            raise InputError(
                f"{source} is damaged: its header claims {claimed} {name.lower()}, more than the "
                "file holds. Save it again."
            )
        # gmsh would skip the surplus without a word, and leave holes in the mesh.
        if (
            version < 3
            and not binary
            and re.sub(rb"\n\s+", b"\n", body).strip().count(b"\n") > claimed
        ):
            raise InputError(
                f"{source} is damaged: its header claims {claimed} {name.lower()}, fewer than the "
                "file holds. Save it again."
            )
    if sections["Elements"] is None:
        raise InputError(
            f"{source} has no cells: it is truncated, or was saved before meshing. "
            "Mesh it and save it again."
        )
    return content, version


def _section(content: bytes, name: str, source: str) -> bytes | None:
    opening = re.search(rb"\n\$%b[ \t\r]*\n" % name.encode(), content)
    if opening is None:
        return None
    end = content.find(b"$End" + name.encode(), opening.end())
    if end < 0:
        raise InputError(f"{source} is truncated: its ${name} section does not end. Save it again.")
    return content[opening.end() : end]


def _claimed_count(body: bytes, binary: bool, after_block_count: bool) -> int:
    """The number of items that a section announces. gmsh reports one that cannot be read."""
    index = int(after_block_count)
    try:
        if binary:
            return min(struct.unpack_from(f"{order}Q", body, 8 * index)[0] for order in "<>")
        return int(body[:200].split()[index])
    except (IndexError, ValueError, struct.error):
        return 0


def _prepared_script(
    path: Path, original: bytes, content: bytes, parameters: Collection[str], scratch: Path
) -> Path:
    path = path.absolute()
    text = _unix_lines(content).decode(errors="surrogateescape")
    if parameters:
        words = _words(text, path.parent, {path.resolve()})
        if unknown := [name for name in parameters if name not in words]:
            raise InputError(
                f'{path.name} does not use the parameter "{unknown[0]}". Check its spelling, '
                f"or declare it there with DefineConstant[{unknown[0]} = ...]."
            )
    if content == original and b"\r" not in content and content.endswith(b"\n"):
        return path
    # gmsh looks for other files beside the script, and the copy is somewhere else.
    text = _FILE_REFERENCE.sub(lambda use: f'{use[1]}{use[2]}"{path.parent / use[3]}"', text)
    (scratch / "script.geo").write_bytes(text.encode(errors="surrogateescape"))
    return scratch / "script.geo"


def _words(script: str, folder: Path, visited: set[Path]) -> set[str]:
    """The identifiers in a script and in those that it includes."""
    words = set(re.findall(r"\w+", _STRING_OR_COMMENT.sub(" ", script)))
    for _, _, name in _FILE_REFERENCE.findall(script):
        other = (folder / name).resolve()
        if other not in visited and other.is_file():
            visited.add(other)
            words |= _words(other.read_text("utf-8", errors="replace"), other.parent, visited)
    return words
