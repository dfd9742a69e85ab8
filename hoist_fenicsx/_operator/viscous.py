"""The symmetric interior penalty method, for a flux G(U, grad U) that is linear in the gradient.

    G : grad psi dx - {G(U, grad U - sigma [U] n^T)} n . [psi] dS - {G(U, [U] n^T) : grad psi} dS

Gradients and measures are physical, {.} is the mean of two sides, and [.] is "+" less "-". After
Hartmann and Houston, J. Comput. Phys. 227 (2008). The penalty sigma is `(p + 1) (p + 2)` over the
cell's height above the facet, point by point: a diameter would fail in thin cells.
"""

from collections.abc import Callable

import numpy as np
import ufl

from .._common.arrays import Floats
from .._mesh.cell_rules import CellRules
from .._physics.program import Expr

# From a gradient, and the side of a facet or None, to a flux.
type Flux = Callable[[Expr, str | None], Expr]


def penalty_factor(rules: CellRules) -> Floats:
    """(facets,) For each facet of the reference cell, sigma over `|C N| / |det dx/dX|`."""
    return np.asarray(_trace_constant(rules) * np.abs(rules.facet_normals).sum(axis=1))


def _trace_constant(rules: CellRules) -> int:
    """That of Warburton and Hesthaven, Comput. Methods Appl. Mech. Eng. 192 (2003)."""
    return (rules.degree + 1) * (rules.degree + max(rules.dimension, 2))


class Diffusion:
    """The integrands, for a state U on cells with the map x and its cofactor matrix C.

    Args:
        flux: G.
        linear: G less what it has without any gradient.
        normal: The reference cell's.

    Attributes:
        slope: The physical gradient of U.
        penalty: sigma, on a facet.
    """

    def __init__(
        self, flux: Flux, linear: Flux, U: Expr, x: Expr, C: Expr, normal: Expr, rules: CellRules
    ) -> None:
        self._flux, self._linear, self._u, self._C = flux, linear, U, C
        self._inverse_det = 1 / ufl.det(ufl.grad(x))
        self.slope = self.gradient(U)
        # A reference cell's height above a facet is one over the sum of its normal's entries.
        steepness = sum(abs(entry) for entry in normal) * ufl.sqrt(ufl.dot(C * normal, C * normal))
        self.penalty = _trace_constant(rules) * steepness * self._inverse_det

    def gradient(self, field: Expr) -> Expr:
        """The physical one."""
        return ufl.grad(field) * (self._C.T * self._inverse_det)

    def in_cells(self, psi: Expr) -> Expr:
        """For each unit of the reference cell's volume."""
        return ufl.inner(self._flux(self.slope, None) * self._C, ufl.grad(psi))

    def across(self, psi: Expr, n: Expr) -> Expr:
        """For each unit of an inner facet's physical area, whose normal n leaves the side "+"."""
        jump, terms = ufl.outer(ufl.jump(self._u), n), 0
        for side in "+-":
            flux = self._flux(self.slope(side) - self.penalty(side) * jump, side)
            terms -= ufl.inner(flux * n, ufl.jump(psi))
            terms -= ufl.inner(self._linear(jump, side), self.gradient(psi)(side))
        return terms / 2

    def own(self, side: str, n: Expr) -> Expr:
        """`G n` of one side alone. A tracked shock has no thickness, and takes no penalty."""
        return self._flux(self.slope(side), side) * n
