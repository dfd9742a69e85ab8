"""What the sensor measures the jumps of each indicator variable against."""

import numpy as np

from .._common.arrays import Floats, Ints
from .._common.reductions import largest
from .._mesh.cell_rules import CellRules, sampled
from .._mesh.reference import ReferenceMesh
from .._physics.scales import FAINT, Scales
from .._physics.traced import TracedLaw
from .positivity import SLACK, domain_mean

# A positive quantity counts as this share of its largest value more than it is, or the edge of a
# vacuum would look like a shock. Empirical.
_OFFSET = 0.1
# Where all waves are weak, jumps are measured against this multiple of the range. Empirical.
_RANGES = 3.0
# A flow is cold if stirring it would raise a positive quantity to this multiple of its largest.
# Empirical.
_COLD = 3.0


class Normalisation:
    """On one mesh. It is collective.

    Args:
        opposite: As the mesh's, but with each front facet opposite itself.
    """

    def __init__(
        self, mesh: ReferenceMesh, rules: CellRules, law: TracedLaw, opposite: Ints
    ) -> None:
        self._mesh, self._rules, self._law, self._opposite = mesh, rules, law, opposite
        self._kept: tuple[Scales, tuple[float, Floats]] | None = None

    def __call__(self, state: Floats, means: Floats, scales: Scales) -> tuple[Floats, bool]:
        """(k, cells) The sizes, from the quantities of the means; and if the flow is cold."""
        bounds = np.concatenate([means, -means]).max(axis=1, initial=-np.inf)
        top, bottom = largest(self._mesh.comm, bounds).reshape(2, -1, 1)
        if not self._law.positive:
            return np.broadcast_to(top + bottom + FAINT * scales.state[:, None], means.shape), False
        widest, stirred = self._whole_domain(state, top[:, 0], scales)
        ranges = np.maximum(top + bottom, widest * top)
        sizes = np.minimum(means + _OFFSET * top, _RANGES * ranges + FAINT * top)
        # A cold gas's pressure has the error of its kinetic energy, which stirring turns into heat.
        return sizes + np.maximum(stirred - top, 0), bool((stirred > _COLD * top).any())

    def _whole_domain(self, state: Floats, top: Floats, scales: Scales) -> tuple[float, Floats]:
        """The widest relative range of a component, and the quantities (k, 1) of the mean state.

        Those are zero if stirring the two sides of one facet gains more than errors explain.
        """
        if self._kept is not None and self._kept[0] is scales:  # once a step is enough
            return self._kept[1]
        mesh, rules, own = self._mesh, self._rules, state[: self._mesh.owned]
        means = own[:, 0] * rules.constant / scales.state
        bounds = largest(mesh.comm, np.c_[means, -means].max(axis=0, initial=-np.inf))
        mean = domain_mean(mesh.comm, rules, own, mesh.table.fields["volume"][: mesh.owned])
        stirred = self._law.indicator_variables(mean)
        if (stirred > top).any():
            variables, traces = (
                self._law.indicator_variables,
                sampled(rules.facet_mean_basis, state),
            )
            across = traces.reshape(-1, traces.shape[2])[self._opposite]
            gains = variables((traces + across) / 2) - (variables(traces) + variables(across)) / 2
            stirred = stirred * (not largest(mesh.comm, (gains > SLACK * stirred).any())[0])
        found = float(bounds.reshape(2, -1).sum(axis=0).max()), stirred[:, None]
        self._kept = scales, found
        return found
