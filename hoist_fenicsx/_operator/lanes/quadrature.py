"""An integral's quadrature points in the reference cell, and the bases there."""

from functools import cache
from itertools import permutations

import basix
import basix.ufl
import numpy as np
import ufl

from ..._common.arrays import Floats, Ints


class Quadrature:
    """On a cell, or on its facets.

    A facet's rule has a placement for each way to lay the reference facet on one of the cell's. The
    first ones are the facets' own, in order. The far side of a facet takes that placement whose
    points are those of the near side. A cell's rule has one placement.

    Attributes:
        count: Of the points.
        weights: (facets, points)
        normals: (placements, d)
    """

    def __init__(self, cell: basix.CellType, on_facets: bool, degree: int, rule: str) -> None:
        corners = np.array(basix.geometry(cell), float)
        self.dimension = d = corners.shape[1]
        self._tables: dict[basix.ufl._ElementBase, Floats] = {}
        if on_facets:
            self._lay_on_facets(cell, corners, degree, basix.QuadratureType[rule])
        else:
            points, weights = basix.make_quadrature(cell, degree, basix.QuadratureType[rule])
            self._points, self.weights = np.array([points]), np.array([weights])
            self.normals = np.zeros((1, d))
        self.count: int = self.weights.shape[1]

    def basis(self, element: basix.ufl._ElementBase) -> Floats:
        """(placements, 1 + d, points, functions) Its values and its derivatives."""
        if element not in self._tables:
            parts = [element.basix_element.tabulate(1, points)[..., 0] for points in self._points]
            self._tables[element] = np.ascontiguousarray(parts, float)
        return self._tables[element]

    def far_placements(self, vertices: Ints, facets: Ints) -> Ints:
        """For the second sides of `facets` (k, 2, 2), from all cells' vertex numbers."""
        near = vertices[facets[:, 0, :1], self._frames[facets[:, 0, 1]]]
        frames = (near[:, :, None] == vertices[facets[:, 1, 0], None]).argmax(axis=2)
        return np.asarray(self._by_frame[*frames.T])

    def _lay_on_facets(
        self, cell: basix.CellType, corners: Floats, degree: int, rule: basix.QuadratureType
    ) -> None:
        d, facets = self.dimension, basix.topology(cell)[self.dimension - 1]
        edges = {frozenset(edge) for edge in basix.topology(cell)[1]}
        # A frame is a vertex of a facet, and its neighbours along the facet's axes.
        frames = {tuple(facet[:d]): index for index, facet in enumerate(facets)}
        for index, facet in enumerate(facets):
            for frame in permutations(facet, d):
                if all(frozenset((frame[0], other)) in edges for other in frame[1:]):
                    frames.setdefault(frame, index)
        self._frames = np.array(list(frames))
        self._by_frame = np.zeros((len(corners),) * d, np.int64)
        self._by_frame[*self._frames.T] = np.arange(len(frames))

        along, weights = np.zeros((1, 0)), np.ones(1)
        if d > 1:
            facet_type = basix.cell.subentity_types(cell)[d - 1][0]
            along, weights = basix.make_quadrature(facet_type, degree, rule)
        origins = corners[self._frames[:, :1]]
        spans = corners[self._frames[:, 1:]] - origins
        self._points = origins + along @ spans
        areas = np.sqrt(np.linalg.det(spans @ spans.swapaxes(1, 2)))
        self.weights = areas[: len(facets), None] * weights
        self.normals = np.array(basix.cell.facet_outward_normals(cell), float)[[*frames.values()]]


_shared = cache(Quadrature)


def quadrature_of(integral: ufl.Integral) -> Quadrature:
    """That which its measure names."""
    cell, metadata = integral.ufl_domain().ufl_coordinate_element().cell_type, integral.metadata()
    on_facets = integral.integral_type() != "cell"
    return _shared(cell, on_facets, metadata["quadrature_degree"], metadata["quadrature_rule"])
