"""Run an example, and draw its variables in example.png: python scripts/gallery.py examples/fin.py"""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from matplotlib import pyplot


def curves(x, y, **labels):
    ax = pyplot.figure(figsize=(5.8, 3.6), layout="constrained").add_subplot(**labels)
    ax.plot(x, y)
    return ax


def advection(v):
    x = np.linspace(0, 1, 800)
    return curves(x, v.u((x, 0.5)), xlabel="x", ylabel="u at y = 0.5")


def bloch(v):
    corners = {"xticks": [0, 2, 4, 6], "xticklabels": list("ΓXMΓ")}
    return curves(range(7), np.array([*v.bands, v.bands[0]]) / np.pi, ylabel="ω / π", **corners)


def reservoir(v):
    ax = (v.X.L2.field(v.p) / 1e5).plot(slice=("y", 20), label="pressure (bar)")
    ax.invert_yaxis()
    return ax


SIGNED = {"cmap": "RdBu_r"}
PICTURES = {
    "adaptive": lambda v: v.mesh.plot(),
    "advection": advection,
    "bloch": bloch,
    "cavity": lambda v: v.X.Hcurl.field(v.modes[:, 0]).plot(label="E", edges=False),
    "checkerboard": lambda v: (v.X.H1.field(v.u).grad() * v.k).plot(streamlines=True, edges=False, label="k grad u"),
    "darcy": lambda v: v.V.field(v.u).plot(streamlines=True, edges=False, label="u"),
    "fin": lambda v: v.T.plot(cmap="inferno", edges=False, label="T (K)"),
    "heat": lambda v: v.V.field(v.u).plot(cmap="inferno", label="u"),
    "heated_cavity": lambda v: v.H.field(v.T).plot(label="T", **SIGNED),
    "maxwell": lambda v: v.X.Hcurl.field(v.modes[:, 3]).plot(slice=("z", 0.4), label="E"),
    "membrane": lambda v: v.V.field(v.u).plot(label="u", vmin=-0.025, vmax=0.025, **SIGNED),
    "minimal_surface": lambda v: v.V.field(v.u).plot(label="u", **SIGNED),
    "parallel": lambda v: v.u.plot(slice=("y", 0.5), label="u"),
    "plane_wave": lambda v: v.study.plot(slope=lambda k: k + 2),
    "poisson": lambda v: v.study.plot(slope=lambda k: k + 2),
    "reservoir": reservoir,
    "skin_effect": lambda v: abs(v.E).plot(edges=False, label="|E| (V/m)"),
}

if __name__ == "__main__":
    path = Path(sys.argv[1])
    PICTURES[path.stem](SimpleNamespace(**runpy.run_path(str(path)))).figure.savefig("example.png", dpi=75)
