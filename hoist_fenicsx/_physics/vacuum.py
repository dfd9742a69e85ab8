"""The thin state that stands in for a vacuum or a dry bed."""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from .._common.arrays import Floats
from .traced import TracedLaw

# Its share of the densest state, which leaves it four digits above that one's round-off. A front
# that runs into it raises it to about the root of this.
FLOOR = 1e-12
# Below this share of the problem's scale, a state is near a vacuum. Empirical.
NEAR_VACUUM = 1e-2
# Empirical: below this share of the problem's scale, a state is beneath the optimiser's notice.
NEARLY_EMPTY = 1e-5


class Floor(NamedTuple):
    """States that are below `limits` in every component become `state`."""

    limits: Floats
    state: Floats

    def __call__(self, states: Floats) -> Floats:
        empty = (np.abs(states) <= self.limits).all(axis=-1, keepdims=True)
        return np.where(empty, self.state, states)


def find_floor(
    comm: MPI.Comm, law: TracedLaw, states: Floats, points: Floats, sizes: Floats
) -> Floor | None:
    """The floor for these states (n, m) of all ranks; None if the law needs none. Collective."""
    zero = np.zeros(len(sizes))
    sound = law.physical(states) & np.isfinite(law.flux(states, points)).all(axis=(1, 2))
    best = np.argsort(np.where(sound, states[:, 0], -np.inf))[-1:]
    found = np.concatenate(comm.allgather(np.c_[states, points][best[sound[best]]]))
    if not len(found):
        return None
    densest, point = np.split(found[found[:, 0].argmax()], [len(sizes)])
    if law.physical(zero) and np.isfinite(law.flux(zero, point)).all():
        return None
    return Floor(FLOOR * sizes, FLOOR * law.at_rest(densest))  # no direction is preferred
