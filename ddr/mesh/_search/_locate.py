"""The cell that holds a point."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ddr._support.arrays import Array, Ragged, batches
from ddr.mesh._geometry import Geometry
from ddr.mesh._polygons import determinants, dot, triangulate, unit
from ddr.mesh._search._boxes import BoxTree
from ddr.mesh._soup import roundoff
from ddr.mesh._topology import Topology


class Locator:
    """Bounding boxes give candidates, facet planes settle convex cells, and winding numbers settle the rest."""

    def __init__(self, topology: Topology, cells: Geometry, facets: Geometry) -> None:
        self._topology, self._points, self._centroids = topology, cells.points, cells.centroids
        vertices = topology.closure(cells.d, 0)
        low, high = (f.reduceat(self._points[vertices.values], vertices.offsets[:-1]) for f in (np.minimum, np.maximum))
        self._slack = 1e-10 * (high - low).max(axis=1) + roundoff(self._points)
        self._tree = BoxTree(low - self._slack[:, None], high + self._slack[:, None])
        self._facets, self._signs = topology.closure(cells.d, facets.d), topology.incidence[cells.d].data
        normals = facets.normals[self._facets.values] * self._signs[:, None]
        levels = dot(normals, facets.anchors[self._facets.values] - self._centroids[self._facets.owner])
        self._planes = Ragged(self._facets.offsets, np.column_stack([normals, -levels]))

    def find(self, points: Array, allowed: Callable[[Array, Array], Array] | None = None) -> Array:
        """The cell of each point (n, dim), or -1. `allowed(points, cells)` says which pairs of indices may be taken."""
        found = np.full(len(points), -1)
        asked, cells = self._tree.holding(points)
        if allowed is not None:
            asked, cells = np.stack([asked, cells])[:, allowed(asked, cells)]
        if not len(asked):
            return found
        # The candidate with the nearest centroid is nearly always the one, so it goes first.
        gaps = points[asked] - self._centroids[cells]
        squares, starts = dot(gaps, gaps), np.flatnonzero(np.diff(asked, prepend=-1))
        nearest = squares == np.repeat(np.minimum.reduceat(squares, starts), np.diff(starts, append=len(asked)))
        for test, turn in ((self._in_kernel, nearest), (self._in_kernel, ~nearest), (self._in_cell, True)):
            pairs = np.flatnonzero(turn & (found[asked] < 0))
            if len(pairs):
                pairs = pairs[test(points[asked[pairs]], cells[pairs])]
                found[asked[pairs]] = cells[pairs]
        return found

    def _in_kernel(self, points: Array, cells: Array) -> Array:
        """Behind every facet: enough to be in any cell, and needed to be in a convex one."""
        gaps = np.column_stack([points - self._centroids[cells], np.ones(len(cells))])
        heights = np.empty(len(cells))
        for rows in batches(self._planes.lengths[cells], 2**17, 1):
            slots = self._planes.offsets[cells[rows]] + np.arange(self._planes.lengths[cells[rows[0]]])[:, None]
            heights[rows] = dot(self._planes.values.take(slots, axis=0), gaps[rows]).max(axis=0)
        return heights <= self._slack[cells]

    @cached_property
    def _shells(self) -> Ragged:
        """The segments or triangles that bound each cell, facing out."""
        topology, facets = self._topology, self._facets
        if topology.dim == 2:
            tiles = Ragged(np.arange(len(topology.edges) + 1), topology.edges).take(facets.values)
        else:
            tiles = triangulate(self._points, topology.polygons).take(facets.values)
        outward = np.where(self._signs[tiles.owner, None] > 0, tiles.values, tiles.values[:, ::-1])
        return Ragged(tiles.offsets[facets.offsets], outward)

    def _in_cell(self, points: Array, cells: Array) -> Array:
        """On the cell's boundary, or wound round by it."""
        inside = np.empty(len(cells), dtype=bool)
        for rows in batches(self._shells.lengths[cells], 2**15, 1):
            corners = self._points[self._shells.table(cells[rows])] - points[rows, None, None]
            inside[rows] = _turns(corners).sum(axis=1) > 0.5
            rest = ~inside[rows]
            inside[rows[rest]] = _distances(corners[rest]).min(axis=1) <= self._slack[cells[rows[rest]]]
        return inside


def _turns(corners: Array) -> Array:
    """The share of the full angle that segments or triangles (Van Oosterom and Strackee) take up from the origin."""
    rays = unit(corners)
    cosines = dot(rays, np.roll(rays, 1, axis=-2))
    return np.arctan2(determinants(rays), cosines[..., 0] if rays.shape[-1] == 2 else 1 + cosines.sum(axis=-1)) / (
        2 * np.pi
    )


def _distances(corners: Array) -> Array:
    """From the origin to segments or triangles."""
    edges = np.roll(corners, -1, axis=-2) - corners
    nearest = corners + (-dot(corners, edges) / dot(edges, edges)).clip(0, 1)[..., None] * edges
    distances = np.sqrt(dot(nearest, nearest).min(axis=-1))
    if corners.shape[-1] == 2:
        return distances
    normals = unit(np.cross(edges[..., 0, :], edges[..., 1, :]))
    over = (dot(np.cross(corners, edges), normals[..., None, :]) > 0).all(axis=-1)
    return np.where(over, abs(dot(corners[..., 0, :], normals)), distances)
