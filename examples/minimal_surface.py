"""Scherk's minimal surface, by Newton's method: div(g / √(1 + |g|²)) = 0, with g = grad u."""

import numpy as np

import ddr

# With one rule for all integrals and a fixed stabilisation S, the Jacobian is the exact derivative of the residual.
X = ddr.DDR(ddr.mesh.voronoi(16, bounds=[(-1.2, 1.2)] * 2), degree=1, quadrature=6)
V, W, G = X.H1, X.Hcurl, X.grad
S = W.mass() - W.product(W)
exact = V.interpolate(lambda p: np.log(np.cos(p[1]) / np.cos(p[0])))


def residual(u):
    return G.T @ (W.load(ddr.apply(lambda g: g / np.sqrt(1 + sum(g**2)), W.field(G @ u))) + S @ (G @ u))


def jacobian(u):
    g = W.field(G @ u)
    return G.T @ (W.product(W, (np.eye(2) - np.outer(g, g) / (1 + g @ g)) / np.sqrt(1 + g @ g)) + S) @ G


start = X.inverse(0, essential="boundary").solve(V.load(0), values=exact)
u = ddr.solvers.newton(residual, jacobian, start, fixed=V.boundary_dofs(), spd=True)
print(f"The error is {V.norm(u - exact) / V.norm(exact):.2e}.")
