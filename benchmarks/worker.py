"""The process that `launch.measure` starts. It imports only what its one job needs."""

import importlib
import json
import sys
from pathlib import Path

from .stopwatch import ColdCacheError


def main(job: str, arguments: str) -> None:
    """Run a job, and leave each rank's record in the working directory."""
    module, function = job.rsplit(".", 1)
    run = getattr(importlib.import_module(f"benchmarks.{module}"), function)
    try:
        record = run(**json.loads(arguments))
    except ColdCacheError:
        record = {"cache_was_cold": True}
    mpi = sys.modules.get("mpi4py.MPI")
    Path(f"record.{mpi.COMM_WORLD.rank if mpi else 0}.json").write_text(json.dumps(record))


if __name__ == "__main__":
    main(*sys.argv[1:])
