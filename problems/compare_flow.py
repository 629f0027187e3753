"""One Stokes flow by all five schemes: accuracy, cost, divergence and pressure robustness."""

from _tables import output, quick
from matplotlib.figure import Figure

from ddr._command._run import run
from ddr._command._study import aligned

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


def solve(scheme, degree, mesh, scale=1.0):
    return run("stokes", mesh, degree, scheme=scheme, case="bercovier-engelman", settings={"pressure_scale": scale})


coarse = quick(__doc__)
schemes = list(dict.fromkeys(scheme for scheme, _, _ in ENTRIES))
figure = Figure(figsize=(11, 4.5), layout="constrained")
by_size, by_time = figure.subplots(1, 2, sharey=True)
lines = [["scheme", "k", "mesh", "unknowns", "p_l2", "divergence", "u_l2", *(f"at λ = {s:.0e}" for s in SCALES)]]
for scheme, degree, family in [entry for entry in ENTRIES if entry[1] < 2 or not coarse]:
    sides = (4, 8) if coarse else (8, 16, 32, 64, 128)[: 5 if degree == 0 else 4]
    mesh = f"{family}:{sides[1]}"
    scaled = [solve(scheme, degree, mesh, scale).errors["u_l2"] for scale in SCALES]  # which also pays for the imports
    reports = [solve(scheme, degree, f"{family}:{n}") for n in sides]
    errors, unknowns = [r.errors["u_l2"] for r in reports], [sum(r.dims.values()) for r in reports]
    seconds = [r.seconds["total"] - sum(r.seconds.get(name, 0) for name in ("case", "mesh", "errors")) for r in reports]
    style = {"color": f"C{schemes.index(scheme)}", "marker": "o", "linestyle": "-" if degree == 2 else "--"}
    by_size.loglog(unknowns, errors, label=f"{scheme}, k = {degree}", **style)
    by_time.loglog(seconds, errors, **style)
    pressure, divergence = reports[1].errors["p_l2"], reports[1].norms.get("divergence")
    figures = [f"{pressure:.2e}", "weak" if divergence is None else f"{divergence:.0e}"]
    lines.append([scheme, degree, mesh, unknowns[1], *figures, *(f"{error:.3e}" for error in (errors[1], *scaled))])

print(f"Relative L2 errors, and that of the velocity with the pressure multiplied by λ.\n{aligned(lines)}")
print(
    "\nThe divergence is the L2 norm within the cells. The velocity of face-based also has normal jumps between them,"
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
