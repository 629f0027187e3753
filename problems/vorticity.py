"""The vorticity scheme on FEEC at the paper's degree 2 (k = 1): sections 6.1 and 6.2 of Hanot (2023).

python problems/vorticity.py [--quick]
"""

from common.cylinders import cylinder
from common.tables import output, quick, show
from matplotlib.figure import Figure
from sympy import Matrix, cos, exp, sin
from sympy.abc import t, x, y, z

import ddr


def glass(rings):
    """A force that is a gradient moves nothing, in a glass of height 2 whose radius goes from 1 to 1.5."""
    mesh = cylinder(rings, 2 * rings, 2.0).mapped(lambda p: (*(p[:2] * (1 + p[2] / 4)), p[2]))
    X, lines = ddr.FEEC(mesh, 1), [["γ", "‖u‖", "published"]]
    for gamma in (1, 2, 4, 7):
        total = X.L2.field(X.L2.interpolate(lambda p, gamma=gamma: p[2] ** gamma)).integral()
        flow = ddr.schemes.vorticity(X, lambda p, gamma=gamma, total=total: (0, 0, gamma * p[2] ** (gamma - 1) / total))
        lines.append([gamma, f"{flow.velocity.norm():.1e}", "round-off"])
    show(f"No flow in a glass of {mesh.num_cells} cells; the paper's Taylor-Hood elements give up to 3.3e-4", lines)


def ethier_steinman(rings, d, time_step, a=2):
    """In a cylinder of radius 1 and height 2: the steady flow for d = 0, and else that at t = 1."""
    turns = (x, y, z), (y, z, x), (z, x, y)
    u = Matrix([exp(a * p) * sin(a * q + d * r) + exp(a * r) * cos(a * p + d * q) for p, q, r in turns])
    u, divergences = -a * exp(-(d**2) * t) * u, []

    def error(mesh, k):
        X, data = ddr.FEEC(mesh, k), {"velocity": u, "convection": True}
        if d:
            flows = ddr.schemes.unsteady_vorticity(X, initial=u, time_step=time_step, end_time=1, **data)
        else:
            flows = [(1, ddr.schemes.vorticity(X, **data))]
        for _, flow in flows:
            divergences.append(X.L2.norm(X.div @ flow.velocity.dofs) / flow.velocity.norm())
        return {"u_l2": flow.velocity.error(u.subs(t, 1))}

    meshes = {f"rings: {n}": cylinder(n, 2 * n, 2.0).mapped(lambda p: (p[0], p[1], p[2] - 1)) for n in rings}
    study = ddr.convergence(error, meshes, 1)
    print(f"Ethier-Steinman, a = {a}, d = {d}. The published rate is 2.0.", study, sep="\n")
    print(f"‖div u‖ / ‖u‖ <= {max(divergences):.0e}\n", flush=True)
    return study


if __name__ == "__main__":
    coarse = quick(__doc__)
    glass(2 if coarse else 4)
    figure = Figure(figsize=(5.5, 4.2), layout="constrained")
    ax = figure.add_subplot()
    rings, time_step = ((1, 2), 0.25) if coarse else ((2, 3, 4, 6), 0.02)
    ethier_steinman(rings, 0, time_step).plot(ax=ax, label="d = 0", color="C0")
    ethier_steinman(rings, 1, time_step).plot(ax=ax, label="d = 1", color="C2", marker="s", slope=None)
    ax.set(title="Ethier-Steinman in a cylinder, a = 2", ylabel="relative L2 error of the velocity")
    figure.savefig(path := output("vorticity.png"), dpi=130)
    print(f"Wrote {path}")
