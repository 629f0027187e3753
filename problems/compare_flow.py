"""One Stokes flow by all five schemes: accuracy, cost, divergence and pressure robustness."""

import time

import numpy as np
from common.calculus import curl, stokes_force
from common.flows import BERCOVIER_ENGELMAN
from common.tables import output, quick, show
from matplotlib.figure import Figure

import ddr

# (scheme, degree, family of meshes): its lowest degree, and one at which the velocity has order 3.
ENTRIES = [
    ("ddr", 0, "box"),
    ("ddr", 2, "box"),
    ("face-based", 0, "box"),
    ("mac", 0, "box"),
    ("mac", 2, "box"),
    ("hdg", 1, "box"),
    ("hdg", 2, "box"),
    ("vorticity", 0, "simplex"),
    ("vorticity", 2, "simplex"),
]
SCALES = (1e3, 1e6)
u, p = BERCOVIER_ENGELMAN


def solve(scheme, k, mesh, force):
    """The flow, and the complex if the scheme has one."""
    if scheme == "ddr":
        X = ddr.DDR(mesh, k, stabilization=0.1)
        return ddr.schemes.stokes(X, force, normal_velocity=u, vorticity=curl(u)), X
    if scheme == "vorticity":
        X = ddr.FEEC(mesh, k)
        return ddr.schemes.vorticity(X, force, velocity=u), X
    if scheme == "face-based":
        return ddr.schemes.face_based(mesh, force, velocity=u), None
    return {"mac": ddr.schemes.mac, "hdg": ddr.schemes.hdg}[scheme](mesh, force, velocity=u, degree=k), None


def divergence(scheme, flow, X):
    if scheme == "face-based":  # its velocity is affine in each cell, so differences are exact
        mesh = flow.velocity.mesh
        centres, steps = mesh.centroids.T, np.eye(2)[..., None] * mesh.h / 4
        slopes = sum((flow.velocity(centres + step) - flow.velocity(centres))[i] for i, step in enumerate(steps))
        return np.sqrt(mesh.cell_measures @ slopes**2) / (mesh.h / 4)
    return X.L2.norm(X.div @ flow.velocity.dofs) if X else flow.conservation()["divergence"]


def measure(scheme, k, family, n, scale=1):
    mesh, force = {"box": ddr.mesh.box, "simplex": ddr.mesh.simplex}[family](n, dim=2), stokes_force(u, scale * p)
    start = time.perf_counter()
    flow, X = solve(scheme, k, mesh, force)
    return {
        "seconds": time.perf_counter() - start,
        "unknowns": flow.velocity.dofs.size + flow.pressure.dofs.size + (X.H1.dim if scheme == "vorticity" else 0),
        "u_l2": flow.velocity.error(u),
        "p_l2": flow.pressure.error(scale * p),
        "divergence": "weak" if scheme == "ddr" else f"{divergence(scheme, flow, X):.0e}",
    }


coarse = quick(__doc__)
schemes = list(dict.fromkeys(scheme for scheme, _, _ in ENTRIES))
figure = Figure(figsize=(11, 4.5), layout="constrained")
by_size, by_time = figure.subplots(1, 2, sharey=True)
lines = [["scheme", "k", "mesh", "unknowns", "p_l2", "divergence", "u_l2", *(f"at λ = {s:.0e}" for s in SCALES)]]
for scheme, degree, family in [entry for entry in ENTRIES if entry[1] < 2 or not coarse]:
    sides = (4, 8) if coarse else (8, 16, 32, 64, 128)[: 5 if degree == 0 else 4]
    scaled = [measure(scheme, degree, family, sides[1], s)["u_l2"] for s in SCALES]  # which also pays for the imports
    runs = [measure(scheme, degree, family, n) for n in sides]
    errors, unknowns, seconds = ([run[name] for run in runs] for name in ("u_l2", "unknowns", "seconds"))
    style = {"color": f"C{schemes.index(scheme)}", "marker": "o", "linestyle": "-" if degree == 2 else "--"}
    by_size.loglog(unknowns, errors, label=f"{scheme}, k = {degree}", **style)
    by_time.loglog(seconds, errors, **style)
    figures = [unknowns[1], f"{runs[1]['p_l2']:.2e}", runs[1]["divergence"]]
    lines.append([scheme, degree, f"{family}:{sides[1]}", *figures, *(f"{e:.3e}" for e in (errors[1], *scaled))])

show("Relative L2 errors, and that of the velocity with the pressure multiplied by λ.", lines)
print(
    "The divergence is the L2 norm within the cells. The velocity of face-based also has normal jumps between them,"
    "\nand that of ddr is only orthogonal to the discrete gradients. ddr takes u · n and the vorticity on the boundary,"
    "\nand the others all of u. The unknowns of hdg are those inside the cells."
)
by_size.set(xlabel="unknowns", ylabel="relative L2 error of the velocity")
by_time.set(xlabel="seconds, without the mesh and the errors")
for ax in (by_size, by_time):
    ax.grid(True, alpha=0.3)
figure.legend(loc="outside right center")
figure.suptitle("Stokes, Bercovier–Engelman")
figure.savefig(output("compare_flow.png"), dpi=130)
print("Wrote output/compare_flow.png")
