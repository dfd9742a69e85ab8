"""High-order implicit shock tracking for time-dependent conservation laws, on FEniCSx."""

from mpi4py import MPI as _MPI  # noqa: F401  (MPI must be loaded before DOLFINx)
