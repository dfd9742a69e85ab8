"""Colours, lettering and scales that all pictures share."""

from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..._common.arrays import Floats
from ..._mesh.table import CellTable, Front
from ..sampling import sensor

DOTS_PER_INCH = 160
_ON_SCREEN = 100  # matplotlib's own default, so a notebook's pictures are of one size
INK = "#27303b"
FAINT = "#9aa4b1"
CURVE = "#17508f"
COLOUR_MAP = "YlGnBu"  # has no red, which is left to the fronts


class Marking(NamedTuple):
    """How a kind of front is drawn."""

    label: str
    colour: str


FRONTS = {
    Front.SHOCK: Marking("shock", "#e5233d"),
    Front.CONTACT: Marking("contact", "#f28e00"),
    Front.FAN_EDGE: Marking("edge of a fan", "#a259d9"),
}
CAPTURED = Marking("captured", "#d81bb4")


def front_markings(table: CellTable) -> dict[Front, Marking]:
    """`FRONTS`, which say that they are tracked if the picture also shows captured cells."""
    prefix = "tracked " if sensor(table).any() else ""
    return {kind: Marking(prefix + label, colour) for kind, (label, colour) in FRONTS.items()}


def captured_shares(table: CellTable) -> Floats:
    """How strongly to mark each cell as captured, from 0 to 1."""
    return np.clip(sensor(table), 0, 1)


class _Picture(Figure):
    """A notebook shows a plain `Figure` only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        file = BytesIO()
        self.savefig(file, format="png", dpi=_ON_SCREEN, facecolor="white")
        return file.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """A figure that pyplot, and so the user's backend, knows nothing about."""
    return _Picture(figsize=(width, height), dpi=DOTS_PER_INCH, layout="constrained")


def figure_of(axes: Axes) -> Figure:
    """The whole one, also of axes in a subfigure."""
    assert axes.figure is not None
    return axes.figure.figure


def add_heading(figure: Figure, title: str) -> None:
    """The title, and a legend of all that is labelled in the first panel."""
    figure.suptitle(title, color=INK, fontsize=11, parse_math=False)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(
            handles,
            labels,
            loc="outside lower center",
            ncols=len(handles),
            frameon=False,
            fontsize=9,
            labelcolor=INK,
        )


def tone_down(axes: Axes) -> None:
    """Let the frame and the ticks recede behind the data."""
    axes.tick_params(color=FAINT, labelcolor=INK, labelsize=9, length=3)
    for spine in axes.spines.values():
        spine.set(color=FAINT, linewidth=0.7)


def scalar(field: Floats) -> Floats:
    """A field (cells, points) as it is, or the length of one (cells, points, k)."""
    return field if field.ndim == 2 else np.asarray(np.linalg.norm(field, axis=2))


def limits(values: Floats) -> tuple[float, float]:
    """The range of the finite values, widened if it is only round-off about a constant."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    size = max(abs(low), abs(high))
    if high - low > 1e-9 * size:
        return low, high
    margin = 0.1 * size or 1.0
    return low - margin, high + margin


def colour_scale(values: Floats) -> ScalarMappable:
    """Colours for the range of `values`."""
    return ScalarMappable(Normalize(*limits(values)), COLOUR_MAP)


def add_colour_bar(figure: Figure, scale: ScalarMappable, name: str, **placement: Any) -> None:
    """A labelled colour bar."""
    bar = figure.colorbar(scale, **placement)
    bar.set_label(name, color=INK, parse_math=False)
    tone_down(bar.ax)
