"""The biharmonic problem on Voronoi meshes of the unit square and cube, with u = Π sin πx_i and clamped sides."""

from math import prod

from common.tables import output, quick
from sympy import hessian, pi, sin
from sympy.abc import x, y, z

import ddr


def errors(mesh, k):
    axes = (x, y, z)[: mesh.dim]
    u = prod(sin(pi * axis) for axis in axes)
    found = ddr.schemes.biharmonic(ddr.DDR(mesh, k), mesh.dim**2 * pi**4 * u, slope=[u.diff(axis) for axis in axes])
    return {"hessian": found.hessian.error(hessian(u, axes)), "u": found.u.error(u)}


if __name__ == "__main__":
    coarse = quick(__doc__)
    for dim, sides, degrees in (
        [(2, (3, 6), [2])] if coarse else [(2, (4, 8, 16, 32), [2, 3, 4]), (3, (2, 3, 4, 5), [2, 3])]
    ):
        study = ddr.convergence(errors, {f"voronoi:{n}": ddr.mesh.voronoi(n, dim) for n in sides}, degrees)
        study.plot().savefig(path := output(f"biharmonic_{dim}d.png"), dpi=130)
        print(f"In {dim}D. The Hessian should have the rate k + 1.", study, f"Wrote {path}\n", sep="\n", flush=True)
