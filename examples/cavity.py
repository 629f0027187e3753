"""The L-shaped cavity: (curl E, curl v) = λ (E, v), with E × n = 0 on the walls. Its first mode is singular."""

import numpy as np

import ddr

mesh = ddr.mesh.box(12, bounds=[(-1, 1)] * 2).without(lambda p: (p[0] > 0) & (p[1] < 0))
for level in range(10):  # halve the cells at the corner, again and again
    mesh = mesh.refined(np.linalg.norm(mesh.centroids, axis=1) < 0.5 / 2**level)

X = ddr.DDR(mesh, degree=2)
eigenvalues, modes = X.eigenmodes(1, count=5, essential="boundary")
print("λ =", *(f"{value:.6f}" for value in eigenvalues))
