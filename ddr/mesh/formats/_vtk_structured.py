"""VTK's structured data sets, as unstructured grids."""

from math import prod

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr.mesh._soup import check_size
from ddr.mesh.formats._shapes import HEXAHEDRON, QUAD
from ddr.mesh.formats._vtk_grid import Grid


def count_cells(sizes: list[int]) -> int:
    """Of a lattice with these numbers of points along the axes, if it is within the limit."""
    shape = [n for n in sizes if n != 1]
    if len(shape) < 2 or min(shape) < 1:
        raise MeshError("the mesh has no cells")
    check_size(count := prod(n - 1 for n in shape))
    return count


def lattice(axes: list[Array]) -> Array:
    """The points with these coordinates; x runs fastest."""
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def structured(points: Array, sizes: list[int]) -> Grid:
    if len(points) != prod(sizes):
        raise MeshError(f"there are {len(points)} points but DIMENSIONS announces {prod(sizes)}")
    shape = [n for n in reversed(sizes) if n != 1]
    firsts = np.arange(len(points)).reshape(shape)[(slice(-1),) * len(shape)].reshape(-1, 1)
    steps = np.array([0, 1, shape[-1] + 1, shape[-1]])
    steps = np.append(steps, steps + shape[1] * shape[2]) if len(shape) == 3 else steps
    return Grid(points, np.full(len(firsts), HEXAHEDRON if len(shape) == 3 else QUAD), Ragged.from_rows(firsts + steps))
