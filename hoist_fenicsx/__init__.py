"""High-order implicit shock tracking for time-dependent conservation laws, on FEniCSx."""

from ._common import initialise as _initialise  # noqa: F401

# isort: split
from ._common.errors import HoistError, InputError, StepError
from ._fronts.tracker import Event
from ._io.autosave import SaveCheckpoint
from ._io.front_curves import FrontCurve
from ._io.front_history import FrontHistory
from ._io.meshes.gmsh_input import read_mesh
from ._io.plot import plot
from ._io.plot_surface import plot_surface
from ._io.recorders import Probes, WriteLoads, WriteSurface
from ._io.vtk import WriteVTK
from ._mesh.domain import Domain, interval
from ._physics.base import ConservationLaw
from ._physics.boundaries import Outflow, Prescribed, Wall
from ._physics.euler import Euler
from ._physics.fluxes import smooth_abs
from ._physics.navier_stokes import NavierStokes
from ._physics.scalar import Advection, Burgers
from ._solver import Solver
from ._start.field import Field
from ._time.protocol import StageRecord
from ._time.schemes import DIRK1, DIRK2, DIRK3, SSPRK3, Tableau

__version__ = "0.1.0"

__all__ = [
    "DIRK1",
    "DIRK2",
    "DIRK3",
    "SSPRK3",
    "Advection",
    "Burgers",
    "ConservationLaw",
    "Domain",
    "Euler",
    "Event",
    "Field",
    "FrontCurve",
    "FrontHistory",
    "HoistError",
    "InputError",
    "NavierStokes",
    "Outflow",
    "Prescribed",
    "Probes",
    "SaveCheckpoint",
    "Solver",
    "StageRecord",
    "StepError",
    "Tableau",
    "Wall",
    "WriteLoads",
    "WriteSurface",
    "WriteVTK",
    "interval",
    "plot",
    "plot_surface",
    "read_mesh",
    "smooth_abs",
]
