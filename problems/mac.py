"""The divergence-conforming DG scheme on rectangular grids, and the MAC stencil as its lowest order.

G. Kanschat, Divergence-free discontinuous Galerkin schemes for the Stokes equations and the MAC scheme,
Int. J. Numer. Meth. Fluids 56 (2008).
"""

import argparse
from pathlib import Path

import numpy as np

import ddr
from ddr._command._study import aligned
from ddr._command.cases._flows import EXACT
from ddr.operators._staggered import Staggered
from ddr.schemes._mac import laplacian
from ddr.schemes._walls import Walls

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="small grids only")
quick = parser.parse_args().quick

mesh = ddr.mesh.box(5, dim=2, bounds=[(0, 5), (0, 5)])
space, places = Staggered(mesh, 0), mesh._geometry(1).centroids
matrix = laplacian(space, Walls(mesh, space.maps, 1, None, None))[0].toarray()
print("The stencil of the x-velocity at k = 0, beside Harlow and Welch's (1965):")
for name, y, published in (("inside", 2.5, "4 -1 -1 -1 -1"), ("at a wall", 0.5, "5 -1 -1 -1")):
    row = matrix[abs(places - (2, y)).sum(axis=1).argmin()]
    measured = " ".join(f"{entry:.12g}" for entry in np.sort(row[abs(row) > 1e-13])[::-1])
    print(f"  {name:10} {measured:16} published {published}")

print("\nGraded grids. Kanschat proves order 1 at k = 0; RT_k has order k + 1.")
lines = [["case", "k", "cells", "u_l2", "rate", "expected", "p_l2", "rate", "divergence"]]
for name, dim, sizes in (("bercovier-engelman", 2, (8, 16, 32, 64)), ("taylor-green", 3, (4, 8, 12))):
    case = EXACT[name].build(dim, viscosity=1.0, pressure_scale=1.0)
    force = case.force(convective=False)
    for k in range(1 if quick and dim == 3 else 3):
        before = None
        for n in sizes[: 2 if quick or (dim, k) == (3, 2) else None]:
            mesh = ddr.mesh.box(n, dim, grading=lambda t: t * (2 + t) / 3)
            flow = ddr.schemes.mac(mesh, force, degree=k, velocity=case.velocity)
            now = np.array([flow.velocity.error(case.velocity), flow.pressure.error(case.pressure), 1 / n])
            rates = ["-"] * 2 if before is None else [f"{r:.2f}" for r in np.log(before / now) / np.log(before[2] * n)]
            divergence, before = flow.conservation()["divergence"], now
            lines.append(
                [name, k, n**dim, f"{now[0]:.3e}", rates[0], k + 1, f"{now[1]:.3e}", rates[1], f"{divergence:.0e}"]
            )
print(aligned(lines))

step = ddr.mesh.box((24, 8), bounds=[(0, 3), (0, 1)]).without(lambda p: (p[0] < 1) & (p[1] < 0.5))
inflow = {"left": lambda p: (16 * (p[1] - 0.5) * (1 - p[1]), 0)}
flow = ddr.schemes.mac(step, degree=2, velocity=inflow, pressure={"right": 0})
Path("output").mkdir(exist_ok=True)
figure = flow.velocity.plot(label="speed").figure
figure.set_size_inches(8, 3)
figure.savefig("output/mac_step.png", dpi=150)
print(f"\nFlow over a step: {flow.flux('right'):.15f} leaves, of the 1/3 that enters. See output/mac_step.png")
