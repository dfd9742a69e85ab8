"""The rules for contacts, junctions and free ends, each on a few cells with given fronts."""

from dataclasses import replace

import numpy as np
import pytest
from dolfinx import mesh
from mpi4py import MPI

import hoist_fenicsx as hoist
from hoist_fenicsx._fronts.grid import Grid
from hoist_fenicsx._fronts.motion.explicit import Motion
from hoist_fenicsx._fronts.motion.scallops import smoothing_shifts
from hoist_fenicsx._fronts.plane.editing import Clock, Editor, Orders, _unusable
from hoist_fenicsx._fronts.plane.graph import FrontGraph
from hoist_fenicsx._fronts.plane.junctions import Junctions
from hoist_fenicsx._fronts.plane.laying import with_pieces
from hoist_fenicsx._mesh.plane.shapes import FACET_ENDS, centres, cross, dot, norm
from hoist_fenicsx._mesh.plane.topology import Edges
from hoist_fenicsx._mesh.table import Front
from verification.reference.shocks import STILL, behind_shock

GAS = hoist.Euler()


def conserved(density, velocity, pressure):
    kinetic = density * np.dot(velocity, velocity) / 2
    return np.array([density, *np.multiply(density, velocity), pressure / 0.4 + kinetic])


AT_REST = conserved(STILL.rho, (0, 0), STILL.p)


class Box:
    """Squares of side 1 in [-8, 8]^2, each cut along x = y."""

    def __init__(self):
        box = mesh.create_rectangle(MPI.COMM_SELF, [[-8, -8], [8, 8]], [16, 16])
        still = GAS.state(STILL.rho, (0, 0), STILL.p)
        solver = hoist.Solver(hoist.Domain(box), GAS, still, boundaries=hoist.Wall())
        self.setting, self.table = solver._setting, solver._state.table

    def marked(self, *lines, gas=lambda x, y: AT_REST):
        """With fronts (kind, start, end), and in each cell the `gas` at its centre."""
        table = self.table
        fronts, state = 0 * table.fields["fronts"], 0 * table.fields["state"]
        for kind, start, end in lines:
            span, ends = np.subtract(end, start), table.nodes[:, FACET_ENDS] - start
            on = (abs(cross(ends, span)) < 1e-9) & (dot(ends, ends - span) < 1e-9)
            fronts[on.all(axis=2)] = kind
        state[:, 0] = [gas(*point) for point in centres(table.nodes)]
        return table.with_fields(fronts=fronts, state=state / self.setting.rules.constant)

    def grid(self, table):
        grid = Grid(self.setting, table)
        return grid, grid.mesh.table, self.setting.scales(grid.mesh, grid.mesh.table, 0.0)

    def velocity(self, table, point):
        """That of the node at a point, at the start of an explicit step."""
        grid, table, scales = self.grid(table)
        motion = Motion(self.setting, grid.mesh, grid.planner)
        return motion.begin(table, scales, 0.0, 0.1, np.zeros(len(table)))[0][at(table, point)][0]

    def pieces(self, table):
        scales, edges = self.grid(table)[2], Edges.of(table.vertices)
        setting, count = self.setting, table.vertices.max() + 1
        graph = FrontGraph(table, edges, edges.on_boundary, setting.rules, setting.law, scales)
        every, cells = np.ones(count, bool), centres(table.nodes)
        found = 1.0 * every, cells, every, ~every, every, 0.9 * every
        with np.errstate(all="ignore"):
            return Junctions(graph, setting.law, scales, *found).pieces()


def at(table, point):
    return norm(table.nodes - point) < 1e-9


def moved(table, *shifts):
    nodes = table.nodes.copy()
    for point, shift in shifts:
        nodes[at(table, point)] += shift
    return replace(table, nodes=nodes)


def shocked(mach, normal):
    behind = behind_shock(mach)
    return conserved(behind.rho, behind.u * np.array(normal) / np.hypot(*normal), behind.p)


@pytest.fixture(scope="module")
def box():
    return Box()


def test_a_contact_moves_as_in_the_acoustic_riemann_problem(box):
    densities, speeds, pressures = np.array([[4, 0.25], [0.3, 0.31], [1.01, 1]])
    heavy, light = (
        conserved(*gas) for gas in zip(densities, np.c_[speeds, [0.2, 0]], pressures, strict=True)
    )
    table = box.marked((Front.CONTACT, (0, -8), (0, 8)), gas=lambda x, y: light if x > 0 else heavy)
    impedances = np.sqrt(1.4 * densities * pressures)
    true = (impedances @ speeds + pressures[0] - pressures[1]) / impedances.sum()
    assert box.velocity(table, (0, 0))[0] == pytest.approx(true, abs=1e-4)


def test_a_junction_in_a_narrow_wedge_is_placed_in_both_directions(box):
    table = box.marked((Front.CONTACT, (-8, 0), (8, 0)), (Front.SHOCK, (0, 0), (8, 8)))
    grid, table, scales = box.grid(replace(table, nodes=table.nodes * (1, 0.2)))
    jumps = grid.fronts.jumps(table.nodes, table.fields["state"], scales)
    front = grid.planner.directions(table, jumps).front[grid.mesh.cell_nodes[at(table, (0, 0))][0]]
    assert front == pytest.approx(np.eye(2))


def test_a_junction_is_drawn_out_of_a_cusp_but_keeps_a_straight_kink(box):
    table = box.marked((Front.CONTACT, (-8, 0), (8, 0)), (Front.SHOCK, (0, 0), (0, 8)))
    cusp = moved(table, ((0, 0), (0, -0.2)))
    kink = moved(cusp, ((-0.5, 0), (0, -0.1)), ((0.5, 0), (0, -0.1)))
    rises = []
    for shape in (cusp, kink):
        grid, shape, _ = box.grid(shape)
        shifts = smoothing_shifts(grid.mesh, grid.fronts, shape.nodes)[grid.mesh.cell_nodes]
        rises.append(shifts[at(shape, (0, -0.2))][0, 1])
    assert rises[0] > 0.05 and abs(rises[1]) < 1e-12


def test_the_last_facet_of_a_front_is_drawn_straight(box):
    table = moved(box.marked((Front.CONTACT, (-8, 0), (0, 0))), ((-0.5, 0), (0, 0.1)))
    assert box.velocity(table, (-0.5, 0.1))[1] < -0.5


def test_a_captured_shock_does_not_lead_the_end_of_a_contact(box):
    stream = conserved(1, (-1, 0), 1)
    table = box.marked((Front.CONTACT, (-8, 0), (0, 0)), gas=lambda x, y: stream)
    table = table.with_fields(leads=np.tile([0.0, 1, 2, 0], (len(table), 3, 1)))
    assert box.velocity(table, (0, 0)) == pytest.approx((-1, 0), abs=1e-9)


def test_two_free_ends_are_joined_where_their_shocks_cross(box):
    """The jumps of weak shocks that run at each other have little in common."""
    one, other = shocked(1.2, (0, 1)), shocked(1.2, (2, -1))
    table = box.marked(
        (Front.SHOCK, (2, 0), (8, 0)),
        (Front.SHOCK, (1, 1), (8, 8)),
        gas=lambda x, y: one if y < 0 else other if y > x else AT_REST,
    )
    table = replace(table, nodes=table.nodes * (1, 2))
    pieces = box.pieces(table)
    assert np.array([piece.end for piece in pieces]) == pytest.approx(np.zeros((2, 2)), abs=1e-9)
    pieces = [piece._replace(end=np.array([0.3, 0.1])) for piece in pieces]
    new, rules = with_pieces(table, pieces, box.setting.law), box.setting.rules
    ends = new.nodes[:, FACET_ENDS][new.fields["fronts"] == Front.SHOCK]
    assert (norm(ends - (0.3, 0.1)) < 1e-9).sum() == 4  # two facets, from both sides
    before, after = (rules.contents(t.fields["volume"], t.fields["state"]) for t in (table, new))
    assert after.sum(axis=0) == pytest.approx(before.sum(axis=0), rel=1e-12)


@pytest.mark.parametrize(("start", "ends"), [(-8, [(0, 0)]), (0, [])])
def test_a_piece_ends_on_a_vertex_close_by_but_not_on_a_contacts_tip(box, start, ends):
    behind = shocked(2, (1, 0))
    table = box.marked(
        (Front.CONTACT, (start, 0), (8, 0)),
        (Front.SHOCK, (0, 2), (0, 8)),
        gas=lambda x, y: behind if x < 0 < y - 1 else AT_REST,
    )
    table = replace(table, nodes=table.nodes + (0.05, 0) * (table.nodes[..., 1:] > 1))
    assert [tuple(piece.end) for piece in box.pieces(table)] == ends


def test_a_shock_does_not_join_a_foot_that_it_only_passes(box):
    first = shocked(1.3, (1, -1))
    table = box.marked(
        (Front.SHOCK, (0, -8), (0, 8)),
        (Front.SHOCK, (2, -6), (8, 0)),
        gas=lambda x, y: shocked(1.8, (1, 0)) if x < 0 else first if y > x - 8 else AT_REST,
    )
    assert not box.pieces(table)


def test_a_cell_that_is_all_but_folded_between_two_fronts_is_unusable(box):
    table = box.marked((Front.SHOCK, (-8, 0), (8, 0)), (Front.SHOCK, (0, 0), (8, 8)))
    assert _unusable(table, moved(table, ((0.5, 0), (0, 0.23))), None).any()


def test_a_short_cell_in_a_narrow_wedge_is_unusable_while_waves_are_captured(box):
    table = box.marked((Front.CONTACT, (-8, 0), (8, 0)), (Front.SHOCK, (0, 0), (8, 8)))
    table = table.with_fields(sensor=np.ones(len(table)))
    for length, unusable in ((1, False), (0.4, True)):
        new = moved(table, ((1, 0), (length - 1, 0)), ((1, 1), (length - 1, 0.04 * length - 1)))
        new = replace(new, nodes=box.setting.rules.corner_basis @ new.nodes[:, :3])
        tip = at(new, (0, 0)).any(axis=1) & ((new.fields["fronts"] > 0).sum(axis=1) == 2)
        assert _unusable(table, new, None)[tip].any() == unusable


def test_a_contact_that_leaves_no_room_costs_no_far_front(box, monkeypatch):
    table = box.marked((Front.CONTACT, (-8, 0), (8, 0)), (Front.SHOCK, (0, 0), (0, 8)))

    def draft(editor, table, goals):
        held = (table.fields["fronts"] == Front.CONTACT).any(axis=1) & at(table, (0, 0)).any(axis=1)
        return table, np.zeros((int(held.any()), 2))

    monkeypatch.setattr(Editor, "_draft", draft)
    orders = Orders(remesh_at=np.zeros(2))
    new = Editor(box.setting, 10**6).edit(table, Clock(0, 1, 1), orders)[0]
    assert (new.fields["fronts"][at(new, (0, 8)).any(axis=1)] == Front.SHOCK).any()
