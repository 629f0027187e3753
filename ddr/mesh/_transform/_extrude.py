"""Prisms over a 2D mesh."""

from typing import Any

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import integer, positive
from ddr.mesh._size import BYTES_A_CORNER, check_room
from ddr.mesh._soup import Soup, rows_of, sides
from ddr.mesh._tiling import Tiling


def extrude(mesh: Tiling, layers: Any, height: float, ends: tuple[str, str]) -> Soup:
    """With the arguments of `Mesh.extruded`."""
    if mesh._coordinates != 2:
        raise ValueError("only a 2D mesh in the plane can be extruded")
    if np.shape(ends) != (2,) or not all(isinstance(name, str) for name in ends):
        raise ValueError(f"ends must be two names, got {ends!r}")
    count = integer("layers", len(layers) if np.ndim(layers) else layers, 1)
    check_room(count * mesh.num_cells, BYTES_A_CORNER["extruded"] * 6 * count * int(mesh._corner_counts().sum()))
    levels = np.cumsum([0, *(positive("a layer's thickness", t) for t in (layers if np.ndim(layers) else [1] * count))])
    return _stacked(mesh, levels / levels[-1] * positive("height", height), ends)


def _stacked(mesh: Tiling, levels: Array, ends: tuple[str, str]) -> Soup:
    """Cells and points are numbered layer by layer."""
    flat, size, layers = mesh._soup(), len(mesh.points), np.arange(len(levels) - 1)[:, None]

    def walls(edges: Ragged) -> Ragged:
        return Ragged.from_rows(edges.values.reshape(-1, 2)[:, [0, 1, 1, 0]] + [0, 0, size, size])

    def raised(loops: Ragged, by: Array) -> Ragged:
        return Ragged.from_lengths(np.tile(loops.lengths, by.size), (loops.values + size * by).ravel())

    owners = np.concatenate([flat.loop_cell, flat.loop_cell, flat.loops.owner])
    order = np.argsort(owners, kind="stable")
    prisms = Ragged.concatenate([raised(flat.loops, np.array([[0], [1]])), walls(sides(flat.loops))]).take(order)
    boundaries = {name: raised(walls(edges), layers) for name, edges in flat.boundaries.items()}
    for name, level in zip(ends, (layers[0], layers[-1] + 1), strict=True):
        boundaries[name] = Ragged.concatenate([boundaries.get(name, Ragged.from_rows([])), raised(flat.loops, level)])
    points = np.column_stack([np.tile(mesh.points, (len(levels), 1)), np.repeat(levels, size)])
    regions = {name: (cells + mesh.num_cells * layers).ravel() for name, cells in mesh.regions.items()}
    soup = Soup(
        3, points, raised(prisms, layers), (owners[order] + mesh.num_cells * layers).ravel(), boundaries, regions
    )
    soup.cell_data = rows_of(flat.cell_data, np.arange(soup.num_cells) % mesh.num_cells)
    soup.point_data = rows_of(flat.point_data, np.arange(len(points)) % size)
    soup.walls = raised(walls(flat.walls), layers)
    return soup
