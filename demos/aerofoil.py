"""A NACA 0012 flies at Mach 0.8 and 1.25 degrees. A shock stands on its upper side."""

import argparse
import logging
from pathlib import Path

import numpy as np

import hoist_fenicsx as hoist

parser = argparse.ArgumentParser(description=__doc__, add_help=False)  # -h would eat -hoist_...
parser.add_argument("--help", action="help")
parser.add_argument("--short", action="store_true", help="make a quick trial")
parser.add_argument("--out", type=Path, default="out", help="folder for the files")
args, _ = parser.parse_known_args()  # the rest are PETSc's
logging.basicConfig(format="%(message)s")
logging.getLogger("hoist_fenicsx").setLevel(logging.INFO)  # progress, also under mpirun

geo = Path(__file__).resolve().with_name("aerofoil.geo")  # beside the script, or in meshes/
geo = geo if geo.exists() else geo.parents[1] / "meshes" / geo.name

mach, angle = 0.8, np.radians(1.25)
along, across = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
gas = hoist.Euler(gamma=1.4)
stream = gas.state(density=1.4, velocity=mach * along, pressure=1)

solver = hoist.Solver(
    hoist.read_mesh(geo, parameters={"size": 0.1 if args.short else 0.05}),
    gas,
    initial=stream,
    boundaries={"far": hoist.Prescribed(stream), "wall": hoist.Wall()},
    degree=1 if args.short else 2,
)
solver.run_to_steady(callbacks=[hoist.WriteVTK(args.out / "aerofoil.pvd", every=10)])
hoist.plot_surface(solver, "wall", "pressure", args.out / "aerofoil_wall.png", along="x")
figure = hoist.plot(solver, field="pressure")
force = solver.force("wall") / (1.4 * mach**2 / 2)
if figure is not None:  # on rank 0
    figure.axes[0].set(xlim=(-0.4, 1.4), ylim=(-0.6, 1.2))  # the far field is 100 chords away
    figure.savefig(args.out / "aerofoil.png")
    print(f"The coefficients of lift and drag are {force @ across:.4f} and {force @ along:.5f}.")
    print(f"Those published are about 0.35 and 0.0226. See {args.out}/.")
