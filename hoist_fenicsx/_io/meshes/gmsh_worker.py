"""A script that has gmsh read or mesh one file, and saves the elements as plain arrays.

It runs in a process of its own. gmsh has one global state, which the user's script may be using
and a .geo file may change at will, and it can crash or exit on a damaged file. The only argument
is a folder: the script reads request.json there, and writes reply.json and arrays.npz.
"""

import contextlib
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

_ORDER_NOT_SET = 0


def load_msh(gmsh: Any, request: dict[str, Any]) -> None:
    """Read a mesh file."""
    # A damaged count deep in the file must fail to allocate, not exhaust the machine.
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        limit = 2**31 + 200 * Path(request["path"]).stat().st_size
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    # MSH 2 gives each element its own physical tag, but gmsh keeps tags by entity and so would
    # merge the groups of files that put all elements in one. This makes each group an entity.
    gmsh.option.setNumber("Mesh.SwitchElementTags", request["tags_by_element"])
    gmsh.merge(request["path"])


def load_geo(gmsh: Any, request: dict[str, Any]) -> bool:
    """Run a script and mesh its geometry. Returns whether the order was left to us."""
    for name, value in request["parameters"].items():
        gmsh.parser.setNumber(name, [value])
    gmsh.option.setNumber("Mesh.ElementOrder", _ORDER_NOT_SET)
    gmsh.merge(request["path"])
    for name, value in request["parameters"].items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise ValueError(
                f'it overwrites the parameter "{name}"; write DefineConstant[{name} = ...] instead'
            )
    order = int(gmsh.option.getNumber("Mesh.ElementOrder"))
    dimension = max((dimension for dimension, _ in gmsh.model.getEntities()), default=0)
    if not dimension:
        return False
    mesh = gmsh.model.mesh
    # A script may have meshed and refined its geometry already.
    if not len(mesh.getElementTypes(dimension)):
        gmsh.option.setNumber("Mesh.ElementOrder", order or 2)
        mesh.generate(dimension)
    elif all(mesh.getElementProperties(kind)[2] == 1 for kind in mesh.getElementTypes(dimension)):
        if order != 1:
            mesh.setOrder(order or 2)
    else:
        return False
    return order == _ORDER_NOT_SET


def describe(gmsh: Any, tags_by_element: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """The model's blocks of elements, each of one type in one entity, and their arrays."""
    model = gmsh.model
    node_tags, points, _ = model.mesh.getNodes()
    arrays = {"node_tags": node_tags.astype(np.int64), "points": points.reshape(-1, 3)}
    blocks: list[dict[str, Any]] = []
    periodic = False
    for dimension, entity in model.getEntities():
        if model.getParent(dimension, entity)[0] > dimension:
            continue  # a border between partitions, which inherits its region's groups
        periodic |= dimension > 0 and model.mesh.getPeriodic(dimension, [entity])[0] != entity
        tags = [entity] if tags_by_element else model.getPhysicalGroupsForEntity(dimension, entity)
        names = [model.getPhysicalName(dimension, abs(tag)) or str(abs(tag)) for tag in tags if tag]
        for kind, elements, nodes in zip(*model.mesh.getElements(dimension, entity), strict=True):
            name, _, order, _, reference, corners = model.mesh.getElementProperties(kind)
            arrays[f"elements{len(blocks)}"] = elements.astype(np.int64)
            arrays[f"nodes{len(blocks)}"] = nodes.astype(np.int64).reshape(len(elements), -1)
            blocks.append(
                {
                    "dimension": dimension,
                    "kind": name,
                    "order": order,
                    "corners": corners,
                    "reference_points": reference.tolist(),
                    "groups": names,
                }
            )
    return {"blocks": blocks, "periodic": bool(periodic)}, arrays


def answer(request: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Serve the request, and report gmsh's errors and warnings with the result."""
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.logger.start()
    reply: dict[str, Any] = {}
    failures = []
    try:
        default_order = False
        if request["is_script"]:
            default_order = load_geo(gmsh, request)
        else:
            load_msh(gmsh, request)
        reply, arrays = describe(gmsh, request["tags_by_element"])
        reply["default_order"] = default_order
        np.savez(folder / "arrays.npz", **arrays)
    except UnicodeDecodeError:
        failures.append("a name in it is not UTF-8 text; save it as UTF-8")
    except Exception as error:  # gmsh raises nothing more specific
        failures.append(str(error) or "it is damaged")
    log = []
    with contextlib.suppress(UnicodeDecodeError):
        log = [line.partition(": ") for line in gmsh.logger.get()]
    # Of two nodes with one tag gmsh keeps the first, which may be the wrong one.
    failures += [text for _, _, text in log if text.startswith("Skipping duplicate node")]
    reply["errors"] = [text for level, _, text in log if level == "Error"] + failures
    reply["warnings"] = [text for level, _, text in log if level == "Warning"]
    return reply


if __name__ == "__main__":
    exchange = Path(sys.argv[1])
    result = answer(json.loads((exchange / "request.json").read_text()), exchange)
    (exchange / "reply.json").write_text(json.dumps(result))
