"""Vector calculus in SymPy. In 2D, vectors lie in the plane and scalars stand for vectors along z."""

from sympy import Matrix
from sympy.abc import x, y, z


def grad(q, dim):
    return Matrix([q.diff(axis) for axis in (x, y, z)[:dim]])


def curl(v):
    if not isinstance(v, Matrix):
        return Matrix([v.diff(y), -v.diff(x)])
    if len(v) == 2:
        return v[1].diff(x) - v[0].diff(y)
    return Matrix([v[2].diff(y) - v[1].diff(z), v[0].diff(z) - v[2].diff(x), v[1].diff(x) - v[0].diff(y)])


def stokes_force(u, p, viscosity=1):
    """ν curl curl u + grad p, which is -ν Δu + grad p for a velocity with no divergence."""
    return viscosity * curl(curl(u)) + grad(p, len(u))
