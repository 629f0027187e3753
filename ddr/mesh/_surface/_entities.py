"""The cells or the edges of a surface as users see them: on the surface itself, and not on its base."""

from functools import cached_property

import numpy as np

from ddr._support.arrays import Array
from ddr._support.threads import each, spans
from ddr.mesh._geometry import Geometry, diameters
from ddr.mesh._surface._lift import Lift
from ddr.mesh._surface._stretch import Stretch
from ddr.mesh._topology import Topology
from ddr.polynomials._quadrature import simplex_rule

_DEGREES = (4, 7, 11, 17, 26, 40, 60, 90)  # of the rules for measures, until two agree


class OnSurface:
    """It stands in for the `Geometry` of the d-dimensional entities, `own`. `cells` is that of dimension 2."""

    def __init__(self, topology: Topology, own: Geometry, cells: Geometry, lift: Lift | None) -> None:
        self._topology, self._own, self._cells, self._lift = topology, own, cells, lift

    def stretch(self, entities: Array, points: Array, cells: Array | None = None) -> Stretch:
        """At rows of points of the base, each row on one entity. An edge is seen from its first cell by default."""
        if self._own.d == 2:
            return Stretch(self._cells, self._lift, entities, points)
        cells = self._topology.inner_first[entities, 0] if cells is None else cells
        return Stretch(self._cells, self._lift, cells, points, self._own.tangents[entities, :, 0])

    @cached_property
    def _middles(self) -> Stretch:
        return self.stretch(np.arange(self._own.count), self._own.centroids.T[:, :, None])

    @cached_property
    def centroids(self) -> Array:
        return self._middles.points[:, :, 0].T

    @cached_property
    def normals(self) -> Array:
        """Of the surface, at the centroids."""
        return self._middles.normals[:, :, 0].T

    @cached_property
    def sides(self) -> Array:
        """For each edge, 1 if its first cell is on its left, or else -1."""
        return np.where(self._topology.facet_cells[:, 0] < 0, -1.0, 1.0)

    @cached_property
    def outward_normals(self) -> Array:
        """At the middle of each edge, the unit vector in the surface that leaves its first cell."""
        return (self._middles.conormals[:, :, 0] * self.sides).T + 0.0

    @cached_property
    def diameters(self) -> Array:
        if self._lift is None:
            return self._own.diameters
        return diameters(self._lift(self._own.points.T).T, self._topology.closure(self._own.d, 0))

    @cached_property
    def measures(self) -> Array:
        own = self._own
        if self._lift is None:
            return own.measures
        means, rows = np.zeros(len(own.simplex_measures)), np.arange(len(own.simplex_measures))
        for degree in _DEGREES:
            finer = self._mean_densities(rows, degree)
            unsettled, means[rows] = abs(finer - means[rows]) > 1e-9 * finer, finer
            if not len(rows := rows[unsettled]):
                break
        return np.add.reduceat(means * own.simplex_measures, own.simplices.offsets[:-1])

    def _mean_densities(self, rows: Array, degree: int) -> Array:
        own, (barycentric, weights) = self._own, simplex_rule(self._own.d, degree)

        def some(run: Array) -> Array:
            points = own.points[own.simplices.values[rows[run]]].transpose(2, 0, 1) @ barycentric
            return self.stretch(own.simplices.owner[rows[run]], points).densities @ weights

        return np.concatenate(each(some, spans(np.full(len(rows), len(weights)), 2**14)))
