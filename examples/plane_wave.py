"""A plane wave through impedance walls: -Δu - κ² u = 0, with ∂u/∂n - iκ u given on the boundary."""

from sympy import I, exp
from sympy.abc import x, y

import ddr

kappa = 10
wave = exp(I * kappa * (3 * x + 4 * y) / 5)


def error(mesh, k):
    X = ddr.DDR(mesh, degree=k)
    V = X.H1
    a = X.stiffness(0) - kappa**2 * V.mass() - 1j * kappa * V.product(V, where="boundary")
    load = V.boundary_load((wave.diff(x), wave.diff(y)), normal=True) - 1j * kappa * V.boundary_load(wave)
    return V.field(ddr.solvers.solve(a, load)).error(wave)


study = ddr.convergence(error, [ddr.mesh.hexagonal(n) for n in (16, 32)], degrees=(0, 1, 2))
print(study)
