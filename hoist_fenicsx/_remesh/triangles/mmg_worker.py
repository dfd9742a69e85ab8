"""The script that calls mmg, in a process of its own. It imports nothing of the library.

It answers requests on the connection whose descriptor is its argument, until that is closed.
"""

import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any


def remesh(given: dict[str, Any]) -> tuple[Any, ...]:
    """The vertices, the triangles and the edges, each with their references."""
    import mmgpy

    work = mmgpy.MmgMesh2D()
    work.set_mesh_size(
        vertices=len(given["vertices"][0]),
        triangles=len(given["triangles"][0]),
        edges=len(given["edges"][0]),
    )
    work.set_vertices(*given["vertices"])
    work.set_triangles(*given["triangles"])
    work.set_edges(*given["edges"])
    work.set_corners(given["corners"])
    work.set_required_vertices(given["required_vertices"])
    work.set_required_edges(given["required_edges"])
    work.set_required_triangles(given["required_triangles"])
    work["metric" if given["metric"].shape[1] == 1 else "tensor"] = given["metric"]
    work.remesh(**given["options"])
    return work.get_vertices_with_refs(), work.get_triangles_with_refs(), work.get_edges_with_refs()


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
