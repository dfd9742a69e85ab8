"""A model of a step's time on many ranks, fitted to the section `rebuilds`."""

import math
from typing import NamedTuple, Self

from verification.markdown import figure
from verification.records import Record

RANKS = (2, 10, 100, 1000)
# Assumed, for a cluster's network: the seconds of a message, and a part's neighbours in a plane.
_LATENCY, _NEIGHBOURS = 2e-6, 6


class Costs(NamedTuple):
    """Those of one step. Times are seconds, and each pair is a fixed part and that of a cell."""

    shared: tuple[float, float]
    alone: tuple[float, float]
    collectives: float
    exchanges: float

    @classmethod
    def fitted(cls, small: Record, large: Record, parallel: Record) -> Self:
        """To runs of two sizes on one rank, and to the messages of one on two."""

        def line(first: float, second: float) -> tuple[float, float]:
            first, second = first / small["steps"], second / large["steps"]
            slope = max(second - first, 0) / (large["cells"] - small["cells"])
            fixed = max(second - slope * large["cells"], 0)
            return fixed, (second - fixed) / large["cells"]

        shared = line(*(run["seconds"] - run["alone"] for run in (small, large)))
        counts = (parallel[key] / parallel["steps"] for key in ("collectives", "exchanges"))
        return cls(shared, line(small["alone"], large["alone"]), *counts)

    def step(self, cells: int, ranks: int) -> float:
        """Every rank pays the fixed part in full."""
        work = self.shared[0] + self.alone[0] + cells * (self.shared[1] / ranks + self.alone[1])
        messages = self.collectives * math.log2(ranks) + self.exchanges * min(
            ranks - 1, _NEIGHBOURS
        )
        return work + _LATENCY * messages

    def described(self) -> str:
        """The fitted numbers."""
        shared, alone = (
            f"{figure(1e3 * a)} ms and {figure(1e6 * b)} µs a cell" for a, b in self[:2]
        )
        return (
            f"A step takes {shared} on all ranks, and {alone} on rank 0 alone. It has "
            f"{figure(self.collectives)} collective calls and {figure(self.exchanges)} exchanges."
        )
