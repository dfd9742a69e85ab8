"""The picture of a 1D state."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..._common.arrays import Floats
from ..._common.errors import InputError
from ..._mesh.table import CellTable
from ..sampling import Fields, positions
from . import style

POINTS_ACROSS = 4000  # a few for each pixel


def draw(
    table: CellTable,
    fields: Fields,
    names: list[str],
    truth: Callable[[Floats], ArrayLike] | None,
    given: Axes | None,
) -> Figure:
    """A panel for each field, over one shared axis."""
    count = max(4 * fields.degree + 2, min(POINTS_ACROSS // len(table), 200))
    points = np.linspace(0, 1, count)[:, None]
    x = positions(table, points)[..., 0]
    start, end = table.periodic or (x.min(), x.max())
    ends, kinds = table.nodes[:, :2, 0], table.fields["fronts"]

    # One line runs through all cells from left to right. Neighbours share an x, so it climbs
    # each jump vertically.
    order = np.arange(x.size).reshape(x.shape)
    order = np.where(x[:, :1] > x[:, -1:], order[:, ::-1], order)[np.argsort(x.mean(axis=1))]
    path, along = order.ravel(), x.ravel()[order.ravel()]
    if table.periodic is not None:
        # Two laps cover the interval wherever the mesh starts; the axes cut off the rest.
        period = end - start
        along = along - (along[0] - start) // period * period
        path, along = np.tile(path, 2), np.concatenate([along - period, along])
        ends = start + (ends - start) % period

    panels = _panels(len(names)) if given is None else [given]
    sampled = fields.at(table, points)
    for axes, name in zip(panels, names, strict=True):
        shown = style.scalar(sampled[name]).ravel()[path]
        axes.plot(along, shown, color=style.CURVE, linewidth=1.4, zorder=3, solid_joinstyle="miter")
        if truth is not None and axes is panels[0]:
            shown = np.append(shown, _draw_truth(axes, truth, along, start, end))
        low, high = style.limits(shown)
        axes.set(xlim=(start, end), ylim=(low - 0.14 * (high - low), high + 0.08 * (high - low)))
        axes.set_ylabel(name, color=style.INK, parse_math=False)
        for kind, (label, colour) in style.front_markings(table).items():
            if (kinds == kind).any():
                _mark(axes, ends[kinds == kind], 1, label, colour, width=0.9, dashes=(0, (4, 3)))
        _shade_captured(axes, table, ends)
        _mark(axes, ends, 0.035, "mesh nodes", style.INK, width=0.45, dashes="solid")
        axes.spines[["top", "right"]].set_visible(False)
        style.tone_down(axes)
    panels[-1].set_xlabel("x", color=style.INK)
    return style.figure_of(panels[0])


def _panels(count: int) -> list[Axes]:
    figure = style.new_figure(8.5, 1.9 + 1.6 * count + 0.9 * (count == 1))
    heights = [1.7] + [1] * (count - 1)
    panels = figure.subplots(count, sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    figure.align_ylabels()
    return list(panels)


def _shade_captured(axes: Axes, table: CellTable, ends: Floats) -> None:
    shares = style.captured_shares(table)
    if not shares.any():
        return
    rows = np.argsort(-shares)[: np.count_nonzero(shares)]  # the legend shows the first
    lengths = table.nodes[rows, 1, 0] - table.nodes[rows, 0, 0]
    axes.broken_barh(
        list(zip(ends[rows, 0], lengths, strict=True)),
        (0, 1),
        transform=axes.get_xaxis_transform(),
        facecolors=to_rgba_array(style.CAPTURED.colour, 0.18 * shares[rows]),
        label=style.CAPTURED.label,
    )


def _mark(
    axes: Axes,
    x: Floats,
    height: float,
    label: str,
    colour: str,
    width: float,
    dashes: str | tuple[int, tuple[int, int]],
) -> None:
    """Vertical lines from the foot of the panel, up to a fraction of its height."""
    axes.vlines(
        np.unique(x),
        0,
        height,
        transform=axes.get_xaxis_transform(),
        label=label,
        color=colour,
        linewidth=width,
        linestyle=dashes,
    )


def _draw_truth(
    axes: Axes, truth: Callable[[Floats], ArrayLike], along: Floats, start: float, end: float
) -> Floats:
    x = np.union1d(np.linspace(start, end, POINTS_ACROSS), along[(along > start) & (along < end)])
    values = np.asarray(truth(x[:, None]), float).ravel()
    if values.size not in (1, x.size):
        raise InputError(
            f"truth must return one value for each position, but gave {values.size} for {x.size}."
        )
    values = np.broadcast_to(values, x.shape)
    axes.plot(x, values, color="#c3d0de", linewidth=4, zorder=1, label="reference")
    return values
