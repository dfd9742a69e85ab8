"""Run gmsh on a file in a process of its own, and collect the elements that it finds."""

import json
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Floats, Ints
from ..._common.errors import HoistError, InputError
from .gmsh_files import GmshFile, periodic_error, prepare

logger = logging.getLogger("hoist_fenicsx")


class Block(NamedTuple):
    """Elements of one kind, such as "Triangle 6", that are all in the same physical groups."""

    dimension: int
    kind: str
    order: int
    corners: int
    reference_points: list[float]
    groups: list[str]
    elements: Ints
    nodes: Ints


class GmshModel(NamedTuple):
    """A mesh in gmsh's terms. `default_order` is true if a script did not ask for an order."""

    node_tags: Ints
    points: Floats
    blocks: list[Block]
    default_order: bool


def load(path: Path, parameters: Mapping[str, float]) -> GmshModel:
    """Read a .msh file, or run a .geo file with its constants set to `parameters`."""
    with tempfile.TemporaryDirectory(prefix="hoist-mesh-") as name:
        folder = Path(name)
        file = prepare(path, parameters, folder)
        request = file._asdict() | {"path": str(file.path), "parameters": dict(parameters)}
        (folder / "request.json").write_text(json.dumps(request))
        reply = _run_worker(folder, file, path.name)
        if reply["errors"]:
            cause = reply["errors"][0].replace(str(file.path), path.name).rstrip(".")
            if file.is_script:
                raise InputError(f"gmsh cannot mesh {path.name}: {cause}. Correct the script.")
            raise InputError(f"gmsh cannot read {path.name}: {cause}. Make the file again.")
        if reply["periodic"]:
            raise periodic_error(path.name)
        for warning in reply["warnings"][:5]:
            logger.warning("gmsh, on %s: %s", path.name, warning.replace(str(file.path), path.name))
        with np.load(folder / "arrays.npz") as arrays:
            blocks = [
                Block(**block, elements=arrays[f"elements{index}"], nodes=arrays[f"nodes{index}"])
                for index, block in enumerate(reply["blocks"])
            ]
            return GmshModel(arrays["node_tags"], arrays["points"], blocks, reply["default_order"])


def _run_worker(folder: Path, file: GmshFile, source: str) -> dict[str, Any]:
    worker = Path(__file__).with_name("gmsh_worker.py")
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    # Meshing may take any time, but gmsh reads many megabytes a second.
    patience = None if file.is_script else 30 + file.path.stat().st_size / 1e6
    try:
        process = subprocess.run(
            [sys.executable, "-P", worker, folder],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=patience,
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
    remedy = "Remove any Exit command, and try it in gmsh." if file.is_script else "Save it again."
    raise InputError(
        f"gmsh stopped with the status {process.returncode} on {source}, which may be damaged. "
        + remedy
    )
