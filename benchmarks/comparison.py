"""Compares the two sides' measured rungs."""

from typing import NamedTuple

from .records import Record, Results, select

MEASURES = {"pointwise": "Pointwise L1", "averages": "L1 of cell averages"}


class Lead(NamedTuple):
    """PyClaw's most accurate winning rung, and our fastest that is as accurate, if there is one."""

    pyclaw: Record
    tracking: Record | None


def fastest_within(rungs: list[Record], measure: str, error: float) -> Record | None:
    """The fastest of the rungs whose error is at most `error`."""
    good = [rung for rung in rungs if rung[measure] <= error]
    return min(good, key=lambda rung: rung["seconds"], default=None)


def pyclaw_lead(results: Results, case: str, measure: str) -> Lead | None:
    """The smallest error that PyClaw reaches sooner than any rung of ours does."""
    tracking = select(results, "tracking", case=case)
    for rung in sorted(select(results, "pyclaw", case=case), key=lambda rung: rung[measure]):
        rival = fastest_within(tracking, measure, rung[measure])
        if rival is None or rung["seconds"] < rival["seconds"]:
            return Lead(rung, rival)
    return None
