"""Draws the docs' pictures and animation: `./run python docs/make_images.py`."""

import importlib
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import hoist_fenicsx as hoist

IMAGES = Path(__file__).resolve().parent / "images"
sys.path.append(str(IMAGES.parents[1] / "demos"))

FRAMES, WIDTH, COLOURS = 36, 440, 20


def picture() -> None:
    demo = importlib.import_module("shu_osher_full")
    solver = demo.build()
    solver.run(demo.T_END, demo.DT)
    hoist.plot(solver, IMAGES / "shu_osher.png", field="density")


def fronts() -> None:
    demo = importlib.import_module("blast_waves")
    history = hoist.FrontHistory()
    demo.build().run(demo.T_END, demo.DT, callbacks=[history])
    history.plot(IMAGES / "blast_waves_fronts.png")


def animation() -> None:
    demo = importlib.import_module("rotating_disc")
    solver, frames = demo.build(refinement=0.7), []
    with tempfile.TemporaryDirectory() as folder:
        for time in np.linspace(0, demo.T_END, FRAMES, endpoint=False):
            solver.run(time)
            hoist.plot(solver, Path(folder) / "frame.png")
            frames.append(Image.open(Path(folder) / "frame.png").convert("RGB"))
    size = (WIDTH, round(WIDTH * frames[0].height / frames[0].width))
    frames = [frame.resize(size, Image.Resampling.LANCZOS) for frame in frames]
    palette = frames[0].quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        IMAGES / "rotating_disc.gif", save_all=True, append_images=rest, duration=120, loop=0
    )


if __name__ == "__main__":
    picture()
    fronts()
    animation()
