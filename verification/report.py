"""Rewrites the tables of docs/accuracy.md from the stored results."""

from collections.abc import Sequence
from pathlib import Path

from . import ROOT, markdown, records
from .ensemble import summary
from .ensemble.problems import family
from .markdown import MISSING, filled, table
from .records import Record, Results

STORE = Path(__file__).with_name("results.json")
ENSEMBLE = Path(__file__).with_name("ensemble") / "results.json"
PAGE = ROOT / "docs" / "accuracy.md"

_LISTED = (
    *("laws", "waves", "travel", "capturing", "patterns", "smooth", "tracking", "breaking"),
    *("steady", "boundaries", "beds", "ducts", "viscous", "heating", "bodies", "solids", "physics"),
    "junctions",
)
_LEAST, _DRIFT = "Least positive quantity", "Drift of the totals"
_ELSEWHERE = (_LEAST, _DRIFT, "Steps", "Most cells")  # figures that a case's list leaves out


def redraw() -> None:
    """Update the page."""
    PAGE.write_text(fill(PAGE.read_text("utf-8")), "utf-8")


def fill(page: str) -> str:
    """The page with the stored results in its tables."""
    cases, ensemble = records.load(STORE).get("cases", []), records.load(ENSEMBLE)

    def under(prefix: str) -> dict[str, Record]:
        return {r["name"].partition("/")[2]: r for r in cases if r["name"].startswith(prefix)}

    parts = {
        "ensemble": ensemble_medians(ensemble),
        "seeds": ensemble_seeds(ensemble.get("seeds", [])),
        "paper": by_case(under("paper/"), ["Front", "L1", "SQP iterations a stage"]),
        **{name: by_figure(under(f"orders/{name}_")) for name in ("contact", "shock", "ramp")},
        "degree": listed(under("orders/degree_")),
        **{suite: listed(under(f"{suite}/")) for suite in _LISTED},
        "robustness": robustness(under("robustness/")),
        "invariants": invariants(cases),
    }
    return filled(page, parts)


def number(value: float) -> str:
    """An error, an order or a count."""
    if value == 0 or abs(value) >= 0.1:
        return markdown.figure(value or 0.0)  # never "-0"
    return f"{value:.2e}".replace("e-0", "e-")


def listed(cases: dict[str, Record]) -> str:
    """A row for each case, with its figures in one cell."""
    rows = []
    for name, r in cases.items():
        figures = r.get("figures", {}).items()
        shown = [f"{key}: {number(value)}" for key, value in figures if key not in _ELSEWHERE]
        shown += [f"**Stopped**: {r['failure']}"] if "failure" in r else []
        rows.append([f"`{name}`", "; ".join(shown) or "It runs", r.get("cells"), r.get("steps")])
    return table(["Case", "Figures", "Most cells", "Steps"], rows)


def by_case(cases: dict[str, Record], figures: Sequence[str]) -> str:
    """A row for each case, and a column for each of these figures."""
    rows = [
        [f"`{name}`", *(_cell(r, figure) for figure in figures), r.get("cells"), r.get("steps")]
        for name, r in cases.items()
    ]
    return table(["Case", *figures, "Most cells", "Steps"], rows)


def by_figure(cases: dict[str, Record]) -> str:
    """A row for each figure, and a column for each case."""
    figures = dict.fromkeys(figure for r in cases.values() for figure in r.get("figures", {}))
    rows = [[figure, *(_cell(r, figure) for r in cases.values())] for figure in figures]
    return table(["Figure", *(f"`{name}`" for name in cases)], rows)


def _cell(record: Record, figure: str) -> str | None:
    if figure in record.get("figures", {}):
        return number(record["figures"][figure])
    return "stopped" if "failure" in record else None


def robustness(cases: dict[str, Record]) -> str:
    """How many of the random problems are sound, and the figures of any other."""
    if not cases:
        return MISSING
    others = {name: r for name, r in cases.items() if not r["holds"]}
    text = f"{len(cases) - len(others)} of {len(cases)} run to their end and keep their invariants."
    return f"{text}\n\n{listed(others)}" if others else text


def invariants(cases: Sequence[Record]) -> str:
    """The worst of each invariant over all cases."""
    rows = []
    for figure, worst in ((_LEAST, min), (_DRIFT, max)):
        found = {r["name"]: r["figures"][figure] for r in cases if figure in r.get("figures", {})}
        if found:
            name = worst(found, key=found.__getitem__)
            rows.append([figure, len(found), number(found[name]), f"`{name}`"])
    return table(["Figure", "Cases", "Worst", "Its case"], rows)


def ensemble_medians(results: Results) -> str:
    """The medians and the worst cases, with what they were measured on."""
    if not (seeds := results.get("seeds")):
        return MISSING
    rows = [
        [s.name.replace("track=False", "`track=False`"), number(s.median), number(s.worst)]
        for s in summary.spreads(seeds)
    ]
    (run,) = results["run"]
    where = f"{len(seeds)} seeds at size {seeds[0]['size']:g}. {run['machine']}; {run['software']}."
    return f"{table(['Figure', 'Median', 'Worst'], rows)}\n\n{where}"


def ensemble_seeds(seeds: Sequence[Record]) -> str:
    """Each seed's errors."""
    rows = [
        [r["seed"], family(r["seed"]), *(number(r[mode]["error"]) for mode in summary.TITLES)]
        for r in seeds
    ]
    return table(["Seed", "Family", "Default", "`track=False`", "Baseline"], rows)
