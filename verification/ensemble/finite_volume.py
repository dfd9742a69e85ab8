"""A second-order finite-volume solver: the baseline, and the maker of the references."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

from ..reference.exact import Array
from .problems import LATTICE, STILL, Floor, Gas, Problem

_FLAGS = "-O3 -march=native -ffinite-math-only -fno-signed-zeros -fno-math-errno -fno-trapping-math"
_CFL = 0.8


@cache
def kernels() -> ctypes.CDLL:
    """finite_volume.c, compiled."""
    source = Path(__file__).with_suffix(".c")
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "finite_volume.so")
        subprocess.run(["cc", *_FLAGS.split(), "-shared", "-fPIC", source, "-o", built], check=True)
        library = ctypes.CDLL(str(built))
    pointer = ctypes.c_void_p
    library.sweep.restype = ctypes.c_double
    library.sweep.argtypes = [pointer, pointer, ctypes.c_int, ctypes.c_double, pointer]
    library.step.restype = ctypes.c_double
    library.step.argtypes = [pointer, pointer, ctypes.c_long, ctypes.c_double, pointer]
    library.turn.argtypes = [pointer, pointer, ctypes.c_long]
    return library


def solve(problem: Problem, n: int) -> Array:
    """Density, velocities and pressure (4, n, n) at the end, by y and then x. NaN in a block."""
    if n % 16 or not 0 < n <= 4096:
        raise ValueError(f"n = {n} must be a multiple of 16, and at most 4096.")
    state, solid = _initial(problem, n)
    found = (
        _unsplit(problem, problem.floor, state) if problem.floor else _split(problem, state, solid)
    )
    if not (found[[0, 3]] > 0).all():
        raise ArithmeticError("The finite volumes have lost a positive density or pressure.")
    return np.where(solid, np.nan, found)


def density(problem: Problem, n: int) -> Array:
    """That of n by n cells at the end, interpolated linearly to the lattice."""
    x, y = LATTICE.T
    floor = problem.floor.height(x) if problem.floor else 0
    places = np.array([(y - floor) / (1 - floor), x]) * n - 0.5
    values = map_coordinates(solve(problem, n)[0], places, order=1, mode="nearest")
    return np.where(y > floor, values, np.nan)


def _unsplit(problem: Problem, floor: Floor, state: Array) -> Array:
    n, inlet = state.shape[1], _primitive(problem.inlet or STILL)
    heights = 1 - floor.height(np.arange(n + 1) / n)
    beyond = inlet.ctypes.data if problem.inlet else None

    def step(ratio: float) -> float:
        return float(kernels().step(state.ctypes.data, heights.ctypes.data, n, ratio, beyond))

    time, fastest = 0.0, 3 * step(0)
    while time < problem.t_end:
        dt = min(_CFL / n / fastest, problem.t_end - time)
        fastest = max(step(dt * n), 0.8 * fastest)
        time += dt
    return state


def _split(problem: Problem, state: Array, solid: np.ndarray) -> Array:
    n = len(solid)
    inlet = _primitive(problem.inlet or STILL)
    # The kernel sweeps along rows, so the state goes to and fro between itself and its transpose.
    sides = [
        (state, solid, inlet.ctypes.data if problem.inlet else None),
        (state.copy(), solid.T.copy(), None),
    ]

    def sweep(ratio: float) -> float:
        cells, mask, beyond = sides[0]
        return float(kernels().sweep(cells.ctypes.data, mask.ctypes.data, n, ratio, beyond))

    time, fastest = 0.0, 3 * sweep(0)  # a jump sends out waves that are faster than any in the data
    while time < problem.t_end:  # a step along x then y, and the next along y then x
        dt = min(_CFL / n / fastest, problem.t_end - time)
        sweep(dt * n)
        kernels().turn(sides[0][0].ctypes.data, sides[1][0].ctypes.data, n)
        sides.reverse()
        fastest = max(sweep(dt * n), 0.8 * fastest)
        time += dt
    found = sides[0][0]
    return found if found is state else found[[0, 2, 1, 3]].transpose(0, 2, 1)


def _primitive(gas: Gas) -> Array:
    return np.insert(np.array(gas, float), 2, 0)


def _initial(problem: Problem, n: int) -> tuple[Array, np.ndarray]:
    x = np.array(np.meshgrid(*[(np.arange(n) + 0.5) / n] * 2))
    if problem.floor:
        x[1] += (1 - x[1]) * problem.floor.height(x[0])
    state = _primitive(STILL)[:, None, None] * np.ones((n, n))
    for patch in problem.patches:
        state[:, patch.holds(x)] = _primitive(patch.gas)[:, None]
    solid = np.zeros((n, n), bool)
    for left, bottom, width, height in problem.blocks:
        solid |= (left < x[0]) & (x[0] < left + width) & (bottom < x[1]) & (x[1] < bottom + height)
    return state, solid
