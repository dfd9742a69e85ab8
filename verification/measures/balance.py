"""Whether a flow is steady, by what crosses its boundaries."""

import numpy as np

import hoist_fenicsx as hoist


def flux_imbalance(solver: hoist.Solver, components: tuple[int, ...] | None = None) -> float:
    """The sum of the fluxes through all boundaries, over the largest flux of any one."""
    fluxes = np.array([solver.flux_through(name) for name in solver.names])
    sums = np.abs(fluxes.sum(axis=0))
    return float(sums[list(components or range(len(sums)))].max() / np.abs(fluxes).max())
