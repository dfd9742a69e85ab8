"""Print how moving walls, beds, periodic sides and ducts meet their targets, on any ranks."""

import sys
from functools import partial

from .plane import beds, command, ducts, moving_walls, periodic
from .plane.scoring import Case

CASES: dict[str, Case] = {
    "piston": moving_walls.accelerating,
    "piston_2d": moving_walls.channel,
    "projectile": moving_walls.projectile,
    **{f"lake_{dimension}d": partial(beds.lake, dimension=dimension) for dimension in (1, 2)},
    "step": beds.step,
    "bump": beds.bump,
    "dry_bed": beds.dry,
    "periodic_vortex": periodic.vortex,
    "periodic_shock": periodic.oblique_wave,
    "cone": ducts.cone,
    "sphere": ducts.sphere,
    "nozzle": ducts.slender_nozzle,
    "nozzle_2d": ducts.plane_nozzle,
}

if __name__ == "__main__":
    sys.exit(command.run_cases(CASES, command.parser(__doc__, CASES).parse_args()))
