"""What a picture shows: a mesh, and a function given cell by cell."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._tiling import Tiling

Evaluate: TypeAlias = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Subject:
    """`evaluate(cells, points)` takes shapes (n,) and (dim, n), and gives (n,) for a scalar or else (components, n).

    The cells of `mesh` may be tiles that stand for curved ones, `group` of them in a row for each. On a surface, the
    points are those of the base.
    """

    mesh: Tiling
    evaluate: Evaluate
    group: int

    def sizes(self, cells: Array, points: Array) -> Array:
        """What the colours show: a scalar itself, or else its norm."""
        values = self.evaluate(cells, points)
        return values if values.ndim == 1 else np.linalg.norm(values, axis=0)

    @cached_property
    def is_vector(self) -> bool:
        return self.evaluate(np.zeros(1, dtype=np.int64), self.centres[:, :1]).shape == self.centres[:, :1].shape

    @cached_property
    def centres(self) -> Array:
        """The centroids (dim, cells), as `evaluate` takes them."""
        return self.mesh._geometry(self.mesh.dim).centroids.T

    def vectors(self, points: Array) -> tuple[Array, Array, Array]:
        """For points (dim, n) in space: their cells, the nearest points of a surface, and the vectors or NaN."""
        (cells, sites), vectors = self.mesh._sited(points), np.full(points.shape, np.nan)
        inside, points = cells >= 0, points.copy()
        vectors[:, inside] = self.evaluate(cells[inside], sites[:, inside])
        points[:, inside] = self.mesh._lifted(sites[:, inside])
        return cells, points, vectors

    @cached_property
    def regions(self) -> Array:
        """For each cell, the number from 1 of the last region that it is in, or 0."""
        return region_numbers(self.mesh)

    @cached_property
    def widths(self) -> Array:
        """For each cell, the side of the square or the cube that has as much boundary for its measure."""
        mesh = self.mesh
        walls = abs(mesh.facets.of_cells) @ mesh.facets.measures
        return 2 * mesh.dim * mesh.cell_measures / walls * self.group ** (1 / mesh.dim)

    def between(self, pairs: Array) -> tuple[Array, Array]:
        """For the lines between pairs of cells, where -1 is the outside: which to draw, and the room beside each.

        An outline, of the domain or of a region, has infinite room.
        """
        outline = (pairs.min(axis=1) < 0) | (np.ptp(self.regions[pairs], axis=1) > 0)
        return np.ptp(pairs // self.group, axis=1) > 0, np.where(outline, np.inf, self.widths[pairs].min(axis=1))


def region_numbers(mesh: Tiling) -> Array:
    numbers = np.zeros(mesh.num_cells)
    for number, cells in enumerate(mesh.regions.values(), 1):
        numbers[cells] = number
    return numbers


def lattice(n: int) -> tuple[Array, Array]:
    """The barycentric nodes and the triangles of a triangle cut into n^2."""
    i, j = np.nonzero(np.add.outer(np.arange(n + 1), np.arange(n + 1)) <= n)
    node = np.full((n + 2, n + 2), -1)
    node[i, j] = np.arange(len(i))
    tiles = np.hstack([node[[i, i + 1, i], [j, j, j + 1]], node[[i + 1, i + 1, i], [j, j + 1, j + 1]]]).T
    return np.column_stack([n - i - j, i, j]) / n, tiles[tiles.min(axis=1) >= 0]


def tiled(corners: Array, count: int, matching: bool = False) -> tuple[Array, Array, Array]:
    """Triangles (n, 3, dim) cut into about `count` tiles, of one size as far as can be.

    With `matching` all are cut alike, so that a map opens no cracks between them. Returns the nodes, the triangle of
    each node, and three nodes for each tile.
    """
    sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    sizes = np.ones(len(sizes)) if matching else sizes
    least = np.clip(np.sqrt(count / len(sizes)), 1, 3)  # the small cells of a graded mesh bear a closer look
    cuts = np.rint(sizes * np.sqrt(count / (sizes**2).sum())).clip(least, 64).astype(int)
    nodes, owners, tiles, start = [], [], [], 0
    for n in np.unique(cuts):
        which, (weights, pattern) = np.flatnonzero(cuts == n), lattice(n)
        nodes.append((weights @ corners[which]).reshape(-1, corners.shape[2]))
        owners.append(np.repeat(which, len(weights)))
        tiles.append((start + pattern + len(weights) * np.arange(len(which))[:, None, None]).reshape(-1, 3))
        start += len(owners[-1])
    return np.concatenate(nodes), np.concatenate(owners), np.concatenate(tiles)


def areas(corners: Array) -> Array:
    """Of triangles (n, 3, dim)."""
    a, b = (np.pad(corners[:, i] - corners[:, 0], [(0, 0), (0, 3 - corners.shape[2])]) for i in (1, 2))
    return np.linalg.norm(np.cross(a, b), axis=1) / 2
