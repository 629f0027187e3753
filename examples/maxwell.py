"""The resonances of a conducting unit cube: (curl E, curl v) = λ (E, v), with E × n = 0 on the walls."""

import numpy as np
from scipy.sparse.linalg import eigsh

import ddr

for n in (3, 4, 5):
    X = ddr.DDR(ddr.mesh.voronoi(n, dim=3), degree=1, serendipity=True)
    V = X.Hcurl
    free = np.setdiff1d(np.arange(V.dim), V.boundary_dofs())
    a, m = (X.curl.T @ X.Hdiv.mass() @ X.curl)[free][:, free], V.mass()[free][:, free]
    # The gradients have λ = 0, so ask for the first eigenvalues above 1.
    eigenvalues = eigsh(a, 5, m, sigma=1, which="LA", return_eigenvectors=False)
    print(f"{n}³ cells: λ/π² =", *(f"{value / np.pi**2:.5f}" for value in sorted(eigenvalues)))
