"""The resolutions at which each side runs, from cheap to dear."""

from typing import Any

# The pointwise L1 error that both sides must reach.
TARGETS = {"burgers_1d": 5.4e-5, "burgers_2d": 6.2e-4, "blast": 6.7e-2, "shu_osher": 3.5e-3}

# A coarse run's error is far above the SQP's default tolerances, so it need not pay for them.
_LOOSE = {"residual_tolerance": 1e-5, "optimality_tolerance": 1e-3}

# A rung is dt (None lets the solver choose) and keywords for the demo's `build`. A scheme goes by
# its name.
TRACKING: dict[str, list[dict[str, Any]]] = {
    "burgers_1d": [
        {"dt": 1 / 6, "cells": 4, "degree": 3, "adapt": False, **_LOOSE},
        {"dt": 1 / 7, "cells": 12, "degree": 4, "adapt": False, **_LOOSE},
        {"dt": 1 / 7, "cells": 12, "degree": 4},
        {"dt": 1 / 20, "cells": 20, "degree": 4},
    ],
    "burgers_2d": [
        {"dt": 2 / 6, "degree": 1, "adapt": False, **_LOOSE},
        {"dt": 2 / 10, **_LOOSE},
        {"dt": 2 / 10, "degree": 3, **_LOOSE},
        {"dt": 2 / 15, "refinement": 2},
    ],
    "blast": [
        {"dt": 0.14 / 10, "refinement": 0.5, **_LOOSE},
        {"dt": 0.14 / 14, "refinement": 0.6, "adapt": False, **_LOOSE},
        {"dt": 0.14 / 14, "refinement": 0.6},
        {"dt": 0.14 / 35, "refinement": 1},
    ],
    "shu_osher": [
        {"dt": 1.1 / 55, "cells": (36, 72), "adapt": False, **_LOOSE},
        {"dt": 1.1 / 80, "cells": (2, 34), "mesh_tolerance": 1e-6, **_LOOSE},
        {"dt": 1.1 / 110, "cells": (2, 34)},
        {"dt": None, "cells": (2, 34)},
    ],
}

# Cells along each axis. SharpClaw is the slower scheme on every case, so it stops early.
# In Burgers 1D the error depends on where the shock falls in its cell: 18000 meets the target, and
# 25600 just misses it.
PYCLAW = {
    "burgers_1d": {
        "classic": [100, 400, 1600, 6400, 12800, 18000],
        "sharpclaw": [100, 400, 1600, 3200],
    },
    "burgers_2d": {"classic": [32, 64, 128, 256, 512, 1024], "sharpclaw": [32, 64, 128, 256]},
    "blast": {"classic": [64, 128, 192, 256, 388], "sharpclaw": [64, 96, 128]},
    "shu_osher": {"classic": [288, 1152, 2304, 4608, 19800], "sharpclaw": [288, 1152, 2304]},
}

# The ramp has 4 n^2 triangles. Each pair is n and the steps to time after the first.
RAMP = [(16, 24), (50, 24), (158, 2)]
PARALLEL_RAMP = RAMP[1]
# Triangles for explicit steps of a gas.
EXPLICIT = [5_000, 10_000, 20_000, 100_000]
PARALLEL_EXPLICIT = EXPLICIT[2]
# Boxes along each axis, of 6 tetrahedra each.
SHOCK_BOXES = (16, 7, 7)
