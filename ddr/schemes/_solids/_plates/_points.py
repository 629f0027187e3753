"""Points of a plate that carry a force or stand on a column."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import coordinates
from ddr.mesh import Mesh
from ddr.spaces._data._points import located

NEAR = 1e-6  # of a cell's size: points that are nearer are the same


def _tree(points: Array) -> Any:
    from scipy.spatial import KDTree  # slow to import

    return KDTree(points)


class Points(NamedTuple):
    """The coordinates (n, 2) of some points, a cell that holds each, and the vertex that each is, or else -1."""

    places: Array
    cells: Array
    vertices: Array

    @classmethod
    def of(cls, mesh: Mesh, places: Array, name: str) -> "Points":
        if not len(places):
            return cls(places, np.zeros(0, dtype=int), np.zeros(0, dtype=int))
        try:
            cells = located(mesh, places.T)[0]
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        distances, nearest = _tree(mesh.points).query(places)
        return cls(places, cells, np.where(distances <= NEAR * np.sqrt(mesh.cell_measures[cells]), nearest, -1))


def read_point_loads(mesh: Mesh, point_loads: Any) -> tuple[Points, Array]:
    """The points and the forces of {(x, y): force}, or of a sequence of such pairs."""
    try:
        pairs = list(point_loads.items() if isinstance(point_loads, Mapping) else point_loads)
        table = np.array([(x, y, force) for (x, y), force in pairs], dtype=float).reshape(len(pairs), 3)
    except (TypeError, ValueError):
        raise ValueError("point_loads must be {(x, y): force}, or a list of pairs ((x, y), force)") from None
    if not np.isfinite(table).all():
        raise ValueError(f"point load {np.isfinite(table).all(axis=1).argmin()} is not finite")
    return Points.of(mesh, table[:, :2], "point_loads"), table[:, 2]


def read_columns(mesh: Mesh, columns: Any) -> tuple[Points, list[Any]]:
    """The points and the names of {name: (x, y)}, or of a sequence of points, each of which is then its own name."""
    try:
        given = list(columns.values() if isinstance(columns, Mapping) else () if columns is None else columns)
        places = np.array(given, dtype=float).reshape(len(given), 2)
    except (TypeError, ValueError):
        raise ValueError("columns must be a list of points [(x, y), ...], or {name: (x, y)}") from None
    points = Points.of(mesh, places, "columns")
    if len(places) > 1:
        gaps = _tree(places).query(places, 2)[0][:, 1]
        if (twice := gaps <= 2 * NEAR * np.sqrt(mesh.cell_measures[points.cells])).any():
            raise ValueError(f"two columns stand at {coordinates(places[twice.argmax()])}")
    return points, list(columns) if isinstance(columns, Mapping) else list(map(tuple, places.tolist()))
