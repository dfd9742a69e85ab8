"""The tables of docs/performance.md. Each takes the results and returns Markdown."""

from collections import defaultdict
from typing import Any

from verification.markdown import MISSING, figure, filled, table
from verification.records import Record, Results

from .comparison.entries import ENTRIES
from .model import RANKS, Costs
from .sections import TITLES

RUNS = "runs"  # the section that describes the others


def fill(page: str, results: Results) -> str:
    """The page with these results in its tables."""
    parts = (runs, comparison, paper, events, growth, ranks, tetrahedra, explicit, remeshing)
    others = (start, changes, scaling, soak, heating, rebuilds, model)
    return filled(page, {part.__name__: part(results) for part in (*parts, *others)})


def select(results: Results, section: str, **wanted: Any) -> list[Record]:
    """The section's successful records that have the `wanted` values."""
    return [
        record
        for record in results.get(section, [])
        if "failure" not in record and all(record.get(key) == wanted[key] for key in wanted)
    ]


def runs(results: Results) -> str:
    """Where and when the sections ran, and what failed."""
    groups = defaultdict(list)
    for run in results.get(RUNS, []):
        groups[run["started"], run["machine"], run["software"]].append(run["section"])
    rows = [[", ".join(sections), *facts] for facts, sections in groups.items()]
    text = table(["Sections", "Started", "Machine", "Software"], rows)
    failures = [
        [section, ", ".join(f"{k} {v}" for k, v in r.items() if k != "failure"), r["failure"]]
        for section, records in results.items()
        for r in records
        if "failure" in r
    ]
    return f"{text}\n\n{table(['Section', 'Failed', 'Cause'], failures)}" if failures else text


def comparison(results: Results) -> str:
    """Each side's choice and times, and their ratios if both reach the error."""
    rows = []
    for record in select(results, "comparison"):
        entry, theirs, ours = ENTRIES[record["case"]], record["theirs"], record["ours"]
        ratios: list[str | None] = [None, None]
        if max(theirs["error"], ours["error"]) <= record["target"]:
            stepping, process = (theirs[key] / ours[key] for key in ("seconds", "process"))
            ratios = [f"**{figure(stepping)}**", figure(process)]
        grid = f"{theirs['scheme']}, n={theirs['n']}"
        grid += f", dy={theirs['aspect']:g} dx" if theirs["aspect"] != 1 else ""
        mesh = ", ".join(f"{name}={value}" for name, value in ours["settings"].items())
        sides = [*_side(grid, theirs, record["target"]), *_side(mesh, ours, record["target"])]
        rows.append([entry.title, f"{record['target']:.1e}", *sides, *ratios])
    each = ["Error", "Stepping, s", "Process, s"]
    ratio_titles = ["Stepping: times faster", "Process: times faster"]
    return table(["Case", "L1", "PyClaw", *each, "This library", *each, *ratio_titles], rows)


def _side(choice: str, run: Record, target: float) -> list[object]:
    error = f"{run['error']:.2e}" + ("" if run["error"] <= target else " (not reached)")
    return [choice, error, float(run["seconds"]), float(run["process"])]


def heating(results: Results) -> str:
    """Errors and costs on the cylinder. SU2's time includes that of its coarser grids."""
    rows: list[list[object]] = []

    def add(code: str, mesh: str, run: Record, seconds: float, first: float | None) -> None:
        errors = [f"{100 * run[load]:#.2g}".rstrip(".") for load in ("heat_flux", "pressure")]
        rows.append([code, mesh, run["cells"], *errors, seconds, first, run["megabytes"]])

    for r in select(results, "heating"):
        colds = select(results, "heating_cold", degree=r["degree"])
        first = colds[0]["seconds"] if colds else None
        add(f"This library, degree {r['degree']}", "`nose.geo`", r, r["seconds"], first)
    for r in select(results, "su2"):
        so_far = [s for s in select(results, "su2", ladder=r["ladder"]) if s["rung"] <= r["rung"]]
        seconds = sum(s["seconds"] for s in so_far)
        add(f"SU2 {r['version']}", r["ladder"].capitalize(), r, seconds, None)
    errors = ["Heat flux: error, %", "Pressure: error, %"]
    return table(["Code", "Mesh", "Cells", *errors, "CPU, s", "First run, s", "Peak, MB"], rows)


def paper(results: Results) -> str:
    """The paper's set-ups."""
    rows = [
        [TITLES[r["case"]], r["cells"], r["steps"], r["seconds"], r["iterations"] / r["stages"]]
        for r in select(results, "paper")
    ]
    header = ["Case", "Cells", "Steps", "Stepping, s", "SQP iterations a stage"]
    return table(header, rows)


def events(results: Results) -> str:
    """Milliseconds a step by event."""
    columns = {TITLES[r["case"]]: r for r in select(results, "paper")}
    if pair := _pair(results):
        columns[f"Ramp, {pair[0]['cells']:,} cells"] = pair[0]
    if not columns:
        return MISSING
    records = list(columns.values())
    names = sorted({name for r in records for name in r["events"]} - {"all"})

    def time(record: Record, name: str) -> float:
        return float(1e3 * record["events"].get(name, {"seconds": 0})["seconds"] / record["steps"])

    rows: list[list[object]] = [
        ["A whole step", *(time(r, "all") for r in records)],
        *([f"`{name}`", *(time(r, name) for r in records)] for name in names),
    ]
    return table(["Milliseconds a step", *columns], rows)


def growth(results: Results) -> str:
    """Time and memory against the number of triangles."""
    rows = []
    last: tuple[float, ...] = ()
    for r in select(results, "growth", ranks=1):
        now = (r["cells"], _step(r), r["megabytes"] - r["start_up_megabytes"])
        ratios = ", ".join(figure(a / b) if b else "-" for a, b in zip(now, last, strict=False))
        times = [r["build"], r["first_step"], now[1], r["iterations"] / r["stages"]]
        rows.append([now[0], *times, r["megabytes"], now[2], ratios or None])
        last = now
    header = ["Triangles", "Set-up, s", "First step, s", "Later step, s", "SQP iterations a stage"]
    return table([*header, "Peak, MB", "Above start-up, MB", "Growth in cells, time, memory"], rows)


def ranks(results: Results) -> str:
    """Two ranks against one."""
    if not (pair := _pair(results)):
        return MISSING
    rows = [
        [r["ranks"], r["cells"], _step(r), _step(pair[0]) / _step(r), r["iterations"] / r["stages"]]
        + [c["iterations"] / c["solves"] if c["solves"] else None for c in r["linear"].values()]
        for r in pair
    ]
    header = ["Ranks", "Triangles", "Step, s", "Speed-up", "SQP iterations a stage"]
    header += [f"`{prefix}` iterations a solve" for prefix in pair[0]["linear"]]
    logged, steps = pair[1]["events"]["all"], pair[1]["steps"]
    traffic = (
        f"On two ranks PETSc logs {figure(logged['reductions'] / steps)} reductions a step, and "
        f"{figure(logged['messages'] / steps)} messages from each rank."
    )
    return f"{table(header, rows)}\n\n{traffic}"


def explicit(results: Results) -> str:
    """The cost of a stage, beside that of DOLFINx's assembly of its rates."""
    rows = []
    for r in select(results, "explicit"):
        cells = f"{r['cells']:,} {r['job'].removeprefix('stages.')}"
        nanoseconds = [1e9 * r[key] / r["nodes"] for key in ("dolfinx", "rates", "stage")]
        ratios = [r[key] / r["dolfinx"] for key in ("rates", "stage")]
        rows.append([cells, *nanoseconds, *ratios, r["megabytes"]])
    header = ["Cells", "DOLFINx's rates, ns", "Our rates, ns", "A whole stage, ns"]
    return table([*header, "Rates over DOLFINx's", "Stage over DOLFINx's rates", "Peak, MB"], rows)


def rebuilds(results: Results) -> str:
    """Where a run that remeshes spends its time."""
    rows = []
    for r in select(results, "rebuilds"):
        shares = [1 - r["stepping"] / r["seconds"], r["alone"] / r["seconds"]]
        counts = [r[key] for key in ("cells", "ranks", "steps", "remeshings")]
        times = [r["seconds"], r["seconds"] / r["steps"], r["worst"]]
        rows.append([*counts, *times, *(f"{100 * share:.0f} %" for share in shares)])
    header = ["Triangles", "Ranks", "Steps", "Remeshings", "Time, s", "A step, s"]
    return table([*header, "Worst rebuild, s", "Between steps", "On rank 0 alone"], rows)


def model(results: Results) -> str:
    """The speed-up that the measured shares and messages allow."""
    ones, twos = (select(results, "rebuilds", ranks=count) for count in (1, 2))
    if len(ones) < 2 or not twos:
        return MISSING
    costs = Costs.fitted(*ones, *twos)
    sizes = (ones[1]["cells"], 100 * ones[1]["cells"])
    rows = [[n, *(costs.step(cells, 1) / costs.step(cells, n) for cells in sizes)] for n in RANKS]
    header = ["Ranks", *(f"Speed-up on {cells:,} triangles" for cells in sizes)]
    return f"{costs.described()}\n\n{table(header, rows)}"


def tetrahedra(results: Results) -> str:
    """One step of Euler's equations in 3D."""
    rows = [
        [r["cells"], r["build"], r["first_step"], r["iterations"] / r["stages"], r["megabytes"]]
        for r in select(results, "tetrahedra")
    ]
    header = ["Tetrahedra", "Set-up, s", "First step, s", "SQP iterations a stage", "Peak, MB"]
    return table(header, rows)


def remeshing(results: Results) -> str:
    """The cost of making meshes anew, beside that of the steps."""
    keys = ("cells", "steps", "remeshings", "step", "remeshing")
    rows = [
        [f"`{r['case']}`", *(r[key] for key in keys), f"{100 * r['between']:.0f} %"]
        for r in select(results, "remeshing")
    ]
    header = ["Problem", "Cells", "Steps", "Remeshings", "A step, s", "A remeshing, s"]
    return table([*header, "Between steps"], rows)


def start(results: Results) -> str:
    """Cold and warm starts of the paper's problems."""
    rows = []
    for case, title in TITLES.items():
        colds, warms = (select(results, "start", case=case, cold=cold) for cold in (True, False))
        if colds and warms:
            cold, warm = colds[0], min(warms, key=lambda r: r["stepped"])
            compiling = cold["stepped"] - warm["stepped"]
            times = [warm[moment] for moment in ("imported", "built", "stepped")]
            rows.append([title, *times, cold["stepped"], compiling, cold["compiled"]])
    header = ["Problem", "Imported, s", "Built, s", "First step done, s", "The same, cold, s"]
    return table([*header, "Compiling, s", "Forms"], rows)


def changes(results: Results) -> str:
    """What a change to a problem compiles."""
    for r in select(results, "start", job="start.changes"):
        return table(["A new", *r["compiled"]], [["Forms compiled", *r["compiled"].values()]])
    return MISSING


def scaling(results: Results) -> str:
    """Reading, evaluating and writing at two sizes."""
    titles = {
        "scaling.evaluate": "`evaluate` at {points:,} points",
        "scaling.frame": "A frame of `WriteVTK`",
        "scaling.series": "Frame {frames:,} of a series",
        "scaling.thin_cells": "`Domain` of thin hexahedra",
    }
    rows = [
        [titles[r["job"]].format(**r), r["cells"], r["seconds"], r.get("megabytes")]
        for r in select(results, "scaling")
    ]
    return table(["Job", "Cells", "CPU, s", "Peak, MB"], rows)


def soak(results: Results) -> str:
    """Memory and communicators early, midway and at the end."""
    rows = [
        [
            f"{r['count']:,} {r['job'].removeprefix('soak.')}",
            r["ranks"],
            ", ".join(f"{size:.1f}" for size in r["megabytes"]),
            ", ".join(map(str, r["communicators"])),
        ]
        for r in select(results, "soak")
    ]
    return table(["Run", "Ranks", "Memory, MB", "Free communicators"], rows)


def _pair(results: Results) -> tuple[Record, Record] | None:
    """The same ramp on one rank and on two."""
    for two in select(results, "growth", ranks=2):
        for one in select(results, "growth", ranks=1, n=two["n"]):
            return one, two
    return None


def _step(record: Record) -> float:
    return float(record["median_step"])
