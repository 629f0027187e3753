"""Reissner-Mindlin plates: error against unknowns, the sweep in thickness, and the square under a uniform load.

The published errors are from Jérôme Droniou's slides on the Discrete de Rham method. They are in an energy norm, and
name neither their meshes nor their thickness, so only the trend compares. Ours are those of the bending moments, in L2.
The deflections are Timoshenko and Woinowsky-Krieger's.
"""

from functools import partial

from common.tables import output, quick, show
from matplotlib import pyplot
from sympy import eye, hessian
from sympy.abc import x, y

import ddr

SLIDES = {
    "DDR, slides": [(550, 0.161), (2121, 6.77e-2), (8329, 3.1e-2)],
    "P2-(P1+B3), slides": [(2403, 0.138), (9603, 6.82e-2), (38402, 3.40e-2)],
}
SQUARE = {"clamped": 0.00126, "hard-simply-supported": 0.00406}
curvature = hessian((x * (1 - x) * y * (1 - y)) ** 3 / 3, (x, y))


def errors(t, mesh, k, poisson=0.2):
    """With θ = grad v for a clamped v, the load is D Δ²v whatever the thickness."""
    X, D, laplacian = ddr.DDR(mesh, k, stabilization=1.0), t**3 / (12 * (1 - poisson**2)), curvature.trace()
    load = D * (laplacian.diff(x, 2) + laplacian.diff(y, 2))
    plate = ddr.schemes.reissner_mindlin(X, load, thickness=t, young=1, poisson=poisson, supports="clamped")
    moments = -D * ((1 - poisson) * curvature + poisson * laplacian * eye(2))
    return {"unknowns": plate.deflection.dofs.size + plate.rotation.dofs.size, "moments": plate.moments.error(moments)}


def against_unknowns(ax, coarse):
    meshes = {f"simplex:{n}": ddr.mesh.simplex(n, dim=2) for n in ((4, 8) if coarse else (8, 17, 34))}
    study = ddr.convergence(partial(errors, 1e-3), meshes, range(2 if coarse else 4))
    print("Clamped, t = 1e-3, on triangles", study, "", sep="\n")
    curves = {}
    for row in study.rows:
        curves.setdefault(f"k = {row['degree']}", []).append((row["unknowns"], row["moments"]))
    beside = {name: curves[name] for name in ("k = 0", "k = 1")} | SLIDES
    lines = [[name, *(f"{count}: {error:.3g}" for count, error in curve)] for name, curve in beside.items()]
    show("Unknowns: error", [line[: 1 + len(meshes)] for line in lines])
    for name, curve in (curves | SLIDES).items():
        ax.loglog(*zip(*curve, strict=True), "s--" if name in SLIDES else "o-", label=name)
    ax.set(xlabel="unknowns", ylabel="relative error", title="$t = 10^{-3}$, triangles")


def sweep(ax, coarse):
    thicknesses, n = ([1e-1, 1e-3, 1e-5], 6) if coarse else ([1e-1, 1e-2, 1e-3, 1e-4, 1e-5], 32)
    lines = [["t", *(f"{t:.0e}" for t in thicknesses)]]
    for family, mesh in (("hexagonal", ddr.mesh.hexagonal(n)), ("simplex", ddr.mesh.simplex(n, dim=2))):
        for k in (0,) if coarse else (0, 1):
            found, name = [errors(t, mesh, k)["moments"] for t in thicknesses], f"{family}:{n}, k = {k}"
            lines.append([name, *(f"{error:.4e}" for error in found)])
            ax.loglog(thicknesses, found, "o-", label=name)
    show("Error against thickness", lines)
    ax.set(xlabel="thickness", title="no locking")


def uniform_load(coarse):
    side, t, young, poisson, q = 2.0, 0.002, 210e9, 0.3, 10.0
    X = ddr.DDR(ddr.mesh.hexagonal(6 if coarse else 16, bounds=[(0, side)] * 2), 2, stabilization=1.0)
    unit = q * side**4 * 12 * (1 - poisson**2) / (young * t**3)
    lines = [["support", "measured", "published"]]
    for support, published in SQUARE.items():
        plate = ddr.schemes.reissner_mindlin(X, q, thickness=t, young=young, poisson=poisson, supports=support)
        lines.append([support, f"{plate.deflection([side / 2] * 2) / unit:.6f}", published])
    show("Centre deflection of a thin square, in q a^4 / D", lines)
    return plate


if __name__ == "__main__":
    coarse = quick(__doc__)
    figure, axes = pyplot.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    against_unknowns(axes[0], coarse)
    sweep(axes[1], coarse)
    for ax in axes:
        ax.legend()
        ax.grid(True, alpha=0.3)
    figure.savefig(output("reissner_mindlin.png"), dpi=130)
    uniform_load(coarse).plot().savefig(output("reissner_mindlin_square.png"), dpi=110)
    print("The pictures are in output/")
