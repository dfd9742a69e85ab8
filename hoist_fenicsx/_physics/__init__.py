"""Pointwise physics: laws, boundaries, fluxes, scales and Riemann problems."""
