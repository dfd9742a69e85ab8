"""The picture of a 3D state: a room with its near walls taken away, and the fronts inside."""

import math
from typing import Any

import basix
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection  # type: ignore

from ..._common.arrays import Floats
from ..._mesh.space.shapes import unit
from ..._mesh.table import CellTable
from ..sampling import Fields, positions
from . import style
from .patches import distinct_facets, on_facets, subdivide

TRIANGLES = 16_000  # matplotlib sorts and draws them one by one
# Oblique, so that no face of a box is edge-on. It is 24 degrees up, and 52 round from the x axis.
_TO_VIEWER = np.array([0.562, 0.720, 0.407])


def draw(
    table: CellTable,
    fields: Fields,
    names: list[str],
    labels: list[list[int]] | None,
    given: Axes | None,
) -> Figure:
    """A panel for each field; on all far walls, or on the boundaries that have these `labels`."""
    markings = style.front_markings(table)
    (once, walls), normals, viewer = distinct_facets(table), _outward_normals(table), _TO_VIEWER
    if labels is not None:
        chosen = [walls & np.isin(table.facet_labels, own) for own in labels]
        walls = np.any(chosen, axis=0)
        # It faces them all, and the first one most.
        ways = [unit(normals[own].sum(axis=0)) for own in chosen]
        viewer = unit(viewer / 8 - sum(way / 4**k for k, way in enumerate(ways)))
    walls = walls & (normals @ viewer < 0)
    kinds = np.where(once, table.fields["fronts"], 0)
    visible = (walls | (kinds > 0)).any(axis=1)
    table, walls, kinds = table.take(visible), walls[visible], kinds[visible]
    captured = walls & (style.captured_shares(table) > 0)[:, None]

    parts = int(np.clip(math.sqrt(TRIANGLES / len(table)), 1, 16))
    face_type = basix.cell.subentity_types(table.cell_type)[2][0]
    face, triangles = subdivide(face_type, parts)
    points = on_facets(table.cell_type, face)
    x = positions(table, points).reshape(*walls.shape, len(face), 3)
    far = [1 - face.sum(axis=1)] if face_type == basix.CellType.triangle else 1 - face.T
    sides = [np.flatnonzero(np.isclose(b, 0)) for b in (*face.T, *far)]
    low, high = (bound(x[walls | (kinds > 0)], axis=(0, 1)) for bound in (np.min, np.max))
    high = np.maximum(high, low + 1e-3 * (high - low).max())

    def outline(faces: Floats, colour: str, order: int) -> Line3DCollection:
        lines = faces[:, sides].reshape(-1, parts + 1, 3)
        return Line3DCollection(lines, color=colour, alpha=0.4, linewidth=0.35, zorder=order)

    figure = style.new_figure(7.2 * len(names), 6.0) if given is None else style.figure_of(given)
    sampled = fields.at(table, points)
    for index, name in enumerate(names):
        axes: Any = given or figure.add_subplot(1, len(names), index + 1, projection="3d")
        axes.set_proj_type("ortho")
        axes.computed_zorder = False
        shown = style.scalar(sampled[name]).reshape(x.shape[:3])[walls]
        scale = style.colour_scale(shown)
        colours = scale.to_rgba(shown[:, triangles].mean(axis=2).ravel())
        axes.add_collection3d(_surface(x[walls][:, triangles], colours, order=1))
        axes.add_collection3d(outline(x[walls], style.INK, order=2))
        if captured.any():
            lines = outline(x[captured], style.CAPTURED.colour, order=2)
            lines.set(alpha=1, linewidth=0.8, label=style.CAPTURED.label)
            axes.add_collection3d(lines)
        for kind, (label, colour) in markings.items():
            if (kinds == kind).any():
                faces = x[kinds == kind]
                patches = faces[:, triangles]
                tints = _lit(patches, colour, viewer, 0.6 if labels is None else 0.07)
                axes.add_collection3d(_surface(patches, tints, order=3))
                axes.add_collection3d(
                    outline(faces, "white" if labels is None else colour, order=4)
                )
                axes.plot([], [], [], color=colour, linewidth=5, label=label)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
        axes.set(xlabel="x", ylabel="y", zlabel="z")
        up = int(np.abs(viewer).argmin())
        eye = np.roll(viewer, 2 - up)
        angles = np.degrees([np.arcsin(eye[2]), np.arctan2(eye[1], eye[0])])
        axes.view_init(*angles, vertical_axis="xyz"[up])
        axes.set_box_aspect(high - low, zoom=0.85)
        axes.grid(False)
        axes.locator_params(nbins=4)
        axes.tick_params(labelcolor=style.INK, labelsize=9)
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.pane.set_visible(False)
            axis.line.set_color(style.FAINT)
        style.add_colour_bar(figure, scale, name, ax=axes, shrink=0.7, aspect=28)
    return figure


def _normals(triangles: Floats) -> Floats:
    sides = triangles[..., 1:, :] - triangles[..., :1, :]
    normals = np.cross(sides[..., 0, :], sides[..., 1, :])
    return np.asarray(normals / np.linalg.norm(normals, axis=-1, keepdims=True))


def _outward_normals(table: CellTable) -> Floats:
    corners = table.nodes[:, basix.topology(table.cell_type)[2]]
    normals = _normals(corners)
    outward = corners[:, :, 0] - table.nodes.mean(axis=1, keepdims=True)
    return np.asarray(normals * np.sign((normals * outward).sum(axis=2, keepdims=True)))


def _lit(patches: Floats, colour: str, viewer: Floats, opacity: float) -> Floats:
    """A translucent colour for each triangle, darker where it turns away from the viewer."""
    light = 0.55 + 0.45 * np.abs(_normals(patches) @ viewer).reshape(-1, 1)
    return np.hstack([light * to_rgb(colour), np.full_like(light, opacity)])


def _surface(patches: Floats, colours: Any, order: int) -> Poly3DCollection:
    # Smoothed edges would let the background shine through between the triangles.
    return Poly3DCollection(
        patches.reshape(-1, 3, 3),
        facecolors=colours,
        linewidths=0,
        antialiased=False,
        rasterized=True,
        zorder=order,
    )
