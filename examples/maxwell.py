"""The resonances of a conducting unit cube: (curl E, curl v) = λ (E, v), with E × n = 0 on the walls."""

import numpy as np

import ddr

for n in (3, 4, 5):
    X = ddr.DDR(ddr.mesh.voronoi(n, dim=3), degree=1, serendipity=True)
    eigenvalues, modes = X.eigenmodes(1, count=5, essential="boundary")
    print(f"{n}³ cells: λ/π² =", *(f"{value:.5f}" for value in eigenvalues / np.pi**2))
