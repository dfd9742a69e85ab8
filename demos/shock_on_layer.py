"""An oblique shock strikes the laminar layer on a plate at Mach 2.15, and separates it."""

import argparse
import logging
from pathlib import Path

import numpy as np
import ufl

import hoist_fenicsx as hoist

parser = argparse.ArgumentParser(description=__doc__, add_help=False)  # -h would eat -hoist_...
parser.add_argument("--help", action="help")
parser.add_argument("--short", action="store_true", help="make a quick trial")
parser.add_argument("--out", type=Path, default="out", help="folder for the files")
args, _ = parser.parse_known_args()  # the rest are PETSc's
logging.basicConfig(format="%(message)s")
logging.getLogger("hoist_fenicsx").setLevel(logging.INFO)  # progress, also under mpirun

geo = Path(__file__).resolve().with_name("plate.geo")  # beside the script, or in meshes/
geo = geo if geo.exists() else geo.parents[1] / "meshes" / geo.name

# The units are the stream's density, speed and temperature, which is 288.15 K.
mach, angle, reynolds, sutherland = 2.15, np.radians(30.8), 1e5, 110.4 / 288.15
gas = hoist.NavierStokes(
    viscosity=lambda T: T * ufl.sqrt(T) * (1 + sutherland) / (T + sutherland) / reynolds,
    gas_constant=1 / (1.4 * mach**2),
)
stream = gas.state(density=1, velocity=(1, 0), pressure=gas.gas_constant)

# The jump conditions give the state behind the shock, which is aimed at x = 1.
normal = np.array([np.sin(angle), np.cos(angle)])
square = (mach * normal[0]) ** 2
density, pressure = 6 * square / (square + 5), (7 * square - 1) / 6 * gas.gas_constant
behind = gas.state(density, (1, 0) - (1 - 1 / density) * normal[0] * normal, pressure)

solver = hoist.Solver(
    hoist.read_mesh(geo, parameters={"size": 0.4 if args.short else 0.1}),
    gas,
    initial=stream,
    boundaries={
        "inflow": hoist.Prescribed(stream),
        "above": hoist.Prescribed(behind),
        "outflow": hoist.Outflow(),
        "symmetry": hoist.Wall(),
        "plate": gas.no_slip(),
    },
    degree=1 if args.short else 2,
)
solver.run_to_steady(callbacks=[hoist.WriteVTK(args.out / "shock_on_layer.pvd", every=10)])
hoist.plot(solver, args.out / "shock_on_layer.png", field="density")
hoist.plot_surface(solver, "plate", "pressure", args.out / "shock_on_layer_wall.png", along="x")
plate = solver.surface("plate")
x, friction = plate["points"][:, 0], plate["shear"][:, 0]
bubble = x[(friction < 0) & (x > 0.2)]  # the leading edge is singular
if solver.comm.rank == 0:
    print(f"The gas flows back from x = {bubble.min():.3f} to {bubble.max():.3f}. See {args.out}/.")
