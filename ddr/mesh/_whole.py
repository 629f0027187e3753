"""Questions about the whole of a mesh, of which this process may hold only a part."""

from functools import cached_property

import numpy as np

from ddr._support.arrays import Array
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
    def _labels(self) -> Array:
        sides = self._part.whole.facet_cells
        return components(self._part.whole.counts[-1], *sides[sides.min(axis=1) >= 0].T)

    @property
    def cell_components(self) -> Array:
        """For each of this process's cells, its component through facets."""
        return self._labels[self._part.ids[-1]]

    @property
    def first_cells(self) -> Array:
        """The first cell of each component, by its number in the whole mesh."""
        return np.unique(self._labels, return_index=True)[1]

    def count_patches(self, facets: Array) -> int:
        """The number of connected pieces that the facets of all processes form."""
        whole = self._part.whole
        corners = whole.facet_loops.take(self._part.in_whole(whole.dim - 1, facets))
        labels = components(whole.counts[0], corners.values, corners.values[corners.following])
        return len(np.unique(labels[corners.values]))


def same_cells(one: Tiling, other: Tiling) -> bool:
    """Whether two meshes have the same cells in the same order, as a mesh and its saved copy do."""
    if one._topology is other._topology:
        return True
    alike = one._topology.counts == other._topology.counts and np.array_equal(one.points, other.points)
    return alike and np.array_equal(one.centroids, other.centroids)
