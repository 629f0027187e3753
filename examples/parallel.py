"""Poisson's equation on many processes, with multigrid: mpiexec -n 4 python parallel.py"""

from mpi4py import MPI
from sympy import exp, pi, sin
from sympy.abc import x, y, z

import ddr

exact = exp(x) * sin(pi * y) * sin(pi * z)
f = (2 * pi**2 - 1) * exact

X = ddr.DDR(ddr.distribute(ddr.mesh.voronoi(6, dim=3)), degree=1)  # on this process's cells
with X.inverse(0, essential="boundary", solver="petsc") as A:
    u = X.H1.field(A.solve(X.H1.load(f), values=exact))

error, mean = u.error(exact), u.integral()  # over the whole mesh, so every process asks
if MPI.COMM_WORLD.rank == 0:
    print(f"The mean is {mean:.10f}, and the error {error:.6e}.")
