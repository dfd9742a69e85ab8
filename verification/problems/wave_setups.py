"""Problems whose fronts split, form, reflect and meet. Other keywords go to the solver."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl

import hoist_fenicsx as hoist
from verification.reference import exact, hump, oblique
from verification.reference.exact import Gas
from verification.reference.shocks import GAMMA, STILL, sound_speed

from .setups import SOD, gas, geo, grid, state

TILT = np.array([np.cos(np.radians(25)), np.sin(np.radians(25))])
DRIFT = -0.6 + 0.15j  # of the triple point


def _stream(of: oblique.Stream, drift: complex = 0) -> Any:
    velocity = of.velocity + drift
    return gas.state(of.rho, (velocity.real, velocity.imag), of.p)


def tilted_sod(size: float = 0.05, **options: Any) -> hoist.Solver:
    """Sod's jump, with the normal `TILT`, through (0.5, 0.2) in [0, 1.2] x [0, 0.4]."""
    waves, (left, right) = exact.solve_riemann(*SOD), SOD
    fan, shock = waves.left_wave, waves.right_wave

    def beyond(x: Any) -> Any:
        return (x[0] - 0.5) * TILT[0] + (x[1] - 0.2) * TILT[1]

    def solution(x: Any, t: Any) -> Any:
        ray = beyond(x) / (t + 1e-12)
        within = ufl.min_value(ufl.max_value(ray, fan.head), fan.tail)
        velocity = 2 / (GAMMA + 1) * (within - fan.head)
        density = ((velocity - within) / sound_speed(left)) ** (2 / (GAMMA - 1))
        expanded = state(Gas(density, velocity, density**GAMMA), TILT)
        ahead = ufl.conditional(ray < shock.head, state(shock.star, TILT), state(right))
        return ufl.conditional(ray < waves.contact, expanded, ahead)

    return hoist.Solver(
        geo("box", size=size, length=1.2, height=0.4),
        gas,
        lambda x: ufl.conditional(beyond(x) < 0, state(left), state(right)),
        boundaries=hoist.Prescribed(solution),
        **options,
    )


def diaphragms(normals: Any, size: float = 0.04, **options: Any) -> hoist.Solver:
    """Sod's gases in the closed unit square. They change at each line through its centre."""

    def initial(x: Any) -> Any:
        sign = math.prod((x[0] - 0.5) * a + (x[1] - 0.5) * b for a, b in normals)
        return ufl.conditional(sign < 0, *map(state, SOD))

    return hoist.Solver(geo("box", size=size), gas, initial, boundaries=hoist.Wall(), **options)


def two_shocks(
    gases: Sequence[Gas], places: tuple[float, float], size: float = 0.05, **options: Any
) -> hoist.Solver:
    """Three gases side by side in the duct [0, 2] x [0, 0.3]."""
    left, middle, right = map(state, gases)
    return hoist.Solver(
        geo("two_shocks", size=size, first=places[0], second=places[1]),
        gas,
        {"left": left, "middle": middle, "right": right},
        boundaries={
            "left end": hoist.Prescribed(left),
            "right end": hoist.Prescribed(right),
            "wall": hoist.Wall(),
        },
        **options,
    )


def burgers_sine(n: int = 20, **options: Any) -> hoist.Solver:
    """Burgers' equation from 1/2 + sin(pi (x + y)) in the unit square, with exact data beyond."""

    def solution(x: Any, t: Any) -> Any:
        place = x[0] + x[1] - t
        place = ufl.conditional(place < 1, place, place - 2)
        # Newton's method finds the characteristic's foot, from below, since the curve is concave.
        foot = 0 * t
        for _ in range(14):
            miss = foot + 2 * t * ufl.sin(np.pi * foot) - abs(place)
            foot -= miss / (1 + 2 * np.pi * t * ufl.cos(np.pi * foot))
        return 0.5 + ufl.conditional(place < 0, -1, 1) * ufl.sin(np.pi * foot)

    return hoist.Solver(
        grid((0, 0), (1, 1), (n, n)),
        hoist.Burgers((1, 1)),
        lambda x: 0.5 + ufl.sin(np.pi * (x[0] + x[1])),
        boundaries=hoist.Prescribed(solution),
        **options,
    )


def burgers_hump(n: int = 32, **options: Any) -> hoist.Solver:
    """Burgers' equation from a Gaussian hump in the unit square."""
    return hoist.Solver(
        grid((0, 0), (1, 1), (n, n)),
        hoist.Burgers((1, 1)),
        lambda x: ufl.exp(-40 * ((x[0] - hump.CENTRE) ** 2 + (x[1] - hump.CENTRE) ** 2)),
        boundaries=hoist.Prescribed(0),
        **options,
    )


def regular_reflection(size: float = 0.12, **options: Any) -> hoist.Solver:
    """A uniform stream in [0, 4] x [0, 1], into which the data at the top send a shock."""
    ahead, incident, _ = oblique.regular_reflection()
    sides = {
        "left": hoist.Prescribed(_stream(ahead)),
        "top": hoist.Prescribed(_stream(incident.behind)),
        "right": hoist.Outflow(),
        "bottom": hoist.Wall(),
    }
    domain = geo("box", size=size, length=4)
    return hoist.Solver(domain, gas, _stream(ahead), boundaries=sides, **options)


def triple_point_rays() -> dict[str, complex]:
    """The unit vector from the triple point along each of its fronts."""
    _, incident, reflected, stem = oblique.triple_point()
    slip = stem.behind.velocity / abs(stem.behind.velocity)
    return {
        "incident": -incident.along,
        "reflected": reflected.along,
        "slip": slip,
        "stem": stem.along,
    }


def triple_point(size: float = 0.2, **options: Any) -> hoist.Solver:
    """Three shocks and a slip line, fitted at the start, that move with `DRIFT` in [-1, 1]^2."""
    ahead, *shocks = oblique.triple_point()
    states = [_stream(stream, DRIFT) for stream in (ahead, *(shock.behind for shock in shocks))]
    regions = ("ahead", "behind incident", "behind reflected", "behind stem")
    rays = triple_point_rays()

    def solution(x: Any, t: Any) -> Any:
        along, up = x[0] - DRIFT.real * t, x[1] - DRIFT.imag * t

        def left_of(name: str, then: Any, otherwise: Any) -> Any:
            return ufl.conditional(rays[name].real * up > rays[name].imag * along, then, otherwise)

        below = left_of("slip", states[2], left_of("stem", states[3], states[0]))
        downstream = left_of("reflected", states[1], below)
        return ufl.conditional(along < 0, left_of("incident", states[0], states[1]), downstream)

    return hoist.Solver(
        geo("triple_point", size=size, **{name: cmath.phase(ray) for name, ray in rays.items()}),
        gas,
        dict(zip(regions, states, strict=True)),
        boundaries=hoist.Prescribed(solution),
        **options,
    )


def blunt_body(mesh: str, mach: float, size: float = 0.2, **options: Any) -> hoist.Solver:
    """A uniform stream about the body of one of the gmsh scripts."""
    stream = state(STILL._replace(u=mach))
    sides = {"inflow": hoist.Prescribed(stream), "outflow": hoist.Outflow(), "wall": hoist.Wall()}
    return hoist.Solver(geo(mesh, size=size), gas, stream, boundaries=sides, **options)
