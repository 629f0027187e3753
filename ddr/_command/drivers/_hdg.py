"""Stokes and Navier-Stokes by the hybridised DG scheme."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ddr._command.drivers._base import Report, Request, Scheme
from ddr._command.drivers._velocity import CASES, measured
from ddr._support.arrays import Array
from ddr._support.errors import integer
from ddr._support.progress import stage
from ddr.mesh import CurvedMesh, Mesh, read_mesh
from ddr.mesh.formats._gmsh import has_curved_cells
from ddr.schemes import hdg


def _read(path: str) -> Mesh:
    """Curved cells from a Gmsh file that has high-order ones, and else what every scheme reads."""
    return CurvedMesh.read(path) if has_curved_cells(Path(path)) else read_mesh(path)


@stage("mesh")
def _bent(mesh: Mesh, bend: float, degree: int) -> CurvedMesh:
    """Move the inside of the bounding box by up to `bend` of its size."""
    low, size = mesh.points.min(axis=0)[:, None], np.ptp(mesh.points, axis=0)[:, None]

    def wave(p: Array) -> Array:
        angles = np.pi * (p - low) / size
        return p + bend * size * np.sin(angles).prod(axis=0) * np.cos(np.roll(angles, 1, axis=0))

    return CurvedMesh(mesh, wave, degree)


def _run(request: Request) -> Report:
    settings, convection = request.settings, request.problem == "navier-stokes"
    geometry, piola = integer("geometry", settings["geometry"], 1, 4), integer("piola", settings["piola"], 0, 1)
    if settings["bend"]:
        request = replace(request, mesh=_bent(request.mesh, settings["bend"], geometry))
    return measured(
        request, hdg, degree=request.degree, convection=convection, piola=piola, penalty=settings["penalty"]
    )


_SETTINGS = {"piola": 1, "penalty": 2.0, "bend": 0.0, "geometry": 2}
_SCHEME = Scheme(_run, CASES, _SETTINGS, degree=2, mesh="simplex:4", read=_read)
SCHEMES = dict.fromkeys(("stokes", "navier-stokes"), _SCHEME)
