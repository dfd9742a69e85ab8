"""Write format_2.h5, which holds a captured shock and a front that has just been promoted.

Run it from the project's root: python -m tests.data.make_checkpoint_2
"""

from pathlib import Path

import hoist_fenicsx as hoist
from tests.small_problems import OPEN, jump, rectangle

PATH = Path(__file__).with_name("format_2.h5")


def build():
    """Burgers' shock at x = t / 2 - 0.43, which starts inside cells, and untracked."""
    domain = hoist.Domain(rectangle(12, 6))
    initial = jump(1, 0, -0.43)
    return hoist.Solver(domain, hoist.Burgers((1, 0)), initial, boundaries=OPEN, fronts=())


if __name__ == "__main__":
    solver = build()
    solver.run(0.5)
    solver.save(PATH)
