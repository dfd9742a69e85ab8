"""What stays the same through a run, whatever becomes of the mesh."""

from dataclasses import dataclass

import basix
import numpy as np
from mpi4py import MPI

from .._common.arrays import Floats, Ints
from .._common.reductions import largest
from .._mesh.cell_rules import CellRules
from .._mesh.elements import is_simplex
from .._mesh.facets import FacetSide
from .._mesh.plane.walls import Walls
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable, wrap
from .._physics.scales import Scales, measure_scales
from .._physics.traced import TracedLaw
from .conditions import Conditions
from .measure import Measure
from .rate_form import RateForm
from .weak_form import WeakForm


@dataclass(frozen=True)
class Discretisation:
    """The equations, their compiled forms and the method's settings.

    Attributes:
        weak_form: For implicit steps, if any may be taken.
        rate_form: For explicit steps, if any may be taken.
        captures: Whether discontinuities that are not tracked are captured, or else errors.
        edits_line: Whether this is a 1D mesh whose jumps open into their waves.
        remeshes: Whether it is a mesh in 2D or 3D that is remeshed as it is distorted.
    """

    comm: MPI.Comm
    law: TracedLaw
    conditions: Conditions
    walls: Walls | None
    rules: CellRules
    measure: Measure
    weak_form: WeakForm | None
    rate_form: RateForm | None
    captures: bool
    edits_line: bool
    remeshes: bool
    tracks: bool
    optimise_all: bool
    adapt: bool
    mesh_tolerance: float | None
    max_cells: int | None

    @property
    def always_explicit(self) -> bool:
        """Whether no step may be implicit."""
        return self.weak_form is None

    @property
    def captures_implicitly(self) -> bool:
        """Whether DIRK steps capture, by an artificial viscosity. A viscous law has no others."""
        return self.captures and self.law.viscous_flux is not None

    @property
    def refines(self) -> bool:
        """Whether triangles are refined and coarsened by their error."""
        triangles = self.rules.cell_type == basix.CellType.triangle
        return self.adapt and triangles and self.mesh_tolerance is not None

    @property
    def promotes(self) -> bool:
        """Whether captured shocks become fronts."""
        return self.remeshes and self.tracks and self.rules.degree > 0

    @property
    def squeezed_advice(self) -> str:
        """What to try when cells collapse."""
        cause = "A front may be about to meet another or the boundary."
        if not is_simplex(self.rules.cell_type):
            return (
                f"{cause} Only intervals, triangles and tetrahedra can remesh, so leave the front "
                "more room in the first mesh."
            )
        return f"{cause} Try a smaller step" + ("." if self.adapt else ", or adapt=True.")

    def walls_at(self, mesh: ReferenceMesh, table: CellTable) -> Walls | None:
        """The first boundary in 2D, or the present one if part of it moves. Collective."""
        if self.walls is None or not any(self.conditions.velocities):
            return self.walls
        return Walls(mesh, self.rules, self.conditions.on_facets(mesh), table.nodes)

    def scales(self, mesh: ReferenceMesh, table: CellTable, *times: float) -> Scales:
        """The scales of the cells' mean states, and of the boundary's data at `times`."""
        owned = mesh.owned
        means = table.fields["state"][:owned, 0] * self.rules.constant
        samples = [(means, wrap(table, table.nodes[:owned].mean(axis=1)))]
        samples += self.boundary_samples(mesh, table, *times)
        scales = measure_scales(self.comm, self.law, samples, table.status.peaks or 0.0)
        if self.law.source is None or scales.peaks.all() or len(times) < 2:
            return scales
        # A component that has been zero so far takes the size that its source will give it.
        moments = np.linspace(times[0], times[-1], 4)[:, None]
        gains = (times[-1] - times[0]) * np.abs(self.law.source(*samples[0], moments))
        gains = largest(self.comm, np.nan_to_num(gains, posinf=0).max(axis=(0, 1), initial=0))
        return scales._replace(
            state=np.where((scales.peaks == 0) & (gains > 0), gains, scales.state)
        )

    @property
    def depends_on_time(self) -> bool:
        """Whether the source or the boundary's data do."""
        data = [program.uses(1) for program in self.conditions.data]
        return any(data) or (self.law.source is not None and self.law.source.uses(2))

    def boundary_samples(
        self, mesh: ReferenceMesh, table: CellTable, *times: float
    ) -> list[tuple[Floats, Floats]]:
        """The states that drive the boundary's facets at their middles, each with its points."""
        found = self.driving_states(mesh, table, np.array(times), middles=True)
        return [(state[:, 0], points[:, 0]) for _, states, points in found for state in states]

    def driving_states(
        self, mesh: ReferenceMesh, table: CellTable, times: Floats, *, middles: bool = False
    ) -> list[tuple[Ints, Floats, Floats]]:
        """For each condition that prescribes a state or moves, what lies beyond its facets' nodes.

        Returns:
            The facets' cells, the states (times, facets, k, m), and the points (facets, k, d).
        """
        conditions, found = self.conditions, []
        for index, beyond in enumerate(conditions.beyond):
            if conditions.prescribed[index] or conditions.velocities[index]:
                side = FacetSide(
                    mesh, self.rules, mesh.exterior[conditions.on_facets(mesh) == index]
                )
                points = side.points(table.nodes)
                inside = table.fields["state"][side.cells, :1] * self.rules.constant
                normals = side.normals(table.nodes) if beyond.uses(3) else points
                if middles:
                    points, normals = points.mean(axis=1, keepdims=True), normals[:, :1]
                moments = times[: None if beyond.uses(1) else 1, None, None]
                found.append((side.cells, beyond(points, moments, inside, normals), points))
        return found

    def cell_length(self, mesh: ReferenceMesh, table: CellTable) -> float:
        """The size of a typical cell."""
        own = float(self.rules.sizes(table.fields["volume"][: mesh.owned]).sum())
        return float((self.comm.allreduce(own) / mesh.cell_map.size_global) ** (1 / mesh.dimension))


def can_remesh(rules: CellRules) -> bool:
    """Whether there is a remesher for these cells in 2D."""
    return rules.cell_type == basix.CellType.triangle
