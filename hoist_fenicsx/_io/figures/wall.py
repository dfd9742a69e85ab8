"""The picture of a quantity along a boundary."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._common.arrays import Floats, Ints
from . import style


def draw(
    x: Floats, y: Floats, labels: tuple[str, str], breaks: Ints | None, given: Axes | None
) -> Figure:
    """A line that is lifted before the rows `breaks`; or dots, if the rows are along no curve."""
    axes = style.new_figure(7.0, 4.2).subplots() if given is None else given
    # On the user's axes, each curve takes the next colour.
    colour = style.CURVE if given is None else None
    if breaks is None:
        axes.plot(x, y, ".", color=colour, markersize=2.5, rasterized=True)
    else:
        axes.plot(*(np.insert(part, breaks, np.nan) for part in (x, y)), color=colour, lw=1.4)
    axes.set_xlabel(labels[0], color=style.INK, parse_math=False)
    axes.set_ylabel(labels[1], color=style.INK, parse_math=False)
    if given is None:
        low, high = style.limits(y)
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        axes.spines[["top", "right"]].set_visible(False)
        style.tone_down(axes)
    return style.figure_of(axes)
