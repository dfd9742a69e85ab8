"""Draws error against time, for both sides and every case."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .comparison import MEASURES
from .ladders import TARGETS
from .records import Results, select
from .sections import TITLES

# Label, section, scheme, colour and marker.
_CURVES = [
    ("Tracking", "tracking", None, "#0072b2", "o"),
    ("PyClaw classic", "pyclaw", "classic", "#d55e00", "s"),
    ("PyClaw SharpClaw", "pyclaw", "sharpclaw", "#8c8c8c", "^"),
]


def draw(results: Results, measure: str, path: Path) -> None:
    """One panel a case, with a point for each rung."""
    figure = Figure(figsize=(9, 7), layout="constrained")
    legend = {}
    for axes, case in zip(figure.subplots(2, 2).flat, TARGETS, strict=True):
        axes.set(title=TITLES[case], xlabel="Time stepping, s", ylabel=MEASURES[measure])
        for label, section, scheme, colour, marker in _CURVES:
            if rungs := select(results, section, case=case, scheme=scheme):
                times, errors = zip(*sorted((r["seconds"], r[measure]) for r in rungs), strict=True)
                (legend[label],) = axes.loglog(times, errors, color=colour, marker=marker)
        if not axes.lines:
            axes.set(xticks=[], yticks=[])
            axes.text(0.5, 0.5, "Not measured", ha="center", transform=axes.transAxes)
            continue
        if measure == "pointwise":
            legend["Target"] = axes.axhline(TARGETS[case], color="black", ls=":", linewidth=1)
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
    if legend:
        figure.legend(legend.values(), legend, loc="outside upper center", ncols=4, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
