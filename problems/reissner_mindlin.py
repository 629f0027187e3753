"""Reissner-Mindlin plates: error against unknowns, the sweep in thickness, and the square under a uniform load.

The published errors are from Jérôme Droniou's slides on the Discrete de Rham method, which name neither their meshes
nor their thickness, so only the trend compares. The deflections are Timoshenko and Woinowsky-Krieger's.
"""

import argparse
from pathlib import Path

from matplotlib import pyplot

import ddr
from ddr._command._run import run
from ddr._command._study import aligned, study, table

SLIDES = {
    "DDR, slides": [(550, 0.161), (2121, 6.77e-2), (8329, 3.1e-2)],
    "P2-(P1+B3), slides": [(2403, 0.138), (9603, 6.82e-2), (38402, 3.40e-2)],
}
SQUARE = {"clamped": 0.00126, "hard-simply-supported": 0.00406}
ENERGY = "energy_discrete"


def against_unknowns(ax, quick):
    meshes = [f"simplex:{n}" for n in ((4, 8) if quick else (8, 17, 34))]
    rows = study("reissner-mindlin", meshes, [0, 1] if quick else [0, 1, 2, 3], settings={"thickness": 1e-3})
    print("Clamped, t = 1e-3, on triangles", table(rows, [ENERGY]), sep="\n")
    curves = {}
    for row in rows:
        curves.setdefault(f"k = {row['degree']}", []).append((row["unknowns"], row[ENERGY]))
    beside = {name: curves[name] for name in ("k = 0", "k = 1")} | SLIDES
    lines = [[name, *(f"{count}: {error:.3g}" for count, error in curve)] for name, curve in beside.items()]
    print("\nUnknowns: error", aligned([line[: 1 + len(meshes)] for line in lines]), sep="\n")
    for name, curve in (curves | SLIDES).items():
        ax.loglog(*zip(*curve, strict=True), "s--" if name in SLIDES else "o-", label=name)
    ax.set(xlabel="unknowns", ylabel="relative error in energy", title="$t = 10^{-3}$, triangles")


def sweep(ax, quick):
    thicknesses, n = ([1e-1, 1e-3, 1e-5], 6) if quick else ([1e-1, 1e-2, 1e-3, 1e-4, 1e-5], 32)
    lines = [["t", *(f"{t:.0e}" for t in thicknesses)]]
    for family in ("hexagonal", "simplex"):
        for k in (0,) if quick else (0, 1):
            reports = (run("reissner-mindlin", f"{family}:{n}", k, settings={"thickness": t}) for t in thicknesses)
            errors, name = [report.errors[ENERGY] for report in reports], f"{family}:{n}, k = {k}"
            lines.append([name, *(f"{error:.4e}" for error in errors)])
            ax.loglog(thicknesses, errors, "o-", label=name)
    print("\nError against thickness", aligned(lines), sep="\n")
    ax.set(xlabel="thickness", title="no locking")


def uniform_load(quick):
    side, t, young, poisson, q = 2.0, 0.002, 210e9, 0.3, 10.0
    X = ddr.DDR(ddr.mesh.hexagonal(6 if quick else 16, bounds=[(0, side)] * 2), 2)
    unit = q * side**4 * 12 * (1 - poisson**2) / (young * t**3)
    lines = [["support", "measured", "published"]]
    for support, published in SQUARE.items():
        plate = ddr.schemes.reissner_mindlin(X, q, thickness=t, young=young, poisson=poisson, supports=support)
        lines.append([support, f"{plate.deflection([side / 2] * 2) / unit:.6f}", published])
    print("\nCentre deflection of a thin square, in q a^4 / D", aligned(lines), sep="\n")
    return plate


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="coarse meshes, in a few seconds")
    quick, output = parser.parse_args().quick, Path("output")
    output.mkdir(exist_ok=True)
    figure, axes = pyplot.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    against_unknowns(axes[0], quick)
    sweep(axes[1], quick)
    for ax in axes:
        ax.legend()
        ax.grid(True, alpha=0.3)
    figure.savefig(output / "reissner_mindlin.png", dpi=130)
    uniform_load(quick).plot().savefig(output / "reissner_mindlin_square.png", dpi=110)
    print(f"\nThe pictures are in {output}/")
