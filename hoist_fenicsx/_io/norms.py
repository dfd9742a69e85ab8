"""The distance of a solver's state from a given one."""

from collections.abc import Callable
from typing import Any

import basix
import numpy as np

from .._common.arguments import choice, same_on_all_ranks
from .._common.arrays import Floats, Ints
from .._common.errors import InputError, place, together
from .._common.reductions import largest, summed
from .._mesh.cell_rules import combine
from .._mesh.elements import determinants, gradients, values
from .._mesh.table import wrap
from .source import WholeSource

# Degrees beyond the weak form's quadrature, by the dimension. On its own points, Gauss's for a box,
# the error of a projection vanishes. Empirical: these give a smooth state's L1 error to a few
# percent. In 3D more would take a thousand points a cell.
_FINER = {1: 12, 2: 12, 3: 6}
# Points that are held at once, which bounds the memory.
_BATCH = 200_000


def error_norms(solver: WholeSource, exact: Callable[[Ints, Floats], Floats], norm: Any) -> Floats:
    """(m,) Collective.

    Args:
        exact: From the cells' regions and points (cells, k, d) in them to states (cells, k, m).
    """
    comm, law, rules = solver.comm, solver._law, solver._setting.rules
    with together(comm):
        power = choice(norm, "norm", (1, 2, np.inf))
    same_on_all_ranks(comm, norm=power)
    degree, rule = (
        rules.quadrature_degree + _FINER[law.dimension],
        basix.QuadratureType.gauss_jacobi,
    )
    points, weights = basix.make_quadrature(rules.cell_type, degree, rule)
    basis, shape = values(rules.state_element, points), values(rules.node_element, points)
    slopes = gradients(rules.node_element, points)

    table, size = solver._snapshot(), _BATCH // len(points) + 1
    sums, peaks = np.zeros((2, len(law.components)))
    with together(comm):
        for start in range(0, len(table), size):
            cells = table.take(slice(start, start + size))
            x = wrap(table, combine(shape, cells.nodes))
            errors = np.abs(combine(basis, cells.fields["state"]) - exact(cells.regions, x))
            if (bad := ~np.isfinite(errors).all(axis=2)).any():
                raise InputError(f"The exact state is not finite at {place(x[bad][0])}.")
            volumes = weights * np.abs(determinants(rules.maps(cells.nodes, slopes)))
            volumes *= 1 if law.weight is None else law.weight(x)
            peaks = np.maximum(peaks, errors[volumes > 0].max(axis=0, initial=0))
            sums += np.einsum("cp,cpm->m", volumes, errors if power == 1 else errors**2)
    return largest(comm, peaks) if power == np.inf else summed(comm, sums) ** (1 / power)
