"""A problem's own sizes, by which every norm and tolerance is freed of units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .._common.arrays import Floats
from .._common.reductions import largest
from .._native.library import native
from .traced import TracedLaw

# Empirical: jumps smaller than this, in units of the state's scale, cannot be told from the
# scheme's error.
FAINT = 0.02
# Empirical: a component's scale stays above this share of its peak, or what a wave leaves behind
# when it exits would be taken for the solution.
_SHARE_OF_PEAK = 0.1
# Empirical: the states between two extremes at which a flux that is not convex may be fastest.
_BETWEEN = np.linspace([1, 0], [0, 1], 17)[1:-1]


class Scales(NamedTuple):
    """The sizes of a problem at some time."""

    state: Floats  # of each component
    speed: float  # a bound on the speed of waves
    peaks: Floats  # the largest that each component has been; zero if it has never been anything


def measure_scales(
    comm: MPI.Comm,
    law: TracedLaw,
    samples: Sequence[tuple[Floats, Floats]],
    peaks: ArrayLike = 0.0,
) -> Scales:
    """Scales from pairs of states (n, m) and their positions (n, d), and from earlier `peaks`.

    A component that is small, such as the momentum of a gas at rest, takes the size that its flux
    would give it.
    """
    states, points = (np.concatenate(part) for part in zip(*samples, strict=True))
    rows = law.magnitudes(states, points)
    native.column_maxima(*rows.shape, rows, found := np.empty(rows.shape[1]))
    found = largest(comm, found)
    sizes, fluxes, speed = found[: states.shape[1]], found[states.shape[1] : -1], float(found[-1])
    # The strain of a soft material would be absurd in a stiff one.
    if not law.positive and law.jacobian.uses(0) and (len(sizes) == 1 or not law.has_materials):
        speed = max(speed, _speed_between(comm, law, states, points))
    if speed > 0 and len(sizes) > 1:
        sizes = np.maximum(sizes, fluxes / speed)
    highest = np.maximum(np.where(sizes > 1e-100, sizes, 0.0), np.asarray(peaks, float))
    return Scales(
        np.where(highest > 0, np.maximum(sizes, _SHARE_OF_PEAK * highest), 1.0), speed, highest
    )


def _speed_between(comm: MPI.Comm, law: TracedLaw, states: Floats, points: Floats) -> float:
    """The fastest wave between the two states whose first components lie furthest apart.

    A flux that is not convex may be flat at all of the data, as Buckley and Leverett's is.
    """
    rows = np.c_[states, points]
    if comm.size > 1:
        own = rows[[rows[:, 0].argmin(), rows[:, 0].argmax()]] if len(rows) else rows
        rows = np.concatenate(comm.allgather(own))
    if not len(rows):
        return 0.0
    ends = rows[[rows[:, 0].argmin(), rows[:, 0].argmax()]]
    between, places = np.split(_BETWEEN @ ends, [states.shape[1]], axis=1)
    return float(np.nan_to_num(law.speed_bound(between, places), posinf=0).max())
