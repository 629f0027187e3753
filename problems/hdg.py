"""The hybridised DG scheme on curved cells, and on Kovasznay's flow.

J. Dean, S. Rhebergen, C. Richardson and G. Wells, Hybridized discontinuous Galerkin methods for the Stokes and
Navier-Stokes equations in FEniCSx: non-simplex cells and curved geometries, FEniCS 2021.
The talk does not give its mesh, so its findings are repeated here on a bent channel with walls all round.
"""

import argparse
from pathlib import Path

import numpy as np
import sympy
from matplotlib import pyplot

import ddr
from ddr._command._study import aligned
from ddr._command.cases._case import curl, x, y
from ddr._command.cases._flows import EXACT, ExactFlow
from ddr.mesh import CurvedMesh, box, simplex

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="small meshes only")
quick = parser.parse_args().quick


def bend(p):
    return p[0], p[1] + np.sin(5 * p[0]) / 5


height = y - sympy.sin(5 * x) / 5
exact = ExactFlow(curl((16 * x * (1 - x) * height * (1 - height)) ** 2), sympy.sin(3 * x), 1.0)
force = exact.force(convective=False)

print("Stokes at k = 2 on curved cells of degree 3. The talk's errors are on another domain.")
lines = [["cells", "map", "u_l2", "divergence", "normal jump"]]
for name, generator in (("triangles", simplex), ("quadrilaterals", box)):
    for piola in (True, False):
        flow = ddr.schemes.hdg(CurvedMesh(generator(8, 2), bend, 3), force, piola=piola)
        balance = flow.conservation()
        measured = flow.velocity.error(exact.velocity), balance["divergence"], balance["normal_jump"]
        lines.append([name, "Piola" if piola else "pull-back", *(f"{value:.2e}" for value in measured)])
lines.append(["published", "Piola", "6.17e-04", "5.45e-15", "4.68e-14"])
lines.append(["published", "pull-back", "6.71e-04", "3.02e-02", "8.51e-13"])
print(aligned(lines))

print("\nk = 3 on quadrilaterals. Published: the full order, 4, needs geometry of a high enough degree.")
figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
sizes = (4, 8) if quick else (4, 8, 16, 32)
lines = [["geometry", *(f"{n} x {n}" for n in sizes), "last rate"]]
for geometry in (1, 2, 3, 4):
    flows = [ddr.schemes.hdg(CurvedMesh(box(n, 2), bend, geometry), force, degree=3) for n in sizes]
    errors = [flow.velocity.error(exact.velocity) for flow in flows]
    lines.append([geometry, *(f"{error:.2e}" for error in errors), f"{np.log2(errors[-2] / errors[-1]):.2f}"])
    right.loglog(sizes, errors, "o-", label=f"geometry of degree {geometry}")
print(aligned(lines))
right.loglog(sizes, errors[-1] / 2 * (sizes[-1] / np.array(sizes)) ** 4, "k:", label="order 4")
right.set(xlabel="cells a side", ylabel="relative error of the velocity, k = 3")
right.set_xticks(sizes, labels=sizes)
right.set_xticks([], minor=True)
right.legend()
flows[1].velocity.plot(ax=left, label="speed")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/hdg_curved.png", dpi=150)

print("\nKovasznay at Re = 40. Published (Rhebergen and Wells 2018): order k + 1, and momentum balanced in each cell.")
case, sizes = EXACT["kovasznay"].build(2, viscosity=1 / 40, pressure_scale=1.0), (4, 8) if quick else (8, 16, 32)
lines = [["k", *(f"{2 * n * n} triangles" for n in sizes), "last rate", "divergence", "momentum"]]
for k in (1, 2, 3):
    meshes = [simplex(n, bounds=EXACT["kovasznay"].bounds) for n in sizes]
    flows = [ddr.schemes.hdg(mesh, 0, 1 / 40, degree=k, velocity=case.velocity, convection=True) for mesh in meshes]
    errors, balance = [flow.velocity.error(case.velocity) for flow in flows], flows[-1].conservation()
    lines.append([k, *(f"{error:.2e}" for error in errors), f"{np.log2(errors[-2] / errors[-1]):.2f}"])
    lines[-1] += [f"{balance['divergence']:.0e}", f"{balance['momentum']:.0e}"]
print(aligned(lines), "\n\nSee output/hdg_curved.png")
