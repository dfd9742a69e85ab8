"""Write format_1.h5, which later releases must still restore.

Run it from the project's root: python -m tests.data.make_checkpoint
Once a format is released its file stays as it is, and a new format gets a file of its own.
"""

from pathlib import Path

import numpy as np
import ufl

import hoist_fenicsx as hoist

PATH = Path(__file__).with_name("format_1.h5")


def build():
    """Burgers' shock at x = sqrt(1 + t) - 1."""
    return hoist.Solver(
        hoist.interval(np.linspace(-1, 1, 7)),
        hoist.Burgers(),
        lambda x: ufl.conditional(x[0] < 0, x[0] + 1, 0),
        boundaries=hoist.Outflow(),
        degree=4,
    )


if __name__ == "__main__":
    solver = build()
    solver.run(0.25, 0.025)
    solver.save(PATH)
