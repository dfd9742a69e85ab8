"""The totals that a domain's boundaries keep, which pseudo-time steps would otherwise lose."""

import numpy as np

from ..._common.arrays import Floats
from ..._common.reductions import summed
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import CellTable
from ..._operator.discretisation import Discretisation

# What cells gain from each other cancels to this share, which is round-off in a sum of millions.
_CANCELLED = 1e-9


class KeptTotals:
    """Those of `table`. It is collective.

    Args:
        gains: (owned cells, m) How the cells' totals would change, in a state with no symmetry.
    """

    def __init__(
        self, setting: Discretisation, mesh: ReferenceMesh, table: CellTable, gains: Floats
    ) -> None:
        self._setting, self._mesh = setting, mesh
        net, gross = summed(mesh.comm, [gains.sum(axis=0), np.abs(gains).sum(axis=0)])
        self._kept = np.abs(net) < _CANCELLED * gross
        self.exist = bool(self._kept.any())
        self.values = setting.measure.totals(mesh.comm, table, mesh.owned)

    def restored(self, table: CellTable) -> CellTable:
        """The table with the kept totals. Each cell gives in proportion to what it holds."""
        if not self.exist:
            return table
        measure, comm, owned = self._setting.measure, self._mesh.comm, self._mesh.owned
        shares = np.zeros_like(table.fields["state"])
        shares[:, 0] = np.abs(table.fields["state"][:, 0]) + 1e-100
        missing = self.values - measure.totals(comm, table, owned)
        factors = (
            self._kept * missing / measure.totals(comm, table.with_fields(state=shares), owned)
        )
        return table.with_fields(state=table.fields["state"] + factors * shares)
