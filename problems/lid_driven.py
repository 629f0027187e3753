"""The lid-driven cavity by the face-based scheme, beside published velocities on the centre lines.

U. Ghia, K. N. Ghia and C. T. Shin, J. Comput. Phys. 48 (1982).
O. Botella and R. Peyret, Computers & Fluids 27 (1998).
"""

import numpy as np
from common.tables import output, quick, show
from matplotlib.figure import Figure

import ddr

# (source, Re, component): {position: value}; u along x = 1/2, and v along y = 1/2.
PROFILES = {
    ("Ghia, Ghia and Shin", 400, "u"): {
        0.0547: -0.08186, 0.0625: -0.09266, 0.0703: -0.10338, 0.1016: -0.14612, 0.1719: -0.24299,
        0.2813: -0.32726, 0.4531: -0.17119, 0.5000: -0.11477, 0.6172: 0.02135, 0.7344: 0.16256, 0.8516: 0.29093,
        0.9531: 0.55892, 0.9609: 0.61756, 0.9688: 0.68439, 0.9766: 0.75837,
    },
    ("Ghia, Ghia and Shin", 400, "v"): {
        0.0625: 0.18360, 0.0703: 0.19713, 0.0781: 0.20920, 0.0938: 0.22965, 0.1563: 0.28124, 0.2266: 0.30203,
        0.2344: 0.30174, 0.5000: 0.05186, 0.8047: -0.38598, 0.8594: -0.44993, 0.9453: -0.22847, 0.9531: -0.19254,
        0.9609: -0.15663, 0.9688: -0.12146,
    },
    ("Ghia, Ghia and Shin", 1000, "u"): {
        0.0547: -0.18109, 0.0625: -0.20196, 0.0703: -0.22220, 0.1016: -0.29730, 0.1719: -0.38289,
        0.2813: -0.27805, 0.4531: -0.10648, 0.5000: -0.06080, 0.6172: 0.05702, 0.7344: 0.18719, 0.8516: 0.33304,
        0.9531: 0.46604, 0.9609: 0.51117, 0.9688: 0.57492, 0.9766: 0.65928,
    },
    ("Ghia, Ghia and Shin", 1000, "v"): {
        0.0625: 0.27485, 0.0703: 0.29012, 0.0781: 0.30353, 0.0938: 0.32627, 0.1563: 0.37095, 0.2266: 0.33075,
        0.2344: 0.32235, 0.5000: 0.02526, 0.8047: -0.31966, 0.8594: -0.42665, 0.9063: -0.51550, 0.9453: -0.39188,
        0.9531: -0.33714, 0.9609: -0.27669, 0.9688: -0.21388,
    },
    ("Botella and Peyret", 1000, "u"): {
        0.0547: -0.1812881, 0.0625: -0.2023300, 0.0703: -0.2228955, 0.1016: -0.3004561, 0.1719: -0.3885691,
        0.2813: -0.2803696, 0.4531: -0.1081999, 0.5000: -0.0620561, 0.6172: 0.0570178, 0.7344: 0.1886747,
        0.8516: 0.3372212, 0.9531: 0.4723329, 0.9609: 0.5169277, 0.9688: 0.5808359, 0.9766: 0.6644227,
    },
    ("Botella and Peyret", 1000, "v"): {
        0.0625: 0.2807056, 0.0703: 0.2962703, 0.0781: 0.3099097, 0.0938: 0.3330442, 0.1563: 0.3769189,
        0.2266: 0.3339924, 0.2344: 0.3253592, 0.5000: 0.0257995, 0.8047: -0.3202137, 0.8594: -0.4264545,
        0.9063: -0.5264392, 0.9453: -0.4103754, 0.9531: -0.3553213, 0.9609: -0.2936869, 0.9688: -0.2279225,
    },
}  # fmt: skip
EXTREMA = {"u_min": -0.3885698, "v_max": 0.3769447, "v_min": -0.5270771}  # Botella and Peyret, Re = 1000
PICARD = {400: "under 25", 1000: "under 30"}  # Bonelle, Ern and Milani (2020)

# (Re, cells a side, β). An odd number of cells puts their centres on the centre lines.
RUNS = [(400, 127, 1.0), (1000, 127, 1.0), (1000, 255, 1.5**0.5)]
if quick(__doc__):
    RUNS = [(400, 21, 1.0), (1000, 31, 1.0)]

figure = Figure(figsize=(10, 7.5), layout="constrained")
axes = figure.subplot_mosaic([[f"{name}{reynolds}" for name in "uv"] for reynolds in PICARD])
counts = [["Re", "cells", "β", "Picard", "published", "furthest from", "in u", "in v"]]
for reynolds, n, beta in RUNS:
    mesh = ddr.mesh.box(n, dim=2)
    flow = ddr.schemes.face_based(mesh, viscosity=1 / reynolds, velocity={"top": (1, 0)}, convection=True, beta=beta)
    centres = (np.arange(n) + 0.5) / n
    lines = {"u": flow.velocity((0.5, centres))[0], "v": flow.velocity((centres, 0.5))[1]}
    distances = {}
    for (source, number, name), points in PROFILES.items():
        if number == reynolds:
            gaps = np.interp(list(points), centres, lines[name]) - list(points.values())
            distances.setdefault(source, []).append(f"{abs(gaps).max():.4f}")
    for source, gaps in distances.items():
        counts.append([reynolds, f"{n}²", f"{beta:.3f}", len(flow.history), PICARD[reynolds], source, *gaps])
    for name, values in lines.items():
        axes[f"{name}{reynolds}"].plot(centres, values, label=f"{n}² cells, β = {beta:.3g}")
show("The largest distance from the published velocities on the centre lines:", counts)

table = [["", "measured", "Botella and Peyret", "difference"]]
for (name, published), found in zip(EXTREMA.items(), (min(lines["u"]), max(lines["v"]), min(lines["v"])), strict=True):
    table.append([name, f"{found:.5f}", published, f"{found / published - 1:+.1%}"])
show(f"The extrema at Re = {reynolds} on {n}² cells, with β = {beta:.3f}:", table)

for (source, number, name), points in PROFILES.items():
    ax, marker = axes[f"{name}{number}"], "ko" if source.startswith("Ghia") else "kx"
    ax.plot(list(points), list(points.values()), marker, fillstyle="none", label=source)
    ax.set(title=f"Re = {number}", xlabel="y, at x = 1/2" if name == "u" else "x, at y = 1/2", ylabel=name)
    ax.grid(True, alpha=0.3)
    ax.legend()
figure.savefig(output("lid_driven_profiles.png"), dpi=130)
flow.velocity.plot(label="speed").figure.savefig(output("lid_driven.png"), dpi=150)
print("Wrote output/lid_driven_profiles.png and output/lid_driven.png")
