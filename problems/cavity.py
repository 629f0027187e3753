"""Flow through a cubic cavity with mixed conditions, at a viscosity of 0.01.

It enters by a bottom corner of x = 0, where p = -z and u × n = 0, and leaves by that of x = 1, where u · n = 1.
Di Pietro, Droniou and Qian, Comput. Methods Appl. Mech. Engrg. 421 (2024).
"""

import numpy as np
from common.tables import compare, output, quick
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection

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


def streamlines(velocity, starts, step):
    """The segments (n, 2, 3) of the lines from some points to the outlet, by the midpoint rule in arc length."""

    def advanced(points, at, length):
        direction = velocity(at)
        return np.clip(points + length * direction / np.linalg.norm(direction, axis=0), 0, 1)

    points, segments = starts, []
    while points.size and len(segments) < 8 / step:
        ends = advanced(points, advanced(points, points, step / 2), step)
        segments.append(np.stack([points.T, ends.T], axis=1))
        points = ends[:, (ends[0] < 1) | (ends[1:].max(axis=0) > 0.3)]
    return np.concatenate(segments)


def picture(flow, lines, step):
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    left, right = (figure.add_subplot(1, 2, i, projection="3d", computed_zorder=False) for i in (1, 2))
    mesh = flow.velocity.mesh
    edges = mesh.points[ddr.DDR(mesh, 0).grad.nonzero()[1].reshape(-1, 2)]  # a row an edge, a column a vertex
    behind = (abs(edges - (0, 1, 0)).max(axis=1) < 1e-9).any(axis=1)
    left.add_collection3d(Line3DCollection(edges[behind], color="0.7", linewidth=0.5))

    starts = np.vstack([np.zeros(lines), np.random.default_rng(0).uniform(0.01, 0.24, (2, lines))])
    segments = streamlines(flow.velocity, starts, step)
    segments = segments[np.argsort(-segments[:, 0, 1])]  # from the back to the front
    speeds = np.linalg.norm(flow.velocity(segments.mean(axis=1).T), axis=0)
    style = {"cmap": "turbo", "norm": PowerNorm(0.5, 0, 1), "linewidth": 0.9, "capstyle": "round"}
    drawn = left.add_collection3d(Line3DCollection(segments, array=speeds, **style))
    figure.colorbar(drawn, ax=left, label="speed", shrink=0.8)

    flow.pressure.plot(ax=right, label="Bernoulli's pressure", cmap="RdYlBu_r")
    for ax in (left, right):
        ax.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1))
        ax.set_box_aspect((1, 1, 1), zoom=1.15)
        ax.view_init(20, -65)
        ax.set_axis_off()
    return figure


if __name__ == "__main__":
    coarse = quick(__doc__)
    compare("Norms of the flow", norms, ("u_discrete", "curl_u_discrete"), REFERENCES, coarse)

    mesh, k, lines, step = (ddr.mesh.box(4), 0, 5, 0.1) if coarse else (ddr.mesh.voronoi(12), 1, 120, 0.01)
    flow = solve(mesh, k, serendipity=True)[1]
    print(f"On {mesh.num_cells} cells at k = {k}, Newton takes {len(flow.history)} steps.")
    print(f"{-flow.flux('inlet'):.10f} enters and {flow.flux('outlet'):.10f} leaves.")
    picture(flow, lines, step).savefig(path := output("cavity.png"), dpi=100)
    print(f"Wrote {path}")
