"""A law's viscous flux: its part that is linear in the gradient, and what boundaries make of it."""

from typing import NamedTuple

import numpy as np
import ufl

from .._common.arrays import Floats
from .._common.errors import InputError
from .boundaries import Boundary
from .program import Expr, Program, position, symbol
from .traced import TracedLaw, once_per_law, real_eigenvalues


class ViscousBoundary(NamedTuple):
    """The interior penalty method on one boundary condition.

    Attributes:
        flux: (u, grad_u, normal, x, t, penalty) -> (m,) To be taken off the inviscid flux.
        symmetriser: (u, normal, x, t) -> (m, d) What the test function's gradient multiplies.
        state: (u, normal, x, t) -> (m,) The one that it imposes, or else u.
    """

    flux: Program
    symmetriser: Program
    state: Program


@once_per_law
def linear_part(law: TracedLaw) -> Program:
    """(u, grad_u, x) -> (m, d) The viscous flux less what it has without any gradient."""
    assert law.viscous_flux is not None
    d, size = law.dimension, len(law.components)
    u, slope, x, factor = symbol(d, (size,)), symbol(d, (size, d)), position(d), symbol(d)
    variable = ufl.variable(factor)
    part = ufl.diff(law.viscous_flux.write(u, variable * slope, x), variable)
    if Program(part, (u, slope, x, factor)).uses(3):
        raise InputError(f"{law.name}.viscous_flux must be linear in grad_u.")
    return Program(part, (u, slope, x))


def diffusivities(law: TracedLaw, u: Floats, x: Floats, normal: Floats) -> Floats:
    """(..., m) The eigenvalues of the diffusion along `normal`, ascending. NaN if undefined."""
    normal = normal[..., None, None, :]
    slopes = np.eye(len(law.components))[:, :, None] * normal
    fluxes = linear_part(law)(u[..., None, :], slopes, x[..., None, :])
    return real_eigenvalues((fluxes * normal).sum(axis=-1))


def viscous_boundary(condition: Boundary, law: TracedLaw) -> ViscousBoundary | None:
    """None for an inviscid law."""
    if law.viscous_flux is None:
        return None
    d, size = law.dimension, len(law.components)
    u, slope, normal = symbol(d, (size,)), symbol(d, (size, d)), symbol(d, (d,))
    x, t, penalty = position(d), symbol(d), symbol(d)

    def passed(flux: Expr) -> Expr:
        return condition._passes(law, flux, u, normal, x, t)

    given = condition._on_boundary(law, u, normal, x, t)
    if given is None:  # nothing is known there, so nothing varies along the normal
        given, jump = u, ufl.zero(size, d)
        seen = slope - ufl.outer(slope * normal, normal)
    else:
        # One side has to give the penalty of two.
        jump = ufl.outer(u - given, normal)
        seen = slope - 2 * penalty * jump
    flux = passed(law.viscous_flux.write(given, seen, x) * normal)
    linear = linear_part(law).write(given, jump, x)
    symmetriser = ufl.as_tensor([passed(linear[:, k]) for k in range(d)]).T
    return ViscousBoundary(
        Program(flux, (u, slope, normal, x, t, penalty)),
        *(Program(part, (u, normal, x, t)) for part in (symmetriser, given)),
    )
