"""What the solver cannot do ends in a `StepError`, which loses nothing."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from tests.small_problems import COMM, OPEN, burgers, jump, line, ramp, rectangle, samples

pytestmark = pytest.mark.parallel

GAS = hoist.Euler()
EXPLAINED = r"from t = \S+ fails .*: .* near x = .*\. [A-Z].* keeps its last good state"


def hump(x):
    return ufl.conditional(x[0] < 0, 2 * (x[0] + 1) ** 2, 0)


def test_a_failed_step_leaves_the_solver_as_it_was():
    solver, undisturbed = burgers(hump, adapt=False), burgers(hump, adapt=False)
    solver.step(0.05)
    before, nodes, values = samples(solver), solver.mesh.geometry.x.copy(), solver.solution.copy()
    with pytest.raises(hoist.StepError, match=EXPLAINED):
        solver.step(5)
    assert (solver.time, solver.steps, len(solver.history)) == (0.05, 1, 3)
    assert np.array_equal(samples(solver), before)
    assert np.array_equal(solver.mesh.geometry.x, nodes)
    assert np.array_equal(solver.solution.x.array, values.x.array)
    solver.step(0.05)
    undisturbed.run(0.1, 0.05)
    assert samples(solver) == pytest.approx(samples(undisturbed), abs=1e-12)


def test_run_cuts_a_step_that_is_far_too_large_and_says_so(caplog):
    solver = burgers(ramp)
    solver.run(2, 5)
    assert solver.front_points()[:, 0] == pytest.approx([3**0.5 - 1], abs=1e-3)
    assert caplog.text.count("The step dt = 5 is cut") == (COMM.rank == 0)


def squeezed_plane():
    domain = hoist.Domain(rectangle())
    return hoist.Solver(domain, hoist.Burgers((1, 0)), jump(1, 0), boundaries=OPEN, adapt=False)


@pytest.mark.parametrize(
    ("build", "earliest", "latest"),
    [
        (lambda: burgers(lambda x: jump(1, 0)(x) + jump(1, 0, 0.2)(x), adapt=False), 0.19, 0.2),
        (lambda: burgers(adapt=False), 1.9, 2),
        (
            lambda: burgers(
                lambda x: ufl.sin(ufl.pi * x[0]), domain=line(periodic=True), adapt=False
            ),
            0.25,
            0.45,
        ),
        (lambda: burgers(jump(-1, 1), adapt=False), 0, 0),
        (lambda: burgers(jump(GAS.state(1, -9, 1), GAS.state(1, 9, 1)), GAS, adapt=False), 0, 0),
        (squeezed_plane, 1.8, 2),
    ],
    ids=["fronts meet", "front leaves", "shock forms", "fan", "vacuum", "flat mesh"],
)
def test_what_a_fixed_topology_cannot_do(shared_path, build, earliest, latest):
    solver = build()
    with pytest.raises(hoist.StepError, match=EXPLAINED):
        solver.run(3, 0.05)
    assert earliest <= solver.time <= latest
    assert np.isfinite(samples(solver)).all()
    solver.save(shared_path / "last.h5")
    restored = build()
    restored.restore(shared_path / "last.h5")
    assert samples(restored) == pytest.approx(samples(solver), abs=1e-12)


def test_a_gas_that_thins_towards_vacuum_stays_right():
    solver = burgers(lambda x: GAS.state(1, 100 * x[0], 1), GAS, adapt=False, tolerance=1e-3)
    solver.run(1)
    assert solver.evaluate([-0.7, 0.3])[:, 0] == pytest.approx(1 / 101, rel=1e-2)


def test_boundary_data_that_turn_unphysical():
    draining = hoist.Prescribed(lambda x, t: GAS.state(1 - t, 3, 1))
    options = {"boundaries": {"left": draining, "right": OPEN}, "adapt": False}
    solver = burgers(GAS.state(1, 3, 1), GAS, **options)
    with pytest.raises(hoist.StepError, match=r"near x = -(0\.[89]|1)"):
        solver.run(2, 0.05)
    assert 0.8 < solver.time <= 1


def test_weak_waves_that_are_not_tracked_give_one_warning(caplog):
    almost_mach_2 = GAS.state(8 / 3, 1.479, 4.8)
    solver = burgers(jump(almost_mach_2, GAS.state(1, 0, 1)), GAS, adapt=False)
    solver.run(0.1, 0.01)
    assert caplog.text.count("not tracked") == (COMM.rank == 0)
