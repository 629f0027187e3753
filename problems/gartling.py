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

x, y = np.meshgrid(np.linspace(0, 14, 400), np.linspace(-0.5, 0.5, 60))
figure, ax = pyplot.subplots(figsize=(12, 2.5), layout="constrained")
u = flow.velocity((x, y))
figure.colorbar(ax.contourf(x, y, u[0], 20), label="velocity along x")
ax.streamplot(x, y, *u, color="white", linewidth=0.5, density=(2, 0.8), arrowsize=0.5)
figure.savefig(path := output("gartling.png"), dpi=130)
print(f"Wrote {path}")
