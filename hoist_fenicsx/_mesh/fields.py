"""The columns that a solver adds to a table of n cells. They move between ranks with their rows."""

from typing import Final, TypedDict

import numpy as np

from .._common.arrays import Bools, Floats, Ints


class StateFields(TypedDict, total=False):
    """The solution and its fronts. Every table of a solver has these.

    Attributes:
        state: (n, modes, m) The conserved quantities in `modal_element(cell_type, p)`.
        volume: (n, modes) The cell's |det dx/dxi| as the discrete geometric conservation law has
            it, in `modal_element(cell_type, volume_degree(...))`. The conserved totals are the
            integrals of volume * state over the reference cells. It differs from the geometry's
            by the error in time, and not at all in 1D.
        rest: (n, nodes, d) The shape that smoothing regards as undistorted.
        fronts: (n, facets) A `Front` for each facet, the same from both sides.
        families: (n, facets) A contact or fan edge in 1D moves at the mean, over its two sides,
            of the wave speed with this index (0 is the slowest). A side below 0 is left out. A
            shock with a family moves at its Rankine-Hugoniot speed, and a facet that is no front
            rides on that wave. In 2D only fan edges have one, counted along the outward normal.
            `STILL` on both sides holds the node in its place.
        size: (n, 10) For triangles alone, what remeshing aims for; see `sizes.py`.
        edge_length: (n, 4) The same for tetrahedra, once they have been remeshed: the mean length
            of the user's edges at a fixed point nearby, and that point.
        wall_layer: (n,) With it, whether a tetrahedron is in one of the user's boundary layers.
    """

    state: Floats
    volume: Floats
    rest: Floats
    fronts: Ints
    families: Ints
    size: Floats
    edge_length: Floats
    wall_layer: Bools


class HistoryFields(TypedDict, total=False):
    """What has happened at each cell. Every table of a solver has these, and new cells inherit.

    Attributes:
        damping: (n,) A diffusion within the cell in implicit stages, as a rate per unit time on
            the reference cell.
        sensor: (n,) 0 in a smooth cell, and 1 or more in one that holds a captured discontinuity.
        settling: (n,) How much longer a new front on the cell counts as jagged and unfinished.
        resting: (n,) How much longer no shock is promoted in a cell where one was released.
        steep_since: (n,) When a shock that has shown at the cell was first seen, or infinity.
        size_share: (n,) The share of its usual size that a triangle may have; see `refinement.py`.
    """

    damping: Floats
    sensor: Floats
    settling: Floats
    resting: Floats
    steep_since: Floats
    size_share: Floats


def blank_history(count: int) -> HistoryFields:
    """That of cells at which nothing has happened."""
    damping, sensor, settling, resting = np.zeros((4, count))
    return HistoryFields(
        damping=damping,
        sensor=sensor,
        settling=settling,
        resting=resting,
        steep_since=np.full(count, np.inf),
        size_share=np.ones(count),
    )


class GuessFields(TypedDict, total=False):
    """What helps the next step alone, where it is known. A change of the mesh may drop them.

    Attributes:
        state_rate: (n, modes, m) At the end of an implicit step.
        state_trends: (n, stages, modes, m) How fast that rate changed on the way to each stage.
        velocity: (n, nodes, d) Of the nodes at the end of any step.
        velocity_trends: (n, stages, nodes, d)
        enriched_residual: (n,) In 1D, what the last stage left of the residual of degree p + 1,
            as a relative change of the state.
        leads: (n, 3, 4) At each vertex that is a front's end: the normal of the captured shock
            there, its speed and its distance along that normal. Otherwise zeros.
        lag: (n, modes, m) At an open boundary, the state beyond less the cell's; see `OpenFacets`.
    """

    state_rate: Floats
    state_trends: Floats
    velocity: Floats
    velocity_trends: Floats
    enriched_residual: Floats
    leads: Floats
    lag: Floats


class ModeFields(TypedDict, total=False):
    """A table has the one that belongs to its `Mode`; see `CellTable.in_mode`.

    Attributes:
        layered: (n,) In `OPENING`: 2 b + 1 in the thin cells between the waves of band b, and one
            more where they close. Otherwise 0.
        closing: (n, 3) In `CLOSING`: the gap's velocity; and 1 in its cells, but 2 in those at the
            front that the shock has left. Otherwise zeros.
        sudden: (n, m) In `FALLBACK`: beside a shock whose reaction zone is too thin to resolve,
            the components that the source changes within that zone.
    """

    layered: Ints
    closing: Floats
    sudden: Bools


class PatchFields(TypedDict, total=False):
    """What a part of a mesh has while it is edited; see `patch.py`.

    Attributes:
        rim: (n, 3) The whole mesh's number of each vertex that it shares with the rest, or -1.
    """

    rim: Ints


class Fields(StateFields, HistoryFields, GuessFields, ModeFields, PatchFields, total=False):
    """All of them. A mesh that has just been read has none."""


HISTORY: Final = tuple(HistoryFields.__annotations__)
GUESSES: Final = tuple(GuessFields.__annotations__)
