"""The vorticity scheme on FEEC at the paper's degree 2 (k = 1): sections 6.1 and 6.2 of Hanot (2023).

python problems/vorticity.py [--quick]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ddr
from ddr._command._study import aligned, draw
from ddr._command.cases._flows import UNSTEADY
from ddr.mesh._generate._cylinders import cylinder


def glass(rings):
    """A force that is a gradient moves nothing, in a glass of height 2 whose radius goes from 1 to 1.5."""
    mesh = cylinder(rings, 2 * rings, 2.0).mapped(lambda p: (*(p[:2] * (1 + p[2] / 4)), p[2]))
    X, lines = ddr.FEEC(mesh, 1), [["γ", "‖u‖", "published"]]
    for gamma in (1, 2, 4, 7):
        total = X.L2.field(X.L2.interpolate(lambda p, gamma=gamma: p[2] ** gamma)).integral()
        flow = ddr.schemes.vorticity(X, lambda p, gamma=gamma, total=total: (0, 0, gamma * p[2] ** (gamma - 1) / total))
        lines.append([gamma, f"{flow.velocity.norm():.1e}", "round-off"])
    print(f"No flow in a glass of {mesh.num_cells} cells; the paper's Taylor-Hood elements give up to 3.3e-4")
    print(aligned(lines), end="\n\n", flush=True)


def ethier_steinman(rings, d, time_step):
    """In a cylinder of radius 1 and height 2: the steady flow for d = 0, and else that at t = 1."""
    mesh = cylinder(rings, 2 * rings, 2.0).mapped(lambda p: (p[0], p[1], p[2] - 1))
    X = ddr.FEEC(mesh, 1)
    u = UNSTEADY["ethier-steinman"].build(3, viscosity=1.0, pressure_scale=1.0, a=2, d=d).velocity
    if d:
        flows = ddr.schemes.unsteady_vorticity(
            X, initial=u, velocity=u, convection=True, time_step=time_step, end_time=1
        )
    else:
        flows = [(1, ddr.schemes.vorticity(X, velocity=u, convection=True))]
    divergence = 0
    for _, flow in flows:
        divergence = max(divergence, X.L2.norm(X.div @ flow.velocity.dofs) / flow.velocity.norm())
    error = flow.velocity.error([component.subs("t", 1) for component in u])
    return {"degree": 1, "cells": mesh.num_cells, "h": mesh.h, "u_l2": error, "divergence": divergence}


def main(quick):
    glass(2 if quick else 4)
    figure = Figure(figsize=(5.5, 4.2), layout="constrained")
    ax = figure.add_subplot()
    for d, marker in ((0, "o"), (1, "s")):
        rows = [ethier_steinman(rings, d, 0.25 if quick else 0.02) for rings in ((1, 2) if quick else (2, 3, 4, 6))]
        rates = np.diff(np.log([row["u_l2"] for row in rows])) / np.diff(np.log([row["h"] for row in rows]))
        lines = [["cells", "h", "error of u", "order", "published", "max ‖div u‖/‖u‖"]]
        for row, rate in zip(rows, ["-", *(f"{rate:.2f}" for rate in rates)], strict=True):
            lines.append([row["cells"], f"{row['h']:.3f}", f"{row['u_l2']:.3e}", rate, 2.0, f"{row['divergence']:.0e}"])
        print(f"Ethier-Steinman, a = 2, d = {d}\n{aligned(lines)}", end="\n\n", flush=True)
        draw(ax, rows, "u_l2", slopes=not d, label=f", d = {d}", marker=marker, color=f"C{2 * d}")
    ax.set(title="Ethier-Steinman in a cylinder, a = 2", ylabel="relative L2 error of the velocity")
    ax.legend()
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/vorticity.png", dpi=130)
    print("Wrote output/vorticity.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="coarse meshes, in a few seconds")
    main(parser.parse_args().quick)
