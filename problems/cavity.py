"""Flow through a cubic cavity with mixed conditions, at a viscosity of 0.01.

It enters by a bottom corner of x = 0, where p = -z and u × n = 0, and leaves by that of x = 1, where u · n = 1.
Di Pietro, Droniou and Qian, Comput. Methods Appl. Mech. Engrg. 421 (2024).
"""

import numpy as np
from _tables import HARDCORE, compare, output, quick
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from ddr._command._run import run

CASE = {"case": "cavity", "settings": {"viscosity": 0.01}}
REFERENCES = {
    ("box:4", 0, False): (0.206767, 0.893427),
    ("box:8", 0, False): (0.195766, 0.792045),
    ("box:4", 1, True): (0.197276, 0.808407),
}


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
    edges = mesh.points[mesh._topology.edges]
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
    print(f"Norms of the flow beside those of {HARDCORE}.")
    compare("navier-stokes", ("u_discrete", "curl_u_discrete"), REFERENCES, coarse, **CASE)

    mesh, degree, lines, step = ("box:4", 0, 5, 0.1) if coarse else ("voronoi:12", 1, 120, 0.01)
    flow = run("navier-stokes", mesh, degree, serendipity=True, **CASE).result
    print(f"On {mesh} at k = {degree}, Newton takes {len(flow.history)} steps.")
    print(f"{-flow.flux('inlet'):.10f} enters and {flow.flux('outlet'):.10f} leaves.")
    picture(flow, lines, step).savefig(path := output("cavity.png"), dpi=100)
    print(f"Wrote {path}")
