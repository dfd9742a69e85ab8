"""Tries a law on the problem's own states, and says what is wrong with it."""

import numpy as np

from .._common.arrays import Floats
from .._common.errors import InputError, place
from .scales import Scales
from .traced import TracedLaw


def check_law(law: TracedLaw, states: Floats, points: Floats, scales: Scales) -> None:
    """Raise `InputError` unless the law is sound at these states (n, m) and points (n, d)."""
    random = np.random.default_rng(0)
    # Nearby states too, since a uniform one, or a gas at rest, hides most mistakes.
    nearby = states + 0.05 * scales.state * random.uniform(-1, 1, states.shape)
    usable = law.physical(nearby) & np.isfinite(law.jacobian(nearby, points)).all(axis=(1, 2, 3))
    nearby = np.where(usable[:, None], nearby, states)
    normals = random.normal(size=points.shape)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    speed = scales.speed or 1.0
    velocities = speed * random.uniform(-0.5, 0.5, points.shape)

    def refuse(wrong: Floats, problem: str) -> None:
        rows = np.flatnonzero(~(np.abs(wrong).reshape(len(states), -1).max(axis=1) < 1e-7))
        if len(rows):
            values = ", ".join(f"{value:.6g}" for value in states[rows[0]])
            raise InputError(
                f"{law.name}{problem} This shows near the state ({values}) at "
                f"{place(points[rows[0]])}."
            )

    def between(inside: Floats, outside: Floats, normal: Floats) -> Floats:
        flux = law.numerical_flux(inside, outside, normal, velocities, points, (speed, 0.01))
        return flux / (speed * scales.state)

    jacobians = np.einsum("nikj,nk->nij", law.jacobian(states, points), normals)
    refuse(0 * jacobians, ".flux has no finite derivative, so it has no wave speeds.")
    balanced = jacobians * scales.state / scales.state[:, None]
    refuse(
        1e-4 * np.linalg.eigvals(balanced).imag / speed,
        " is not hyperbolic: the derivative of its flux has complex eigenvalues. Check the signs.",
    )
    if law.source is not None:
        refuse(0 * law.source(states, points, 0.0), ".source is not finite.")

    exact = np.einsum("nik,nk->ni", law.flux(nearby, points), normals)
    exact -= np.sum(velocities * normals, axis=1, keepdims=True) * nearby
    refuse(
        between(nearby, nearby, normals) - exact / (speed * scales.state),
        ".numerical_flux is not consistent: between equal states it must be "
        "flux(u) normal - u (mesh_velocity . normal).",
    )
    for other in (nearby, np.roll(nearby, 1, axis=0)):
        imbalance = between(states, other, normals) + between(other, states, -normals)
        refuse(
            imbalance if other is nearby else np.nan_to_num(imbalance),
            ".numerical_flux is not conservative: swapping the states and reversing the normal "
            "must only change its sign.",
        )
    if law.reflect is not None:
        twice = law.reflect(law.reflect(nearby, normals), normals)
        refuse(
            (twice - nearby) / scales.state, ".reflect, applied twice, must give the state back."
        )
