"""Exchanges of Python objects that grow with the mesh."""

from mpi4py import MPI
from mpi4py.util import pkl5


def bulk(comm: MPI.Comm) -> pkl5.Intracomm:
    """`comm` with `bcast`, `gather`, `scatter`, `allgather` and `alltoall` for objects of any size.

    The plain ones count a whole exchange in 32 bits unless MPI is of version 4, so under Open MPI
    they stop at 2 GiB: about a million cells. These also send arrays without pickling a copy.
    """
    return pkl5.Intracomm(comm)
