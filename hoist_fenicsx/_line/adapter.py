"""Gets a 1D mesh ready for a step. Ranks look at their own cells, and gather only to edit."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from mpi4py import MPI

from .._adaptation import Adaptation, Event
from .._arrays import Ints
from .._discretisation import Discretisation
from .._failure import StepFailure
from .._mesh.table import CellTable, Front
from .._positivity import limit
from .._scales import largest
from .._stepper import Stepper
from .anchors import Kinematics
from .calming import calm
from .chain import Chain
from .ends import End
from .gauge import Gauge
from .meetings import longest_step, meetings
from .opening import Opening, insert, open_jump
from .refinement import FINEST, MERGE, SPLIT, Demand, cell_cap, refine
from .roles import Roles, review, step_to_breaking
from .scouts import place_scouts
from .survey import Survey
from .transfer import remap

# A step that leaves this multiple of the tolerance in a cell is taken again, at most so often.
_FAR_TOO_ROUGH, _RETRIES = 20.0, 3


class LineAdapter:
    """Opens, follows and drops fronts, and splits and merges cells.

    Args:
        given: This rank's cells of the user's mesh.
    """

    def __init__(self, setting: Discretisation, given: CellTable) -> None:
        self._setting, self._comm, self._rules = setting, setting.comm, setting.rules
        widths = np.concatenate(self._comm.allgather(np.ptp(given.nodes[..., 0], axis=1)))
        self._narrowest, self._widest, self._length = widths.min(), widths.max(), widths.sum()
        self._cap = cell_cap(setting.max_cells, len(widths))

    def prepare(self, stepper: Stepper, table: CellTable, time: float, dt: float) -> Adaptation:
        """See `Adapter`."""
        setting, mesh, comm = self._setting, stepper.mesh, self._comm
        count = mesh.cell_map.size_global
        length = table.periodic[1] - table.periodic[0] if table.periodic else self._length
        scales = setting.scales(mesh, table, time, time + dt)
        gauge = Gauge(
            setting.law,
            self._rules,
            scales,
            length,
            table.periodic,
            time,
            dt,
            setting.mesh_tolerance,
        )
        survey = Survey(gauge, table, mesh.owned, count)
        agenda = _Agenda(setting, Kinematics(gauge, survey.anchors().everywhere(comm)))
        calmed = calm(table, count, agenda.motion, agenda.ends)
        own = (calmed or table).take(slice(mesh.owned))
        change = None
        if self._wants_refinement(survey) or agenda.is_pending:
            change = self._edit(gauge, own, [])
        change = change or Adaptation(calmed, rebuild=False, longest_step=agenda.longest_step)
        return change._replace(review=partial(self._review, gauge, own, []))

    def _review(
        self,
        gauge: Gauge,
        own: CellTable,
        earlier: list[Demand],
        stepper: Stepper,
        before: CellTable,
        after: CellTable,
    ) -> Adaptation | None:
        """Another edit of the cells `own`, if a wave has run into cells far too wide for it."""
        mesh = stepper.mesh
        errors = Survey(replace(gauge, dt=0.0), after, mesh.owned, mesh.cell_map.size_global).errors
        ends = before.nodes[: mesh.owned, :2, 0]
        errors = np.where(ends[:, 1] - ends[:, 0] > FINEST * gauge.length, errors, 0)
        at_cap = "capped" in after.fields
        if (
            len(earlier) == _RETRIES
            or at_cap
            or not largest(self._comm, errors.max(initial=0))[0] > _FAR_TOO_ROUGH
        ):
            return None
        found = Demand(ends.mean(axis=1), ends[:, 1] - ends[:, 0], errors)
        demands = [*earlier, Demand.joined(*self._comm.allgather(found))]
        change = self._edit(gauge, own, demands)
        return change and change._replace(review=partial(self._review, gauge, own, demands))

    def _wants_refinement(self, survey: Survey) -> bool:
        """Whether a cell is too rough, or many are left over from waves that have gone."""
        widths, errors = survey.widths[: survey.owned], survey.errors
        rough = (errors > 1) & (widths > FINEST * survey.gauge.length)
        narrow = widths < 0.3 * self._narrowest
        idle = narrow & (errors < MERGE * 0.5 ** (self._rules.degree + 4))
        counts = self._comm.allreduce(np.array([rough.sum(), idle.sum()]))
        return bool(counts[0] or counts[1] > 8 + survey.count / 4)

    def _edit(self, gauge: Gauge, own: CellTable, foreseen: list[Demand]) -> Adaptation | None:
        """Every rank makes the same changes to the whole chain. None if there are none."""
        rules = self._rules
        chain = Chain.gather(self._comm, own, rules)
        chain = start = _with_quiet_seam(chain, gauge) if gauge.periodic else chain
        survey = self._survey(gauge, chain)
        agenda = _Agenda(self._setting, _kinematics(survey))
        chain, openings, events = _settle(chain, agenda)
        demand = Demand(start.x[:-1] + start.widths / 2, start.widths, survey.errors)
        demand = demand.joined(*foreseen, _from_spent_edges(agenda))
        if not openings or gauge.time == 0:
            motion = agenda.motion if chain is start else _kinematics(self._survey(gauge, chain))
            chain = place_scouts(chain, motion, demand)
        added = sum(len(opening.states) for opening in openings)
        if (
            added
            or not _same_mesh(chain, start)
            or demand.errors.max() > 1
            or not agenda.is_pending
        ):
            chain, capped = refine(chain, gauge, demand, self._cap - added, self._widest)
            if capped:
                chain = self._note_cap(gauge, chain, len(chain) + added, survey, events)
        if added:
            chain = chain.without_guesses()
        for opening in reversed(openings):
            chain = insert(chain, gauge, opening)
        if not events and _same_mesh(chain, start):
            return None

        table = chain.table(rules)
        volume = np.zeros_like(table.fields["volume"])
        volume[:, 0] = 1  # cells are straight, and the new ones have no width yet
        state = limit(gauge.law, rules, table.fields["state"], volume)
        table = replace(table, fields={**table.fields, "state": state})
        after = _Agenda(self._setting, _kinematics(Survey(gauge, table, len(table), len(table))))
        table = calm(table, len(table), after.motion, after.ends) or table
        own = table if self._comm.rank == 0 else table.take(slice(0))
        return Adaptation(own, True, tuple(events), after.longest_step)

    def _survey(self, gauge: Gauge, chain: Chain) -> Survey:
        return Survey(gauge, chain.table(self._rules), len(chain), len(chain))

    def _note_cap(
        self, gauge: Gauge, chain: Chain, count: int, survey: Survey, events: list[Event]
    ) -> Chain:
        """Record, once, that the cap has been reached. Raises if the fronts alone exceed it."""
        point = gauge.wrap(survey.table.nodes[survey.errors.argmax(), 0, 0])
        if count > max(self._cap, survey.count):
            cause = f"the fronts need {count} cells, more than max_cells = {self._cap},"
            raise StepFailure(cause, point, "Raise max_cells.", final=True)
        if "capped" in chain.columns:
            return chain
        events.append(Event(gauge.time, (float(point[0]),), "cap"))
        return replace(chain, columns=chain.columns | {"capped": np.ones(len(chain), np.int8)})


@dataclass(frozen=True)
class _Agenda:
    """What the anchors call for."""

    setting: Discretisation
    motion: Kinematics

    @cached_property
    def roles(self) -> Roles:
        return review(self.motion)

    @cached_property
    def meetings(self) -> list[Ints]:
        return meetings(self.motion)

    @cached_property
    def ends(self) -> dict[int, End]:
        """The boundaries, by their rows among the anchors."""
        anchors, conditions = self.motion.anchors, self.setting.conditions
        return {
            int(row): End(conditions, anchors.labels[row], anchors.x[row], -1 if row else 1)
            for row in np.flatnonzero(anchors.at_boundary)
        }

    @cached_property
    def jumps(self) -> list[int]:
        """The anchors to open, though they have met no other."""
        gauge, anchors = self.motion.gauge, self.motion.anchors
        due = self.roles.splitting.copy()
        if gauge.time == 0:
            due = ~anchors.at_boundary & ~(anchors.guides & (anchors.families >= 0).any(axis=1))
        for row, end in self.ends.items():
            due[row] = end.drives_jump(gauge, anchors.states[row, 0], anchors.noise[row, 0])
        for group in self.meetings:
            due[group] = False
        return np.flatnonzero(due).tolist()

    @property
    def is_pending(self) -> bool:
        return bool(self.jumps or self.meetings or self.roles.changed.any())

    @property
    def longest_step(self) -> float:
        switches = [end.time_to_switch(self.motion.gauge) for end in self.ends.values()]
        return float(min([longest_step(self.motion), step_to_breaking(self.motion), *switches]))


def _settle(chain: Chain, agenda: _Agenda) -> tuple[Chain, list[Opening], list[Event]]:
    """Change the anchors' roles and close the gaps of those that have met.

    Returns:
        The chain, what is to be opened on it from left to right, and the events.
    """
    gauge, anchors, roles = agenda.motion.gauge, agenda.motion.anchors, agenda.roles
    openings, events = [], []

    def record(x: float, kind: str) -> None:
        events.append(Event(gauge.time, (float(gauge.wrap(np.array(x))[0]),), kind))

    groups = sorted([*agenda.meetings, *(np.array([row]) for row in agenda.jumps)], key=min)
    changed = roles.changed & (gauge.time > 0)
    for group in groups:
        changed[group] = False
    if changed.any():
        chain = chain.marked(anchors.nodes[changed], roles.kinds[changed], roles.families[changed])
    for row in np.flatnonzero(changed & (roles.born | roles.faded)):
        record(anchors.x[row], "birth" if roles.born[row] else "fade")

    for group in groups:
        first, last = group[0], group[-1]
        states = np.stack([anchors.states[first, 0], anchors.states[last, 1]])
        noise = max(anchors.noise[first, 0], anchors.noise[last, 1])
        x, end = (anchors.x[first] + anchors.x[last]) / 2, None
        for row, inner in ((first, 1), (last, 0)):
            if row in agenda.ends:
                x, end = anchors.x[row], agenda.ends[row]
                states = end.jump(gauge, states[inner])
                break
        opening = open_jump(gauge, x, states, noise, end.inward if end else 0)
        if len(group) > 1:
            outer = chain.x[(chain.x < anchors.x[first]) | (chain.x > anchors.x[last])]
            chain = remap(chain, gauge.rules, np.union1d(outer, x))
            record(x, end.event if end else "meeting")
        elif opening.states:
            record(x, "entry" if end else "split")
        if end is None:  # refinement must leave the node alone
            chain = chain.marked(np.searchsorted(chain.x, [x]), Front.SHOCK, -1)
        openings.append(opening)
    return chain, openings, events


def _from_spent_edges(agenda: _Agenda) -> Demand:
    """What the kinks need that are about to lose their nodes."""
    gauge, anchors = agenda.motion.gauge, agenda.motion.anchors
    spent = (anchors.kinds == Front.FAN_EDGE) & (agenda.roles.kinds == Front.NONE)
    slopes = (anchors.states - anchors.means)[spent] / anchors.widths[spent, :, None]
    bends = 2 * gauge.size(slopes.sum(axis=1)) + 1e-300
    # A kink leaves an error of about a hundredth of its bend times the cell's width.
    widths = np.sqrt(100 * gauge.tolerance * gauge.length / bends)
    return Demand(anchors.x[spent], widths, np.full(len(widths), SPLIT))


def _kinematics(survey: Survey) -> Kinematics:
    return Kinematics(survey.gauge, survey.anchors().everywhere(MPI.COMM_SELF))


def _with_quiet_seam(chain: Chain, gauge: Gauge) -> Chain:
    """A ring cut between its widest cells, so that no edit has to reach across the seam."""
    room = np.minimum(chain.widths, np.roll(chain.widths, 1))
    room[(chain.kinds[:-1] != Front.NONE) | (chain.families[:-1] >= 0).any(axis=1)] = 0
    if room.max() < 0.1 * chain.widths.max():
        widest = int(chain.widths.argmax())
        middle = chain.x[widest : widest + 2].mean()
        return remap(chain, gauge.rules, np.union1d(chain.x, middle)).cut_at(widest + 1)
    # Round-off must not choose between equal cells, or runs on other ranks would differ.
    return chain.cut_at(int(np.argmax(room > 0.9 * room.max())))


def _same_mesh(first: Chain, second: Chain) -> bool:
    names = ("x", "kinds", "families")
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)
