"""Run gmsh on a file in a process of its own, and collect the elements that it finds."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Floats, Ints
from ..._common.errors import HoistError, InputError
from ..._common.reporting import log
from ..._mesh.raw_mesh import MAX_CELLS
from .gmsh_files import GmshFile, prepare
from .gmsh_scripts import scripts_of
from .text import stray_character

# A gmsh that is built with MPI starts it. With these it would try to join this job, and hang.
_LAUNCHERS = ("HYDI_", "HYDRA_", "MPI_LOCAL", "OMPI_", "PALS_", "PMI_", "PMIX_", "PRTE_", "SLURM_")


class Kind(NamedTuple):
    """A type of element, such as "Triangle 6".

    Attributes:
        reference_points: The flattened places of the nodes of the complete element.
        completion: For a type without inner nodes, the weights that give the complete one's.
    """

    name: str
    dimension: int
    order: int
    corners: int
    reference_points: list[float]
    completion: list[list[float]] | None


class Block(NamedTuple):
    """Elements of one kind in one entity, and so all in the same physical groups."""

    kind: Kind
    entity: int
    groups: list[str]
    elements: Ints
    nodes: Ints


class GmshModel(NamedTuple):
    """A mesh in gmsh's terms.

    Attributes:
        periodic: For each periodic entity, its dimension and the tags (k, 2) of its nodes and
            of their originals.
        default_order: Whether it is from a script that did not ask for an order.
        saves_all: Whether gmsh would keep the elements that are in no physical group.
        finer: The same mesh at a higher order, if the order was left to us and it has thin cells.
    """

    node_tags: Ints
    points: Floats
    blocks: list[Block]
    periodic: list[tuple[int, Ints]]
    default_order: bool
    saves_all: bool
    is_script: bool = False
    finer: "GmshModel | None" = None


def load(path: Path, parameters: Mapping[str, float]) -> GmshModel:
    """Read a mesh file, or run a .geo file with its constants set to `parameters`."""
    with tempfile.TemporaryDirectory(prefix="hoist-mesh-") as name:
        folder = Path(name)
        file = prepare(path, parameters, folder)
        request = file._asdict() | {"path": str(file.path), "parameters": dict(parameters)}
        request["max_cells"] = MAX_CELLS
        (folder / "request.json").write_text(json.dumps(request))
        reply = _run_worker(folder, file, path.name)
        _report(reply, file, path, folder)
        model = _model(reply, folder / "arrays.npz")._replace(is_script=file.is_script)
        if "finer" in reply:
            return model._replace(finer=_model(reply | reply["finer"], folder / "finer.npz"))
        return model


def _model(reply: dict[str, Any], path: Path) -> GmshModel:
    kinds = {name: Kind(**kind) for name, kind in reply["kinds"].items()}
    with np.load(path) as arrays:
        blocks = [
            Block(
                kinds[block["kind"]],
                block["entity"],
                block["groups"],
                arrays[f"elements{index}"],
                arrays[f"nodes{index}"],
            )
            for index, block in enumerate(reply["blocks"])
        ]
        return GmshModel(
            arrays["node_tags"],
            arrays["points"] * reply.get("scaling", 1),
            blocks,
            [(dimension, np.array(pairs, np.int64)) for dimension, pairs in reply["periodic"]],
            reply.get("default_order", False),
            reply.get("saves_all", True),
        )


def _report(reply: dict[str, Any], file: GmshFile, path: Path, scratch: Path) -> None:
    """Raise gmsh's first error, or log its warnings, in terms of the user's own files."""

    def own_names(text: str) -> str:
        return text.replace(str(file.path), path.name).replace(str(scratch / "root"), "")

    if reply.get("no_reader"):
        raise InputError(
            f"This build of gmsh has no reader for {path.name}. Save the mesh as .msh, or install "
            "gmsh's own build with pip."
        )
    if cells := reply.get("too_many_cells"):
        raise InputError(
            f"The mesh is too large: {path.name} asks for about {cells:.1e} cells, and the limit "
            f"is {MAX_CELLS:,}. Raise the size of its cells."
        )
    if reply.get("no_memory"):
        raise InputError(_no_memory(file, path.name))
    if reply["errors"]:
        cause = own_names(reply["errors"][0]).rstrip(".")
        texts = scripts_of(path) if file.is_script else [path]
        if file.path.suffix.lower() in (".geo", ".geo_unrolled", ".msh"):
            cause = next(filter(None, map(stray_character, texts)), cause)
        if file.is_script:
            raise InputError(f"gmsh cannot mesh {path.name}: {cause}. Correct the script.")
        raise InputError(f"gmsh cannot read {path.name}: {cause}. Make the file again.")
    # Cells are checked here, once thin layers are bent. gmsh has judged them before that.
    for warning in [text for text in reply["warnings"] if "worst distortion" not in text][:5]:
        log.warning("gmsh, on %s: %s", path.name, own_names(warning))
    present, declared = reply["partitions"]
    if 0 < present < declared or (present == 1 and re.search(r"_\d+$", path.stem)):
        log.warning(
            "%s holds only a part of a partitioned mesh. For the whole, save it as one file, with "
            "Mesh.PartitionSplitMeshFiles = 0.",
            path.name,
        )


def _no_memory(file: GmshFile, source: str) -> str:
    start = f"gmsh seems to have run out of memory on {source}"
    if file.is_script:
        return f"{start}: the mesh is too large. Raise the size of its cells."
    return f"{start}: the mesh is too large, or a count in it is damaged."


def _run_worker(folder: Path, file: GmshFile, source: str) -> dict[str, Any]:
    worker = Path(__file__).with_name("gmsh_worker.py")
    inherited = {name: text for name, text in os.environ.items() if not name.startswith(_LAUNCHERS)}
    environment = inherited | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    # Meshing may take any time, but gmsh reads many megabytes a second.
    timeout = None if file.is_script else 30 + file.path.stat().st_size / 1e6
    try:
        process = subprocess.run(
            [sys.executable, "-P", worker, folder],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=timeout,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"gmsh hangs on {source}, which must be damaged. Save it again.") from None
    if (folder / "reply.json").exists():
        return json.loads((folder / "reply.json").read_text())
    if b"import gmsh" in process.stderr:
        cause = process.stderr.decode(errors="replace").strip().splitlines()[-1]
        raise HoistError(
            f"gmsh cannot be loaded: {cause}. Install gmsh and the system libraries that it "
            "needs (libGLU and some X libraries)."
        )
    # The system kills a process that takes all memory.
    if b"bad_alloc" in process.stderr or process.returncode == -signal.SIGKILL:
        raise InputError(_no_memory(file, source))
    stop = f"gmsh stopped with the status {process.returncode} on {source}"
    if file.is_script:
        raise InputError(f"{stop}, by an Exit command or a crash. Try the script in gmsh.")
    raise InputError(f"{stop}, which may be damaged. Save it again.")
