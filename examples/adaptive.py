"""Laplace's equation at a re-entrant corner. Refining where the residuals are large restores the order k + 1."""

from sympy import atan2, pi, sin
from sympy.abc import x, y

import ddr

exact = (x**2 + y**2) ** (1 / 3) * sin(2 / 3 * (atan2(-x - y, y - x) + 3 * pi / 4))
mesh = ddr.mesh.box(4, bounds=[(-1, 1)] * 2).without(lambda p: (p[0] > 0) & (p[1] < 0))

unknowns, errors = [], []
for _ in range(14):
    X = ddr.DDR(mesh, degree=1)
    u = X.inverse(0, essential="boundary").solve(X.H1.load(0), values=exact)
    g, h = X.H1.field(u).grad(), mesh.cell_diameters
    unknowns.append(X.H1.dim)
    errors.append(g.error((exact.diff(x), exact.diff(y))))
    print(f"{unknowns[-1]} unknowns: the error of the gradient is {errors[-1]:.2e}")

    laplacian = g[0].grad()[0] + g[1].grad()[1]
    squares = h**2 * (laplacian**2).cell_integrals() + h * (abs(mesh.facets.of_cells) @ g.jumps() ** 2)
    mesh = mesh.refined(ddr.mesh.marked(squares**0.5, fraction=0.5))
