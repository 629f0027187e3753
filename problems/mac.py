"""The divergence-conforming DG scheme on rectangular grids, and the MAC stencil as its lowest order.

G. Kanschat, Divergence-free discontinuous Galerkin schemes for the Stokes equations and the MAC scheme,
Int. J. Numer. Meth. Fluids 56 (2008).
"""

from functools import partial

import numpy as np
from common.calculus import stokes_force
from common.flows import BERCOVIER_ENGELMAN, TAYLOR_GREEN
from common.tables import output, quick

import ddr


def stencil(height):
    """The weights w of Σ w u + p(right) - p(left) = 0 at the face (2, height) of a grid of unit squares.

    They are fitted to flows under random forces that vanish on the two cells of that face.
    """
    mesh, random = ddr.mesh.box(5, dim=2, bounds=[(0, 5), (0, 5)]), np.random.default_rng(0)
    faces = np.array([(i, height + j) for i in (1, 2, 3) for j in (-1, 0, 1) if height + j > 0]).T
    velocities, drops = [], []
    for forces in random.normal(size=(12, 2, 5, 5)):
        forces[:, 1:3, int(height)] = 0
        flow = ddr.schemes.mac(mesh, lambda p, forces=forces: forces[:, p[0].astype(int), p[1].astype(int)], degree=0)
        velocities.append(flow.velocity(faces)[0])
        drops.append(flow.pressure([1.5, height]) - flow.pressure([2.5, height]))
    weights = np.linalg.lstsq(velocities, drops)[0]
    return np.sort(weights[abs(weights) > 1e-9])[::-1]


def errors(u, p, mesh, k):
    flow = ddr.schemes.mac(mesh, stokes_force(u, p), degree=k, velocity=u)
    divergences.append(flow.conservation()["divergence"])
    mean_size = mesh.num_cells ** (-1 / mesh.dim)
    return {"h": mean_size, "u_l2": flow.velocity.error(u), "p_l2": flow.pressure.error(p)}


def grids(dim, sides, k):
    return {f"box:{n}": ddr.mesh.box(n, dim, grading=lambda t: t * (2 + t) / 3) for n in sides[k]}


coarse, divergences = quick(__doc__), []
print("The stencil of the x-velocity at k = 0, beside Harlow and Welch's (1965):")
for name, height, published in (("inside", 2.5, "4 -1 -1 -1 -1"), ("at a wall", 0.5, "5 -1 -1 -1")):
    measured = " ".join(f"{weight:.9g}" for weight in stencil(height))
    print(f"  {name:10} {measured:16} published {published}")

print("\nGraded grids. Kanschat proves order 1 at k = 0; RT_k has order k + 1.")
plane = dict.fromkeys(range(3), (4, 8) if coarse else (8, 16, 32, 64))
space = {0: (3, 4)} if coarse else {0: (4, 8, 12), 1: (4, 8, 12), 2: (4, 8)}
for name, exact, dim, sides in (
    ("Bercovier-Engelman", BERCOVIER_ENGELMAN, 2, plane),
    ("Taylor-Green", TAYLOR_GREEN, 3, space),
):
    print(name, ddr.convergence(partial(errors, *exact), partial(grids, dim, sides), sides), "", sep="\n")
print(f"The divergence is at most {max(divergences):.0e}.")

step = ddr.mesh.box((24, 8), bounds=[(0, 3), (0, 1)]).without(lambda p: (p[0] < 1) & (p[1] < 0.5))
inflow = {"left": lambda p: (16 * (p[1] - 0.5) * (1 - p[1]), 0)}
flow = ddr.schemes.mac(step, degree=2, velocity=inflow, pressure={"right": 0})
figure = flow.velocity.plot(label="speed").figure
figure.set_size_inches(8, 3)
figure.savefig(output("mac_step.png"), dpi=150)
print(f"\nFlow over a step: {flow.flux('right'):.15f} leaves, of the 1/3 that enters. See output/mac_step.png")
