"""Text files as editors and other systems save them."""

import codecs
import re
import unicodedata
from pathlib import Path

from ..._common.errors import InputError

# What may hold any character: strings, and the comments of scripts and of MSH files.
FREE_TEXT = r'"[^"]*"|//[^\n]*|/\*.*?\*/|\$Comments.*?\$EndComments'


def read_bytes(path: Path, count: int = -1) -> bytes:
    """The content of a mesh file, or its first `count` bytes."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(count)
        problem = "is not a file" if path.exists() else "does not exist"
    except OSError as error:
        raise InputError(f"The mesh file {path} cannot be read: {error.strerror}.") from None
    hint = "" if path.is_absolute() else f" It is taken relative to {Path.cwd()}."
    raise InputError(f"The mesh file {path} {problem}. Check the path.{hint}")


def without_byte_order_mark(content: bytes, source: str) -> bytes:
    """Text that has such a mark as UTF-8 without one, and anything else as it is."""
    if not content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode("utf-32" if content[2:4] == b"\0\0" else "utf-16").encode()
    except UnicodeDecodeError:
        raise InputError(f"{source} is truncated or is not a gmsh file. Save it again.") from None


def plain_text(text: bytes) -> bytes:
    """With Unix's line ends, also on the last line, and without DOS's end mark."""
    text = re.sub(rb"\r+\n?", b"\n", text).rstrip(b"\x1a")
    return text if text.endswith(b"\n") else text + b"\n"


def stray_character(path: Path) -> str | None:
    """A description of the first character that gmsh cannot parse, as pasting leaves them."""
    content = without_byte_order_mark(read_bytes(path), path.name)
    if b"\0" in content:
        return None
    text = plain_text(content).decode(errors="surrogateescape")
    for found in re.finditer(rf"{FREE_TEXT}|([^\0-\x7f])", text, re.DOTALL):
        if character := found[1]:
            if "\udc80" <= character <= "\udcff":  # not UTF-8, so most likely from Windows
                character = character.encode(errors="surrogateescape").decode("cp1252", "replace")
            name = unicodedata.name(character, "character").lower()
            line = text.count("\n", 0, found.start()) + 1
            return f"{path.name}, line {line}, has a stray {name} (U+{ord(character):04X})"
    return None
