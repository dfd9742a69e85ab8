"""Shocks that make patterns in the plane, in which some waves must be captured."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import hoist_fenicsx as hoist
from verification.measures.curves import tracked, untracked_share
from verification.measures.readings import first_rise, lattice, pressure, steepest_rise, widest_gap
from verification.problems import problem, setups
from verification.problems.flux_only import BareGas
from verification.reference import grids, quadrants
from verification.reference.errors import l1_error
from verification.reference.exact import Array
from verification.trial import GAS, Case, Figure, Trial, in_both_modes

# A tracked front has nodes about half a cell apart. One that has none for this many is broken.
GAP = 2.0
_COS, _SIN = np.cos(np.pi / 6), 0.5


def wedge_pressure_errors(solver: hoist.Solver) -> Array:
    """Relative errors over the middle of the sector between the wedge and its shock."""
    distance, degrees = lattice((0.6, 16), (1.15, 28), (30, 20)).T
    points = np.c_[0.3 + distance, distance * np.tan(np.radians(degrees))]
    return np.abs(pressure(solver.evaluate(points)) / 2.46750 - 1)


def wedge(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Mach 2.5 onto a wedge of 15 degrees, from uniform flow to 1.5."""
    errors = wedge_pressure_errors(trial.run(setups.wedge(**options), 1.5, **GAS))
    yield Figure("Pressure, mean", errors.mean(), 0.01)
    yield Figure("Pressure, worst", errors.max())


def _untracked_share(
    solver: hoist.Solver, name: str, starts: Array, way: Any, size: float
) -> Figure:
    """For a shock with no formula: the steepest rise along each line shows where it is."""
    points = steepest_rise(solver, starts, starts + way, size)
    share = untracked_share(points, tracked(solver, "shock"), size)
    return Figure(f"{name}: untracked share", share, 0)


def forward_step(trial: Trial, size: float = 0.04, **options: Any) -> Iterator[Figure]:
    """Mach 3 onto a forward step, to 4."""
    solver = trial.run(problem("forward_step").build(size, **options), 4, **GAS)
    starts = np.array([[0.05, 0.98], [0.05, 0.88]])
    top, lower = first_rise(solver, starts, starts + (1.2, 0), 3.0)[:, 0]
    yield Figure("Stem, from x = 0.6", abs(top - 0.6), 0.05)
    # The incident shock of a regular reflection would lean by more than 1.
    yield Figure("Stem's lean, dx/dy", abs(top - lower) / 0.1, 0.4)
    if options.get("track", True):
        starts = np.linspace((0.1, 0.01), (0.1, 0.6), 30)
        yield _untracked_share(solver, "Bow shock", starts, (0.48, 0), size)
        # Three cells clear of the triple point, and of the shock from the step's corner.
        starts = np.linspace((0.7, 0.52), (0.7, 0.63), 15)
        yield _untracked_share(solver, "Reflected shock", starts, (0.6, 0), size)


def double_mach(
    trial: Trial, box: bool = False, size: float = 0.05, **options: Any
) -> Iterator[Figure]:
    """The double Mach reflection, until the shock is 2 past the foot of the ramp."""
    if box:
        solver, t_end, top = setups.double_mach_box(size, **options), 0.2, 1.0
    else:
        solver, t_end, top = problem("double_mach").build(size, **options), 0.21, 2.2
    gaps = []

    def watch(solver: hoist.Solver) -> None:
        points = solver.front_points()
        points = points[np.abs(solver.evaluate(points + (size / 4, 0))[:, 0] - 1.4) < 0.1]
        foot = 0 if box or not len(points) else max(points[points[:, 1].argmin(), 0], 0)
        gaps.append(widest_gap(points[:, 1], foot * _SIN / _COS, top) / size)

    tracks = options.get("track", True)
    trial.run(solver, t_end, watch=watch if tracks else None, **GAS)
    if tracks:
        yield Figure("Widest gap in the leading front, in cells", max(gaps), GAP)

    origin = np.array([1 / 6 if box else 0, 0])
    axes = np.eye(2) if box else np.array([[_COS, _SIN], [-_SIN, _COS]])

    def leading_shock(heights: Array) -> Array:
        """How far along the ramp it is, at these heights above it."""
        starts, ends = (np.c_[np.full(len(heights), s), heights] @ axes for s in (2.8, 2.3))
        return (first_rise(solver, origin + starts, origin + ends, 4.7) - origin) @ axes[0]

    yield Figure("Stem, from (2.580, 0.3)", abs(leading_shock(np.array([0.3]))[0] - 2.58), 0.005)
    stem, incident = (
        np.polyfit(heights, leading_shock(heights), 1)
        for heights in (np.linspace(0.28, 0.4, 13), np.linspace(0.55, 0.7, 16))
    )
    height = (stem[1] - incident[1]) / (incident[0] - stem[0])
    miss = np.hypot(np.polyval(stem, height) - 2.57, height - 0.45)
    yield Figure("Triple point, from (2.57, 0.45)", miss, 0.02)
    if tracks and not box:  # up to the second triple point
        starts = np.linspace((0.1, 0.8), (1.4, 1.55), 60)
        yield _untracked_share(solver, "Reflected shock", starts, (0, -0.6), size)
        starts = np.linspace((-0.3, 0.01), (-0.3, 0.4), 20)
        yield _untracked_share(solver, "Its foot", starts, (0.6, 0), size)
    if tracks:  # it rolls up in the jet along the wall
        slip = [(curve - origin) @ axes.T for curve in tracked(solver, "contact")]
        reached, height = np.array([[2.57, 0.45]]), np.inf
        for reach in (size, 1e-9, 1e-9):  # a junction with another shock parts it into curves
            for curve in slip:
                if np.linalg.norm(curve[:, None] - reached, axis=2).min() < reach:
                    reached, height = np.r_[reached, curve], min(height, curve[:, 1].min())
        yield Figure("Slip line: tracked from there down to", height, 0.15)


def weak_vortex(trial: Trial, **options: Any) -> Iterator[Figure]:
    """A Mach 0.2 vortex passes through a Mach 1.2 shock."""
    solver = trial.run(problem("shock_vortex").build(1.2, 0.2, **options), 0.45, **GAS)
    yield Figure("L1", grids.vortex("weak").l1_error(solver), 2.5e-4)


def strong_vortex(trial: Trial, size: float = 0.05, **options: Any) -> Iterator[Figure]:
    """A Mach 0.9 vortex passes through a Mach 1.5 shock."""
    gaps = []

    def watch(solver: hoist.Solver) -> None:
        x, y = solver.front_points().T
        gaps.append(widest_gap(y[np.abs(x - 0.5) < 0.15], 0, 1) / size)

    solver = trial.run(
        problem("shock_vortex").build(size=size, **options), 0.45, watch=watch, **GAS
    )
    refines = "mesh_tolerance" in options
    if options.get("track", True):
        yield Figure("Widest gap in the shock, in cells", max(gaps), GAP)
    yield Figure("L1", grids.vortex("strong").l1_error(solver), 4e-3 if refines else 1.6e-2)
    if refines:
        yield Figure("Most cells", trial.most_cells, 5000)


def lax_liu(trial: Trial, number: int, **options: Any) -> Iterator[Figure]:
    """A Riemann problem of Lax and Liu. The bound is PyClaw's error on 100 by 100 cells."""
    solver = problem("riemann_2d").build(number, **options)
    trial.run(solver, quadrants.LAX_LIU[number].t_end, **GAS)
    expected, peers_error = grids.lax_liu(number)
    yield Figure("L1", expected.l1_error(solver), peers_error)


def burgers(trial: Trial, **options: Any) -> Iterator[Figure]:
    """Burgers' equation from four constants, to 0.5."""
    solver = trial.run(setups.burgers_quadrants(**options), 0.5)
    yield Figure(
        "L1", l1_error(solver, lambda x: quadrants.burgers_state(x[:, 0], x[:, 1], 0.5)), 1.5e-2
    )
    values = solver.evaluate(lattice((0, 0), (1, 1), (200, 199)))
    low, high = min(quadrants.BURGERS), max(quadrants.BURGERS)
    excess = max(values.max() - high, low - values.min()) / (high - low)
    yield Figure("Overshoot, of the range", excess, 0.02)


def corner(trial: Trial, **options: Any) -> Iterator[Figure]:
    """A Mach 5.09 shock turns a corner, to 2.3."""
    trial.run(setups.corner(**options), 2.3, **GAS)
    yield from ()


_BOTH_MODES: dict[str, Case] = {
    "wedge": wedge,
    "forward_step": forward_step,
    "double_mach": double_mach,
    "weak_vortex": weak_vortex,
    "strong_vortex": strong_vortex,
    **{f"riemann_{number}": partial(lax_liu, number=number) for number in quadrants.LAX_LIU},
    "burgers": burgers,
    "corner": corner,
}
CASES: dict[str, Case] = {
    **in_both_modes(_BOTH_MODES),
    "double_mach_box": partial(double_mach, box=True),
    "refined_vortex": partial(strong_vortex, mesh_tolerance=1e-3, max_cells=5000),
    "flux_wedge": partial(wedge, law=BareGas()),
}
