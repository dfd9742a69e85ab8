"""Pieces of numerical fluxes that are exact on a jump which moves with the mesh."""

import ufl

from .program import Expr

# Corners are rounded over a hundredth of the local speed: the paper's k = 100, free of units.
SHARPNESS = 100
# Keeps a speed of exactly zero from dividing by zero, also in second derivatives.
TINY = 1e-80


def smooth_abs(speed: Expr, scale: Expr) -> Expr:
    """`|speed|`, with its corner rounded over a small part of the speed `scale`."""
    return speed * ufl.tanh(SHARPNESS * speed / scale)


def relative_flux(flux: Expr, u: Expr, normal: Expr, mesh_velocity: Expr) -> Expr:
    """What crosses a moving facet, given the physical flux of the state `u`."""
    return flux * normal - ufl.dot(mesh_velocity, normal) * u


def upwind_flux(
    mean_flux: Expr, inside: Expr, outside: Expr, wave: Expr, normal: Expr, mesh_velocity: Expr
) -> Expr:
    """The smoothed upwind flux of a scalar law whose jump travels with the velocity `wave`."""
    speed = ufl.dot(wave - mesh_velocity, normal)
    scale = ufl.sqrt(ufl.dot(wave, wave) + ufl.dot(mesh_velocity, mesh_velocity) + TINY)
    central = relative_flux(mean_flux, (inside + outside) / 2, normal, mesh_velocity)
    return central + smooth_abs(speed, scale) * (inside - outside) / 2


def derived_flux(
    inside: Expr, outside: Expr, jacobian: Expr, normal: Expr, mesh_velocity: Expr
) -> Expr:
    """An upwind-biased flux that needs no eigenvectors.

    `H = (f+ + f-)/2 + B (f+ - f-) / (2 sqrt(tr(B B) + eps^2))`, where `B` is the derivative of the
    relative flux `f` at the mean state. `B / sqrt(tr(B B))` stands in for the sign of `B`.

    Args:
        inside: The relative flux `f+`.
        outside: The relative flux `f-`.
        jacobian: The flux's derivative at the mean state: components, dimensions, components.
    """
    size = jacobian.ufl_shape[0]
    i, j, k = ufl.indices(3)
    relative = ufl.as_tensor(jacobian[i, k, j] * normal[k], (i, j))
    relative -= ufl.dot(mesh_velocity, normal) * ufl.Identity(size)
    scale = abs(jacobian[i, k, j] * jacobian[j, k, i]) + ufl.dot(mesh_velocity, mesh_velocity)
    radius = ufl.sqrt(abs(ufl.tr(relative * relative)) + scale / SHARPNESS**2 + TINY)
    return (inside + outside + relative * (inside - outside) / radius) / 2
