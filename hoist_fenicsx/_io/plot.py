"""A picture of a solver's state, mesh and fronts."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, cast

from numpy.typing import ArrayLike

from .._common.arguments import choice
from .._common.arrays import Floats
from .._common.errors import InputError, meet, on_root
from .._mesh.table import CellTable
from .files import PathLike, as_path, replacing
from .sampling import Fields
from .source import Source, WholeSource
from .surfaces.surface import boundary_labels
from .xml_text import check_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

type Truth = Callable[[Floats], ArrayLike]


def plot(
    solver: Source,
    path: PathLike | None = None,
    *,
    field: str | Sequence[str] | None = None,
    truth: Truth | None = None,
    schlieren: bool = False,
    boundary: str | int | Sequence[str | int] | None = None,
    ax: "Axes | None" = None,
) -> "Figure | None":
    """Draw the state, the mesh and the fronts. Collective.

    Tracked fronts are lines, and the cells in which a discontinuity is captured are marked. In 3D
    the picture shows the far sides of the boundary, and the fronts before them.

    Args:
        solver: The solver, at any time.
        path: The file, if one is wanted. Its suffix gives the format: .png, .pdf, .svg and so on.
        field: The components or outputs to draw, a panel each; a vector is drawn by its length.
            By default the law's outputs, or its components if it has none: all of them in 1D,
            and the first in 2D and 3D.
        truth: In 1D, a function from positions (n, 1) to n values, drawn in the first panel.
        schlieren: In 2D, whether to add a panel that is dark where the first field is steep.
        boundary: In 3D, the names of the only boundaries to draw, such as a body and its plane of
            symmetry. The view then faces them.
        ax: Matplotlib axes to draw one field in, on rank 0.

    Returns:
        The matplotlib figure on rank 0, and None elsewhere.
    """
    target = None if path is None else as_path(path, "a plot")
    fields = Fields(solver._law, solver.degree)
    names = _chosen(fields, field)
    if truth is not None and not (callable(truth) and fields.law.dimension == 1):
        raise InputError("truth must be a function of x, and can be drawn only in 1D.")
    if choice(schlieren, "schlieren", (True, False)) and fields.law.dimension != 2:
        raise InputError("A schlieren picture can be drawn only in 2D. Leave out schlieren=True.")
    labels = None if boundary is None else _labels(cast(WholeSource, solver), boundary)
    meet(solver.comm)
    table = solver._snapshot().gather(solver.comm)
    title = f"{fields.law.name},  t = {solver.time:.6g}"

    def draw() -> "Figure":
        shown = names[:1] if ax is not None and field is None else names
        if ax is not None and len(shown) + schlieren > 1:
            raise InputError("ax holds one panel. Pass one field, and leave out schlieren=True.")
        check_picture(target, shown, ax, solid=table.dimension == 3)
        figure = _draw(table, fields, shown, truth, schlieren, labels, ax)
        heading = f"{title},  {len(table):,} cells of degree {fields.degree}"
        return finish(figure, target, heading if ax is None else None)

    return on_root(solver.comm, draw)


def _chosen(fields: Fields, field: str | Sequence[str] | None) -> list[str]:
    components, outputs = list(fields.law.components), list(fields.output_names().values())
    if field is None:
        return (outputs or components)[: None if fields.law.dimension == 1 else 1]
    if isinstance(field, Sequence) and not isinstance(field, str) and field:
        return [fields.checked(name) for name in field]
    return [fields.checked(field)]


def _labels(solver: WholeSource, boundary: str | int | Sequence[str | int]) -> list[list[int]]:
    """Those of each named boundary. Collective."""
    names = boundary if isinstance(boundary, list | tuple) else [boundary]
    if solver._law.dimension != 3 or not names:
        raise InputError("boundary= takes one name or more, and only in 3D. Leave it out.")
    mesh = solver._state.grid.mesh
    own = mesh.table.facet_labels[mesh.exterior[:, 0], mesh.exterior[:, 1]]
    return [boundary_labels(solver, name, own) for name in names]


def _draw(
    table: CellTable,
    fields: Fields,
    names: list[str],
    truth: Truth | None,
    schlieren: bool,
    labels: list[list[int]] | None,
    ax: "Axes | None",
) -> "Figure":
    from .figures import line, plane, solid

    if table.dimension == 1:
        return line.draw(table, fields, names, truth, ax)
    if table.dimension == 2:
        return plane.draw(table, fields, names, schlieren, ax)
    return solid.draw(table, fields, names, labels, ax)


def check_picture(path: Path | None, labels: Sequence[str], ax: object, *, solid: bool) -> None:
    """Refuse a format or axes that will not do, before the work of drawing."""
    from matplotlib.axes import Axes

    if path is not None and _format_of(path).startswith("svg"):
        for label in labels:
            check_name(label, "an SVG picture")
    if ax is not None and not (isinstance(ax, Axes) and (ax.name == "3d") == solid):
        maker = 'add_subplot(projection="3d")' if solid else "add_subplot()"
        raise InputError(f"ax must be one set of axes, as a figure's {maker} makes, not {ax!r}.")


def finish(figure: "Figure", path: Path | None, title: str | None) -> "Figure":
    """Give a figure its heading, and write it in the format that the suffix names."""
    from .figures import style

    if title is not None:
        style.add_heading(figure, title)
    if path is not None:
        kind = _format_of(path)
        with replacing(path) as file:
            figure.savefig(file, format=kind, dpi=style.DOTS_PER_INCH, facecolor="white")
    return figure


def _format_of(path: Path) -> str:
    from matplotlib.backend_bases import FigureCanvasBase

    formats = FigureCanvasBase.get_supported_filetypes()
    kind = path.suffix[1:].lower()
    if kind not in formats:
        raise InputError(
            f'Cannot tell a picture format from the name "{path.name}". '
            f"End it in one of: {', '.join('.' + suffix for suffix in formats)}."
        )
    return kind
