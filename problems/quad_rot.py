"""The quad-rot problem on the unit square, with u = (-1, 1) sin π(x + y) and p = sin πx sin πy.

Di Pietro, IMA J. Numer. Anal. 44 (2024).
"""

from functools import partial

from common.calculus import curl, grad
from common.tables import output, quick, show
from sympy import Matrix, pi, sin
from sympy.abc import x, y

import ddr

NAMES = "u", "rot_rot_u", "p", "grad_p"
# By degree, from HArDCore2D 6.1.0 on its mesh3_2, with its quadrature rules raised by eight degrees.
REFERENCES = {
    0: (0.939758, 0.628807, 0.240317, 2.12918),
    1: (0.317525, 0.0999868, 0.0198651, 0.218623),
    2: (0.0601266, 0.0109027, 0.00101923, 0.0139283),
}
u, p = Matrix([-1, 1]) * sin(pi * (x + y)), sin(pi * x) * sin(pi * y)
force = curl(curl(curl(curl(u)))) + grad(p, 2)


def errors(mesh, k, stabilization):
    """Relative distances to the interpolates, in the norms of the published scheme."""
    found = ddr.schemes.quad_rot(ddr.DDR(mesh, k, stabilization=stabilization), force, tangential_field=u, rot=curl(u))
    X = ddr.DDR(mesh, k, stabilization=1.0)
    V = ddr.spaces.RotRotSpace(X)
    A, exact_u, exact_p = V.stiffness(), V.interpolate(u, curl(u)), X.H1.interpolate(p)
    norms = V.norm, lambda v: (v @ A @ v) ** 0.5, X.H1.norm, lambda q: X.Hcurl.norm(X.grad @ q)
    pairs = [(found.dofs, exact_u)] * 2 + [(found.pressure.dofs, exact_p)] * 2
    return {name: norm(a - b) / norm(b) for name, norm, (a, b) in zip(NAMES, norms, pairs, strict=True)}


coarse = quick(__doc__)
degrees, sides = ((0,), (4, 8)) if coarse else ((0, 1, 2), (8, 16, 32))
corner = ddr.mesh.box(8, 2).refined(lambda c: c.max(axis=0) < 0.5).refined(lambda c: c.max(axis=0) < 0.25)
lines = [["k", *(heading for name in NAMES for heading in (name, "reference"))]]
for k in degrees:
    pairs = zip(errors(corner, k, 1.0).values(), REFERENCES[k], strict=True)
    lines.append([k, *(f"{figure:.6f}" for pair in pairs for figure in pair)])
show("The published scheme on squares that are refined at a corner, beside the errors of HArDCore2D.", lines)

meshes = {f"hexagonal:{n}": ddr.mesh.hexagonal(n) for n in sides}
study = ddr.convergence(partial(errors, stabilization=None), meshes, degrees)
study.plot(*NAMES).savefig(path := output("quad_rot.png"), dpi=130)
print(
    "The default scheme on hexagons. The theory gives the rate k + 1.", study.table(*NAMES), f"Wrote {path}", sep="\n"
)
