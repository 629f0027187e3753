"""Advection into a boundary layer, at Péclet 1000: -ε Δu + b · grad u = f, with u = 0 at the inlet and the outlet.

The mesh does not resolve the layer. Streamline diffusion tests b · grad u - f with τ b · grad v too.
"""

import numpy as np
from sympy import cos
from sympy.abc import x

import ddr

epsilon, b, f = 1e-3, np.array([1.0, 0.0]), cos(x)
X = ddr.DDR(ddr.mesh.voronoi(24, dim=2), degree=1)
V, W, G = X.H1, X.Hcurl, X.grad

h = X.L2.field(X.L2.interpolate(X.mesh.cell_diameters))
tau = h / (2 * np.linalg.norm(b))
a = X.stiffness(0, epsilon) + V.product(W, b) @ G + G.T @ W.product(W, tau * np.outer(b, b)) @ G
load = V.load(f) + G.T @ W.load(tau * f * b)

u = V.field(ddr.solvers.solve(a, load, fixed=V.boundary_dofs(["left", "right"])))
print(f"At the centre u = {u([0.5, 0.5]):.5f}; with no diffusion it would be sin(1/2) = {np.sin(0.5):.5f}.")
