"""The speed of a contact whose two sides differ by sound waves too.

A wave leaves to each side, and both bring the contact's own speed w to the same s. With the
traction `T = F n - w U`, and an impedance Z that is its change with w in that wave, the jump
condition reads

    T+ + (s - w+) Z+ = T- + (s - w-) Z-.

For a gas that gives `s = (Z+ w+ + Z- w- + p+ - p-) / (Z+ + Z-)`, with Z = density * sound. The
plain mean of the two w follows a light gas's noise, and the flux then lets gas through.
"""

import numpy as np

from ..._common.arrays import Floats, Ints
from ..._physics.jumps import Jumps
from .characteristics import NUDGE


class Contacts:
    """The `rows` of some jumps (facets, k), whose own waves are of the inner `families`."""

    def __init__(self, jumps: Jumps, rows: Ints, families: Ints) -> None:
        law, scale, each = jumps.law, jumps.scale, np.arange(len(rows))
        states = jumps.states[:, rows].mean(axis=2)
        at = jumps.points[rows].mean(axis=1), jumps.normals[rows].mean(axis=1)
        speeds, vectors = law.eigenvectors(states, *at, scale)
        leaving = np.array([vectors[0, ..., 0], vectors[1, ..., -1]])
        own = speeds[:, each, families]
        nudged = law.wave_speeds(states + NUDGE * scale * leaving, *at)[:, each, families]
        sound = np.array([speeds[0, :, 0], speeds[1, :, -1]]) - own
        with np.errstate(all="ignore"):  # in a linear law, no wave changes w
            first, second = (sound * NUDGE / (nudged - own))[..., None] * leaving - states / scale
            yielding = (first - second) / ((first - second) ** 2).sum(axis=1, keepdims=True)
            share = (first * yielding).sum(axis=1)
        known = np.isfinite(share)
        self._share = np.where(known, share.clip(0, 1), 0.5)[:, None]
        self._yielding = np.where(known[:, None], yielding, 0) / scale

    def speeds(self, states: Floats, fluxes: Floats, own: Floats, sound: Floats) -> Floats:
        """From both sides' states (2, rows, k, m), normal fluxes, w and speeds of sound."""
        first, second = fluxes - own[..., None] * states
        push = np.einsum("fkm,fm->fk", second - first, self._yielding)
        # A strong shock that arrives within a step finds the impedances of the cold gas.
        most = sound.mean(axis=0)
        return np.asarray(own[1] + self._share * (own[0] - own[1]) + push.clip(-most, most))
