"""The Riemann problem across a curve or a surface."""

from copy import copy
from typing import Any

import numpy as np

from ..._common.arrays import Floats
from ..base import ConservationLaw
from ..traced import TracedLaw
from .riemann import Wave, solve_riemann


def waves_along(
    law: TracedLaw, normal: Floats, point: Floats, left: Floats, right: Floats
) -> list[Wave]:
    """The waves of a jump at `point`, whose `normal` leads from `left` to `right`."""
    line: Any = copy(law)  # tracing a new law for each normal would cost more than the solution
    line.dimension, line.law = 1, ConservationLaw()
    line.flux = lambda u, x: (law.flux(u, point) @ normal)[..., None]
    line.jacobian = lambda u, x: np.expand_dims(normal @ law.jacobian(u, point), -2)
    return solve_riemann(line, left, right, 0.0)
