"""A result does not depend on where its mesh lies, on its size, its numbers or its last digits."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from tests.placed_meshes import Placement, box, single
from tests.small_problems import with_one_side_apart

pytestmark = pytest.mark.parallel

GAS = hoist.Euler()
LEFT, RIGHT = GAS.state(1, (0, 0), 1), GAS.state(0.125, (0, 0), 0.1)
POINTS = np.random.default_rng(0).random((2000, 2)) * (1, 0.25)
# The distance from the origin in lengths of the tube, that length, and how its nodes are rounded.
VARIANTS = {
    "turned": (0, 1, np.asarray),
    "far": (1e6, 1, np.asarray),
    "tiny": (1, 1e-7, np.asarray),
    "huge and far": (1e6, 1e5, np.asarray),
    "single": (1, 1, single),
    "six decimals": (0, 1, lambda x: x.round(6)),
}


def tube(seed, variant):
    distance, scale, rounded = VARIANTS[variant]
    place = Placement.random(seed, distance=distance, scale=scale)
    return box((1, 0.25), (11, 3), "triangle", lambda x: rounded(place(x)), seed=seed), place


def sod_density(x, t):
    ray, sound = (x - 0.5) / t, 1.4**0.5
    fan = (5 / 6 - np.clip(ray, -sound, -0.07027281256) / (6 * sound)) ** 5
    return np.select([ray < 0.92745262005, ray < 1.75215573203], [fan, 0.26557371171], 0.125)


ON_RANKS = ("huge and far", "six decimals")
CASES = [
    pytest.param(seed, variant, marks=() if variant in ON_RANKS else pytest.mark.one_rank)
    for seed, variant in enumerate(VARIANTS)
]


@pytest.mark.parametrize(("seed", "variant"), CASES)
def test_sods_tube_keeps_its_fronts_and_its_error(seed, variant):
    grid, place = tube(seed, variant)
    solver = hoist.Solver(
        hoist.Domain(grid),
        GAS,
        lambda x: ufl.conditional(place.along(x) < 0.5, LEFT, RIGHT),
        boundaries=hoist.Wall(),
    )
    given = np.concatenate(grid.comm.allgather(grid.geometry.x[:, :2]))
    assert np.isfinite(solver.evaluate(given)).all()
    solver.run(0.2 * place.scale)
    assert [event.kind for event in solver.events if event.kind != "remesh"] == ["split"]
    assert sorted(front.kind for front in solver.front_curves()) == ["contact", "shock"]
    errors = solver.evaluate(place(POINTS))[:, 0] - sod_density(POINTS[:, 0], 0.2)
    assert np.abs(errors).mean() < 2e-4  # with a front lost it is 5e-4 or more


@pytest.mark.one_rank
@pytest.mark.parametrize("variant", ["far", "single"])
def test_a_piston_sends_out_a_front(variant):
    grid, place = tube(7, variant)
    domain = with_one_side_apart(grid, lambda x: place.along(x) < 1e-4)
    piston = hoist.Wall(velocity=tuple(0.5 * place.axes[:, 0]))
    solver = hoist.Solver(domain, GAS, LEFT, boundaries={"1": hoist.Wall(), "2": piston})
    solver.run(0.1)
    speed = 0.3 + (0.3**2 + 1.4) ** 0.5
    assert place.along(solver.front_points().T) == pytest.approx(0.1 * speed, abs=1e-4)
    assert len(solver.front_points()) >= 7
