"""The best grids and options that a search found for SU2."""

from typing import NamedTuple

from .grids import Grid

_MACH, _REYNOLDS, _KELVIN = 8.0, 5e4, 125.0
# With SU2's own constants for air, on a radius of one metre.
_SPEED = _MACH * (1.4 * 287.058 * _KELVIN) ** 0.5
_VISCOSITY = 1.716e-5 * (_KELVIN / 273.15) ** 1.5 * (273.15 + 110.4) / (_KELVIN + 110.4)
# The stored solution's units in those of SU2's output, where only the heat flux has dimensions.
UNITS = {"heat_flux": _REYNOLDS * _VISCOSITY * _SPEED**2, "pressure": 1 / (1.4 * _MACH**2)}

# The flow of verification/problems/noses.py.
_PROBLEM = {
    "SOLVER": "NAVIER_STOKES",
    "MACH_NUMBER": _MACH,
    "REYNOLDS_NUMBER": _REYNOLDS,
    "FREESTREAM_TEMPERATURE": _KELVIN,
    "REF_DIMENSIONALIZATION": "FREESTREAM_VEL_EQ_ONE",
    "MARKER_ISOTHERMAL": "(wall, 294)",
    "MARKER_FAR": "(far)",
    "MARKER_SYM": "(axis)",
    "MARKER_SUPERSONIC_OUTLET": "(exit)",
    "MARKER_PLOTTING": "(wall)",
    "MARKER_MONITORING": "(wall)",
}
_METHOD = {
    "MUSCL_FLOW": "YES",
    "NUM_METHOD_GRAD": "GREEN_GAUSS",
    "SLOPE_LIMITER_FLOW": "VENKATAKRISHNAN_WANG",
    "TIME_DISCRE_FLOW": "EULER_IMPLICIT",
    "USE_ACCURATE_FLUX_JACOBIANS": "YES",  # SLAU2 does not converge without them
    "LINEAR_SOLVER_PREC": "ILU",
}


class Rung(NamedTuple):
    """One run of a ladder. It starts from the rung before, or else from the uniform stream.

    Attributes:
        limiter: The limiter's coefficient.
        iterations: Enough of them to see what error it settles to.
        krylov: The linear solver's most iterations and its tolerance. Fine grids quiver with less.
    """

    grid: Grid
    flux: str
    cfl: float
    limiter: float
    iterations: int
    krylov: tuple[int, float] = (2, 0.3)

    def options(self) -> dict[str, object]:
        """All but those for files and for stopping."""
        own = {
            "CONV_NUM_METHOD_FLOW": self.flux,
            "CFL_NUMBER": self.cfl,
            "VENKAT_LIMITER_COEFF": self.limiter,
            "LINEAR_SOLVER_ITER": self.krylov[0],
            "LINEAR_SOLVER_ERROR": self.krylov[1],
        }
        return {**_PROBLEM, **_METHOD, **own}


LADDERS = {
    "quadrilaterals": [
        Rung(Grid(24, 20, 17.5), "SLAU2", 40, 0.03, 400),
        Rung(Grid(36, 30, 26.5), "SLAU2", 40, 0.03, 400),
        Rung(Grid(56, 52, 48.5), "SLAU2", 40, 0.015, 500),
        Rung(Grid(96, 76, 71.5), "SLAU2", 40, 0.015, 600, krylov=(4, 0.1)),
    ],
    "triangles": [
        Rung(Grid(24, 20, 17, triangles=True), "HLLC", 25, 0.03, 800),
        Rung(Grid(48, 40, 36, triangles=True), "HLLC", 25, 0.03, 800),
        Rung(Grid(96, 76, 71.5, triangles=True), "HLLC", 25, 0.015, 1000),
    ],
}
