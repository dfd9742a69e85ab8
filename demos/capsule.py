"""The lift, drag and moment of a capsule at Mach 5 and 15 degrees, behind its fitted bow shock."""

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

geo = Path(__file__).resolve().with_name("capsule.geo")  # beside the script, or in meshes/
geo = geo if geo.exists() else geo.parents[1] / "meshes" / geo.name

# The units are the radius, and the stream's pressure and speed of sound.
mach, angle = 5, np.radians(15)
along, up = (
    np.array([np.cos(angle), np.sin(angle), 0]),
    np.array([-np.sin(angle), np.cos(angle), 0]),
)
gas = hoist.Euler(gamma=1.4)
stream = gas.state(density=1.4, velocity=mach * along, pressure=1)

solver = hoist.Solver(
    hoist.read_mesh(geo, parameters={"size": 0.4 if args.short else 0.3}),
    gas,
    initial=stream,
    boundaries={
        "far": hoist.Prescribed(stream),
        "exit": hoist.Outflow(),
        "mirror": hoist.Wall(),
        "body": hoist.Wall(),
    },
    degree=1 if args.short else 2,
)
solver.run_to_steady(callbacks=[hoist.WriteVTK(args.out / "capsule.pvd", every=10)])
hoist.plot(solver, args.out / "capsule.png", field="pressure", boundary=["body", "mirror"])

# The mesh holds half of the body, and ends before its base, which gets the stream's pressure.
wall = solver.surface("body")
base = -wall["weights"] @ wall["normals"][:, 0] * np.array([1, 0, 0])
force = solver.force("body") + base
moment = np.dot(solver.moment("body", about=(0, 0, 0)), [0, 0, 1])
unit = 1.4 * mach**2 / 2 * np.pi / 2  # the dynamic pressure, on half of the frontal area
if solver.comm.rank == 0:
    print(f"Lift {force @ up / unit:.4f}, drag {force @ along / unit:.4f},", end=" ")
    print(f"moment about the nose {moment / unit / 2:.4f}, on the diameter. See {args.out}/.")
