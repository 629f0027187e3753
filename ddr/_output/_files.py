"""Results for other programs: VTU files and time series."""

import os
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ddr._output._contents import contents
from ddr._support.errors import integer
from ddr._support.files import check_writable, replacing
from ddr.mesh import Mesh
from ddr.mesh.formats import _vtu_writer


def write_vtu(path: str | os.PathLike[str], mesh: Mesh, /, *, subdivide: Any = None, **fields: Any) -> None:
    """Write a mesh with its names and data, and some fields to a file that ParaView opens.

    Parameters
    ----------
    path : str or path
        Ends in ".vtu". For a mesh that processes share, "flow.vtu" or "flow.pvtu" gives the index "flow.pvtu" and the
        pieces "flow_0.vtu", "flow_1.vtu" and so on.
    mesh : Mesh
        The cells of a `CurvedMesh` are written curved.
    subdivide : int, optional
        Cut the cells into small ones, this many along an edge, and give each cell points of its own. The file then
        shows the polynomial of a field in each cell, and its jumps. A field or an array is written under this name,
        as under any other.
    **fields : Field or array_like
        A field is written twice under its name: its mean on each cell, and its value at each vertex, averaged over
        the cells around it. An array has one row a cell or one row a point; if the two counts are equal, it is taken
        for cell data. In 2D, vectors and tensors are padded with zeros to three dimensions. Complex values are
        written as NAME_real and NAME_imag.
    """
    indexed = Path(path).suffix.lower() == ".pvtu"
    path = _checked(path, ".pvtu" if indexed else ".vtu")
    if not isinstance(mesh, Mesh):
        raise ValueError(f"expected a Mesh, got {type(mesh).__name__}; give fields by name, as in velocity=field")
    if subdivide is None or isinstance(subdivide, Real):
        subdivide = None if subdivide is None else integer("subdivide", subdivide, 1)
    else:
        subdivide, fields = None, fields | {"subdivide": subdivide}
    ranks, written = mesh._topology.part.ranks, contents(mesh, fields, subdivide)
    if ranks.size == 1 and not indexed:
        _vtu_writer.write_grid(path, *written)
        return
    index, piece = map(check_writable, index_and_piece(path, ranks.rank))
    with replacing(piece) as scratch:
        _vtu_writer.write_grid(scratch, *written)
        pieces = ranks.gather(piece.name)  # no old piece is replaced until all the new ones are written
    if ranks.rank == 0:
        _vtu_writer.write_index(index, pieces, *written)
    ranks.gather(None)


def index_and_piece(path: Path, rank: int) -> tuple[Path, Path]:
    """The .pvtu file of a mesh that processes share, and the file of one of them."""
    return path.with_suffix(".pvtu"), path.with_name(f"{path.stem}_{rank}.vtu")


class TimeSeries:
    """A ParaView collection of VTU files, one a time step. It is complete on disk after each step.

    Parameters
    ----------
    path : str or path
        Ends in ".pvd". The steps of "flow.pvd" go beside it, to "flow_000000.vtu", "flow_000001.vtu" and so on.
        The first step replaces a collection that is already there.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = _checked(path, ".pvd").absolute()
        self._entries: list[str] = []
        self._time = -np.inf

    def write(self, time: float, mesh: Mesh, /, *, subdivide: Any = None, **fields: Any) -> None:
        """Add a step.

        Parameters
        ----------
        time : float
            Later than the step before.
        mesh : Mesh
            It may change from step to step.
        subdivide : int, optional
        **fields : Field or array_like
            As for `write_vtu`.
        """
        if not isinstance(time, Real) or not isfinite(time):
            raise ValueError(f"time must be a finite number, got {time!r}")
        if float(time) <= self._time:
            raise ValueError(f"time must increase from step to step, but {time} follows {self._time}")
        suffix = ".pvtu" if isinstance(mesh, Mesh) and mesh._topology.shared else ".vtu"
        step = self._path.with_name(f"{self._path.stem}_{len(self._entries):06}{suffix}")
        entry = f'<DataSet timestep="{float(time)!r}" part="0" file={_vtu_writer.quoted(step.name)}/>\n'
        write_vtu(step, mesh, subdivide=subdivide, **fields)
        if mesh._topology.part.ranks.rank == 0:
            with replacing(self._path) as scratch:
                opening = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n<Collection>\n'
                scratch.write_text("".join([opening, *self._entries, entry, "</Collection>\n</VTKFile>\n"]), "utf-8")
        self._entries.append(entry)
        self._time = float(time)


def _checked(path: str | os.PathLike[str], suffix: str) -> Path:
    if Path(path).suffix.lower() != suffix:
        raise ValueError(f"cannot write {path}: the name must end in {suffix}")
    return check_writable(path)
