"""The conductivity of a periodic checkerboard, which is √(k₁ k₂).

The potential is x + w, with w periodic and (k grad(x + w), grad v) = 0 for all periodic v.
"""

import numpy as np

import ddr

k = {"black": 1.0, ...: 9.0}
half = np.r_[0, np.geomspace(1e-5, 0.5, 10)]  # the lines crowd where four squares meet
lines = np.unique([half - 1, -half, half, 1 - half])
X = ddr.DDR(ddr.mesh.grid(lines, lines).with_regions(black=lambda p: p[0] * p[1] > 0), degree=1)

P = X.H1.periodic([("left", "right"), ("bottom", "top")])
a, x = X.stiffness(0, k), X.H1.interpolate(lambda p: p[0])
u = x + P @ ddr.solvers.solve(P.T @ a @ P, -P.T @ a @ x, fixed=[0], spd=True)  # w is known up to a constant

conductivity = u @ a @ u / X.mesh.cell_measures.sum()
print(f"The conductivity is {conductivity:.4f}.")
