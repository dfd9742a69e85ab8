"""The picture of a 2D state."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from ..._common.arrays import Floats
from ..._mesh.table import CellTable
from ..sampling import Fields, positions
from . import style
from .patches import distinct_facets, on_facets, subdivide
from .schlieren import shades

TRIANGLES = 60_000  # enough to look smooth, and drawn in a fraction of a second
BAR_WIDTH = 0.16  # inches


class _Layout(NamedTuple):
    """The grid of panels, and the size of one in inches."""

    rows: int
    columns: int
    width: float
    height: float

    @property
    def flat(self) -> bool:
        """Whether a panel is too low for a colour bar at its side."""
        return self.height < 1.5


def draw(
    table: CellTable, fields: Fields, names: list[str], schlieren: bool, given: Axes | None
) -> Figure:
    """A panel for each field. No colour crosses a facet, since each cell has its own points."""
    parts = int(np.clip(math.sqrt(TRIANGLES / len(table)), 2, 24))
    points, triangles = subdivide(table.cell_type, parts)
    x = positions(table, points).reshape(-1, 2)
    triangles = triangles + len(points) * np.arange(len(table))[:, None, None]
    patches = Triangulation(x[:, 0], x[:, 1], triangles.reshape(-1, 3))
    along = on_facets(table.cell_type, np.linspace(0, 1, parts + 1)[:, None])
    edges = positions(table, along).reshape(len(table), -1, parts + 1, 2)
    once, boundary = distinct_facets(table)

    low, high = x.min(axis=0), x.max(axis=0)
    layout = _layout(len(names) + schlieren, float((high - low)[0] / (high - low)[1]))
    margins = (0.9, 1.3) if layout.flat else (1.7, 0.55)
    width = max(layout.columns * (layout.width + margins[0]), 5.0)
    height = layout.rows * (layout.height + margins[1]) + 0.7
    figure = style.new_figure(width, height) if given is None else style.figure_of(given)

    def panel(index: int, shown: Floats, scale: ScalarMappable) -> Axes:
        axes = given or figure.add_subplot(layout.rows, layout.columns, index + 1)
        colours = axes.tripcolor(patches, shown.ravel(), shading="gouraud", rasterized=True)
        colours.set(cmap=scale.cmap, norm=scale.norm)
        _draw_fronts(axes, table, edges[once], table.fields["fronts"][once])
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.locator_params(axis="x", nbins=int(np.clip(1.4 * layout.width, 2, 9)))
        axes.set_xlabel("x", color=style.INK)
        axes.set_ylabel("y", color=style.INK, rotation=0)
        style.tone_down(axes)
        return axes

    sampled = fields.at(table, points)
    thickness = min(0.45, 14 / math.sqrt(len(table)))
    for index, name in enumerate(names):
        shown = style.scalar(sampled[name])
        scale = style.colour_scale(shown)
        axes = panel(index, shown, scale)
        mesh = LineCollection(list(edges[once]), color=style.INK, alpha=0.45, linewidth=thickness)
        axes.add_collection(mesh)
        _draw_captured(axes, table, edges, thickness)
        if given is None:
            _add_bar(figure, axes, layout, scale, name)
        else:  # an inset would lie over the user's next panel
            style.add_colour_bar(figure, scale, name, ax=axes)
    if schlieren:
        greys = ScalarMappable(Normalize(0, 1), "gray_r")
        axes = panel(len(names), shades(table, fields, names[0], points), greys)
        axes.add_collection(LineCollection(list(edges[boundary]), color=style.INK, linewidth=0.7))
        _add_bar(figure, axes, layout, greys, "schlieren")
    return figure


def _layout(count: int, aspect: float) -> _Layout:
    rows = count if aspect > 1.5 else math.ceil(count / 3)
    columns = math.ceil(count / rows)
    width = min(5.5 * aspect, 9.0, 13.0 / columns)
    return _Layout(rows, columns, width, width / aspect)


def _draw_fronts(axes: Axes, table: CellTable, edges: Floats, kinds: np.ndarray) -> None:
    for kind, (label, colour) in style.front_markings(table).items():
        if (kinds == kind).any():
            lines = LineCollection(list(edges[kinds == kind]), color=colour, label=label, zorder=3)
            lines.set(linewidth=1.8, capstyle="round")
            axes.add_collection(lines)


def _draw_captured(axes: Axes, table: CellTable, edges: Floats, thickness: float) -> None:
    """Tint the outlines of the captured cells, which leaves the field's own colours true."""
    shares = style.captured_shares(table)
    if not shares.any():
        return
    rows = np.argsort(shares)[-np.count_nonzero(shares) :]
    label, colour = style.CAPTURED
    colours = to_rgba_array(colour, np.repeat(0.15 + 0.6 * shares[rows], edges.shape[1]))
    lines = list(edges[rows].reshape(-1, *edges.shape[2:]))
    axes.add_collection(LineCollection(lines, colors=colours, linewidth=2 * thickness))
    axes.plot([], [], "^", markersize=8, fillstyle="none", color=colour, label=label)


def _add_bar(figure: Figure, axes: Axes, layout: _Layout, scale: ScalarMappable, name: str) -> None:
    if layout.flat:
        bar = axes.inset_axes((0.25, 1 + 0.15 / layout.height, 0.5, BAR_WIDTH / layout.height))
    else:
        bar = axes.inset_axes((1 + 0.15 / layout.width, 0, BAR_WIDTH / layout.width, 1))
    style.add_colour_bar(figure, scale, name, cax=bar, location="top" if layout.flat else "right")
