"""What the life cycle of fronts asks of a remesher, whatever the cells. Any rows will do."""

from .._common.arrays import Bools
from .._mesh.table import CellTable
from .tetrahedra import quality as solid_quality
from .tetrahedra import sizes as solid_sizes
from .triangles import quality, sizes


def needs_remesh(table: CellTable) -> Bools:
    """Which cells are poor."""
    return (solid_quality if table.dimension == 3 else quality).needs_remesh(table)


def wall_layers(table: CellTable) -> Bools:
    """The cells of the thin layers that the user has put on walls."""
    return (solid_sizes if table.dimension == 3 else sizes).wall_layers(table)
