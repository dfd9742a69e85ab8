"""Draws the docs' pictures and animations: `./run python -m docs.make_images [name ...]`."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import hoist_fenicsx as hoist
from docs.examples import run_examples
from verification import records
from verification.problems import noses, problem
from verification.report import ENSEMBLE

IMAGES = Path(__file__).resolve().parent / "images"


def panel(
    solver: hoist.Solver, height: int, limits: tuple[float, float] | None = None
) -> Image.Image:
    """What `plot` draws, without its axes and lettering, and with `limits` for the colours."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "panel.png"
        figure = hoist.plot(solver, path)
        assert figure is not None, "Run this on one rank."
        axes = figure.axes[0]
        if limits:
            axes.collections[0].set_clim(*limits)
        box = axes.get_window_extent().transformed(figure.dpi_scale_trans.inverted())
        figure.set_layout_engine("none")
        axes.set_axis_off()
        figure.legends.clear()
        figure.savefig(path, bbox_inches=box, facecolor="white")
        image = Image.open(path).convert("RGB")
    return image.resize(
        (round(height * image.width / image.height), height), Image.Resampling.LANCZOS
    )


def animate(path: Path, frames: list[Image.Image], colours: int, pause: int = 0) -> None:
    """Save frames with one palette. The last stays for a `pause`, in milliseconds."""
    palette = frames[-1].quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *rest = (
        frame.resize(frames[-1].size).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    durations = [120] * len(rest) + [120 + pause]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


def double_mach() -> None:
    case = problem("double_mach")
    solver, frames = case.build(), []
    for time in np.linspace(0, case.T_END, 28):
        solver.run(time)
        frames.append(panel(solver, 420, limits=(1.4, 20)))
    animate(IMAGES / "double_mach.gif", frames, colours=32, pause=2000)


def rotating_disc() -> None:
    case = problem("rotating_disc")
    solver, frames = case.build(refinement=0.7), []
    for time in np.linspace(0, case.T_END, 36, endpoint=False):
        solver.run(time)
        frames.append(panel(solver, 320, limits=(0, 1)))
    animate(IMAGES / "rotating_disc.gif", frames, colours=16)


def gallery(name: str) -> None:
    """A problem's last state. One without a final time is steady."""
    case = problem(name)
    solver = case.build()
    if hasattr(case, "T_END"):
        solver.run(case.T_END)
    else:
        solver.run_to_steady()
    picture = panel(solver, 440).quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    picture.save(IMAGES / f"{name}.png")


def shu_osher() -> None:
    case = problem("shu_osher_full")
    solver = case.build()
    solver.run(case.T_END, case.DT)
    hoist.plot(solver, IMAGES / "shu_osher.png", field="density")


def blast_waves_fronts() -> None:
    case = problem("blast_waves")
    history = hoist.FrontHistory()
    case.build().run(case.T_END, case.DT, callbacks=[history])
    history.plot(IMAGES / "blast_waves_fronts.png")


def heating() -> None:
    """The Mach 8 cylinder's temperature, beside its heat flux and the reference solution's."""
    solver = problem("heating").build()
    solver.run_to_steady()
    figure = Figure(figsize=(9.6, 4.4), dpi=110, layout="constrained")
    flow, load = figure.subplots(1, 2, width_ratios=(1, 1.5))
    hoist.plot(solver, field="temperature", ax=flow)
    flow.set_title(f"Mach 8, {solver.cell_count} triangles")
    wall, table = solver.surface("wall"), noses.reference("mach_8")
    load.plot(np.degrees(wall["arc_length"]), 1e3 * wall["heat_flux"], label="tracked, degree 2")
    marks = table[np.isin(table[:, 0], np.arange(0, 91, 5))]
    load.plot(marks[:, 0], 1e3 * marks[:, 3], "ko", fillstyle="none", label="spectral reference")
    load.set(xlabel="degrees from the nose", ylim=(0, None), title="Heat flux into the wall")
    load.set_ylabel(r"$1000 \, q \, / \, \rho_\infty u_\infty^3$")
    load.spines[["top", "right"]].set_visible(False)
    load.legend(frameon=False)
    figure.savefig(IMAGES / "heating.png")


def capsule() -> None:
    """The pressure on the capsule and its plane of symmetry, behind its shock."""
    solver = problem("capsule").build()
    solver.run_to_steady()
    figure = Figure(figsize=(6, 6), dpi=110, layout="constrained")
    axes = figure.add_subplot(projection="3d")
    hoist.plot(solver, field="pressure", boundary=["body", "mirror"], ax=axes)
    axes.set_axis_off()
    axes.set_box_aspect(
        np.ptp([axes.get_xlim(), axes.get_ylim(), axes.get_zlim()], axis=1), zoom=1.15
    )
    figure.savefig(IMAGES / "capsule.png", bbox_inches="tight")


def ensemble() -> None:
    """Each seed's error against its CPU time, from the stored ensemble."""
    seeds = records.load(ENSEMBLE)["seeds"]
    figure = Figure(figsize=(7.2, 4.2), dpi=110, layout="constrained")
    axes = figure.subplots(subplot_kw={"xscale": "log", "yscale": "log"})
    titles = {"baseline": "finite volumes, 96 by 96", "finer": "finite volumes, 192 by 192"}
    titles |= {"untracked": "track=False", "default": "default"}
    for (key, title), marker in zip(titles.items(), "sD^o", strict=True):
        times, errors = np.array([(r[key]["seconds"], r[key]["error"]) for r in seeds]).T
        (dots,) = axes.plot(times, errors, marker, markersize=4, alpha=0.45)
        middle = np.median(times), np.median(errors)
        axes.plot(*middle, marker, color=dots.get_color(), markersize=11, mec="k", label=title)
    axes.set(xlabel="CPU seconds", ylabel="error", title="The seeds, and their medians")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(frameon=False, loc="outside lower center", ncols=2)
    figure.savefig(IMAGES / "ensemble.png")


def tutorials() -> None:
    """The pictures that the tutorials' own code draws."""
    for page in IMAGES.parent.glob("tutorials/*.md"):
        with tempfile.TemporaryDirectory() as folder:
            run_examples(page.read_text("utf-8"), Path(folder))
            for path in Path(folder).glob("out/*.png"):
                image = Image.open(path).convert("RGB")
                image.thumbnail((1200, 640), Image.Resampling.LANCZOS)
                image.save(IMAGES / path.name, optimize=True)


DRAWINGS: dict[str, Callable[[], None]] = {
    "tutorials": tutorials,
    "heating": heating,
    "capsule": capsule,
    "ensemble": ensemble,
    **{draw.__name__: draw for draw in (double_mach, rotating_disc, shu_osher, blast_waves_fronts)},
    **{name: partial(gallery, name) for name in ("bow_shock", "explosion", "shock_vortex")},
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(DRAWINGS):
        sys.exit(f"No picture {unknown.pop()!r}. The pictures are: {', '.join(DRAWINGS)}.")
    for name in sys.argv[1:] or DRAWINGS:
        DRAWINGS[name]()
