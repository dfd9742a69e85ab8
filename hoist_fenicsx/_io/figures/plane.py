"""The picture of a 2D state."""

import math

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from ..._mesh.table import CellTable
from ..sampling import Fields, positions
from . import style
from .patches import distinct_facets, on_facets, subdivide

TRIANGLES = 60_000  # enough to look smooth, and drawn in a fraction of a second
BAR_WIDTH = 0.16  # inches


def draw(table: CellTable, fields: Fields, names: list[str]) -> Figure:
    """A panel for each field. No colour crosses a facet, since each cell has its own points."""
    parts = int(np.clip(math.sqrt(TRIANGLES / len(table)), 2, 24))
    points, triangles = subdivide(table.cell_type, parts)
    x = positions(table, points).reshape(-1, 2)
    triangles = triangles + len(points) * np.arange(len(table))[:, None, None]
    patches = Triangulation(x[:, 0], x[:, 1], triangles.reshape(-1, 3))

    once, _ = distinct_facets(table)
    along = on_facets(table.cell_type, np.linspace(0, 1, parts + 1)[:, None])
    edges = positions(table, along).reshape(len(table), -1, parts + 1, 2)[once]
    kinds = table.fields["fronts"][once]

    low, high = x.min(axis=0), x.max(axis=0)
    aspect = float((high - low)[0] / (high - low)[1])
    rows = len(names) if aspect > 1.5 else math.ceil(len(names) / 3)
    columns = math.ceil(len(names) / rows)
    width = min(5.5 * aspect, 9.0, 13.0 / columns)
    height = width / aspect
    flat = height < 1.5  # too low for a colour bar at its side
    margins = (0.9, 1.3) if flat else (1.7, 0.55)
    figure = style.new_figure(
        max(columns * (width + margins[0]), 5.0), rows * (height + margins[1]) + 0.7
    )
    sampled = fields.at(table, points)
    for index, name in enumerate(names):
        axes = figure.add_subplot(rows, columns, index + 1)
        shown = style.scalar(sampled[name]).ravel()
        scale = style.colour_scale(shown)
        colours = axes.tripcolor(patches, shown, shading="gouraud", rasterized=True)
        colours.set(cmap=scale.cmap, norm=scale.norm)
        thickness = min(0.45, 14 / math.sqrt(len(table)))
        axes.add_collection(
            LineCollection(list(edges), color=style.INK, alpha=0.45, linewidth=thickness)
        )
        for kind, (label, colour) in style.FRONTS.items():
            if (kinds == kind).any():
                front = list(edges[kinds == kind])
                axes.add_collection(
                    LineCollection(
                        front, color=colour, linewidth=1.8, label=label, capstyle="round"
                    )
                )
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_xlabel("x", color=style.INK)
        axes.set_ylabel("y", color=style.INK, rotation=0)
        style.tone_down(axes)
        if flat:
            bar = axes.inset_axes((0.25, 1 + 0.15 / height, 0.5, BAR_WIDTH / height))
        else:
            bar = axes.inset_axes((1 + 0.15 / width, 0, BAR_WIDTH / width, 1))
        style.add_colour_bar(figure, scale, name, cax=bar, location="top" if flat else "right")
    return figure
