"""Voronoi diagrams clipped to a box.

The diagram is the shadow of the polytope {(x, t): t >= 2 s.x - |s|^2 for each seed s, x in the box}. Its vertices
are the facets of the polar convex hull, in which a wall is one point like any seed. Unlike mirroring the seeds in
the walls, this meets no degenerate case, so no vertices need merging and every face is flat.
"""

from itertools import combinations

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh._geometry import fans
from ddr.mesh._polygons import determinants
from ddr.mesh._soup import Soup, sides


class Diagram:
    """The cells of seeds in general position, within the box from 0 to `sizes`.

    Constraints are numbered seeds first, then the lower and upper wall of each axis.

    Attributes
    ----------
    loops : the vertices of each polygon (a cell in 2D, a face in 3D).
    sides : the dim - 1 constraints that meet in each polygon, ascending.
    """

    def __init__(self, seeds: Array, sizes: Array) -> None:
        self.seeds = seeds
        constraints, neighbours = _polar_hull(seeds, sizes)
        self.points = _vertices(seeds, sizes, constraints)
        self.sides, self.loops = _polygons(constraints, neighbours, len(seeds))

    def soup(self) -> Soup:
        polygons, side = np.nonzero(self.sides < len(self.seeds))
        order = np.argsort(self.sides[polygons, side], kind="stable")
        return Soup(
            self.seeds.shape[1], self.points, self.loops.take(polygons[order]), self.sides[polygons, side][order]
        )

    def centroids(self) -> Array:
        """From the cones between each seed and the boundary of its cell, which is convex."""
        (count, dim), loops = self.seeds.shape, self.loops
        bases = fans(loops) if dim == 3 else Ragged(loops.offsets, sides(loops).values.reshape(-1, 2))
        corners = self.points.T.take(bases.values.T, axis=1)
        moments = np.zeros((dim + 1, count))
        for cells in self.sides.T.take(bases.owner, axis=1):
            spokes = corners - self.seeds.T.take(cells, axis=1, mode="clip")[:, None]
            measures, middles = abs(determinants(spokes.T)), spokes.sum(axis=1) / (dim + 1)
            moments += [np.bincount(cells, measures * weight, count)[:count] for weight in (1, *middles)]
        return self.seeds + (moments[1:] / moments[0]).T


def _polar_hull(seeds: Array, sizes: Array) -> tuple[Array, Array]:
    """The dim + 1 constraints of each vertex, ascending, and the vertex reached by letting go of each."""
    from scipy.spatial import ConvexHull

    dim, scale = len(sizes), np.linalg.norm(sizes) / 2
    s = (seeds - sizes / 2) / scale
    # Polar about (x, t) = (0, 1). A lid at t = 3 closes the polytope; its vertices are left out.
    lifted = np.column_stack([2 * s, -np.ones(len(s))]) / (1 + (s * s).sum(axis=1, keepdims=True))
    walls = np.kron(np.eye(dim, dim + 1) * 2 * scale / sizes[:, None], [[-1], [1]])
    # Q5 skips a final check; Q7 works depth first, which is kinder to the cache.
    hull = ConvexHull(np.vstack([lifted, walls, np.eye(dim + 1)[-1] / 2]), qhull_options="Q5 Q7")
    order = np.argsort(hull.simplices, axis=1)
    constraints, neighbours = (np.take_along_axis(a, order, axis=1) for a in (hull.simplices, hull.neighbors))
    kept = np.flatnonzero(constraints[:, -1] < len(seeds) + 2 * dim)
    kept = kept[np.lexsort(constraints[kept].T[::-1])]
    number = np.full(len(constraints), -1)
    number[kept] = np.arange(len(kept))
    return constraints[kept].astype(np.int64), number[neighbours[kept]]


def _vertices(seeds: Array, sizes: Array, constraints: Array) -> Array:
    """Meet the bisectors and walls relative to a nearby seed, which is more accurate than the hull's own planes."""
    dim, origins = len(sizes), seeds[constraints[:, 0]]
    normals = seeds[constraints[:, 1:].clip(max=len(seeds) - 1)] - origins[:, None]
    levels = np.einsum("vij,vij->vi", normals, normals) / 2
    vertex, row = np.nonzero(constraints[:, 1:] >= len(seeds))
    axis, upper = np.divmod(constraints[vertex, row + 1] - len(seeds), 2)
    normals[vertex, row], levels[vertex, row] = np.eye(dim)[axis], upper * sizes[axis] - origins[vertex, axis]
    points = origins + np.linalg.solve(normals, levels[..., None])[..., 0]
    points[vertex, axis] = upper * sizes[axis]
    return points


def _polygons(constraints: Array, neighbours: Array, num_seeds: int) -> tuple[Array, Ragged]:
    """Walk round all polygons at once, letting go at each vertex of the constraint held longest."""
    width = constraints.shape[1]
    held = np.array(list(combinations(range(width), width - 2)))
    free = np.array([[i for i in range(width) if i not in row] for row in held])
    keys = (constraints[:, held] @ (constraints.max() + 1) ** np.arange(width - 2)[::-1]).ravel()
    start, choice = np.divmod(np.unique(keys, return_index=True)[1], len(held))
    real = constraints[start, held[choice, 0]] < num_seeds
    start, choice = start[real], choice[real]
    meeting = constraints[start[:, None], held[choice]]
    older, newer = constraints[start[:, None], free[choice]].T
    totals, walking, at, steps = constraints.sum(axis=1), np.arange(len(start)), start, []
    while len(walking):
        steps.append((walking, at))
        ahead = neighbours[at, (constraints[at] == older[:, None]).argmax(axis=1)]
        gained, going = totals[ahead] - totals[at] + older, ahead != start[walking]
        walking, at, older, newer = walking[going], ahead[going], newer[going], gained[going]
    owner, vertices = map(np.concatenate, zip(*steps, strict=True))
    return meeting, Ragged.from_lengths(np.bincount(owner), vertices[np.argsort(owner, kind="stable")])
