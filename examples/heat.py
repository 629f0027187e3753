"""The heat equation ∂u/∂t = Δu by Crank and Nicolson's rule, with one factorisation for all the steps."""

import numpy as np
from sympy import exp, pi, sin
from sympy.abc import x, y

import ddr

X = ddr.DDR(ddr.mesh.voronoi(12, dim=2), degree=2)
V, M = X.H1, X.H1.mass()
start, end = sin(pi * x) * sin(pi * y), 0.1

errors = []
for steps in (5, 10, 20):
    dt, u = end / steps, V.interpolate(start)
    A = X.inverse(0, stiffness=dt / 2, mass=1, essential="boundary")
    for _ in range(steps):
        u = 2 * A.solve(M @ u) - u  # the solve gives u halfway through the step
    errors.append(V.field(u).error(exp(-2 * pi**2 * end) * start))
    print(f"{steps} steps: the error is {errors[-1]:.2e}")
print("The orders in time are", -np.diff(np.log2(errors)).round(2))
