"""Checks that a converged step is also right: fronts hold, none is missing, cells are sound."""

import basix
import numpy as np

from .._common.arrays import Floats
from .._common.reductions import largest
from .._common.timing import timed
from .._fronts.facets import Jumps
from .._mesh.cell_rules import combine
from .._mesh.plane.shapes import smallest_angles
from .._mesh.table import CellTable, Front
from .._physics.scales import Scales
from .discretisation import Discretisation
from .failure import StepFailure, worst_place
from .grid import Grid

# Jumps smaller than this, in units of the state's scale, cannot be told from the scheme's error.
_FAINT = 0.02
# The share of a front's jump that no single wave explains: worth a warning, and too much.
_NOTICEABLE_MISFIT, _LOST_MISFIT = 3e-3, 0.15
# A jump off the fronts, as a share of the state's range: worth a warning, and too much.
_NOTICEABLE_JUMP, _UNTRACKED_JUMP = 0.03, 0.2
# A cell is flat when some part of it has shrunk to this share of its rest shape.
_FLAT = {1: 1e-5, 2: 1e-2, 3: 1e-2}
# Where triangles are rebuilt, no step may leave this angle in a cell that had the second at rest.
_LEAST_ANGLE, _SOUND_ANGLE = 10.5, 15.0
# A front that the boundary holds still is stuck if it should move at this share of the wave speed.
_STUCK = 0.1


class Monitor:
    """Raises `StepFailure` for a fault that makes a step wrong, and returns lesser ones."""

    def __init__(self, setting: Discretisation, adapting: bool) -> None:
        self._setting, self._comm = setting, setting.comm
        self._adapting_line = adapting and setting.rules.dimension == 1
        self._rebuilding = adapting and setting.rules.cell_type == basix.CellType.triangle

    @timed("HoistMonitor")
    def check(self, grid: Grid, table: CellTable, scales: Scales) -> StepFailure | None:
        """Check the table that a step has made."""
        if not self._adapting_line:
            self._check_cells(grid, table)
        on_fronts = self.check_fronts(grid, table, scales)
        return self._check_elsewhere(grid, table, scales) or on_fronts

    def check_fronts(
        self, grid: Grid, table: CellTable, scales: Scales, *, first: bool = False
    ) -> StepFailure | None:
        """Check that each front is one admissible wave; more strictly in the `first` state."""
        if not grid.planner.has_fronts:
            return None
        fronts = grid.planner.fronts
        jumps = fronts.jumps(table.nodes, table.fields["state"], scales)
        # Means over a facet leave out the scheme's own oscillations along a front.
        points = jumps.points.mean(axis=1)
        shares = jumps.misfits.mean(axis=1) / (jumps.strengths.mean(axis=1) + _FAINT)
        misfit, point = worst_place(self._comm, table, shares, points)
        if misfit > _LOST_MISFIT:
            raise StepFailure(
                "the jump on a front is not a single wave", point, self._advice(table)
            )

        speed = max(scales.speed, 1e-300)
        parting = np.where(fronts.kinds == Front.SHOCK, self._parting(jumps) / speed, 0)
        spread, where = worst_place(self._comm, table, parting, points)
        if spread > (0.1 * _FAINT if first else _FAINT):
            raise StepFailure("a front is an expansion shock", where, self._advice(table))
        if table.dimension > 1:
            held = grid.planner.pinned(table) & (jumps.strengths > _FAINT)
            pull, where = worst_place(self._comm, table, np.abs(jumps.speeds) * held, jumps.points)
            if pull > _STUCK * speed:
                cause = "a front's end cannot slide past a corner of the boundary"
                advice = "Stop earlier, or change the domain so that no front ends there."
                raise StepFailure(cause, where, advice, final=True)
        if misfit > _NOTICEABLE_MISFIT and not self._adapting_line:
            return StepFailure("a front sheds weak waves that are not tracked", point)
        return None

    def _parting(self, jumps: Jumps) -> Floats:
        """For each facet, how fast waves would leave its jump. No admissible shock lets any."""
        law, (one, other) = self._setting.law, np.stack(jumps.states).mean(axis=2)
        points, normals = jumps.points.mean(axis=1), jumps.normals.mean(axis=1)
        if len(law.components) > 1 or self._adapting_line:
            ahead = law.wave_speeds(np.stack([one, other]), points, normals)
            ahead -= jumps.speeds.mean(axis=1)[:, None]
            return np.nan_to_num(np.minimum(-ahead[0], ahead[1]).max(axis=1))
        # Oleinik's condition: no part of the jump from the first side on is slower than all.
        states = one + np.linspace(0, 1, 17)[:, None, None] * (other - one)
        fluxes = np.einsum("sfd,fd->sf", law.flux(states, points)[:, :, 0], normals)
        with np.errstate(all="ignore"):
            chords = (fluxes[1:] - fluxes[0]) / (states[1:] - states[0])[..., 0]
        clear = jumps.strengths.mean(axis=1) > 1e-6
        return np.where(clear, np.nan_to_num(chords[-1] - chords.min(axis=0)), 0.0)

    def _check_elsewhere(self, grid: Grid, table: CellTable, scales: Scales) -> StepFailure | None:
        mesh, rules = grid.mesh, self._setting.rules
        traces = combine(rules.facet_mean_basis, table.fields["state"]) / scales.state
        flat = traces.reshape(-1, traces.shape[2])
        bounds = np.r_[flat.max(axis=0, initial=-np.inf), -flat.min(axis=0, initial=np.inf)]
        # A component that hardly varies, or what a wave has left behind, holds only noise.
        span = largest(self._comm, bounds).reshape(2, -1).sum(axis=0).max()
        span += _FAINT * max((scales.peaks / scales.state).max(), 1)
        cells, facets = np.delete(mesh.interior, grid.planner.fronts.rows, axis=0).T
        steps = np.abs(traces[cells[0], facets[0]] - traces[cells[1], facets[1]])
        if self._adapting_line:  # a compression may break on the node that waits for it
            steps[table.fields["families"][cells[0], facets[0]] >= 0] = 0
        points = table.nodes[cells[0], rules.facet_nodes[facets[0], -1]]
        share, point = worst_place(self._comm, table, steps.max(axis=1) / span, points)
        if share > _UNTRACKED_JUMP and rules.degree > 0:  # constants jump, and capture shocks
            cause = "a shock forms, or a jump has left its front,"
            raise StepFailure(cause, point, self._advice(table))
        if share > _NOTICEABLE_JUMP:
            return StepFailure("a wave that is not tracked is too steep for the mesh", point)
        return None

    def _check_cells(self, grid: Grid, table: CellTable) -> None:
        owned, rules = grid.mesh.owned, self._setting.rules
        nodes, rest = table.nodes[:owned], table.fields["rest"][:owned]
        ratios = rules.lattice_determinants(nodes) / rules.lattice_determinants(rest)
        least, point = worst_place(self._comm, table, -ratios.min(axis=1), nodes.mean(axis=1))
        if -least < _FLAT[table.dimension]:
            cause = "the mesh is used up: its cells are squeezed flat"
            raise StepFailure(cause, point, self._setting.squeezed_advice)
        if self._rebuilding:
            angles = np.where(smallest_angles(rest) > _SOUND_ANGLE, smallest_angles(nodes), 60)
            least, point = worst_place(self._comm, table, -angles, nodes.mean(axis=1))
            if -least < _LEAST_ANGLE:
                cause = "a cell is squeezed flat before the mesh can be rebuilt"
                raise StepFailure(cause, point, self._setting.squeezed_advice)

    def _advice(self, table: CellTable) -> str:
        if table.dimension > 1:
            return (
                "In 2D and 3D every strong jump must be a single shock or contact that lies on "
                "facets from the start. If it does, try a smaller step or a finer mesh."
            )
        if self._adapting_line:
            return "Try a smaller step or a smaller mesh_tolerance."
        return "With adapt=True, jumps open into their waves and new shocks are tracked."
