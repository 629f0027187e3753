"""The facets that have one cell, and which of them face each other. Only these can hide a missed connection."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ddr._support.arrays import Array, Ragged, offsets_of, ranges
from ddr.mesh._mend._precision import GUARD, TINY
from ddr.mesh._polygons import area_vectors, components, dot, triangulate, unit
from ddr.mesh._search._boxes import BoxTree
from ddr.mesh._soup import Soup, by_rows, find

_TILT = 0.6  # the most by which unit normals that are opposite may differ: 35 degrees


def lone_facets(soup: Soup) -> Array:
    """The rows of `soup.facets` that no other cell shares, and that are no walls."""
    keys, first, uses = np.unique(by_rows(Ragged.fingerprints, soup.facets), return_index=True, return_counts=True)
    lone = uses == 1
    if len(soup.walls):
        lone &= find(soup.walls.fingerprints(), keys) < 0
    return np.sort(first[lone])


def corner_pairs(loops: Ragged, one: Array, other: Array, budget: int = 2**19) -> Iterator[tuple[Array, Array, Array]]:
    """For some pairs of loops at a time: the pair, and the positions of any two corners, one of each loop."""
    sizes = loops.lengths[one] * loops.lengths[other]
    for pairs in np.split(np.arange(len(one)), np.flatnonzero(np.diff(offsets_of(sizes)[:-1] // budget)) + 1):
        pair = np.repeat(pairs, sizes[pairs])
        i, j = np.divmod(ranges(0 * pairs, sizes[pairs]), loops.lengths[other[pair]])
        yield pair, loops.offsets[one[pair]] + i, loops.offsets[other[pair]] + j


class Skin:
    """Some lone facets of a soup.

    Attributes
    ----------
    rows : their rows in `soup.facets`.
    normals : unit vectors, which point out of the cell where `outward` holds; a cell that is not convex may not tell.
    widths : the length of an edge; the area of a face over its extent.
    depths : the thickness of the cell, or its extent along the normal.
    pairs : shape (2, n): the facets of different cells that are close and face each other, the smaller first.
    """

    def __init__(self, soup: Soup, rows: Array, tolerance: float, thicknesses: Array | None = None) -> None:
        """With the cells' thicknesses, the loops are flat and face out, and only pairs for `covered` are sought."""
        self.points, self.rows, self.cells = soup.points, rows, soup.facet_cell[rows]
        self._tolerance = tolerance
        self.loops, self.pairs = soup.facets.take(rows), np.zeros((2, 0), dtype=np.int64)
        if not len(rows):
            return
        corners, starts = self.points[self.loops.values], self.loops.offsets[:-1]
        low, high = np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts)
        spokes = corners - corners[starts][self.loops.owner]
        self.centres = corners[starts] + np.add.reduceat(spokes, starts) / self.loops.lengths[:, None]
        areas = area_vectors(self.points, self.loops) if soup.dim == 3 else spokes[1::2, ::-1] * [1, -1]
        self.normals, self.measures = unit(areas), np.linalg.norm(areas, axis=1)
        self.widths = self.measures / np.linalg.norm(high - low, axis=1).clip(1e-300) ** (soup.dim - 2)
        self.warps = abs(self.heights(np.arange(len(rows)), self.loops)).max(axis=0)
        if thicknesses is None:
            self._orient(soup)
        else:
            self.outward, self.depths = np.ones(len(rows), dtype=bool), thicknesses[self.cells]
        reach = (GUARD * self.widths + tolerance)[:, None]
        self._low, self._high = low - reach, high + reach
        if thicknesses is None:
            self.pairs = self._overlapping(self._facing(self._low, self._high))
        else:
            self.pairs = self._facing(*[self._spots(np.arange(len(rows)))] * 2)

    def _facing(self, low: Array, high: Array) -> Array:
        """The pairs (a, b) with opposite normals in which the given box of a meets that of b."""
        # With the normal as further coordinates, the tree leaves out the neighbours on a facet's own side.
        tilt, normals = np.where(self.outward, _TILT / 2, 2)[:, None], self.normals
        tree = BoxTree(np.hstack([self._low, normals - tilt]), np.hstack([self._high, normals + tilt]), low.shape[1])
        a, b = tree.meeting(np.hstack([low, -normals - tilt]), np.hstack([high, tilt - normals]))
        rank = np.argsort(np.argsort(self.measures, kind="stable"))
        a, b = np.stack([a, b])[:, (rank[a] < rank[b]) & (self.cells[a] != self.cells[b])]
        parallel = abs(dot(normals[a], normals[b])) > 1 - _TILT**2 / 2
        # The two sides of a thin plate are back to back.
        behind = -self.lifts(a, b, self.centres[a]) - self.warps[b] > np.minimum(self.depths[a], self.depths[b]) / 2
        return np.stack([a, b])[:, parallel & ~(behind & (self.outward[a] | self.outward[b]))]

    def _overlapping(self, pairs: Array) -> Array:
        """Without those pairs that only stand side by side, as seen along the line between their centres."""
        if not pairs.size:
            return pairs
        a, b = pairs
        pairs = pairs[:, self._overlap(a, b, self.centres[b] - self.centres[a])]
        a, b = pairs
        if self.points.shape[1] == 2:
            return pairs
        # Triangles that are apart may overlap along that line, but not across all their edges.
        kept, rows = np.ones(len(a), dtype=bool), np.flatnonzero((self.loops.lengths[pairs] == 3).all(axis=0))
        for own, corner in np.ndindex(2, 3):
            if len(rows := rows[kept[rows]]):
                starts = self.loops.offsets[pairs[own, rows]]
                tails, heads = (self.points[self.loops.values[starts + (corner + step) % 3]] for step in (0, 1))
                way = np.cross(heads - tails, self.normals[b[rows]])
                way *= np.where(dot(way, self.centres[b[rows]] - self.centres[a[rows]]) < 0, -1, 1)[:, None]
                kept[rows] = self._overlap(a[rows], b[rows], way)
        return pairs[:, kept]

    def _overlap(self, a: Array, b: Array, way: Array) -> Array:
        """Whether each facet a reaches into b, along a direction that leads from the one to the other."""
        way = way - dot(way, self.normals[b])[:, None] * self.normals[b]
        overlaps = self._extents(self.loops.take(a), self.centres[a], way)[1]
        overlaps -= self._extents(self.loops.take(b), self.centres[a], way)[0]
        # Faces that are plainly warped can only be nested, and then they overlap by much.
        least = np.where(self.warps[b] > 1e-3 * self.widths[b], GUARD, TINY / 10) * self.widths[a]
        return overlaps >= least * np.linalg.norm(way, axis=1)

    def _extents(self, vertices: Ragged, origins: Array, directions: Array) -> Array:
        spokes = self.points.take(vertices.values, axis=0) - origins.repeat(vertices.lengths, axis=0)
        heights = dot(spokes, directions.repeat(vertices.lengths, axis=0))
        return np.stack([f.reduceat(heights, vertices.offsets[:-1]) for f in (np.minimum, np.maximum)])

    def _spots(self, facets: Array) -> Array:
        """A point inside each facet, convex or not."""
        if self.points.shape[1] == 2:
            return self.centres[facets]
        distinct, which = np.unique(facets, return_inverse=True)
        triangles = triangulate(self.points, self.loops.take(distinct))
        return (np.array([0.31, 0.33, 0.36]) @ self.points[triangles.values[triangles.offsets[:-1]]])[which]

    def _orient(self, soup: Soup) -> None:
        cells, cell = np.unique(self.cells, return_inverse=True)
        low, high = self.heights(np.arange(len(cell)), soup.cell_vertices(cells).take(cell))
        self.depths = high - low
        if soup.dim == 2:
            self.outward, turned = (
                np.ones(len(cell), dtype=bool),
                area_vectors(self.points, soup.loops.take(cells))[cell, 2] < 0,
            )
        else:
            self.outward = np.minimum(high, -low) <= 1e-3 * self.depths + self.warps
            self.outward &= self.depths > 4 * self.warps
            turned = high > -low
        self.normals[turned] *= -1

    def heights(self, facets: Array, vertices: Ragged) -> Array:
        """The least and the greatest height of each row of vertices over the plane of a facet, with shape (2, n)."""
        return self._extents(vertices, self.centres[facets], self.normals[facets])

    def side(self, a: Array, b: Array) -> Array:
        """+1 if the normal of b points out of its cell and -1 if not, as far as b or a facet that faces it can tell."""
        return np.where(self.outward[b], 1, -np.sign(dot(self.normals[a], self.normals[b])))

    def lifts(self, a: Array, b: Array, spots: Array) -> Array:
        """How far a spot of each facet a is outside the plane of b."""
        return dot(spots - self.centres[b], self.normals[b]) * self.side(a, b)

    @cached_property
    def paired(self) -> Array:
        return np.flatnonzero(np.bincount(self.pairs.ravel()))

    def covered(self, a: Array, b: Array) -> tuple[Array, Array, Array]:
        """Those of the pairs (a, b) in which a spot inside a lies over b, and that spot."""
        points, loops, spots = self.points, self.loops, self._spots(a)
        if points.shape[1] == 2:
            tails, heads = points[loops.values.reshape(-1, 2)[b].T]
            over = dot(spots - tails, heads - tails) * dot(spots - heads, heads - tails) < 0
            return a[over], b[over], spots[over]
        rims = loops.take(b)
        normals, spokes = self.normals[b][rims.owner], points[rims.values] - spots[rims.owner]
        spokes -= dot(spokes, normals)[:, None] * normals
        ahead = spokes[rims.following]
        turns = np.bincount(rims.owner, np.arctan2(dot(np.cross(spokes, ahead), normals), dot(spokes, ahead)), len(a))
        over = abs(turns) > np.pi
        return a[over], b[over], spots[over]

    def coplanar(self, errors: Array, guarded: bool) -> Array:
        """The pairs in which the smaller face lies in the plane of the larger."""
        a, b = self.pairs
        worst = np.maximum.reduceat(errors[self.loops.values], self.loops.offsets[:-1])
        slack = np.maximum(dot(worst[a] + worst[b], abs(self.normals[b])), self._tolerance)
        if guarded:
            slack = np.minimum(slack, GUARD * np.minimum(self.depths[a], self.depths[b]))
        low, high = self.heights(b, self.loops.take(a))
        # Errors tilt the plane, which tells the more, the further the smaller face reaches beyond the larger.
        lever = 1 + 2 * self.measures[a] / (self.widths[a] * self.widths[b]).clip(1e-300)
        flat = (np.maximum(high, -low) <= np.minimum(lever, 100) * slack) & (np.maximum(low, -high) <= slack)
        return self.pairs[:, flat & (self.warps[b] <= 2 * slack)]

    def penetration(self, noise: float) -> Array:
        """For each facet, how deep the cells around it reach into each other across facets that all but coincide.

        No mesh is meant so, and that shows the error of its points even where their digits do not.
        """
        a, b = self.pairs
        sizes = 3e-3 * np.minimum(self.widths[b], np.minimum(self.depths[a], self.depths[b]))
        heights = self.heights(b, self.loops.take(a)) * self.side(a, b)
        sure = (abs(heights).max(axis=0) < sizes) & (heights.min(axis=0) < -4 * noise)
        if not (sure := sure & (self.outward[a] | self.outward[b])).any():
            return np.zeros(len(self.rows))
        a, b, _ = self.covered(a[sure], b[sure])
        group = components(self.cells.max() + 1, *self.cells[self.pairs])[self.cells]
        deepest = np.zeros(group.max() + 1)
        if len(a):
            np.maximum.at(deepest, group[b], -(self.heights(b, self.loops.take(a)) * self.side(a, b)).min(axis=0))
        return deepest[group]
