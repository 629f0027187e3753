"""Users' points, and the cells that hold them."""

from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.spaces._values._shapes import Shape


def columns(mesh: Mesh, points: Any) -> tuple[Array, Shape]:
    """A user's points with shape (dim, n), and the shape that they came in."""
    points = np.asarray(np.broadcast_arrays(*points) if isinstance(points, tuple) else points, dtype=float)
    if points.shape[:1] != (mesh._coordinates,):
        raise ValueError(f"points must have shape ({mesh._coordinates}, n), one row a coordinate; got {points.shape}")
    return points.reshape(len(points), -1), points.shape[1:]


def located(mesh: Mesh, points: Array) -> tuple[Array, Array]:
    """The cell of each point (dim, n) of the domain, and the points as the cells know them."""
    if not np.isfinite(points).all():
        raise ValueError(f"point {np.isfinite(points).all(axis=0).argmin()} is not finite")
    cells, places = mesh._sited(points)
    if (cells < 0).any():
        where = "not on the surface" if mesh.surface else "outside the mesh"
        raise ValueError(f"point {cells.argmin()}, {tuple(points[:, cells.argmin()].tolist())}, is {where}")
    return cells, places
