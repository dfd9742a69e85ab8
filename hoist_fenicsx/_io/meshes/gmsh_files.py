"""Decide what a gmsh file is and check its outline, before gmsh sees it.

gmsh runs any file that it does not recognise as a script, and trusts the counts in a mesh file.
"""

import re
import struct
from collections.abc import Collection
from pathlib import Path
from typing import Literal, NamedTuple

from ..._common.errors import InputError
from .gmsh_scripts import prepared_script
from .text import plain_text, read_bytes, without_byte_order_mark

_SCRIPTS = (".geo", ".geo_unrolled")
_DRAWINGS = (".brep", ".iges", ".igs", ".step", ".stp", ".xao")
# The suffixes for which gmsh has a reader of meshes, by how their cells are labelled.
_NAMED = (".cgns", ".med", ".mmed", ".rmed", ".unv")
_NUMBERED = (".bdf", ".dat", ".diff", ".mesh", ".nas")
_UNLABELLED = (".obj", ".off", ".ply", ".ply2", ".stl", ".vrml", ".vtk", ".wrl")
# gmsh takes what it finds of these formats, so a file that is cut short would be a smaller mesh.
_ENDINGS = {
    ".unv": rb"^ *-1\s*\Z",
    ".mesh": rb"^ *End\b",
    ".bdf": rb"^ENDDATA",
    ".nas": rb"^ENDDATA",
    ".stl": rb"^ *endsolid",
}
_MSH_START = re.compile(
    rb"\s*(?:\$Comments\b.*?\$EndComments\s*)?(?=\$MeshFormat|\$NOD\s)", re.DOTALL
)


class GmshFile(NamedTuple):
    """A file that gmsh may be given.

    Attributes:
        is_script: Whether it has to be meshed.
        labels: What tells the groups: gmsh's physical groups, a physical tag on each element as
            in MSH 2, or the numbers of the entities.
        periodic: Whether it is in MSH 2 and has periodic sides.
        version: That of the format, if it is MSH.
    """

    path: Path
    is_script: bool = False
    labels: Literal["groups", "elements", "entities"] = "groups"
    periodic: bool = False
    version: float = 0


def prepare(path: Path, parameters: Collection[str], scratch: Path) -> GmshFile:
    """Check the file at `path`. What needs cleaning is copied to the folder `scratch`."""
    content, suffix = without_byte_order_mark(read_bytes(path), path.name), path.suffix.lower()
    if not content.strip():
        raise InputError(f"{path.name} is empty. Save it again.")
    start = _MSH_START.match(content)
    if not start and suffix in _SCRIPTS and b"\0" not in content:
        return GmshFile(prepared_script(path, parameters, scratch), is_script=True)
    if parameters and (start or suffix not in _DRAWINGS):
        raise InputError(f"{path.name} is a finished mesh; parameters need a .geo file.")
    if not start and suffix not in _DRAWINGS + _NAMED + _NUMBERED + _UNLABELLED:
        raise InputError(
            f"{path.name} is not a gmsh file that can be read: a mesh starts with $MeshFormat, "
            "and a script is text in a file that ends in .geo. Other formats go by their suffix: "
            f"{' '.join(sorted(_NAMED + _NUMBERED + _UNLABELLED + _DRAWINGS))} .vtkhdf .xdmf, "
            "and .cas .inp .neu .p3d .su2 .xyz."
        )

    # Always a copy: gmsh picks a reader by the suffix, and may run a file named <path>.opt.
    copy = scratch / ("mesh.msh" if start else f"mesh{suffix}")
    if start:
        content, version = _checked_msh(content[start.end() :], path.name)
        file = GmshFile(copy, version=version)
        if version < 3:
            file = file._replace(labels="elements", periodic=b"\n$Periodic" in content)
    else:
        is_text = b"\0" not in content
        content = plain_text(content) if is_text else content
        if is_text and not re.search(_ENDINGS.get(suffix, b""), content, re.M | re.I):
            raise InputError(f"{path.name} is truncated: it lacks its last line. Save it again.")
        file = GmshFile(copy, suffix in _DRAWINGS, "entities" if suffix in _NUMBERED else "groups")
    copy.write_bytes(content)
    return file


def _checked_msh(content: bytes, source: str) -> tuple[bytes, float]:
    """The content as gmsh likes it, and the version of its format."""
    if content.startswith(b"$NOD"):
        if b"$ENDELM" not in content:
            raise InputError(f"{source} is truncated: it lacks its last line. Save it again.")
        return plain_text(content), 1
    header = re.match(rb"\$MeshFormat\s+(\d+(?:\.\d+)?)\s+([01])\s+([48])\s", content)
    if header is None:
        raise InputError(f"{source} is truncated or damaged in its header. Save it again.")
    version, binary = float(header[1]), header[2] == b"1"
    if not 2 <= version <= 4.2:
        raise InputError(f"{source} has the format MSH {version:g}. Save it as MSH 4.1 or 2.2.")
    if not binary:
        content = plain_text(content)
    last_marker = content[content.rfind(b"\n$") + 1 :]
    sections = {name: _section(content, name, source) for name in ("Nodes", "Elements")}
    if not last_marker.startswith(b"$End"):
        raise InputError(f"{source} is truncated: its last section does not end. Save it again.")
    for name, body in sections.items():
        if body is None:
            continue
        claimed = _claimed_count(body, binary and version >= 4, version >= 4)
        # No node or element takes fewer than four bytes.
        too_many = not 0 <= claimed <= len(body) / 4
        # gmsh would skip a surplus without a word, and leave holes in the mesh.
        by_line = version < 3 and not binary
        if too_many or (by_line and re.sub(rb"\n\s+", b"\n", body).strip().count(b"\n") > claimed):
            raise InputError(
                f"{source} is damaged: its header claims {claimed} {name.lower()}, "
                f"{'more' if too_many else 'fewer'} than the file holds. Save it again."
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
