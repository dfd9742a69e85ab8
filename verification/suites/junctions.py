"""Shocks that meet walls, tips, contacts and each other, and are tracked up to the point."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import hoist_fenicsx as hoist
from verification.measures.curves import branches_at, tracked
from verification.measures.readings import pressure
from verification.problems import junctions, setups, shock_bubble
from verification.reference import exact, oblique, radial
from verification.reference.exact import Array
from verification.reference.shocks import STILL, behind_shock
from verification.trial import CLOSED_GAS, GAS, Case, Figure, Trial

_WEDGE = np.tan(np.radians(15))


def _miss(solver: hoist.Solver, points: Array, true: float) -> float:
    return float(np.abs(pressure(solver.evaluate(points)) / true - 1).max())


def ramps(
    trial: Trial, second: float = 35, t_end: float = 0.25, **options: Any
) -> Iterator[Figure]:
    """Mach 9. The pressures are those of the oblique shock relations, and are read on the wall."""
    solver = trial.run(junctions.ramps(second=second, **options), t_end, **GAS)
    x = np.linspace(0.05, 0.75, 50)
    yield Figure("Shocks from the tip", branches_at(solver, "shock", (0, 0), 1e-9), least=1)
    yield Figure("First pressure", _miss(solver, np.c_[x, x * _WEDGE + 1e-6], 11.2424), 2e-3)
    if second == 35:
        knee, x = np.array([0.8, 0.8 * _WEDGE]), np.linspace(0.01, 0.1, 20)
        wall = knee + np.c_[x, x * np.tan(np.radians(35)) + 1e-6]
        yield Figure("Shocks from the knee", branches_at(solver, "shock", knee, 1e-9), least=1)
        yield Figure(
            "Shocks where they meet", branches_at(solver, "shock", (0.934, 0.345), 0.01), least=3
        )
        yield Figure("Second pressure", _miss(solver, wall, 79.956), 2e-3)


def reflection(trial: Trial, t_end: float = 0.36, **options: Any) -> Iterator[Figure]:
    """A Mach 2 shock reflects regularly from a ramp."""
    solver = trial.run(junctions.ramp(**options), t_end, **GAS)
    angle, ratio = np.radians(junctions.RAMP_ANGLE), behind_shock(junctions.RAMP_MACH).p
    speed, along = junctions.RAMP_MACH / np.cos(angle), np.array([np.cos(angle), np.sin(angle)])
    foot = speed * (t_end - 0.1) * along
    # The wall is a mirror.
    true = oblique.crossing(oblique.Stream(STILL.rho, speed, STILL.p), (ratio, ratio))
    yield Figure("Shocks at the foot", branches_at(solver, "shock", foot, 1e-3), least=2)
    behind = foot - np.linspace(0.01, 0.08, 8)[:, None] * along + (-1e-6, 0)
    yield Figure("Pressure behind", _miss(solver, behind, true), 1e-3)


def crossing(trial: Trial, t_end: float = 0.33, **options: Any) -> Iterator[Figure]:
    """Shocks of Mach 2 and 1.7 cross."""
    solver = trial.run(junctions.crossing(**options), t_end, **GAS)
    machs, angles = np.transpose(junctions.CROSSING_SHOCKS)
    velocity = np.linalg.solve(np.c_[np.cos(angles), np.sin(angles)], machs)
    point, speed = junctions.CROSSING + t_end * velocity, float(np.hypot(*velocity))
    ratios = behind_shock(machs[0]).p, behind_shock(machs[1]).p
    true = oblique.crossing(oblique.Stream(STILL.rho, speed, STILL.p), ratios)
    yield Figure("Shocks at the crossing", branches_at(solver, "shock", point, 1e-3), least=4)
    behind = point - np.linspace(0.01, 0.08, 8)[:, None] * velocity / speed
    yield Figure("Pressure behind", _miss(solver, behind, true), 1e-3)


def bubble(trial: Trial, ratio: float, t_end: float = 1.0, **options: Any) -> Iterator[Figure]:
    """Until the shock has gone a diameter past the bubble, whose edge then starts to roll up."""
    solver = trial.run(shock_bubble.build(ratio=ratio, **options), t_end, **GAS)
    edge, turns = tracked(solver, "contact"), 0
    yield Figure(
        "Ends of the edge on the axis", sum(int(sum(c[[0, -1], 1] < 1e-9)) for c in edge), least=2
    )
    yield Figure("Pieces of it", len(edge), 1)
    for curve in edge:
        bends = np.diff(np.unwrap(np.arctan2(*np.diff(curve, axis=0).T)))
        turns += len(np.flatnonzero(np.diff(np.sign(bends[np.abs(bends) > np.radians(3)]))))
    yield Figure("Inflections", turns, 4)


def promoted_contact(trial: Trial, n: int = 25, **options: Any) -> Iterator[Figure]:
    """Sod's tube on n cells, with no front at first."""
    solver = trial.run(setups.sod(n, fronts=[], **options), 0.2, **CLOSED_GAS)
    curves, true = tracked(solver, "contact"), 0.5 + 0.2 * exact.solve_riemann(*setups.SOD).contact
    yield Figure(
        "Contacts from wall to wall", sum(bool(np.ptp(c[:, 1]) > 0.199) for c in curves), least=1
    )
    yield Figure(
        "Distance, in cells",
        n * max((np.abs(c[:, 0] - true).max() for c in curves), default=np.inf),
        0.5,
    )


def ground_zero(trial: Trial, **options: Any) -> Iterator[Figure]:
    """The highest pressure under an air burst. A captured reflection overshoots at first."""
    solver, true = junctions.air_burst(**options), radial.reflected_peak(*junctions.BURST)
    steps, gauge = list[float](), list[float]()

    def read(solver: hoist.Solver) -> None:
        steps.append(pressure(solver.evaluate([[0, 0]]))[0])

    trial.run(solver, 0.154, **GAS)
    for time in np.linspace(0.155, 0.175, 21):
        trial.run(solver, time, watch=read, every=1, **GAS)
        gauge.append(steps[-1])
    yield Figure("Peak, read every 0.001", abs(max(gauge) / true - 1), 0.15)
    yield Figure("Read after every step", abs(max(steps) / true - 1))


CASES: dict[str, Case] = {
    "wedge_mach_9": partial(ramps, second=15, t_end=0.16),
    "double_ramp": ramps,
    "ramp_reflection": reflection,
    "crossing_shocks": crossing,
    "light_bubble": partial(bubble, ratio=0.182),
    "heavy_bubble": partial(bubble, ratio=3),
    "promoted_contact": promoted_contact,
    "ground_zero": ground_zero,
}
