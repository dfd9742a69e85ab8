"""Seeded random problems in 2D run to their end, at a cost like that of capturing alone."""

import pytest

from verification.problems.random_flows import draw


# A split whose layer closes, two junctions that almost coincide, a shock that meets corners, a jump
# that grazes a wall, and layers that are given up at a round one.
@pytest.mark.parametrize(
    "seed", [*(pytest.param(seed, marks=pytest.mark.long) for seed in (10, 26)), 24, 112, 158]
)
def test_a_random_problem_neither_stalls_nor_leaks(seed):
    problem = draw(seed)
    solver = problem.build(0.1)
    before = solver.totals()

    def watch(solver):
        assert solver.steps < 250

    solver.run(problem.t_end, callbacks=[watch])
    assert "remesh" in {event.kind for event in solver.events}
    if not problem.open_sides:
        assert solver.totals()[[0, 3]] == pytest.approx(before[[0, 3]], rel=1e-11)
