"""Checks that a converged step is also right: fronts hold, none is missing, cells are sound."""

import basix
import numpy as np

from .._capturing.inflections import has_inflection
from .._common.errors import place
from .._common.reductions import largest
from .._common.timing import timed
from .._fronts.grid import Grid
from .._fronts.soundness import (
    LOST_RESIDUAL,
    NARROWEST_WEDGE,
    STUCK,
    expansion_shares,
    residual_shares,
)
from .._mesh.cell_rules import combine
from .._mesh.plane.shapes import smallest_angles
from .._mesh.table import CellTable, wrap
from .._operator.discretisation import Discretisation
from .._operator.failure import Cause, StepFailure, worst_place
from .._operator.interfaces import interfaces
from .._physics.scales import FAINT, Scales

# The share of a front's jump that no single wave explains, that is worth a warning. Empirical.
_NOTICEABLE_RESIDUAL = 3e-3
# A jump off the fronts, as a share of the state's range, is worth a warning from the first on. From
# the second on it is a shock. Both are empirical.
_NOTICEABLE_JUMP, _UNTRACKED_JUMP = 0.03, 0.2
# Limiting that has changed the state by this share, in the mean, is worth a warning.
_VISIBLE = 1e-3
# A cell is flat when some part of it has shrunk to this share of its rest shape. Empirical. A
# line's cells close up to a thousandth in a step before fronts meet.
_FLAT = {1: 1e-5, 2: 1e-2, 3: 1e-2}
# Where triangles are remeshed, no step may leave this angle, which keeps the 10 degrees that the
# manual's travelling shock is held to. A cell that was built less than fair may fall to the same
# share as a fair one, which leaves a step between that and the call for remeshing.
_LEAST_ANGLE, _KEPT = 10.5, 0.45


class Monitor:
    """Raises `StepFailure` for a fault that makes a step wrong; returns a lesser one as words."""

    def __init__(self, setting: Discretisation) -> None:
        self._setting, self._comm = setting, setting.comm
        self._adapting_line = setting.edits_line
        self._remeshing = setting.adapt and setting.rules.cell_type == basix.CellType.triangle

    @timed("HoistMonitor")
    def check(self, grid: Grid, table: CellTable, scales: Scales, explicit: bool) -> str | None:
        """Check the table that a step has made."""
        if not self._adapting_line:
            self._check_cells(grid, table)
        if (explicit and self._setting.captures) or self._setting.captures_implicitly:
            return self._limited(table)
        on_fronts = self._check_fronts(grid, table, scales)
        return self._check_elsewhere(grid, table, scales) or on_fronts or self._limited(table)

    def check_first(self, grid: Grid, table: CellTable, time: float) -> None:
        """Check the initial fronts of a solver that can neither split nor release them."""
        try:
            self._check_fronts(
                grid, table, self._setting.scales(grid.mesh, table, time), first=True
            )
        except StepFailure as failure:
            raise failure.because(Cause.UNSUPPORTED) from None

    def _check_fronts(
        self, grid: Grid, table: CellTable, scales: Scales, *, first: bool = False
    ) -> str | None:
        """Check that each front is one admissible wave; more strictly in the `first` state."""
        if not grid.planner.has_fronts:
            return None
        fronts = grid.fronts
        jumps = fronts.jumps(table.nodes, table.fields["state"], scales)
        points, shares = jumps.points.mean(axis=1), residual_shares(jumps, scales)
        residual, point = worst_place(self._comm, table, shares, points)
        if residual > LOST_RESIDUAL:
            raise StepFailure(
                Cause.UNSOUND,
                "the jump on a front is not a single wave",
                point,
                self._advice(table),
            )

        speed = max(scales.speed, 1e-300)
        chords = not self._adapting_line
        expansions = expansion_shares(jumps, fronts.kinds, scales, first=first, chords=chords)
        expansion, where = worst_place(self._comm, table, expansions, points)
        if expansion > 1:
            raise StepFailure(
                Cause.UNSOUND, "a front is an expansion shock", where, self._advice(table)
            )
        if table.dimension > 1:
            held = grid.planner.pinned(table) & (jumps.strengths > FAINT)
            pull, where = worst_place(self._comm, table, np.abs(jumps.speeds) * held, jumps.points)
            if pull > STUCK * speed:
                clause = "a front's end cannot slide past a corner of the boundary"
                advice = "Stop earlier, or change the domain so that no front ends there."
                cause = Cause.UNSOUND if self._setting.captures else Cause.UNSUPPORTED
                raise StepFailure(cause, clause, where, advice)
        if residual > _NOTICEABLE_RESIDUAL and not self._adapting_line:
            return f"a front sheds weak waves that are not tracked near {place(point)}"
        return None

    def _check_elsewhere(self, grid: Grid, table: CellTable, scales: Scales) -> str | None:
        mesh, rules = grid.mesh, self._setting.rules
        traces = combine(rules.facet_mean_basis, table.fields["state"]) / scales.state
        flat = traces.reshape(-1, traces.shape[2])
        bounds = np.r_[flat.max(axis=0, initial=-np.inf), -flat.min(axis=0, initial=np.inf)]
        # A component that hardly varies, or what a wave has left behind, holds only noise.
        span = largest(self._comm, bounds).reshape(2, -1).sum(axis=0).max()
        span += FAINT * max((scales.peaks / scales.state).max(), 1)
        cells, facets = np.delete(mesh.interior, grid.fronts.rows, axis=0).T
        steps = np.abs(traces[cells[0], facets[0]] - traces[cells[1], facets[1]])
        steps[interfaces(mesh, rules, self._setting.law)[cells[0], facets[0]]] = 0
        if self._adapting_line:  # a compression may break on the node that waits for it
            steps[table.fields["families"][cells[0], facets[0]] >= 0] = 0
        points = table.nodes[cells[0], rules.facet_nodes[facets[0], -1]]
        share, point = worst_place(self._comm, table, steps.max(axis=1) / span, points)
        shock = share > _UNTRACKED_JUMP or (
            share > _NOTICEABLE_JUMP and self._inflected(grid, table)
        )
        # Constants jump, and capture shocks. A viscous flux spreads a jump that was no front.
        if shock and rules.degree > 0 and self._setting.law.viscous_flux is None:
            clause = "a shock forms, or a jump has left its front,"
            raise StepFailure(Cause.UNSOUND, clause, point, self._advice(table))
        if share > _NOTICEABLE_JUMP:
            return f"a wave that is not tracked is too steep for the mesh near {place(point)}"
        return None

    def _inflected(self, grid: Grid, table: CellTable) -> bool:
        """Whether a steep wave has to be captured, lest it become the wrong weak solution."""
        setting, own = self._setting, slice(grid.mesh.owned)
        if self._adapting_line or not setting.captures:
            return False
        means = table.fields["state"][own, 0] * setting.rules.constant
        centres = wrap(table, table.nodes[own].mean(axis=1))
        return has_inflection(self._comm, setting.law, means, centres)

    def _limited(self, table: CellTable) -> str | None:
        if (share := table.status.limited) < _VISIBLE:
            return None
        centres, roughness = table.nodes.mean(axis=1), np.abs(table.fields["state"][:, -1, 0])
        point = worst_place(self._comm, table, roughness, centres)[1]
        return (
            f"limiting has changed the state by {share:.1%}, to keep it physical. It is roughest "
            f"near {place(point)}"
        )

    def _check_cells(self, grid: Grid, table: CellTable) -> None:
        owned, rules = grid.mesh.owned, self._setting.rules
        nodes, rest = table.nodes[:owned], table.fields["rest"][:owned]
        ratios = rules.lattice_determinants(nodes) / rules.lattice_determinants(rest)
        if largest(self._comm, not (ratios >= _FLAT[table.dimension]).all())[0]:
            point = worst_place(self._comm, table, -ratios.min(axis=1), nodes.mean(axis=1))[1]
            clause = "the mesh is used up: its cells are squeezed flat"
            raise StepFailure(Cause.UNSOUND, clause, point, self._setting.squeezed_advice)
        if self._remeshing:
            angles, built = smallest_angles(nodes), smallest_angles(rest)
            angles[(angles > _KEPT * built) | (built < _LEAST_ANGLE)] = 60
            # A new shock falls back before it gathers strength, which narrows a wedge behind it.
            mesh, young = grid.mesh, table.fields["settling"] > 0
            young = mesh.any_at_nodes(mesh.cell_nodes[young])[mesh.cell_nodes[:owned]].any(axis=1)
            angles[young & (angles > np.degrees(NARROWEST_WEDGE))] = 60
            if largest(self._comm, not (angles >= _LEAST_ANGLE).all())[0]:
                point = worst_place(self._comm, table, -angles, nodes.mean(axis=1))[1]
                clause = "a cell is squeezed flat before the mesh can be remeshed"
                raise StepFailure(Cause.UNSOUND, clause, point, self._setting.squeezed_advice)

    def _advice(self, table: CellTable) -> str:
        if table.dimension > 1:
            return (
                "In 2D and 3D every strong jump must be a single shock or contact that lies on "
                "facets from the start, unless adapt=True. If it does, try a smaller step or a "
                "finer mesh."
            )
        if self._adapting_line:
            return "Try a smaller step or a smaller mesh_tolerance."
        return "With adapt=True, jumps open into their waves and new shocks are tracked."
