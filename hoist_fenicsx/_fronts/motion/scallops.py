"""Smooths the contacts that captured shocks cross.

Such a shock prints the mesh on a contact, and Richtmyer and Meshkov's instability lets the finest
scallops grow fastest. So each facet's bend is drawn to the mean of its neighbours'. That is of
fourth order, and keeps the area on either side.

A junction has no pull on its kink, which is a true one, and would sink into a cusp. So it follows
what the facets beside it bulge by more than their other neighbours.
"""

import numpy as np

from ..._common.arrays import Floats
from ..._mesh.plane.shapes import dot
from ..._mesh.reference import ReferenceMesh
from ..._mesh.table import Front
from ..facets import FrontFacets


def smoothing_shifts(mesh: ReferenceMesh, fronts: FrontFacets, nodes: Floats) -> Floats:
    """(nodes, 2) What takes the finest scallop out of all contacts in 2D. Collective."""
    side, rows = fronts.sides[0], fronts.kinds == Front.CONTACT
    points, straight = side.points(nodes)[rows], side.straight_points(nodes)[rows]
    chords, at = (points[:, 1] - points[:, 0])[:, None], fronts.nodes[rows]
    normals = chords[..., ::-1] * (1, -1) / np.sqrt(dot(chords, chords))[..., None]
    arcs = dot(straight - points[:, :1], points[:, 1:2] - straight)  # the shape of a parabola
    bulges = dot(points - straight, normals).sum(axis=1) / arcs.sum(axis=1)
    bends = normals * bulges[:, None, None]
    terms = np.dstack([bends, np.ones((len(at), 1))]).repeat(2, axis=1)
    sums = mesh.sum_at_nodes(at[:, :2], terms)[at[:, :2]]
    joining = mesh.sum_at_nodes(fronts.nodes, np.ones((*fronts.nodes.shape, 1)))[at[:, :2]] > 2
    means = (sums[..., :2] / sums[..., 2:] * ~joining).sum(axis=1, keepdims=True)
    means /= np.maximum((~joining).sum(axis=1, keepdims=True), 1)
    arcs[:, :2] = -arcs.max(axis=1, keepdims=True) * joining[..., 0]
    return mesh.sum_at_nodes(at, normals * (dot(means - bends, normals) * arcs)[..., None])
