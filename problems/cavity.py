"""Flow through a cubic cavity with mixed conditions, at a viscosity of 0.01.

It enters by a bottom corner of x = 0, where p = -z and u × n = 0, and leaves by that of x = 1, where u · n = 1.
Di Pietro, Droniou and Qian, Comput. Methods Appl. Mech. Engrg. 421 (2024).
"""

import numpy as np
from common.tables import compare, output, quick
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

import ddr

REFERENCES = {
    (4, 0, False): (0.206767, 0.893427),
    (8, 0, False): (0.195766, 0.792045),
    (4, 1, True): (0.197276, 0.808407),
}


def solve(mesh, k, serendipity):
    def corner(side):
        return lambda p: (abs(p[0] - side) < 1e-9) & (p[1] < 0.25) & (p[2] < 0.25)

    X = ddr.DDR(mesh.with_boundaries(inlet=corner(0), outlet=corner(1)), k, serendipity, stabilization=0.1)
    inflow, outflow = {"inlet": lambda p: -p[2]}, {"outlet": 1}
    return X, ddr.schemes.navier_stokes(X, viscosity=0.01, pressure=inflow, normal_velocity=outflow)


def norms(mesh, k, serendipity):
    X, flow = solve(mesh, k, serendipity)
    return {"u_discrete": X.Hcurl.norm(flow.velocity.dofs), "curl_u_discrete": X.Hdiv.norm(flow.vorticity.dofs)}


def picture(flow, lines):
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    left, right = (figure.add_subplot(1, 2, i, projection="3d", elev=20, azim=-65) for i in (1, 2))
    starts = np.vstack([np.full(lines, 0.01), np.random.default_rng(0).uniform(0.01, 0.24, (2, lines))])
    flow.velocity.plot(ax=left, streamlines=starts, label="speed", cmap="turbo", norm=PowerNorm(0.5, 0, 1))
    flow.pressure.plot(ax=right, label="Bernoulli's pressure", cmap="RdYlBu_r")
    for ax in (left, right):
        ax.set_box_aspect((1, 1, 1), zoom=1.15)
        ax.set_axis_off()
    return figure


if __name__ == "__main__":
    coarse = quick(__doc__)
    compare("Norms of the flow", norms, ("u_discrete", "curl_u_discrete"), REFERENCES, coarse)

    mesh, k, lines = (ddr.mesh.box(4), 0, 5) if coarse else (ddr.mesh.voronoi(12), 1, 120)
    flow = solve(mesh, k, serendipity=True)[1]
    print(f"On {mesh.num_cells} cells at k = {k}, Newton takes {len(flow.history)} steps.")
    print(f"{-flow.flux('inlet'):.10f} enters and {flow.flux('outlet'):.10f} leaves.")
    picture(flow, lines).savefig(path := output("cavity.png"), dpi=100)
    print(f"Wrote {path}")
