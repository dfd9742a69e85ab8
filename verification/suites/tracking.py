"""Fronts that split, form, attach, reflect and meet in 2D."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import hoist_fenicsx as hoist
from verification.measures.curves import (
    JUNCTION,
    across,
    arc,
    branches_at,
    compare,
    distances,
    tracked,
    untracked_share,
)
from verification.measures.readings import lattice, pressure
from verification.problems import problem, setups, wave_setups
from verification.reference import exact, profiles, radial
from verification.reference.errors import l1_error
from verification.reference.exact import Array
from verification.reference.oblique import regular_reflection
from verification.reference.shocks import STILL, behind_shock, sound_speed
from verification.suites.capturing import SOD
from verification.suites.patterns import wedge_pressure_errors
from verification.trial import CLOSED_GAS, GAS, Case, Figure, Trial

_SOD_SPEEDS = {"shock": SOD.right_wave.head, "contact": SOD.contact}


def sod(trial: Trial, n: int = 20, **options: Any) -> Iterator[Figure]:
    """Sod's tube, with its jump on facets, to 0.2."""
    solver = trial.run(setups.sod(n, **options), 0.2, **CLOSED_GAS)
    error = l1_error(solver, lambda x: SOD.state((x[:, 0] - 0.5) / 0.2)[0])
    yield Figure("L1 over the height", error / 0.2, 3e-4)
    for kind, speed in _SOD_SPEEDS.items():
        yield from compare(solver, kind, [across(0.5 + 0.2 * speed, 0.2)], 1 / n, 1e-4)


def tilted_sod(trial: Trial, size: float = 0.05, **options: Any) -> Iterator[Figure]:
    """Sod's jump at 25 degrees to a mesh that does not fit it, to 0.2."""
    solver, normal = (
        trial.run(wave_setups.tilted_sod(size, **options), 0.2, **GAS),
        wave_setups.TILT,
    )
    error = l1_error(solver, lambda x: SOD.state((x - (0.5, 0.2)) @ normal / 0.2)[0])
    yield Figure("L1 over the height", error / 0.4, 3e-4)
    y = np.array([0, 0.4])
    for kind, speed in _SOD_SPEEDS.items():
        x = 0.5 + (0.2 * speed - (y - 0.2) * normal[1]) / normal[0]
        yield from compare(solver, kind, [np.c_[x, y]], size, 1e-4)


def diaphragms(trial: Trial, crossed: bool, size: float = 0.04, **options: Any) -> Iterator[Figure]:
    """Sod's jump meets two walls at 25 degrees, and may be `crossed` by another, to 0.08."""
    normals = np.array([wave_setups.TILT, wave_setups.TILT[::-1] * (-1, 1)])[: 1 + crossed]
    solver = trial.run(wave_setups.diaphragms(normals, size, **options), 0.08, **CLOSED_GAS)
    # Five cells from a wall and from the crossing, the waves are still those of a tube.
    reach = np.linspace(5 * size * crossed, 0.5 / normals[0, 0] - 5 * size, 50)
    points = np.r_[-reach, reach][:, None, None] * normals[:, ::-1] * (1, -1)
    ways = normals * (np.sign(points @ normals.sum(axis=0))[..., None] if crossed else 1)
    for kind, speed in _SOD_SPEEDS.items():
        expected = (0.5 + points + 0.08 * speed * ways).reshape(-1, 2)
        misses = distances(expected, tracked(solver, kind))
        yield Figure(f"{kind.capitalize()}: distance", misses.max(), 1e-3)


def explosion(trial: Trial, size: float = 0.04, **options: Any) -> Iterator[Figure]:
    """An explosion on a mesh that does not fit it, to 0.25."""
    solver = trial.run(setups.explosion(size, **options), 0.25, **CLOSED_GAS)
    expected = radial.explosion(0.25, 2)
    yield Figure("L1", l1_error(solver, expected.at), 1e-3)
    yield from compare(solver, "shock", [arc(expected.shock)], size, 1e-3)
    yield from compare(solver, "contact", [arc(expected.contact)], size, 1e-3)


def blast(trial: Trial, **options: Any) -> Iterator[Figure]:
    """The paper's blast with all its three waves, to 0.14."""
    solver = trial.run(problem("blast").build(**{"scheme": None, **options}), 0.14, **GAS)
    yield Figure("L1", l1_error(solver, profiles.blast_density), 2e-3)
    yield Figure("Most cells", trial.most_cells, 1500)
    shock, contact, inner = (arc(radius, 0, 2 * np.pi) for radius in profiles.blast_radii())
    yield from compare(solver, "shock", [shock, inner], 0.05, 5e-4, label="Shocks")
    yield from compare(solver, "contact", [contact], 0.05, 5e-4)


def wall(trial: Trial, size: float = 0.1, **options: Any) -> Iterator[Figure]:
    """A Mach 2 shock hits a wall at t = 0.25, and returns at speed 1."""
    solver = setups.shock_in_duct(2, hoist.Wall(), size, **options)
    for label, travel in (("Five cells from the wall", 5 * size), ("At t = 1", 0.75)):
        trial.run(solver, 0.25 + travel, **GAS)
        yield from compare(solver, "shock", [across(1 - travel, 0.3)], size, 2e-3, label=label)


def meeting(trial: Trial, overtakes: bool, size: float = 0.05, **options: Any) -> Iterator[Figure]:
    """Shocks of Mach 2 and 1.5 collide, or one of Mach 1.5 overtakes another."""
    if overtakes:
        middle = behind_shock(1.5)
        gases, places = (behind_shock(1.5, middle), middle, STILL), (0.2, 0.5)
        speeds = middle.u + 1.5 * sound_speed(middle), 1.5
    else:
        gases, places, speeds = (behind_shock(2), STILL, behind_shock(-1.5)), (0.5, 1.5), (2, -1.5)
    when = (places[1] - places[0]) / (speeds[0] - speeds[1])
    solver = trial.run(wave_setups.two_shocks(gases, places, size, **options), when + 0.35, **GAS)
    waves, where = exact.solve_riemann(gases[0], gases[2]), places[0] + speeds[0] * when
    shocks = [wave for wave in (waves.left_wave, waves.right_wave) if wave.is_shock]
    expected = [across(where + 0.35 * shock.head, 0.3) for shock in shocks]
    yield from compare(solver, "shock", expected, size, 2e-3)


WEDGE_ANGLE = 36.9449


def wedge(trial: Trial, size: float = 0.08, **options: Any) -> Iterator[Figure]:
    """Mach 2.5 onto a wedge of 15 degrees, from uniform flow to 3."""
    solver, corner = trial.run(setups.wedge(size, **options), 3, **GAS), np.array([0.3, 0])
    yield Figure("Pressure, worst", wedge_pressure_errors(solver).max(), 1e-4)
    shock = [corner, corner + (1.2, 1.2 * np.tan(np.radians(WEDGE_ANGLE)))]
    yield from compare(solver, "shock", [shock], size, None)
    nodes = np.concatenate([np.empty((0, 2)), *tracked(solver, "shock")]) - corner
    reach = np.linalg.norm(nodes, axis=1)
    yield Figure("Gap to the corner, in cells", reach.min(initial=np.inf) / size, 0.01)
    x, y = nodes[reach > JUNCTION * size].T
    angle = np.degrees(np.arctan(np.polyfit(x, y, 1)[0])) if len(x) > 1 else np.nan
    yield Figure("Angle, in degrees", abs(angle - WEDGE_ANGLE), 0.01)


def reflection(trial: Trial, size: float = 0.12, **options: Any) -> Iterator[Figure]:
    """A shock enters a Mach 2.9 stream at 29 degrees and reflects from the floor, to 6."""
    solver = trial.run(wave_setups.regular_reflection(size, **options), 6, **GAS)
    last = pressure(solver.evaluate(lattice((3, 0), (4, 0.3), (30, 10))))
    yield Figure("Last pressure, worst", np.abs(last / 2.93398 - 1).max(), 1e-3)
    foot, along = (1 / np.tan(np.radians(29)), 0), regular_reflection()[2].along
    shocks = [(0, 1), foot, (4, (4 - foot[0]) * along.imag / along.real)]
    yield from compare(solver, "shock", [shocks], size, None, junctions=foot, label="Shocks")


def triple_point(trial: Trial, size: float = 0.2, **options: Any) -> Iterator[Figure]:
    """An exact triple point crosses a quarter of the mesh, to 0.8."""
    solver, drift = (
        trial.run(wave_setups.triple_point(size, **options), 0.8, **GAS),
        wave_setups.DRIFT,
    )
    yield Figure("Remeshings", trial.events["remesh"], least=2)
    centre, rays = 0.8 * np.array([drift.real, drift.imag]), {}
    for name, ray in wave_setups.triple_point_rays().items():
        along = np.array([ray.real, ray.imag])
        rays[name] = [centre, centre + along * ((np.sign(along) - centre) / along).min()]
    slip = rays.pop("slip")
    yield from compare(solver, "shock", list(rays.values()), size, 1e-6, junctions=centre)
    yield from compare(solver, "contact", [slip], size, 1e-6, junctions=centre)


def bubble(trial: Trial, size: float = 0.04, **options: Any) -> Iterator[Figure]:
    """A Mach 1.22 shock hits a light bubble. By t = 0.7 it has passed, and nothing rolls up yet."""
    setup = problem("shock_bubble")
    solver = trial.run(setup.build(size, **options), 0.7, **GAS)
    edge = _bubble_edge(solver)
    share = untracked_share(edge, tracked(solver, "contact"), size)
    ends = [end for curve in tracked(solver, "contact") for end in curve[[0, -1]] if end[1] > 1e-9]
    free = sum(branches_at(solver, "contact", end, 1e-9) == 1 for end in ends)
    yield Figure("Edge at t = 0.7: ends off the axis", free, 0)
    # A blot of heavy gas beside the contact counts as edge too.
    yield Figure("Edge at t = 0.7: untracked share", share, 0.05)
    trial.run(solver, setup.T_END, **GAS)
    axis = solver.evaluate(lattice((0, 0), (2.2, 0.002), (2200, 1)))[:, 0]
    yield Figure("Light gas on the axis, of the diameter", np.sum(axis < 0.9) * 1e-3 / 0.5, 0.1)


def _bubble_edge(solver: hoist.Solver) -> Array:
    points = lattice((0.2, 0), (1.2, 0.4), (250, 100)).reshape(250, 100, 2)
    light = solver.evaluate(points.reshape(-1, 2))[:, 0].reshape(250, 100) < 0.9
    return points[1:, 1:][(light[1:, 1:] != light[:-1, 1:]) | (light[1:, 1:] != light[1:, :-1])]


CASES: dict[str, Case] = {
    "sod": sod,
    "tilted_sod": tilted_sod,
    "slanted_diaphragm": partial(diaphragms, crossed=False),
    "crossed_diaphragms": partial(diaphragms, crossed=True),
    "explosion": explosion,
    "blast": blast,
    "wall": wall,
    "collision": partial(meeting, overtakes=False),
    "overtaking": partial(meeting, overtakes=True),
    "wedge": wedge,
    "reflection": reflection,
    "triple_point": triple_point,
    "bubble": bubble,
}
