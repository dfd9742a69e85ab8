"""Print how the problems whose fronts split, form, reflect and meet in 2D meet their targets."""

import sys
from collections.abc import Iterable
from functools import partial

from .plane import command, random_problems, sharp_burgers, sharp_patterns, sharp_tubes, steady
from .plane.scoring import Case

CASES: dict[str, Case] = {
    "sod": sharp_tubes.sod,
    "tilted_sod": sharp_tubes.tilted_sod,
    "explosion": sharp_tubes.explosion,
    "blast": sharp_tubes.blast,
    "wall": sharp_tubes.wall,
    "collision": partial(sharp_tubes.meeting, overtakes=False),
    "overtaking": partial(sharp_tubes.meeting, overtakes=True),
    "burgers_sine": sharp_burgers.sine,
    "burgers_hump": sharp_burgers.gaussian,
    "burgers_riemann": sharp_burgers.riemann,
    "wedge": sharp_patterns.wedge,
    "reflection": sharp_patterns.reflection,
    "triple_point": sharp_patterns.triple_point,
    "bow_shock": steady.cylinder,
    "bow_order": steady.cylinder_order,
    "mach_20": steady.hypersonic,
    "workshop": steady.workshop,
    "double_mach": sharp_patterns.double_mach,
    "forward_step": sharp_patterns.forward_step,
    "bubble": sharp_patterns.bubble,
}


def random_cases(seeds: Iterable[int] = random_problems.SEEDS) -> dict[str, Case]:
    """A case for each seed."""
    return {f"random_{seed}": partial(random_problems.case, seed=seed) for seed in seeds}


def main() -> int:
    """Run the named cases and the seeds. With neither, run all the named cases."""
    parser = command.parser(__doc__, CASES)
    parser.add_argument(
        "--seeds", nargs=2, type=int, metavar=("FIRST", "END"), help="random problems; 0 200 is all"
    )
    options = parser.parse_args()
    if options.seeds is None:
        return command.run_cases(CASES, options)
    if not 0 <= options.seeds[0] < options.seeds[1]:
        parser.error("--seeds takes the first seed, 0 or more, and one past the last")
    seeded = random_cases(range(*options.seeds))
    options.cases += seeded
    return command.run_cases(CASES | seeded, options)


if __name__ == "__main__":
    sys.exit(main())
