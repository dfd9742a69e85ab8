"""A problem's own sizes, by which every norm and tolerance is freed of units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ._arrays import Floats
from ._laws.traced import TracedLaw


class Scales(NamedTuple):
    """The typical size of each component, and a bound on the speed of waves."""

    state: Floats
    speed: float


def largest(comm: MPI.Comm, values: ArrayLike) -> Floats:
    """The entrywise maximum over all ranks."""
    result = np.array(values, float, ndmin=1)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, result, op=MPI.MAX)
    return result


def measure_scales(
    comm: MPI.Comm, law: TracedLaw, samples: Sequence[tuple[Floats, Floats]]
) -> Scales:
    """Scales from pairs of states (n, m) and their positions (n, d).

    A component that is small, such as the momentum of a gas at rest, takes the size that its flux
    would give it.
    """
    states, points = (np.concatenate(part) for part in zip(*samples, strict=True))
    with np.errstate(all="ignore"):
        fluxes = np.abs(law.flux(states, points)).max(axis=2)
        rows = np.c_[np.abs(states), fluxes, law.speed_bound(states, points)]
    found = largest(comm, np.where(np.isfinite(rows), rows, 0.0).max(axis=0, initial=0))
    sizes, fluxes, speed = found[: states.shape[1]], found[states.shape[1] : -1], float(found[-1])
    if speed > 0 and len(sizes) > 1:
        sizes = np.maximum(sizes, fluxes / speed)
    return Scales(np.where(sizes > 1e-100, sizes, 1.0), speed)
