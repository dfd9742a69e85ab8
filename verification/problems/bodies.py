"""Bodies in a uniform supersonic stream, on meshes that know nothing of their shocks."""

from typing import Any

import numpy as np

import hoist_fenicsx as hoist

from .setups import geo


def body(
    mach: float, *, axisymmetric: bool = False, shape: dict[str, float], **options: Any
) -> hoist.Solver:
    """One of meshes/body.geo, in a stream whose pressure and speed of sound are 1."""
    gas = hoist.Euler(axisymmetric=axisymmetric)
    stream = gas.state(1.4, (mach, 0), 1)
    sides = {"inflow": hoist.Prescribed(stream), "outflow": hoist.Outflow()}
    walls = dict.fromkeys(("body", "axis"), hoist.Wall())
    return hoist.Solver(geo("body", **shape), gas, stream, boundaries=sides | walls, **options)


def seeded_body(seed: int, **options: Any) -> hoist.Solver:
    """A plane or round one, blunt for even seeds and sharp for odd ones, at Mach 1.5 to 25."""
    random = np.random.default_rng(seed)
    mach, axisymmetric = 1.5 * (25 / 1.5) ** random.random(), random.random() < 0.5
    # The room is ample for a cylinder's shock, after Billig, J. Spacecraft Rockets 4 (1967).
    stand_off = 0.386 * np.exp(4.67 / mach**2)
    shape = {
        "radius": random.uniform(0.3, 1) * (seed % 2 == 0),
        "aspect": random.uniform(0.7, 1.5),
        "angle": random.uniform(10, 35),
        "ahead": 0.3 + 1.3 * stand_off,
        "above": 3 + 2 * stand_off,
        "size": random.uniform(0.15, 0.22) * (0.8 + 0.3 * stand_off),
    }
    return body(mach, axisymmetric=axisymmetric, shape=shape, **options)


def double_wedge(size: float = 0.12, **options: Any) -> hoist.Solver:
    """Mach 3 over flanks at 12 and 28 degrees, whose shocks meet."""
    shape = {"radius": 0, "angle": 12, "second": 28, "ahead": 0.3, "above": 2.6, "size": size}
    return body(3, shape=shape, **options)


def diamond(size: float = 0.08, **options: Any) -> hoist.Solver:
    """Mach 2 past flanks at 10 degrees."""
    gas = hoist.Euler()
    stream = gas.state(1.4, (2, 0), 1)
    sides = {"inflow": hoist.Prescribed(stream), "outflow": hoist.Outflow(), "body": hoist.Wall()}
    return hoist.Solver(geo("diamond", size=size), gas, stream, boundaries=sides, **options)
