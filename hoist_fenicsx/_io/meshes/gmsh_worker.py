"""A script that has gmsh read or mesh one file, and saves the elements as plain arrays.

It runs in a process of its own. gmsh has one global state, which the user's script may be using
and a .geo file may change at will, and it can crash or exit on a damaged file. The only argument
is a folder: the script reads request.json there, and writes reply.json and arrays.npz.
"""

import contextlib
import json
import os
import re
import signal
import sys
from pathlib import Path
from typing import Any

import numpy as np

# No script asks for this order, so it shows afterwards whether the script has set one.
_ORDER_NOT_SET = 0
# gmsh can save each partition's share of a physical group as a group of this name.
_SHARE = re.compile(r"_part\{[\d,]*\}_physical\{([\d,]*)\}_dim\{\d\}")

# Empirical: from this many cells on, a mesh grows as its size says. Trials that give no mesh end
# where they would put the second number into the bounding box.
_TRIAL_CELLS, _FAILED_TRIAL_CELLS = 3_000, 1_000_000
# gmsh's size at a point that has none, as a share of the bounding box's diagonal.
_DEFAULT_SIZE = 0.1
# How many regular simplices of edge 1 fill a unit of length, area and volume.
_SIMPLICES = {1: 1, 2: 4 / 3**0.5, 3: 6 * 2**0.5}
# A mesh with an edge below this share of its cell's longest may have layers, and is given at this
# order too. The last number, of nodes, bounds the time and the memory that this takes.
_THIN, _FINE_ORDER, _MOST_FINE_NODES = 0.25, 4, 2_500_000
# Seconds for a reader to refuse a file of one line.
_PROBE_TIME = 10


class TooManyCellsError(Exception):
    """The script asks for this many cells, which is above the limit."""


def has_reader(gmsh: Any, suffix: str, folder: Path) -> bool:
    """Whether gmsh reads files of this suffix. If not, it would run them as scripts.

    That depends on its version and its build, so a script of ours finds out. It is tried in a copy
    of this process, since a reader may crash on it.
    """
    probe, trace = folder / f"probe{suffix}", folder / "trace"
    probe.write_text('Printf("ran") > "trace";\n')
    if not (child := os.fork()):
        try:
            signal.alarm(_PROBE_TIME)
            gmsh.merge(str(probe))
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    return not trace.exists()


def load_mesh(gmsh: Any, request: dict[str, Any]) -> dict[str, Any]:
    """Read a mesh file."""
    if request["version"] > 4.1 and gmsh.GMSH_API_VERSION_MAJOR < 5:  # it would misread the file
        raise ValueError(f"MSH 4.2 needs gmsh 5, not {gmsh.__version__}; or save it as MSH 4.1")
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
        "default_order": _mesh(gmsh, request["max_cells"]),
        "scaling": gmsh.option.getNumber("Mesh.ScalingFactor"),
        "saves_all": bool(gmsh.option.getNumber("Mesh.SaveAll")),
    }


def _values_of(gmsh: Any, name: str) -> list[float]:
    if _is_option(name):
        return [gmsh.option.getNumber(name)]
    return [*gmsh.onelab.getNumber(name), *gmsh.parser.getNumber(name)]


def _is_option(name: str) -> bool:
    return name.startswith(("General.", "Geometry.", "Mesh."))


def _mesh(gmsh: Any, max_cells: int) -> bool:
    """Mesh what the script has not meshed itself. Returns whether the order was left to us."""
    order, mesh = int(gmsh.option.getNumber("Mesh.ElementOrder")), gmsh.model.mesh
    dimension = max((dimension for dimension, _ in gmsh.model.getEntities()), default=0)
    if not dimension:
        return False
    wholes = [e for e in gmsh.model.getEntities(dimension) if gmsh.model.getVisibility(*e)]
    meshed = all(len(mesh.getElementTypes(*entity)) for entity in wholes)
    if not (meshed and len(mesh.getElementTypes(dimension))) and not _partitions(gmsh):
        if (cells := _expected_cells(gmsh, dimension, max_cells)) > max_cells:
            raise TooManyCellsError(cells)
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


def _expected_cells(gmsh: Any, dimension: int, limit: int) -> float:
    """How many cells the script's largest size asks for, roughly if that is below the limit."""
    model, option = gmsh.model, gmsh.option.getNumber
    extents = np.sort(np.ptp(np.reshape(model.getBoundingBox(-1, -1), (2, 3)), axis=0))
    size, factor = float(np.linalg.norm(extents)), option("Mesh.MeshSizeFactor")
    sizes = model.mesh.getSizes(model.getBoundary(model.getEntities(dimension), False, False, True))
    if option("Mesh.MeshSizeFromPoints") and len(sizes):
        size = np.where(sizes > 0, sizes, _DEFAULT_SIZE * size).max()
    size = max(min(size, option("Mesh.MeshSizeMax")), option("Mesh.MeshSizeMin")) * factor
    in_box = _SIMPLICES[dimension] * np.prod(extents[-dimension:] / size) if size > 0 else 0
    if not limit < in_box < np.inf:
        return float(in_box)

    # The domain may fill little of its box, and a transfinite part ignores sizes. So coarse meshes,
    # each twice as fine as the last, tell what grows with the size from what does not.
    coarsening, counts = 2 * in_box ** (1 / dimension), [0]
    gmsh.option.setNumber("Mesh.ElementOrder", 1)
    while len(counts) < 3 or (counts[-1] < _TRIAL_CELLS and coarsening > 2):
        coarsening /= 2
        gmsh.option.setNumber("Mesh.MeshSizeFactor", factor * coarsening)
        with contextlib.suppress(Exception):  # so coarse a boundary may cross itself
            model.mesh.generate(dimension)
        counts.append(sum(map(len, model.mesh.getElements(dimension)[1])))
        model.mesh.clear()
        if not counts[-1] and in_box / coarsening**dimension > _FAILED_TRIAL_CELLS:
            return float(in_box)
    gmsh.option.setNumber("Mesh.MeshSizeFactor", factor)
    gmsh.logger.stop()  # what it says of the trials is not about the user's mesh
    gmsh.logger.start()
    growing = (counts[-1] - counts[-2]) / (1 - 0.5**dimension)
    return float(counts[-1] + growing * (coarsening**dimension - 1))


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
    # Elsewhere 0 stands for no group. But gmsh saves no such element in MSH 2 beside others.
    has_zero = labels == "groups" or (
        labels == "elements" and any(entity for _, entity in model.getEntities())
    )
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
            groups = _names(model, dimension, [tag for tag in tags if tag or has_zero])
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
    for tag in map(abs, tags):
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


def describe_finer(gmsh: Any, labels: str) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """`describe` at a high order, for a solver of a high degree, if the mesh may have layers."""
    model, dimension = gmsh.model, gmsh.model.getDimension()
    cells = np.concatenate(model.mesh.getElements(dimension)[1])
    if (
        len(cells) * (_FINE_ORDER + 1) ** dimension > _MOST_FINE_NODES
        or gmsh.option.getNumber("Mesh.HighOrderOptimize")
        or all(model.getType(*e) in ("Line", "Plane") for d in (1, 2) for e in model.getEntities(d))
    ):
        return None
    shortest, longest = (model.mesh.getElementQualities(cells, n) for n in ("minEdge", "maxEdge"))
    if (shortest >= _THIN * longest).all():
        return None
    model.mesh.setOrder(_FINE_ORDER)
    return describe(gmsh, labels)


def answer(request: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Serve the request, and report gmsh's errors and warnings with the result."""
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.NoPopup", 1)
    suffix = Path(request["path"]).suffix.lower()
    if suffix not in (".geo", ".geo_unrolled", ".msh") and not has_reader(gmsh, suffix, folder):
        return {"no_reader": True}
    gmsh.logger.start()
    reply: dict[str, Any] = {}
    failures = []
    try:
        options = (load_script if request["is_script"] else load_mesh)(gmsh, request)
        reply, arrays = describe(gmsh, request["labels"])
        reply |= options
        np.savez(folder / "arrays.npz", **arrays)
    except TooManyCellsError as error:
        return {"too_many_cells": error.args[0]}
    except MemoryError:
        return {"no_memory": True}
    except UnicodeDecodeError:
        failures.append("a name in it is not UTF-8 text; save it as UTF-8")
    except Exception as error:  # gmsh raises nothing more specific
        failures.append(str(error))
    log = []
    with contextlib.suppress(UnicodeDecodeError):
        log = [line.partition(": ") for line in gmsh.logger.get()]
    # Of two nodes with one tag gmsh keeps the first, which may be the wrong one.
    failures += [text for _, _, text in log if text.startswith("Skipping duplicate node")]
    reply["errors"] = [text for level, _, text in log if level == "Error"] + failures
    # gmsh words its own errors. It has no words for C++'s, of which it meets a failed allocation.
    reply["no_memory"] = reply["errors"] == [""]
    reply["warnings"] = [text for level, _, text in log if level == "Warning"]
    if reply.get("default_order") and not reply["errors"]:
        with contextlib.suppress(Exception):  # the mesh is good without it
            if finer := describe_finer(gmsh, request["labels"]):
                np.savez(folder / "finer.npz", **finer[1])
                reply["finer"] = finer[0]
    return reply


if __name__ == "__main__":
    exchange = Path(sys.argv[1])
    result = answer(json.loads((exchange / "request.json").read_text()), exchange)
    (exchange / "reply.json").write_text(json.dumps(result))
