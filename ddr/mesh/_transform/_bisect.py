"""Refinement that keeps simplices conforming, and the choice of the cells to refine."""

from dataclasses import replace
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup, edge_keys, find, rows_of
from ddr.mesh._tiling import Tiling


def marked(indicators: Any, fraction: float = 0.5) -> Array:
    """The cells to refine, by Dörfler's rule: the fewest whose squared indicators make a fraction of the total.

    Parameters
    ----------
    indicators : array_like, shape (num_cells,)
        An estimate of the error in each cell, not squared.
    fraction : float
        Above 0, and at most 1.

    Returns
    -------
    ndarray of int
        Ascending; empty if all indicators are zero.
    """
    if not isinstance(fraction, Real) or not 0 < float(fraction) <= 1:
        raise ValueError(f"fraction must be above 0 and at most 1, got {fraction!r}")
    sizes = np.asarray(indicators)
    if sizes.ndim != 1 or sizes.dtype.kind not in "biuf":
        raise ValueError(f"indicators must be one real number a cell, got {sizes.dtype} with shape {sizes.shape}")
    if (bad := ~np.isfinite(sizes) | (sizes < 0)).any():
        raise ValueError(f"indicators must be finite and not negative, but cell {bad.argmax()} has {sizes[bad][0]}")
    if not sizes.any():
        return np.zeros(0, dtype=np.int64)
    order = np.argsort(sizes, kind="stable")
    sums = np.cumsum((sizes[order].astype(float) / sizes.max()) ** 2)
    spared = np.searchsorted(sums[:-1], (1 - fraction) * sums[-1] * (1 + 1e-12), side="right")
    return np.sort(order[spared:])


def bisect(mesh: Tiling, chosen: Array) -> Soup:
    """Rivara's method: halve the chosen cells at their longest edges, then every cell with a node on an edge.

    All cells rank edges alike, so the two at a facet cut it in the same way. Children stand in their parents' order.
    """
    dim, topology = mesh.dim, mesh._topology
    vertices = topology.polygons if mesh.surface else topology.closure(dim, 0)  # halves turn as their cells do
    if vertices.lengths.max() > dim + 1:
        raise MeshError(
            f"conforming=True needs {'triangles' if dim == 2 else 'tetrahedra'} with no hanging node, but cell "
            f"{vertices.lengths.argmax()} has {vertices.lengths.max()} vertices; without it, any cell is refined"
        )
    nodes = _Midpoints(mesh._soup())
    cells, parents = nodes.halved(vertices.values.reshape(-1, dim + 1), chosen)

    def pieces(facets: Ragged) -> Ragged:
        return Ragged.from_rows(nodes.halved(facets.values.reshape(-1, dim), chosen[:0])[0])

    loops = cells if dim == 2 else cells[:, list(combinations(range(4), 3))].reshape(-1, 3)
    return replace(
        nodes.soup,
        loops=Ragged.from_rows(loops),
        loop_cell=np.arange(len(cells)).repeat(len(loops) // len(cells)),
        boundaries={name: pieces(facets) for name, facets in nodes.soup.boundaries.items()},
        walls=pieces(nodes.soup.walls),
        regions={name: np.flatnonzero(np.isin(parents, own)) for name, own in mesh.regions.items()},
        cell_data=rows_of(nodes.soup.cell_data, parents),
    )


class _Midpoints:
    """The edges that are cut so far. Their midpoints end the points of `soup`, in the same order."""

    def __init__(self, soup: Soup) -> None:
        self.soup, self._edges, self._first = soup, np.zeros(0, dtype=np.int64), len(soup.points)

    def halved(self, simplices: Array, due: Array) -> tuple[Array, Array]:
        """Halve the rows `due`, and go on until no row has a cut edge. Also returns the old row of each new one."""
        simplices, parents = simplices.copy(), np.arange(len(simplices))
        ends = np.array(list(combinations(range(simplices.shape[1]), 2)))
        while len(due) or len(due := self._hanging(simplices, ends)):
            halves, rows = simplices[due], np.arange(len(due))
            tails, heads = halves[:, ends[:, 0]], halves[:, ends[:, 1]]
            keys, steps = edge_keys(tails, heads), self.soup.points[heads] - self.soup.points[tails]
            squares = (steps**2).sum(axis=2)
            longest = np.where(squares == squares.max(axis=1, keepdims=True), keys, -1).argmax(axis=1)
            simplices[due, ends[longest, 0]] = halves[rows, ends[longest, 1]] = self._of(keys[rows, longest])
            simplices, parents, due = np.vstack([simplices, halves]), np.r_[parents, parents[due]], due[:0]
        order = np.argsort(parents, kind="stable")
        return simplices[order], parents[order]

    def _hanging(self, simplices: Array, ends: Array) -> Array:
        touched = np.zeros(len(self.soup.points), dtype=bool)
        touched[self._edges >> 32] = touched[self._edges % 2**32] = True
        near = np.flatnonzero(touched[simplices].sum(axis=1) > 1)
        keys = edge_keys(simplices[near[:, None], ends[:, 0]], simplices[near[:, None], ends[:, 1]])
        return near[np.isin(keys, self._edges).any(axis=1)]

    def _of(self, keys: Array) -> Array:
        new = np.setdiff1d(keys, self._edges)
        self.soup = self.soup.with_points_between(new >> 32, new % 2**32, np.full(len(new), 0.5))
        self._edges = np.r_[self._edges, new]
        return self._first + find(self._edges, keys)
