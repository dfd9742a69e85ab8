"""A Mach 1.22 shock hits a bubble of light gas, and drives a jet of heavy gas through it."""

from typing import Any

import hoist_fenicsx as hoist
from verification.meshes import mesh_file
from verification.reference.shocks import behind_shock

T_END = 2.5


def build(size: float = 0.05, ratio: float = 0.182, **options: Any) -> hoist.Solver:
    gas = hoist.Euler(gamma=1.4)
    density, velocity, pressure = behind_shock(1.22)
    behind = gas.state(density, (velocity, 0), pressure)
    return hoist.Solver(
        hoist.read_mesh(mesh_file("bubble.geo"), parameters={"size": size}),
        gas,
        {
            "behind": behind,
            "ahead": gas.state(density=1.4, velocity=(0, 0), pressure=1),
            "bubble": gas.state(density=ratio * 1.4, velocity=(0, 0), pressure=1),
        },
        boundaries={
            "inflow": hoist.Prescribed(behind),
            "outflow": hoist.Outflow(),
            "wall": hoist.Wall(),
        },
        **options,
    )
