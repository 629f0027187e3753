"""The tables of the face-based scheme, and its orders on other meshes.

J. Bonelle, A. Ern and R. Milani, Compatible Discrete Operator schemes for the steady incompressible Stokes and
Navier-Stokes equations, Finite Volumes for Complex Applications IX (2020).
"""

from _tables import output, quick

import ddr
from ddr._command._run import run
from ddr._command._study import aligned, save_plot, study, table

NAMES = ("grad_u_discrete", "u_discrete", "p_discrete")
LAYER = 1.5**0.5  # in 2D, what β = 1 becomes on a 3D mesh one layer thick
# (table, problem, case, β): {cells a side: the published errors}
TABLES = {
    (1, "stokes", "bercovier-engelman", LAYER): {
        32: (9.15e-4, 7.71e-4, 1.06e-1),
        64: (3.16e-4, 1.93e-4, 2.87e-2),
        128: (1.35e-4, 4.82e-5, 7.36e-3),
        256: (6.41e-5, 1.21e-5, 1.85e-3),
    },
    (2, "stokes", "taylor-green", 1.0): {
        4: (4.36e-1, 3.18e-1, 4.83e-1),
        8: (2.60e-1, 1.05e-1, 1.49e-1),
        16: (1.36e-1, 2.82e-2, 3.95e-2),
        32: (6.91e-2, 7.18e-3, 1.00e-2),
    },
    (3, "navier-stokes", "burggraf", LAYER): {
        32: (2.40e-1, 1.73e-2, 1.33e-2),
        64: (1.20e-1, 4.35e-3, 3.39e-3),
        128: (6.01e-2, 1.09e-3, 8.53e-4),
        256: (3.01e-2, 2.73e-4, 2.14e-4),
    },
}


def locally_refined(n):
    return ddr.mesh.box(n, dim=2).refined(lambda p: p.max(axis=0) < 0.5).refined(lambda p: p.max(axis=0) < 0.25)


def tetrahedral(n):
    """An eighth of the cube, half a wave a side, where fewer cells reach the asymptotic rates."""
    return ddr.mesh.simplex(n, bounds=[(0, 0.5)] * 3)


def prismatic(n):
    return ddr.mesh.simplex(n, bounds=[(0, 0.5)] * 2).extruded(n, 0.5)


# family: (problem, case, the mesh with n cells a side, the values of n)
FAMILIES = {
    "polygonal": ("stokes", "bercovier-engelman", ddr.mesh.hexagonal, (10, 20, 40, 80)),
    "locally refined": ("navier-stokes", "burggraf", locally_refined, (8, 16, 32, 64)),
    "tetrahedral": ("stokes", "taylor-green", tetrahedral, (2, 4, 8, 16)),
    "prismatic": ("stokes", "taylor-green", prismatic, (2, 4, 8, 16)),
}

coarse = quick(__doc__)
for (number, problem, case, beta), rows in TABLES.items():
    lines = [["mesh", *(title for name in NAMES for title in (name, "published")), "Picard"]]
    for n, published in list(rows.items())[: 1 if coarse else None]:
        report = run(problem, f"box:{n}", scheme="face-based", case=case, settings={"beta": beta})
        pairs = zip((report.errors[name] for name in NAMES), published, strict=True)
        lines.append([f"box:{n}", *(f"{error:.2e}" for pair in pairs for error in pair), report.iterations or "-"])
    print(f"Table {number} of the paper: {case}, β = {beta:.3f}\n{aligned(lines)}\n", flush=True)
print("The paper's 2D pressures do not follow, though their order does. It took about 15 Picard iterations.")

for family, (problem, case, mesh, sides) in FAMILIES.items():
    sides = sides[: 2 if coarse else None]
    rows = study(problem, [mesh(n) for n in sides], [0], scheme="face-based", case=case)
    rows = [row | {"mesh": f"n = {n}"} for row, n in zip(rows, sides, strict=True)]
    print(f"\n{case} on {family} meshes, β = 1. The paper finds the rates 1, 2, and from 1 to 2.", flush=True)
    print(table(rows, NAMES))
    if family == "polygonal":
        shown = [{key: row[key] for key in ("degree", "h", *NAMES)} for row in rows]
        save_plot(output("face_based.png"), shown, f"Face-based scheme, {case}, on hexagons")
print("\nWrote output/face_based.png")
