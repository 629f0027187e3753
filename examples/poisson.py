"""Poisson's equation: find u, equal to g on the boundary, with (grad u, grad v) = ∫ f v for all v that vanish there."""

from sympy import exp, pi, sin
from sympy.abc import x, y

import ddr

exact = exp(x) * sin(pi * y)
f = -exact.diff(x, 2) - exact.diff(y, 2)


def error(mesh, k):
    X = ddr.DDR(mesh, degree=k)
    u = X.inverse(0, essential="boundary").solve(X.H1.load(f), values=exact)
    return X.H1.field(u).error(exact)


study = ddr.convergence(error, [ddr.mesh.voronoi(n, dim=2) for n in (8, 16, 32)], degrees=1)
print(study)
