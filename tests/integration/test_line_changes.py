"""What a change of a 1D mesh keeps: totals, checkpoints, output and the compiled forms."""

import numpy as np
import pytest
import ufl
from mpi4py import MPI

import hoist_fenicsx as hoist
from hoist_fenicsx._fronts.line.editing import Editor
from tests.launch import several_ranks
from tests.small_problems import COMM, burgers, kinds, line, load_implicit_forms
from verification.reference import exact

pytestmark = pytest.mark.parallel
T_END = 0.9


def eventful(comm=COMM):
    """A jump splits, a wave breaks, and shocks meet and cross the periodic boundary."""

    def initial(x):
        steps = ufl.conditional(x[0] < 0.3, 1, ufl.conditional(x[0] < 0.55, 2.2, 1.6))
        return ufl.conditional(x[0] < 0, 1 + 0.5 * ufl.sin(2 * ufl.pi * x[0]), steps)

    return burgers(initial, domain=line(periodic=True, comm=comm), tolerance=2e-4)


def samples(solver):
    return np.r_[solver.evaluate(np.linspace(-1, 1, 41)).ravel(), solver.front_points().ravel()]


@pytest.fixture(scope="module")
def unbroken():
    solver, history = eventful(), hoist.FrontHistory()
    solver.run(0.25, callbacks=[history])
    solver.run(T_END, callbacks=[history])
    return solver, history


def test_every_change_conserves(monkeypatch):
    edit, drifts = Editor.edit, []

    def totals(rules, table):
        fields = table.fields
        return COMM.allreduce(rules.contents(fields["volume"], fields["state"]).sum(axis=0))

    def spy(self, context, own, *rest):
        change = edit(self, context, own, *rest)
        if change is not None:
            before, after = (totals(context.rules, table) for table in (own, change.table))
            drifts.append(np.abs(after / before - 1).max())
        return change

    monkeypatch.setattr(Editor, "edit", spy)
    solver = eventful()
    start = solver.totals()
    solver.run(T_END)
    assert {"split", "birth", "meeting"} <= kinds(solver)
    assert len(drifts) > 5
    assert max(drifts) < 1e-13
    assert solver.totals() == pytest.approx(start, rel=1e-11)


def test_a_restored_run_repeats_an_unbroken_one(unbroken, shared_path):
    first, second = eventful(), eventful()
    first.run(0.25)
    first.save(shared_path / "run.h5")
    second.restore(shared_path / "run.h5")
    second.run(T_END)
    assert [event.kind for event in second.events] == [event.kind for event in unbroken[0].events]
    assert samples(second) == pytest.approx(samples(unbroken[0]), abs=1e-10)


@several_ranks
def test_one_rank_agrees_with_all_well_within_the_error():
    alone, shared = (
        burgers(lambda x: 0.5 + ufl.sin(ufl.pi * x[0]), domain=line(periodic=True, comm=comm))
        for comm in (MPI.COMM_SELF, COMM)
    )
    x = np.linspace(-1, 1, 400)  # none on the shock
    for solver in (alone, shared):
        solver.run(0.8)
    error = np.abs(alone.evaluate(x)[:, 0] - exact.burgers_sine_state(x, 0.8))
    assert np.abs(alone.evaluate(x) - shared.evaluate(x)).mean() < 0.1 * error.mean()
    miss = abs(alone.front_points().item() - exact.burgers_sine_front(0.8))
    assert abs(shared.front_points().item() - alone.front_points().item()) < 0.1 * miss


@pytest.mark.one_rank
def test_output_follows_the_changes_and_nothing_is_compiled(shared_path, monkeypatch):
    solver, counts = eventful(), set()
    load_implicit_forms(solver)
    monkeypatch.setattr("ffcx.codegeneration.jit.compile_forms", None)
    monkeypatch.setattr("hoist_fenicsx._operator.compiler._compile", None)

    def look(solver):
        assert solver.solution.function_space.mesh is solver.mesh
        counts.add(solver.mesh.topology.index_map(1).size_global)

    solver.run(0.4, callbacks=[hoist.WriteVTK(shared_path / "run.pvd"), look])
    assert len(counts) > 2
    frames = (shared_path / "run.pvd").read_text().count("<DataSet")
    assert frames in (solver.steps + 1, COMM.size * (solver.steps + 1))


def test_the_history_holds_the_fronts_and_draws_them(unbroken, shared_path):
    solver, history = unbroken
    last = history.moments[-1]
    assert len(history.moments) == solver.steps + 1
    assert len(solver.front_points()) > 0
    assert last.places[last.kinds < 3] == pytest.approx(solver.front_points()[:, 0])
    figure = history.plot(shared_path / "fronts.png")
    if COMM.rank == 0:
        labels = figure.axes[0].get_legend_handles_labels()[1]
        assert {"shock", "edge of a fan", "split", "birth", "meeting"} <= set(labels)
    assert (shared_path / "fronts.png").stat().st_size > 10_000


def test_an_empty_history_cannot_be_drawn(shared_path):
    with pytest.raises(hoist.InputError, match="holds no step"):
        hoist.FrontHistory().plot(shared_path / "fronts.png")


@pytest.mark.parallel
def test_the_nodes_between_two_contacts_ride_with_the_flow():
    solver = burgers(
        lambda x: ufl.conditional(abs(x[0] + 0.4) < 0.4, 2 + ufl.sin(9 * x[0]), 0),
        hoist.Advection(lambda x: 1 + x[0] ** 2),
        line(20),
        boundaries=hoist.Prescribed(0),
        adapt=False,
    )
    solver.run(0.4, 0.04)
    nodes = np.concatenate(COMM.allgather(solver.mesh.geometry.x[:, 0]))
    carried = np.tan(np.arctan(np.linspace(-0.8, 0, 9)) + 0.4)
    assert np.abs(nodes[:, None] - carried).min(axis=0).max() < 1e-4
