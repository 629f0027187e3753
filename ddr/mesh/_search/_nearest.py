"""The point of a surface that is nearest to a point in space."""

from collections.abc import Callable

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._polygons import dot, triangulate
from ddr.mesh._search._boxes import BoxTree
from ddr.mesh._soup import roundoff
from ddr.mesh._surface._stretch import Stretch
from ddr.mesh._topology import Topology

_REACH = 0.25  # of a cell's diameter: flat cells lie that far inside the coarsest sphere that they stand for
_PROBES = np.array([[2, 2, 2], [0, 3, 3], [3, 0, 3], [3, 3, 0]]).T / 6


class Nearest:
    """`stretch(cells, points)` gives the map at rows of the `points` of the base."""

    def __init__(self, topology: Topology, points: Array, stretch: Callable[[Array, Array], Stretch]) -> None:
        triangles, self._stretch = triangulate(points, topology.polygons), stretch
        self._cells, self._corners = triangles.owner, points[triangles.values]
        self._on_rim = np.isin(triangles.values, topology.edges[topology.exterior])
        images, probes = (
            stretch(self._cells, self._corners.transpose(2, 0, 1) @ weights).points for weights in (np.eye(3), _PROBES)
        )
        self._chords, self._noise = images.transpose(1, 2, 0), roundoff(images)
        self._bulges = 2 * np.linalg.norm(probes - images @ _PROBES, axis=0).max(axis=1)  # away from the chords
        self._sizes = np.linalg.norm(images - np.roll(images, 1, axis=2), axis=0).max(axis=1)
        margins = (self._bulges + _REACH * self._sizes)[:, None]
        self._tree = BoxTree(self._chords.min(axis=1) - margins, self._chords.max(axis=1) + margins)

    def project(self, points: Array) -> tuple[Array, Array]:
        """For each point (n, 3): its cell, or -1 if it is not close over the surface; and its place on the base."""
        cells, places = np.full(len(points), -1), np.zeros_like(points)
        asked, tiles = self._tree.holding(points)
        if not len(asked):
            return cells, places
        weights, gaps = _closest(self._chords[tiles] - points[asked, None])
        distances, farthest = np.linalg.norm(gaps, axis=1), np.full(len(points), np.inf)
        np.minimum.at(farthest, asked, distances + self._bulges[tiles])
        likely = distances - self._bulges[tiles] <= farthest[asked] + self._noise
        asked, tiles, weights, gaps = asked[likely], tiles[likely], weights[likely], gaps[likely]
        active = np.flatnonzero(self._bulges[tiles] > self._noise)
        for _ in range(30):  # Gauss and Newton: the nearest point of the triangle's image under the map's tangent
            if not len(active):
                break
            base, stretch = self._at(tiles[active], weights[active])
            corners = stretch.points + stretch.moved(self._corners[tiles[active]].transpose(2, 0, 1) - base)
            before = weights[active]
            weights[active], gaps[active] = _closest(corners.transpose(1, 2, 0) - points[asked[active], None])
            active = active[abs(weights[active] - before).max(axis=1) > 1e-9]
        order = np.lexsort([dot(gaps, gaps), asked])
        best = order[np.diff(asked[order], prepend=-1) > 0]
        asked, tiles, weights, gaps = asked[best], tiles[best], weights[best], gaps[best]
        base, stretch = self._at(tiles, weights)
        distances, heights = np.linalg.norm(gaps, axis=1), abs(dot(gaps, stretch.normals[:, :, 0].T))
        beyond = (self._on_rim[tiles] | (weights == 0)).all(axis=1) & (heights < 0.7 * distances)
        near = distances <= np.where(beyond, 1e-8, _REACH) * self._sizes[tiles] + self._noise
        cells[asked[near]], places[asked] = self._cells[tiles[near]], base[:, :, 0].T
        return cells, places

    def _at(self, tiles: Array, weights: Array) -> tuple[Array, Stretch]:
        base = np.einsum("tv,tvi->it", weights, self._corners[tiles])[:, :, None]
        return base, self._stretch(self._cells[tiles], base)


def _closest(corners: Array) -> tuple[Array, Array]:
    """The barycentric coordinates of each triangle's nearest point to the origin, and that point."""
    heads, rows = np.roll(corners, -1, axis=1), np.arange(len(corners))
    sides = heads - corners
    shares = (-dot(corners, sides) / dot(sides, sides)).clip(0, 1)
    feet = corners + shares[:, :, None] * sides
    side, weights = dot(feet, feet).argmin(axis=1), np.zeros((len(corners), 3))
    weights[rows, side], weights[rows, side - 2] = 1 - shares[rows, side], shares[rows, side]
    areas = np.roll(dot(np.cross(corners, sides), np.cross(sides[:, 0], sides[:, 1])[:, None]), -1, axis=1)
    over = (areas > 0).all(axis=1)
    weights[over] = areas[over] / areas[over].sum(axis=1, keepdims=True)
    return weights, np.einsum("tv,tvi->ti", weights, corners)
