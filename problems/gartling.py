"""Flow over a backward-facing step at Re = 800, with a free outlet.

D. K. Gartling, A test problem for outflow boundary conditions: flow over a backward-facing step, International
Journal for Numerical Methods in Fluids 11, 1990.
"""

import numpy as np
from common.tables import output, quick, show
from matplotlib import pyplot

import ddr

coarse = quick(__doc__)
columns, rows, k = (24, 4, 1) if coarse else (60, 10, 2)
mesh = ddr.mesh.grid(30 * np.expm1(np.linspace(0, 2, columns + 1)) / np.expm1(2), np.linspace(-0.5, 0.5, rows + 1))
reynolds, inflow = 200 if coarse else 800, {"left": lambda p: (np.maximum(24 * p[1] * (0.5 - p[1]), 0), 0)}
flow = ddr.schemes.standard_flow(
    ddr.DDR(mesh, k), 0, 1 / reynolds, velocity=inflow, pressure={"right": 0}, convection=True
)

x = np.linspace(0.5, 15, 14501)
reattachment = x[flow.vorticity((x, -0.5)) > 0].max()
lines = [["Re", "reattachment"], [reynolds, f"{reattachment:.3f}"], ["800, published", "6.10"]]
show(f"On {mesh.num_cells} cells at k = {k}, after {len(flow.history)} iterations of Newton.", lines)

figure, ax = pyplot.subplots(figsize=(12, 2.5), layout="constrained")
flow.velocity.plot(ax=ax, streamlines=1.3, edges=False, label="speed").set(xlim=(0, 14), aspect="auto")
figure.savefig(path := output("gartling.png"), dpi=130)
print(f"Wrote {path}")
