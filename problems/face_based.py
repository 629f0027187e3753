"""The tables of the face-based scheme, and its orders on other meshes.

J. Bonelle, A. Ern and R. Milani, Compatible Discrete Operator schemes for the steady incompressible Stokes and
Navier-Stokes equations, Finite Volumes for Complex Applications IX (2020).
"""

from functools import partial

import numpy as np
from common.calculus import curl, stokes_force
from common.flows import BERCOVIER_ENGELMAN, TAYLOR_GREEN
from common.tables import output, quick, show
from sympy import eye, integrate
from sympy.abc import x, y

import ddr

g, h = x**2 * (x - 1) ** 2, y**4 - y**2
viscous = 8 * (h.diff(y, 3) * integrate(g.expand(), x) + g.diff(x) * h.diff(y))
BURGGRAF = curl(8 * g * h), viscous / 100 + 32 * g**2 * (h * h.diff(y, 2) - h.diff(y) ** 2)
# case: (velocity, pressure, viscosity, whether there is convection)
CASES = {
    "bercovier-engelman": (*BERCOVIER_ENGELMAN, 1, False),
    "taylor-green": (*TAYLOR_GREEN, 1, False),
    "burggraf": (*BURGGRAF, 1 / 100, True),
}
NAMES = ("grad_u_discrete", "u_discrete", "p_discrete")
LAYER = 1.5**0.5  # in 2D, what β = 1 becomes on a 3D mesh one layer thick
# (table, case, β): {cells a side: the published errors}
TABLES = {
    (1, "bercovier-engelman", LAYER): {
        32: (9.15e-4, 7.71e-4, 1.06e-1),
        64: (3.16e-4, 1.93e-4, 2.87e-2),
        128: (1.35e-4, 4.82e-5, 7.36e-3),
        256: (6.41e-5, 1.21e-5, 1.85e-3),
    },
    (2, "taylor-green", 1.0): {
        4: (4.36e-1, 3.18e-1, 4.83e-1),
        8: (2.60e-1, 1.05e-1, 1.49e-1),
        16: (1.36e-1, 2.82e-2, 3.95e-2),
        32: (6.91e-2, 7.18e-3, 1.00e-2),
    },
    (3, "burggraf", LAYER): {
        32: (2.40e-1, 1.73e-2, 1.33e-2),
        64: (1.20e-1, 4.35e-3, 3.39e-3),
        128: (6.01e-2, 1.09e-3, 8.53e-4),
        256: (3.01e-2, 2.73e-4, 2.14e-4),
    },
}


def cell_means(X, q):
    return X.L2.field(X.L2.interpolate(q)).cell_means()


def facet_means(X, q):
    """At k = 0, the interpolate of q e in Hdiv is that of the constant vector e, times the mean of q on each facet."""
    axes = [eye(X.mesh.dim)[:, i] for i in range(X.mesh.dim)]
    unit, scaled = (np.array([X.Hdiv.interpolate(factor * axis) for axis in axes]) for factor in (1, q))
    return (unit * scaled).sum(axis=0) / (unit**2).sum(axis=0)


def gradient_norm(mesh, beta, u):
    """The L2 norm of the paper's gradient (3), which is constant on the pyramid between each facet and cell."""
    facets, (facet, side) = mesh.facets, np.nonzero(mesh.facets.cells >= 0)
    cell, areas = facets.cells[facet, side], facets.measures[facet]
    normals, arms = facets.normals[facet] * (1 - 2 * side[:, None]), facets.centroids[facet] - mesh.centroids[cell]
    jumps, mean = u[mesh.num_cells + facet] - u[cell], np.zeros((mesh.num_cells, mesh.dim, mesh.dim))
    np.add.at(mean, cell, np.einsum("p,pi,pj->pij", areas / mesh.cell_measures[cell], jumps, normals))
    pyramids, misfits = (
        areas * (arms * normals).sum(axis=1) / mesh.dim,
        jumps - np.einsum("pij,pj->pi", mean[cell], arms),
    )
    gradients = mean[cell] + np.einsum("p,pi,pj->pij", beta * areas / pyramids, misfits, normals)
    return np.sqrt(pyramids @ (gradients**2).sum(axis=(1, 2)))


def solve(case, mesh, beta):
    """The flow, and the paper's errors (9): relative distances to the means of the exact solution."""
    u, p, viscosity, convection = CASES[case]
    force = stokes_force(u, p, viscosity) + (u.jacobian([x, y]) @ u if convection else 0 * u)
    flow = ddr.schemes.face_based(mesh, force, viscosity, velocity=u, convection=convection, beta=beta)
    X, volumes, cells = ddr.DDR(mesh, 0), mesh.cell_measures, mesh.num_cells
    exact_u = np.array([np.concatenate([cell_means(X, part), facet_means(X, part)]) for part in u]).T
    exact_p = cell_means(X, p)
    exact_p -= volumes @ exact_p / mesh.measure
    gap_u, gap_p = flow.velocity.dofs.reshape(exact_u.shape) - exact_u, flow.pressure.dofs - exact_p
    return flow, {
        "unknowns": gap_u.size + gap_p.size,
        "grad_u_discrete": gradient_norm(mesh, beta, gap_u) / gradient_norm(mesh, beta, exact_u),
        "u_discrete": np.sqrt((volumes @ gap_u[:cells] ** 2).sum() / (volumes @ exact_u[:cells] ** 2).sum()),
        "p_discrete": np.sqrt(volumes @ gap_p**2 / (volumes @ exact_p**2)),
    }


def errors(case, mesh, k):
    return solve(case, mesh, beta=1.0)[1]


def locally_refined(n):
    return ddr.mesh.box(n, dim=2).refined(lambda p: p.max(axis=0) < 0.5).refined(lambda p: p.max(axis=0) < 0.25)


def tetrahedral(n):
    """An eighth of the cube, half a wave a side, where fewer cells reach the asymptotic rates."""
    return ddr.mesh.simplex(n, bounds=[(0, 0.5)] * 3)


def prismatic(n):
    return ddr.mesh.simplex(n, bounds=[(0, 0.5)] * 2).extruded(n, 0.5)


# family: (case, the mesh with n cells a side, the values of n)
FAMILIES = {
    "polygonal": ("bercovier-engelman", ddr.mesh.hexagonal, (10, 20, 40, 80)),
    "locally refined": ("burggraf", locally_refined, (8, 16, 32, 64)),
    "tetrahedral": ("taylor-green", tetrahedral, (2, 4, 8, 16)),
    "prismatic": ("taylor-green", prismatic, (2, 4, 8, 16)),
}

coarse = quick(__doc__)
for (number, case, beta), rows in TABLES.items():
    lines = [["mesh", *(title for name in NAMES for title in (name, "published")), "Picard"]]
    for n, published in list(rows.items())[: 1 if coarse else None]:
        flow, found = solve(case, ddr.mesh.box(n, dim=len(CASES[case][0])), beta)
        pairs = zip((found[name] for name in NAMES), published, strict=True)
        steps = len(flow.history) if CASES[case][3] else "-"
        lines.append([f"box:{n}", *(f"{error:.2e}" for pair in pairs for error in pair), steps])
    show(f"Table {number} of the paper: {case}, β = {beta:.3f}", lines)
print("The paper's 2D pressures do not follow, though their order does. It took about 15 Picard iterations.")

for family, (case, mesh, sides) in FAMILIES.items():
    study = ddr.convergence(partial(errors, case), {f"n = {n}": mesh(n) for n in sides[: 2 if coarse else None]}, 0)
    print(f"\n{case} on {family} meshes, β = 1. The paper finds the rates 1, 2, and from 1 to 2.\n{study}", flush=True)
    if family == "polygonal":
        figure = study.plot()
        figure.suptitle(f"Face-based scheme, {case}, on hexagons")
        figure.savefig(output("face_based.png"), dpi=130)
print("\nWrote output/face_based.png")
