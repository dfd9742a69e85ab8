"""A Mach 8 stream heats a cold cylinder, through a bow shock and a laminar boundary layer."""

import argparse
import logging
from pathlib import Path

import ufl

import hoist_fenicsx as hoist

parser = argparse.ArgumentParser(description=__doc__, add_help=False)  # -h would eat -hoist_...
parser.add_argument("--help", action="help")
parser.add_argument("--short", action="store_true", help="make a quick trial")
parser.add_argument("--out", type=Path, default="out", help="folder for the files")
args, _ = parser.parse_known_args()  # the rest are PETSc's
logging.basicConfig(format="%(message)s")
logging.getLogger("hoist_fenicsx").setLevel(logging.INFO)  # progress, also under mpirun

geo = Path(__file__).resolve().with_name("nose.geo")  # beside the script, or in meshes/
geo = geo if geo.exists() else geo.parents[1] / "meshes" / geo.name

# The units are the radius, and the stream's density, speed and temperature, which is 125 K.
mach, reynolds, sutherland = 8, 5e4, 110.4 / 125
gas = hoist.NavierStokes(
    viscosity=lambda T: T * ufl.sqrt(T) * (1 + sutherland) / (T + sutherland) / reynolds,
    gas_constant=1 / (1.4 * mach**2),
)
stream = gas.state(density=1, velocity=(1, 0), pressure=gas.gas_constant)

solver = hoist.Solver(
    hoist.read_mesh(geo, parameters={"size": 0.3 if args.short else 0.15}),
    gas,
    initial=stream,
    boundaries={
        "far": hoist.Prescribed(stream),
        "exit": hoist.Outflow(),
        "axis": hoist.Wall(),
        "wall": gas.no_slip(temperature=2.352),
    },
    degree=1 if args.short else 2,
)
solver.run_to_steady(callbacks=[hoist.WriteVTK(args.out / "heating.pvd", every=10)])
hoist.plot(solver, args.out / "heating.png", field="temperature")
hoist.plot_surface(solver, "wall", "heat_flux", args.out / "heating_wall.png")
nose = solver.surface("wall")["heat_flux"][0]
if solver.comm.rank == 0:
    print(f"The heat flux at the nose is {nose:.6f}; the reference is 0.006798. See {args.out}/.")
