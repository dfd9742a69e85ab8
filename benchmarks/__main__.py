"""Time this library, also beside PyClaw and SU2, and rewrite the tables of docs/performance.md."""

import argparse
import sys
import time

from verification import ROOT, records
from verification.reference.pyclaw_setup import ensure_pyclaw

from .comparison.search import timed
from .heating import theirs as su2
from .sections import CASES, SECTIONS, measure
from .tables import RUNS, fill, select

STORE, PAGE = ROOT / "benchmarks" / "results.json", ROOT / "docs" / "performance.md"
TRIAL = ROOT / "out" / "benchmarks"


def arguments() -> argparse.Namespace:
    """The command line."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    trial = f"a trial, written to {TRIAL.relative_to(ROOT)}"
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="measure only these sections")
    parser.add_argument("--case", nargs="+", choices=CASES, help=f"only these problems; {trial}")
    parser.add_argument("--quick", action="store_true", help=f"a smoke run; {trial}")
    parser.add_argument("--no-search", action="store_true", help="compare the stored choices")
    parser.add_argument("--redraw", action="store_true", help="report the stored records")
    options = parser.parse_args()
    if options.redraw and (options.only or options.case or options.quick):
        parser.error("--redraw measures nothing, so it takes no other option")
    if options.redraw and not STORE.exists():
        parser.error(f"{STORE} does not exist. Run without --redraw to measure.")
    return options


def main() -> int:
    """Measure and report. The status is 1 if a measurement failed."""
    options, began = arguments(), time.monotonic()
    chosen = [] if options.redraw else options.only or list(SECTIONS)
    if options.quick and not options.only:
        # Their forms alone take long to compile.
        chosen = [name for name in chosen if name not in ("tetrahedra", "heating", "heating_cold")]
    if "su2" in chosen and not su2.is_installed():
        if options.only:
            sys.exit(su2.ADVICE)
        print(f"Skipping the section su2, whose stored records stay. {su2.ADVICE}", file=sys.stderr)
        chosen.remove("su2")
    cases = options.case or (["burgers_1d"] if options.quick else CASES)
    if "comparison" in chosen:
        ensure_pyclaw()

    results, store, page = records.load(STORE), STORE, PAGE
    if options.quick or options.case:
        store, page = TRIAL / STORE.name, TRIAL / PAGE.name
    run = records.describe_run()
    for name in chosen:
        if name == "comparison" and options.no_search:
            stored = (r for r in select(results, name) if r["case"] in cases)
            results[name] = [timed(record, measure, options.quick) for record in stored]
        else:
            results[name] = list(SECTIONS[name](cases, options.quick))
        others = [entry for entry in results.get(RUNS, []) if entry["section"] != name]
        results[RUNS] = [*others, {"section": name, **run}]
        records.save(store, results)

    page.write_text(fill(PAGE.read_text("utf-8"), records.load(store)), "utf-8")
    failures = sum("failure" in record for name in chosen for record in results[name])
    print(f"Wrote {page} after {time.monotonic() - began:.0f} s. Failed measurements: {failures}.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
