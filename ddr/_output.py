"""Results for other programs: VTU files and time series."""

import os
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.files import check_writable, replacing
from ddr.mesh import Mesh
from ddr.mesh.formats import _names, _vtu_writer

_CHUNK = 2**16  # points evaluated at a time


def write_vtu(path: str | os.PathLike[str], mesh: Mesh, /, **fields: Any) -> None:
    """Write a mesh, its names and some fields to a file that ParaView opens.

    Parameters
    ----------
    path : str or path
        Ends in ".vtu". For a mesh that processes share, "flow.vtu" or "flow.pvtu" gives the index "flow.pvtu" and the
        pieces "flow_0.vtu", "flow_1.vtu" and so on.
    mesh : Mesh
    **fields : Field or array_like
        A field is written twice under its name: its mean on each cell, and its value at each vertex, averaged over
        the cells around it. An array has one row a cell or one row a point; if the two counts are equal, it is taken
        for cell data. In 2D, vectors and tensors are padded with zeros to three dimensions.
    """
    indexed = Path(path).suffix.lower() == ".pvtu"
    path = _checked(path, ".pvtu" if indexed else ".vtu")
    if not isinstance(mesh, Mesh):
        raise ValueError(f"expected a Mesh, got {type(mesh).__name__}; give fields by name, as in velocity=field")
    point_data, cell_data = {}, {}
    for name, value in fields.items():
        if name.startswith(_names.PREFIX):
            raise ValueError(f"cannot write {name!r}: names that start with {_names.PREFIX} are reserved")
        if hasattr(value, "cell_means"):
            if value.mesh._topology is not mesh._topology and not _same_cells(value.mesh, mesh):
                raise ValueError(f"field {name!r} lives on another mesh")
            cell_data[name] = _columns(np.moveaxis(value.cell_means(), -1, 0), mesh.dim)
            point_data[name] = _columns(_vertex_values(value, mesh), mesh.dim)
        else:
            rows = _numbers(name, value, mesh)
            (cell_data if len(rows) == mesh.num_cells else point_data)[name] = _columns(rows, mesh.dim)
    ranks = mesh._topology.part.ranks
    if ranks.size == 1 and not indexed:
        _vtu_writer.write(path, mesh._soup(), point_data, cell_data)
        return
    (index, piece), soup = map(check_writable, index_and_piece(path, ranks.rank)), mesh._soup()
    with replacing(piece) as scratch:
        _vtu_writer.write(scratch, soup, point_data, cell_data)
        pieces = ranks.gather(piece.name)  # no old piece is replaced until all the new ones are written
    if ranks.rank == 0:
        _vtu_writer.write_index(index, pieces, soup, point_data, cell_data)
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

    def write(self, time: float, mesh: Mesh, /, **fields: Any) -> None:
        """Add a step.

        Parameters
        ----------
        time : float
            Later than the step before.
        mesh : Mesh
            It may change from step to step.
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
        write_vtu(step, mesh, **fields)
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


def _same_cells(one: Mesh, other: Mesh) -> bool:
    return np.array_equal(one.points, other.points) and np.array_equal(one.centroids, other.centroids)


def _numbers(name: str, value: Any, mesh: Mesh) -> Array:
    try:
        rows = np.asarray(value)
    except ValueError:
        rows = np.asarray(None)
    if rows.dtype.kind not in "biuf":
        raise ValueError(f"{name!r} must be a field or a rectangular array of real numbers")
    if not rows.ndim or not rows.size or len(rows) not in (mesh.num_cells, len(mesh.points)):
        raise ValueError(
            f"{name!r} has shape {rows.shape}, but needs {mesh.num_cells} rows (cells) or {len(mesh.points)} "
            "(points); make unknowns a field with space.field(u)"
        )
    return rows.astype({"b": np.uint8, "f": np.float64}.get(rows.dtype.kind, rows.dtype))


def _vertex_values(field: Any, mesh: Mesh) -> Array:
    corners = mesh._topology.closure(mesh.dim, 0)
    cells, vertices = corners.owner, corners.values
    sums = np.zeros((len(mesh.points), *field.shape))
    for start in range(0, len(cells), _CHUNK):
        part = slice(start, start + _CHUNK)
        np.add.at(sums, vertices[part], np.moveaxis(field._evaluate(cells[part], mesh.points[vertices[part]].T), -1, 0))
    summed = mesh._topology.part.sharing(0).summed
    return (summed(sums).T / summed(np.bincount(vertices))).T


def _columns(rows: Array, dim: int) -> Array:
    """One column a component, with the three axes that ParaView expects of vectors and tensors."""
    if dim == 2 and rows.shape[1:] in ((2,), (2, 2)):
        rows = np.pad(rows, [(0, 0)] + [(0, 1)] * (rows.ndim - 1))
    return rows.reshape(len(rows), -1) if rows.ndim > 1 else rows
