"""Closed surfaces, each with its map."""

from collections.abc import Sequence

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import integer, positive
from ddr.mesh._mend._sides import oriented
from ddr.mesh._mesh import Mesh
from ddr.mesh._size import BYTES_A_CELL, check_room
from ddr.mesh._soup import Soup
from ddr.mesh._surface._lift import Lift, OntoSphere, OntoTorus


def sphere(n: int, radius: float = 1.0) -> Mesh:
    """A sphere round the origin: the faces of a cube, cut into squares and lifted along the rays from the centre.

    Parameters
    ----------
    n : int
        The squares along an edge of the cube. There are 6 n² cells.
    radius : float

    Returns
    -------
    Mesh
        A surface whose normal points outwards.
    """
    n, radius = integer("n", n, 1), positive("radius", radius)
    _check_room(6 * n**2)
    i, j = np.indices((n + 1, n + 1))
    faces = np.array([np.roll([np.full_like(i, end), i, j], axis, axis=0) for axis in range(3) for end in (0, n)])
    keys, numbers = np.unique(np.ravel_multi_index(tuple(faces.swapaxes(0, 1)), (n + 1,) * 3), return_inverse=True)
    points = radius * (2 * np.column_stack(np.unravel_index(keys, (n + 1,) * 3)) - n) / n
    return _of_grids(points, numbers.reshape(6, n + 1, n + 1), OntoSphere(radius))


def torus(n: int, radii: Sequence[float] = (2.0, 1.0)) -> Mesh:
    """A torus round the z axis: flat trapezoids with their corners on it, lifted away from the middle of the tube.

    Parameters
    ----------
    n : int
        The cells round the tube, at least 3. There are 2 n round the axis, or more in the ratio of the radii.
    radii : (float, float)
        From the axis to the middle of the tube, and that of the tube.

    Returns
    -------
    Mesh
        A surface whose normal points outwards.
    """
    if np.shape(radii) != (2,) or not positive("a radius", radii[0]) > positive("a radius", radii[1]):
        raise ValueError(f"radii must be two numbers, the larger first, got {radii!r}")
    n, ring, tube = integer("n", n, 3), float(radii[0]), float(radii[1])
    _check_room(n * (m := round(n * max(2, ring / tube))))
    phi, theta = np.meshgrid(2 * np.pi * np.arange(m) / m, 2 * np.pi * np.arange(n) / n, indexing="ij")
    out = ring + tube * np.cos(theta)
    points = np.stack([out * np.cos(phi), out * np.sin(phi), tube * np.sin(theta)], axis=2).reshape(-1, 3)
    return _of_grids(points, np.pad(np.arange(m * n).reshape(m, n), (0, 1), "wrap")[None], OntoTorus(ring, tube))


def _check_room(cells: int) -> None:
    check_room(cells, 2 * BYTES_A_CELL["box"][2] * cells)


def _of_grids(points: Array, grids: Array, lift: Lift) -> Mesh:
    quads = np.stack([grids[:, :-1, :-1], grids[:, 1:, :-1], grids[:, 1:, 1:], grids[:, :-1, 1:]], -1).reshape(-1, 4)
    return Mesh._from_soup(oriented(Soup(2, points, Ragged.from_rows(quads), np.arange(len(quads)), lift=lift)))
