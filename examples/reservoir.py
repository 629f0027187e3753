"""Water through a faulted reservoir, in mixed form: (μ/K u, v) - (p, div v) = -∫ p v · n and div u = 0."""

from pathlib import Path

import numpy as np
from scipy.sparse import block_array

import ddr


def flow(X, inlet, outlet, drop=1e6, viscosity=1e-3):  # Pa, Pa s
    V, Q, permeability = X.Hdiv, X.L2, 9.869233e-16 * X.mesh.cell_data["PERMX"]  # m², from millidarcy
    a, b = V.mass(viscosity / permeability), Q.mass() @ X.div
    sealed = np.setdiff1d(V.boundary_dofs(), V.boundary_dofs([inlet, outlet]))
    load = np.concatenate([-V.boundary_load(drop, inlet), Q.load(0)])
    return np.split(ddr.solvers.solve(block_array([[a, -b.T], [b, None]]), load, fixed=sealed), [V.dim])


mesh = ddr.read_mesh(Path(__file__).with_suffix(".grdecl"))
X = ddr.DDR(mesh.with_boundaries(west=lambda p: p[0] < 1, east=lambda p: p[0] > 119), degree=1)
u, p = flow(X, "west", "east")
print(f"{86400 * X.Hdiv.boundary_load(1, 'east') @ u:.1f} m³ a day cross the fault.")
