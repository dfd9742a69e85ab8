"""The script that calls mmg, in a process of its own. It imports nothing of the library.

It answers requests on the connection whose descriptor is its argument, until that is closed.
"""

import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

# mmg's memory for tetrahedra: a base, and one megabyte for so many. It needs one for over 5,000.
_MEGABYTES, _CELLS_IN_ONE = 100, 250


def remesh(given: dict[str, Any]) -> tuple[Any, ...]:
    """The vertices, the cells and the marked facets, each with their references."""
    import mmgpy

    solid = "tetrahedra" in given
    work: Any = mmgpy.MmgMesh3D() if solid else mmgpy.MmgMesh2D()
    if solid:
        # mmg clears room for a million vertices, which takes 0.6 s, unless it knows its limit
        # before it gets a mesh. mmgpy passes options only with a run, which fails without one.
        with suppress(RuntimeError):
            work.remesh(mem=_MEGABYTES + len(given["tetrahedra"][0]) // _CELLS_IN_ONE, verbose=-1)
    kinds = ["vertices", *["tetrahedra"] * solid, "triangles", "edges"]
    work.set_mesh_size(**{kind: len(given[kind][0]) for kind in kinds})
    for kind in kinds:
        getattr(work, f"set_{kind}")(*given[kind])
    for marks in given:
        if marks.startswith(("corners", "ridge_", "required_")):
            getattr(work, f"set_{marks}")(given[marks])
    work["metric" if given["metric"].shape[1] == 1 else "tensor"] = given["metric"]
    work.remesh(**given["options"])
    return tuple(getattr(work, f"get_{kind}_with_refs")() for kind in kinds[:3])


def serve(connection: Connection) -> None:
    """Reply to each request with its mesh or its exception."""
    with suppress(EOFError, ConnectionError):
        while True:
            request = connection.recv()
            reply: object
            try:
                reply = remesh(request)
            except Exception as error:
                reply = error
            connection.send(reply)


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
