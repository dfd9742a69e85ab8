"""SU2's grids, whose lines follow the wall and the true shock."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .truth import Floats, exact

# A weaker stretching misses the boundary layer, and a stronger one also raises the error.
_STRETCH = 3.0
_AT_SHOCK = 0.5  # the spacing there, over what the stretching alone would give


@dataclass(frozen=True)
class Grid:
    """Rays from the cylinder's centre over its upper front quarter, and lines across them.

    Attributes:
        along: The intervals along the wall.
        across: The intervals on a ray.
        shock: The shock's place among a ray's nodes. SU2's volumes meet at the halves.
        triangles: Whether to cut the cells. Other diagonals than these gave larger errors.
    """

    along: int
    across: int
    shock: float
    triangles: bool = False

    def points(self) -> Floats:
        """The nodes, (along + 1, across + 1, 2)."""
        degrees = np.linspace(0, 90, self.along + 1)
        radii = 1 + np.outer(exact("shock_radius", degrees) - 1, self._heights())
        angles = np.radians(degrees)[:, None]
        return np.dstack([-radii * np.cos(angles), radii * np.sin(angles)])

    def _heights(self) -> Floats:
        """A ray's nodes, from 0 at the wall through 1 at the shock."""
        nodes = np.arange(self.across + 1)
        share, beyond = np.minimum(nodes / self.shock, 1), np.maximum(nodes - self.shock, 0)
        share += (1 - _AT_SHOCK) * np.sin(np.pi * share) * share**3 / np.pi
        spacing = _AT_SHOCK * _STRETCH / np.tanh(_STRETCH) / self.shock
        # The last cells grow, since the shock overshoots on its way out.
        outside = spacing * (beyond + np.maximum(beyond - 1.5, 0) ** 2)
        return 1 + np.tanh(_STRETCH * (share - 1)) / np.tanh(_STRETCH) + outside

    def as_su2(self) -> str:
        """The text of a mesh file."""
        points = self.points().reshape(-1, 2)
        index = np.arange(len(points)).reshape(self.along + 1, -1)
        corners = [index[:-1, 1:], index[:-1, :-1], index[1:, :-1], index[1:, 1:]]
        cells = np.dstack(corners).reshape(-1, 4)
        if self.triangles:
            cells = np.concatenate([cells[:, :3], cells[:, [0, 2, 3]]])
        kind = 5 if self.triangles else 9  # as in VTK
        lines = ["NDIME= 2", f"NELEM= {len(cells)}"]
        lines += [" ".join(map(str, [kind, *cell])) for cell in cells]
        lines += [f"NPOIN= {len(points)}", *(f"{x:.17g} {y:.17g}" for x, y in points)]
        sides = {"wall": index[:, 0], "far": index[:, -1], "axis": index[0], "exit": index[-1]}
        lines.append(f"NMARK= {len(sides)}")
        for name, side in sides.items():
            lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {len(side) - 1}"]
            lines += [f"3 {a} {b}" for a, b in pairwise(side)]
        return "\n".join(lines) + "\n"
