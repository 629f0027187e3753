"""The hybridised DG scheme on curved cells, and on Kovasznay's flow.

J. Dean, S. Rhebergen, C. Richardson and G. Wells, Hybridized discontinuous Galerkin methods for the Stokes and
Navier-Stokes equations in FEniCSx: non-simplex cells and curved geometries, FEniCS 2021.
The talk does not give its mesh, so its findings are repeated here on a bent channel with walls all round.
"""

import numpy as np
from common.calculus import curl, stokes_force
from common.tables import output, quick, show
from matplotlib import pyplot
from sympy import Matrix, cos, exp, pi, sin
from sympy.abc import x, y

import ddr
from ddr.mesh import CurvedMesh, box, simplex

coarse = quick(__doc__)
height = y - sin(5 * x) / 5
u = curl((16 * x * (1 - x) * height * (1 - height)) ** 2)
force = stokes_force(u, sin(3 * x))


def bend(p):
    return p[0], p[1] + np.sin(5 * p[0]) / 5


lines = [["cells", "map", "u_l2", "divergence", "normal jump"]]
for name, generator in (("triangles", simplex), ("quadrilaterals", box)):
    for piola in (True, False):
        flow = ddr.schemes.hdg(CurvedMesh(generator(4 if coarse else 8, 2), bend, 3), force, piola=piola)
        balance = flow.conservation()
        measured = flow.velocity.error(u), balance["divergence"], balance["normal_jump"]
        lines.append([name, "Piola" if piola else "pull-back", *(f"{value:.2e}" for value in measured)])
lines.append(["published", "Piola", "6.17e-04", "5.45e-15", "4.68e-14"])
lines.append(["published", "pull-back", "6.71e-04", "3.02e-02", "8.51e-13"])
show("Stokes at k = 2 on curved cells of degree 3. The talk's errors are on another domain.", lines)


def by_geometry(mesh, k):
    flows = {degree: ddr.schemes.hdg(CurvedMesh(mesh, bend, degree), force, degree=k) for degree in (1, 2, 3, 4)}
    return {f"geometry {degree}": flow.velocity.error(u) for degree, flow in flows.items()}


study = ddr.convergence(by_geometry, {f"box:{n}": box(n, 2) for n in ((3, 4) if coarse else (4, 8, 16, 32))}, 3)
print("Quadrilaterals. Published: the full order, 4, needs geometry of a high enough degree.", study, "", sep="\n")
figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
ddr.schemes.hdg(CurvedMesh(box(8, 2), bend, 4), force, degree=3).velocity.plot(ax=left, label="speed")
study.plot(ax=right)
right.set(ylabel="relative error of the velocity")
figure.savefig(path := output("hdg_curved.png"), dpi=150)

decay = 20 - np.hypot(20, 2 * np.pi)
kovasznay = Matrix([1 - exp(decay * x) * cos(2 * pi * y), decay / (2 * pi) * exp(decay * x) * sin(2 * pi * y)])
balances = []


def kovasznay_error(mesh, k):
    flow = ddr.schemes.hdg(mesh, 0, 1 / 40, degree=k, velocity=kovasznay, convection=True)
    balances.append(flow.conservation())
    return {"u_l2": flow.velocity.error(kovasznay)}


meshes = {f"simplex:{n}": simplex(n, bounds=[(-0.5, 1), (-0.5, 1.5)]) for n in ((3, 4) if coarse else (8, 16, 32))}
print("Kovasznay at Re = 40. Published (Rhebergen and Wells 2018): order k + 1, and momentum balanced in each cell.")
print(ddr.convergence(kovasznay_error, meshes, (1, 2, 3)))
divergence, momentum = (max(balance[name] for balance in balances) for name in ("divergence", "momentum"))
print(f"The divergence is at most {divergence:.0e}, and the imbalance of momentum {momentum:.0e}.\n\nWrote {path}")
