"""High-order implicit shock tracking for time-dependent conservation laws, on FEniCSx."""

from . import _initialise  # noqa: F401

# isort: split
from ._adaptation import Event
from ._boundaries import Outflow, Prescribed, Wall
from ._errors import HoistError, InputError, StepError
from ._laws.base import ConservationLaw
from ._laws.euler import Euler
from ._laws.fluxes import smooth_abs
from ._laws.scalar import Advection, Burgers
from ._mesh.domain import Domain, interval
from ._mesh.gmsh_input import read_mesh
from ._output.checkpoint_file import SaveCheckpoint
from ._output.front_history import FrontHistory
from ._output.plot import plot
from ._output.vtk import WriteVTK
from ._schemes import DIRK1, DIRK2, DIRK3, Tableau
from ._solver import Solver
from ._stepper import StageRecord

__all__ = [
    "DIRK1",
    "DIRK2",
    "DIRK3",
    "Advection",
    "Burgers",
    "ConservationLaw",
    "Domain",
    "Euler",
    "Event",
    "FrontHistory",
    "HoistError",
    "InputError",
    "Outflow",
    "Prescribed",
    "SaveCheckpoint",
    "Solver",
    "StageRecord",
    "StepError",
    "Tableau",
    "Wall",
    "WriteVTK",
    "interval",
    "plot",
    "read_mesh",
    "smooth_abs",
]
