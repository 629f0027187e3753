"""Bloch waves in a square lattice: -Δu = ω² ε u, with u(x + a) = exp(i q · a) u(x) for each period a.

The lattice is empty, so its bands are ω = |q + 2π m|, for pairs m of integers. Give ε by region to open gaps.
"""

import numpy as np
from scipy.sparse.linalg import eigsh

import ddr

X, epsilon = ddr.DDR(ddr.mesh.box(8, dim=2), degree=2), 1.0
K, M = X.stiffness(0), X.H1.mass(epsilon)
path = np.pi * np.array([(0, 0), (0.5, 0), (1, 0), (1, 0.5), (1, 1), (0.5, 0.5)])  # round the Brillouin zone

bands = []
for q in path:
    P = X.H1.periodic([("left", "right"), ("bottom", "top")], phases=np.exp(1j * q))
    squares = eigsh(P.conj().T @ K @ P, 4, P.conj().T @ M @ P, sigma=-1, return_eigenvectors=False)
    bands.append(np.sqrt(np.sort(abs(squares))))
    print(f"q/π = {q / np.pi}: ω/π = {(bands[-1] / np.pi).round(4)}")
