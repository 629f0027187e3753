"""Questions about the whole of a mesh, of which this process may hold only a part."""

from functools import cached_property

import numpy as np

from ddr._support.arrays import Array
from ddr._support.ranks import Sharing
from ddr.mesh._polygons import components
from ddr.mesh._tiling import Tiling


class Whole:
    """All the processes that share the mesh must ask each question."""

    def __init__(self, mesh: Tiling) -> None:
        self._mesh, self._part = mesh, mesh._topology.part
        self.ranks, self.is_shared = self._part.ranks, bool(mesh._topology.shared)

    @cached_property
    def extent(self) -> float:
        """The length scale of the domain, which gives equations in different units a common one."""
        points = self._mesh.points
        return float((self.ranks.max(points.max(axis=0)) + self.ranks.max(-points.min(axis=0))).max())

    @cached_property
    def _components(self) -> tuple[Array, Array]:
        topology, cells = self._mesh._topology, self._part.cells
        sides = topology.inner_first
        labels = components(len(cells), *sides[sides[:, 1] >= 0].T)
        firsts = cells[np.unique(labels, return_index=True)[1]]
        joined, firsts = _joined(self._part.sharing(topology.dim - 1), labels[sides[:, 0]], firsts)
        return joined[labels], firsts

    @property
    def cell_components(self) -> Array:
        """For each of this process's cells, its component through facets."""
        return self._components[0]

    @property
    def first_cells(self) -> Array:
        """The first cell of each component, by its number in the whole mesh."""
        return self._components[1]

    def count_patches(self, facets: Array) -> int:
        """The number of connected pieces that the facets of all processes form."""
        corners, labels = self._mesh._topology.facet_loops.take(facets), np.full(len(self._mesh.points), -1)
        pieces = components(len(labels), corners.values, corners.values[corners.following])
        pieces, labels[corners.values] = np.unique(pieces[corners.values], return_inverse=True)
        return len(_joined(self._part.sharing(0), labels, pieces)[1])


def _joined(sharing: Sharing, labels: Array, keys: Array) -> tuple[Array, Array]:
    """Join the local sets that have an entry in common. `labels` has the set of each entry or -1, and `keys` one a set.

    Returns the union of each local set, and the least key of each union, by which they are ordered.
    """
    ranks, start = sharing.ranks, sharing.ranks.before(len(keys))
    labels = np.where(labels < 0, -1, labels + start)
    pairs = np.hstack([np.zeros((2, 0), dtype=int), *([labels[c], theirs] for _, c, theirs in sharing.beside(labels))])
    pairs = np.hstack(ranks.gather(np.unique(pairs[:, pairs.min(axis=0) >= 0], axis=1)))
    every = np.concatenate(ranks.gather(keys))
    order = np.argsort(every, kind="stable")
    place = np.argsort(order)
    unions = components(len(every), *place[pairs])
    return unions[place[start : start + len(keys)]], every[order[np.unique(unions, return_index=True)[1]]]


def same_cells(one: Tiling, other: Tiling) -> bool:
    """Whether two meshes have the same cells in the same order, as a mesh and its saved copy do."""
    if one._topology is other._topology and one._lift is other._lift:
        return True
    alike = one._topology.counts == other._topology.counts and np.array_equal(one.points, other.points)
    return alike and np.array_equal(one.centroids, other.centroids)
