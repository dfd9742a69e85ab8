"""A script that has gmsh read or mesh one file, and saves the elements as plain arrays.

It runs in a process of its own. gmsh has one global state, which the user's script may be using
and a .geo file may change at will, and it can crash or exit on a damaged file. The only argument
is a folder: the script reads request.json there, and writes reply.json and arrays.npz.
"""

import contextlib
import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

# No script asks for this order, so it shows afterwards whether the script has set one.
_ORDER_NOT_SET = 0
# gmsh can save each partition's share of a physical group as a group of this name.
_SHARE = re.compile(r"_part\{[\d,]*\}_physical\{([\d,]*)\}_dim\{\d\}")


def load_mesh(gmsh: Any, request: dict[str, Any]) -> dict[str, Any]:
    """Read a mesh file."""
    # A damaged count deep in the file must fail to allocate, not exhaust the machine.
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        limit = 2**31 + 200 * Path(request["path"]).stat().st_size
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    found = {}
    if request["periodic"]:  # they refer to the entities, which the next reading loses
        gmsh.option.setNumber("Mesh.IgnorePeriodicity", 0)
        gmsh.merge(request["path"])
        found["periodic"] = periodic_pairs(gmsh.model)
        gmsh.clear()
        gmsh.option.setNumber("Mesh.IgnorePeriodicity", 1)
    # MSH 2 gives each element its own physical tag, but gmsh keeps tags by entity and so would
    # merge the groups of files that put all elements in one. This makes each group an entity.
    gmsh.option.setNumber("Mesh.SwitchElementTags", request["labels"] == "elements")
    gmsh.merge(request["path"])
    return found


def load_script(gmsh: Any, request: dict[str, Any]) -> dict[str, Any]:
    """Run a script and mesh its geometry. Returns what its options ask of the result."""
    gmsh.option.setNumber("Mesh.ElementOrder", _ORDER_NOT_SET)
    for name, value in request["parameters"].items():
        if _is_option(name):
            gmsh.option.setNumber(name, value)
        else:
            gmsh.parser.setNumber(name, [value])
            gmsh.onelab.setNumber(name, [value])
    gmsh.merge(request["path"])
    for name, value in request["parameters"].items():
        if any(found != value for found in _values_of(gmsh, name)):
            raise ValueError(
                f'it overwrites the parameter "{name}"; pass the Name that it has there, if any, '
                "or declare it with DefineConstant"
            )
    return {
        "default_order": _mesh(gmsh),
        "scaling": gmsh.option.getNumber("Mesh.ScalingFactor"),
        "saves_all": bool(gmsh.option.getNumber("Mesh.SaveAll")),
    }


def _values_of(gmsh: Any, name: str) -> list[float]:
    if _is_option(name):
        return [gmsh.option.getNumber(name)]
    return [*gmsh.onelab.getNumber(name), *gmsh.parser.getNumber(name)]


def _is_option(name: str) -> bool:
    return name.startswith(("General.", "Geometry.", "Mesh."))


def _mesh(gmsh: Any) -> bool:
    """Mesh what the script has not meshed itself. Returns whether the order was left to us."""
    order, mesh = int(gmsh.option.getNumber("Mesh.ElementOrder")), gmsh.model.mesh
    dimension = max((dimension for dimension, _ in gmsh.model.getEntities()), default=0)
    if not dimension:
        return False
    wholes = [e for e in gmsh.model.getEntities(dimension) if gmsh.model.getVisibility(*e)]
    meshed = all(len(mesh.getElementTypes(*entity)) for entity in wholes)
    if not (meshed and len(mesh.getElementTypes(dimension))) and not _partitions(gmsh):
        gmsh.option.setNumber("Mesh.ElementOrder", order or 2)
        mesh.generate(dimension)
    elif order == _ORDER_NOT_SET and _has_left_its_geometry(gmsh.model):
        return False  # new nodes would be placed on the geometry
    elif all(mesh.getElementProperties(kind)[2] == 1 for kind in mesh.getElementTypes(dimension)):
        if order != 1:
            mesh.setOrder(order or 2)
    else:
        return False
    return order == _ORDER_NOT_SET


def _has_left_its_geometry(model: Any) -> bool:
    """Whether the script has moved its mesh, as `TransformMesh` does."""
    size = np.ptp(model.mesh.getNodes()[1].reshape(-1, 3), axis=0).max()
    for _, tag in model.getEntities(0):
        node = model.mesh.getNodes(0, tag)[1]
        if len(node) == 3 and np.abs(node - model.getValue(0, tag, [])).max() > 1e-9 * size:
            return True
    return False


def _partitions(gmsh: Any) -> int:
    return int(gmsh.model.getNumberOfPartitions())


def describe(gmsh: Any, labels: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The model's blocks of elements, each of one type in one entity, and their arrays."""
    model = gmsh.model
    node_tags, points, _ = model.mesh.getNodes()
    arrays = {"node_tags": node_tags.astype(np.int64), "points": points.reshape(-1, 3)}
    blocks: list[dict[str, Any]] = []
    kinds, partitions = {}, set()
    if labels == "entities" and model.getPhysicalGroups():
        labels = "groups"
    for dimension, entity in model.getEntities():
        parent = model.getParent(dimension, entity)
        if parent[0] > dimension or model.getType(dimension, entity).startswith("Ghost"):
            continue  # a border between partitions, or a copy of the cells beyond one
        whole = parent[1] if parent[0] == dimension else entity
        tags = (
            model.getPhysicalGroupsForEntity(dimension, entity) if labels == "groups" else [whole]
        )
        for number, elements, nodes in zip(*model.mesh.getElements(dimension, entity), strict=True):
            kind = model.mesh.getElementProperties(number)[0]
            if kind not in kinds:
                kinds[kind] = _describe_kind(model.mesh, number)
            partitions |= {int(part) for part in model.getPartitions(dimension, entity)}
            arrays[f"elements{len(blocks)}"] = elements.astype(np.int64)
            arrays[f"nodes{len(blocks)}"] = nodes.astype(np.int64).reshape(len(elements), -1)
            groups = _names(model, dimension, tags)
            blocks.append({"kind": kind, "entity": int(whole), "groups": groups})
    shares = [len(partitions), _partitions(gmsh)]
    return {
        "blocks": blocks,
        "kinds": kinds,
        "periodic": periodic_pairs(model),
        "partitions": shares,
    }, arrays


def periodic_pairs(model: Any) -> list[tuple[int, list[list[int]]]]:
    """For each periodic entity, its dimension, and the tags of its nodes and of their originals."""
    sides = []
    for dimension, entity in model.getEntities():
        original, copies, originals, affine = model.mesh.getPeriodicNodes(dimension, entity)
        if original != entity and len(affine) == 16 and dimension:
            (tags, points), (sources, places) = (
                _corner_nodes(model.mesh, dimension, e) for e in (entity, original)
            )
            # gmsh lists no pairs on structured surfaces, and older files lack some.
            if len(sources) and not np.isin(tags, copies).all():
                from scipy.spatial import KDTree

                matrix = affine.reshape(4, 4)
                found = KDTree(places @ matrix[:3, :3].T + matrix[:3, 3]).query(points)[1]
                copies, originals = tags, sources[found]
        if len(copies):
            sides.append((dimension, np.column_stack([copies, originals]).tolist()))
    return sides


def _corner_nodes(mesh: Any, dimension: int, entity: int) -> tuple[Any, Any]:
    """The tags and places of an entity's vertices; of all its nodes if its elements are missing."""
    kinds, _, nodes = mesh.getElements(dimension, entity)
    tags = mesh.getNodes(dimension, entity, includeBoundary=True)[0]
    if len(kinds):
        sizes = (mesh.getElementProperties(kind)[3::2] for kind in kinds)
        rows = zip(nodes, sizes, strict=True)
        tags = np.concatenate([n.reshape(-1, count)[:, :ends].ravel() for n, (count, ends) in rows])
    tags = np.unique(tags)
    return tags, np.array([mesh.getNode(tag)[0] for tag in tags]).reshape(-1, 3)


def _names(model: Any, dimension: int, tags: list[int]) -> list[str]:
    names = []
    for tag in (abs(tag) for tag in tags if tag):
        name = model.getPhysicalName(dimension, tag).strip()  # MED pads names with spaces
        if share := _SHARE.fullmatch(name):
            names += _names(model, dimension, [int(n) for n in share[1].split(",") if n])
        else:
            names.append(name or str(tag))
    return names


def _describe_kind(mesh: Any, number: int) -> dict[str, Any]:
    """See `Kind`."""
    name, dimension, order, count, points, corners = mesh.getElementProperties(number)
    family, completion = name.split()[0], None
    if family in ("Triangle", "Quadrilateral", "Tetrahedron", "Hexahedron") and order > 1:
        full = mesh.getElementType(family.replace("Quadrilateral", "Quadrangle"), order, False)
        if full != number:
            points = mesh.getElementProperties(full)[4]
            padded = np.pad(points.reshape(-1, dimension), ((0, 0), (0, 3 - dimension)))
            weights = mesh.getBasisFunctions(number, padded.ravel(), "Lagrange")[1]
            completion = weights.reshape(-1, count).round(13).tolist()
    return {
        "name": name,
        "dimension": dimension,
        "order": order,
        "corners": corners,
        "reference_points": points.tolist(),
        "completion": completion,
    }


def answer(request: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Serve the request, and report gmsh's errors and warnings with the result."""
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.NoPopup", 1)
    gmsh.logger.start()
    reply: dict[str, Any] = {}
    failures = []
    try:
        options = (load_script if request["is_script"] else load_mesh)(gmsh, request)
        reply, arrays = describe(gmsh, request["labels"])
        reply |= options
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
