"""A picture of a quantity along a boundary."""

from typing import TYPE_CHECKING

import numpy as np

from .._common.errors import InputError, on_root, together
from .files import PathLike, as_path
from .plot import check_picture, finish
from .source import WholeSource
from .surfaces.surface import surface_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_surface(
    solver: WholeSource,
    name: str | int,
    quantity: str,
    path: PathLike | None = None,
    *,
    along: str | None = None,
    ax: "Axes | None" = None,
) -> "Figure | None":
    """Draw a quantity of `Solver.surface`: as a line in 2D, and as dots in 3D. Collective.

    Args:
        solver: The solver, at any time.
        name: The boundary.
        quantity: A column of `WriteSurface`, such as "heat_flux" or "shear_x"; or a vector, such
            as "shear", which is drawn by its length.
        path: The file, if one is wanted. Its suffix gives the format.
        along: Another such quantity, for the horizontal axis. By default "arc_length" in 2D, and
            "x" in 3D.
        ax: Matplotlib axes to draw in, on rank 0.

    Returns:
        The matplotlib figure on rank 0, and None elsewhere.
    """
    target, dimension = None if path is None else as_path(path, "a plot"), solver._law.dimension
    if dimension == 1:
        raise InputError("In 1D a boundary is a point, with nothing to draw. Use solver.surface.")
    surface = surface_of(solver, name)
    columns = surface.scalars()
    for key, column in surface.columns.items():
        if column.ndim == 2 and key not in ("points", "normals", "flux"):
            columns[key] = np.linalg.norm(column, axis=1)
    labels = (("arc_length" if dimension == 2 else "x") if along is None else along, quantity)
    with together(solver.comm):
        for label in labels:
            if not isinstance(label, str) or label not in columns:
                raise InputError(
                    f'Boundary "{name}" has no quantity {label!r}. '
                    f"Its quantities are: {', '.join(columns)}."
                )

    def draw() -> "Figure":
        from .figures import wall

        check_picture(target, labels, ax, solid=False)
        breaks = surface.breaks if dimension == 2 else None
        figure = wall.draw(columns[labels[0]], columns[quantity], labels, breaks, ax)
        title = f"{solver._law.name},  t = {solver.time:.6g},  {name}"
        return finish(figure, target, title if ax is None else None)

    return on_root(solver.comm, draw)
