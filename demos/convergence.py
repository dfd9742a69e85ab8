"""The order in time of each DIRK scheme, on the advection problem."""

import advection
import numpy as np
from common import arguments
from matplotlib.figure import Figure
from mpi4py import MPI

import hoist_fenicsx as hoist

T_END = 0.3
STEPS = (0.05, 0.025, 0.0125, 0.00625)


def errors(scheme: hoist.Tableau, dt: float) -> dict[str, float]:
    solver = advection.build(scheme=scheme, adapt=False)
    solver.run(T_END, dt)
    return advection.errors(solver)


if __name__ == "__main__":
    options = arguments()
    steps = STEPS[:2] if options.short else STEPS
    figure, lines = Figure(figsize=(9, 4), layout="constrained"), []
    panels = dict(zip(("Front", "L1"), figure.subplots(1, 2), strict=True))
    for scheme in (hoist.DIRK1, hoist.DIRK2, hoist.DIRK3):
        runs = [errors(scheme, dt) for dt in steps]
        for measure, panel in panels.items():
            values = [run[measure] for run in runs]
            order = np.log2(values[-2] / values[-1])
            panel.loglog(steps, values, "o-", label=f"{scheme.name}, order {order:.2f}")
            panel.set(xlabel="dt", ylabel=f"{measure} error")
            panel.legend()
            figures = "  ".join(f"{value:.3e}" for value in values)
            lines.append(f"{scheme.name} {measure:5} error: {figures}  order {order:.2f}")
    if MPI.COMM_WORLD.rank == 0:
        options.out.mkdir(parents=True, exist_ok=True)
        figure.savefig(options.out / "convergence.png", dpi=120)
        print(f"dt = {', '.join(map(str, steps))}", *lines, sep="\n")
