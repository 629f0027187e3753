"""Kirchhoff plates: the order of the scheme, four classical squares, the limit of Reissner-Mindlin, and discs.

The squares have q = D = 1 and ν = 0.3. The reference deflections are from a separate implementation, at k = 3 on 441
hexagons.
"""

import numpy as np
from common.tables import output, quick, show
from sympy import eye, hessian, pi, sin
from sympy.abc import x, y

import ddr
from ddr.schemes import kirchhoff, reissner_mindlin

SQUARES = {
    "clamped": ({"supports": "clamped"}, 0.00126532),
    "simply supported": ({"supports": "simply-supported"}, 0.00406235),
    "two sides free": ({"supports": {("left", "right"): "simply-supported"}}, 0.0130937),
    "on four columns": ({"columns": [(0, 0), (1, 0), (0, 1), (1, 1)]}, 0.0255065),
}


def material(t=1.0):
    """Of rigidity 1."""
    return {"thickness": t, "young": 12 * (1 - 0.3**2) / t**3, "poisson": 0.3}


def errors(mesh, k):
    u = sin(pi * x) * sin(pi * y)
    plate, curvature = (
        kirchhoff(ddr.DDR(mesh, k), 4 * pi**4 * u, supports="simply-supported", **material()),
        hessian(u, (x, y)),
    )
    moments = -0.7 * curvature - 0.3 * curvature.trace() * eye(2)
    return {"moments": plate.moments.error(moments), "deflection": plate.deflection.error(u)}


def squares(X):
    lines = [["edges", "measured", "reference", "reactions - load"]]
    for name, (options, value) in SQUARES.items():
        plate = kirchhoff(X, 1, **options, **material())
        lines.append([name, f"{plate.deflection([0.5, 0.5]):.8f}", value, f"{plate.reactions.total - 1:.0e}"])
    show("Centre deflection of a square, in q a^4 / D", lines)
    return plate


def limit(X, thicknesses):
    thin, lines = kirchhoff(X, 1, **material()), [["t", "deflection", "moments"]]
    for t in thicknesses:
        plate = reissner_mindlin(X, 1, **material(t))
        gaps = plate.deflection.error(thin.deflection), plate.moments.error(thin.moments)
        lines.append([f"{t:.0e}", *(f"{gap:.1e}" for gap in gaps)])
    show("Distance of a clamped Reissner-Mindlin square from Kirchhoff's, relative, in L2", lines)


def discs(n, degrees):
    mesh = ddr.mesh.box(n, bounds=[(-1, 1), (-1, 1)]).mapped(lambda p: p * np.sqrt(1 - p[::-1] ** 2 / 2))
    lines = [["k", "simply supported: u(0)", "on the polygon itself", "clamped: first frequency"]]
    for k in degrees:
        X = ddr.DDR(mesh, k)
        plates = [kirchhoff(X, 1, supports="simply-supported", curved=curved, **material()) for curved in (True, False)]
        ratios = [plate.deflection([0, 0]) / (5.3 / (64 * 1.3)) for plate in plates]
        ratios.append(2 * np.pi * kirchhoff(X, modes=1, density=1, **material()).frequencies[0] / 10.2158)
        lines.append([k, *(f"{ratio - 1:.1e}" for ratio in ratios)])
    show(f"Relative errors on a disc of {4 * n} edges", lines)


if __name__ == "__main__":
    coarse = quick(__doc__)
    meshes = {f"hexagonal:{n}": ddr.mesh.hexagonal(n) for n in ((3, 6) if coarse else (4, 8, 16, 32))}
    study = ddr.convergence(errors, meshes, [2] if coarse else [2, 3, 4])
    print("A simply supported sine. The theory gives the moments the rate k + 1.", study, "", sep="\n")
    X = ddr.DDR(ddr.mesh.hexagonal(4 if coarse else 16), 2 if coarse else 3)
    plate = squares(X)
    limit(X, [1e-2] if coarse else [1e-1, 1e-2, 1e-3, 1e-4])
    discs(4 if coarse else 24, [2] if coarse else [2, 3, 4])
    study.plot().savefig(output("kirchhoff.png"), dpi=130)
    if not coarse:
        plate.plot().savefig(output("kirchhoff_columns.png"), dpi=110)
    print("The pictures are in output/")
