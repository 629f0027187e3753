"""A corner-point grid as conforming polyhedra.

Corners lie on straight pillars. Two neighbouring pillars span a panel, on which the column of cells at either side
draws lines from the one pillar to the other. The lines of one side never cross each other, so they cut the panel into
bands, and a face is what a band of one side has in common with a band of the other. The nodes of a pillar are numbered
by depth, so which lines cross, and in what order, follows from integers alone.
"""

from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged, ranges
from ddr._support.errors import MeshError
from ddr.mesh._mend._warped import centres_of, warps
from ddr.mesh._polygons import dot, inserted
from ddr.mesh._soup import Soup, edge_keys, roundoff
from ddr.mesh.formats._source import check_bytes


class _Lines(NamedTuple):
    """The lines of one side of all panels, in order. Each panel has one more above all nodes, and one below them."""

    panel: Array
    ends: Array  # shape (2, n): the node on either pillar
    cell: Array  # that of the band under the line, or -1


def corner_point(pillars: Array, depths: Array, active: Array) -> tuple[Soup, Array, Array]:
    """The cells that are active and have a thickness.

    Parameters
    ----------
    pillars : two points of each pillar, with i running fastest.
    depths : the z of each corner, by (k, top or bottom, j, side, i, side).
    active : by (k, j, i).

    Returns
    -------
    The soup, the flat index (k, j, i) of each of its cells, and the side of each loop: 0 to 5 for i-, i+, ..., k+.
    """
    if not active.any():
        raise MeshError("the mesh has no cells: none is active")
    points, nodes, moved = _nodes(pillars, depths, active)
    live = active & (nodes[:, 0] != nodes[:, 1]).any(axis=(2, 4))
    if not live.any():
        raise MeshError("the mesh has no cells: none has a thickness")
    cells, number = np.flatnonzero(live), np.where(live, np.cumsum(live).reshape(live.shape) - 1, -1)
    nodes = nodes * live[:, None, :, None, :, None]
    k, j, i = np.nonzero(live)
    quads = nodes[k, :, j, :, i, :].reshape(-1, 4)[:, [0, 1, 3, 2]]
    lids, loops, owners, sides = Ragged.from_rows(quads), [], [], []
    last = len(points)
    for axis, corners, columns in ((0, nodes, number), (1, nodes.transpose(0, 1, 4, 5, 2, 3), number.swapaxes(1, 2))):
        one, other = (_lines(corners, columns, side, last) for side in (1, 0))
        crossings = _Crossings(one, other, last, len(points))
        points = np.vstack([points, crossings.points(points)])
        lids = crossings.inserted(lids)
        faces, *both = _faces(one, other, crossings, last)
        for side, owner in zip((1, 0), both, strict=True):
            loops.append(faces.take(owner >= 0))
            owners.append(owner[owner >= 0])
            sides.append(np.full(len(owners[-1]), 2 * axis + side))
    lids, lid, centres = _fanned(points, quads, lids)
    order = np.argsort(owner := np.concatenate([lid // 2, *owners]), kind="stable")
    faces = Ragged.concatenate([lids, *loops]).take(order)
    soup = Soup(3, np.vstack([points, centres]), faces, owner[order], precision=0.0)
    soup = soup.counting("overlapping corners moved", moved).counting("warped faces split", len(centres))
    soup = soup.counting("cells of no thickness dropped", active.sum() - len(cells))
    return soup.compact(), cells, np.concatenate([4 + lid % 2, *sides])[order]


def _fanned(points: Array, quads: Array, lids: Ragged) -> tuple[Ragged, Array, Array]:
    """The tops and bottoms, cut round the mean of their corners where they are warped.

    Also returns the lid of each loop, and the new points.
    """
    (warp, extent), corners = warps(points, lids), Ragged.from_rows(quads)
    centres, _, seen = centres_of(points, corners.take(cut := warp > 1e-10 * extent))
    cut[cut], keys = seen, corners.fingerprints()
    _, first, centre = np.unique(keys[cut], return_index=True, return_inverse=True)
    rims = lids.take(cut)
    fans = Ragged.from_rows(
        np.column_stack([rims.values, rims.values[rims.following], len(points) + centre[rims.owner]])
    )
    lid = np.append(np.flatnonzero(~cut), np.flatnonzero(cut)[rims.owner])
    return Ragged.concatenate([lids.take(~cut), fans]), lid, centres[seen][first]


def _nodes(pillars: Array, depths: Array, active: Array) -> tuple[Array, Array, int]:
    """The points, the number of each corner's, and how many corners lay above the one before them in their column.

    Numbers start at 1 and rise along each pillar. Those of inactive cells mean nothing.
    """
    nz, _, ny, _, nx, _ = depths.shape
    used = np.broadcast_to(active[:, None, :, None, :, None], depths.shape)
    heights = (depths[:, 1] - depths[:, 0])[used[:, 0]]
    way, usual = -1 if heights.sum() < 0 else 1, np.median(abs(heights[heights != 0])) if heights.any() else 0
    given = np.where(used, way * depths, -np.inf)
    z = np.maximum.accumulate(given.reshape(2 * nz, -1)).reshape(given.shape)[used]
    # The tools hold depths in single precision and print about seven digits.
    noise = roundoff(z) + min(1e-6 * abs(z).max(), 1e-3 * usual)
    moved = int((z > given[used] + noise).sum())
    j, i = (np.arange(n)[:, None] + [0, 1] for n in (ny, nx))
    pillar = np.broadcast_to(j[:, :, None, None] * (nx + 1) + i, depths.shape)[used]
    order = np.lexsort([z, pillar])
    z, pillar = z[order], pillar[order]
    new = (np.diff(pillar, prepend=-1) > 0) | (np.diff(z, prepend=z[0]) > noise)
    nodes, numbers = np.zeros(depths.shape, dtype=np.int64), np.empty(len(z), dtype=np.int64)
    numbers[order] = np.cumsum(new)
    nodes[used] = numbers
    start, span = pillars[:, 0], pillars[:, 1] - pillars[:, 0]
    # A pillar given by one point is upright.
    slope = np.divide(
        span[:, :2], span[:, 2:], out=np.zeros((len(span), 2)), where=abs(span[:, 2:]) > roundoff(z) + 1e-100
    )
    z, pillar = way * z[new], pillar[new]
    points = np.column_stack([start[pillar, :2] + (z - start[pillar, 2])[:, None] * slope[pillar], z])
    return np.vstack([points[:1], points]), nodes, moved


def _lines(nodes: Array, cells: Array, side: int, last: int) -> _Lines:
    """What the cells draw with their lower (0) or higher (1) side along the last axis."""
    nz, ny, nx = cells.shape
    ends, owner = np.zeros((2, ny, nx + 1, 2 * nz + 2), dtype=np.int64), np.full((ny, nx + 1, 2 * nz + 2), -1)
    ends[:, :, side : nx + side, 1:-1] = nodes[..., side].transpose(3, 2, 4, 0, 1).reshape(2, ny, nx, -1)
    ends[..., -1] = last
    owner[:, side : nx + side, 1:-1:2] = cells.transpose(1, 2, 0)
    ends = np.maximum.accumulate(ends, axis=3).reshape(2, -1)
    kept = np.flatnonzero(np.append((ends[:, 1:] != ends[:, :-1]).any(axis=0), True))  # the last of equal lines
    return _Lines(kept // (2 * nz + 2), ends[:, kept], owner.ravel()[kept])


def _search(among: _Lines, lines: _Lines, last: int, *, inclusive: bool) -> Array:
    """For each line and either pillar, the position among other lines of the first that ends below it (or at it)."""
    known, wanted = (some.panel * (last + 1) + some.ends for some in (among, lines))
    return np.stack([np.searchsorted(known[end], wanted[end], "left" if inclusive else "right") for end in (0, 1)])


class _Crossings:
    """The points, numbered from `first`, where a line of one side crosses a line of the other."""

    def __init__(self, one: _Lines, other: _Lines, last: int, first: int) -> None:
        self.lines, self.first = (one, other), first
        # A line crosses those that end below it on one pillar and above it on the other.
        self.low = _search(other, one, last, inclusive=False).min(axis=0)
        self.counts = (_search(other, one, last, inclusive=True).max(axis=0) - self.low).clip(0)
        check_bytes(500 * int(self.counts.sum()), "the pieces of the faults would take")
        self.starts = np.cumsum(self.counts) - self.counts
        self.pairs = np.repeat(np.arange(len(self.counts)), self.counts), ranges(self.low, self.counts)

    def number(self, one: Array, other: Array) -> Array:
        """The point of each pair of lines, or -1."""
        rank = other - self.low[one]
        return np.where((rank >= 0) & (rank < self.counts[one]), self.first + self.starts[one] + rank, -1)

    def points(self, nodes: Array) -> Array:
        """Between pillars that are skew the two lines miss each other: they cross as seen from across the panel."""
        (a0, a1), (b0, b1) = (nodes[lines.ends[:, some]] for lines, some in zip(self.lines, self.pairs, strict=True))
        u, v, gap = a1 - a0, b1 - b0, b0 - a0
        normal = np.cross(u + v, gap / abs(gap[:, 2:]) + (a1 - b1) / abs(a1 - b1)[:, 2:])
        with np.errstate(all="ignore"):
            s, t = (dot(np.cross(gap, w), normal) / dot(np.cross(u, v), normal) for w in (v, u))
        twisted = ~((s > 0) & (s < 1) & (t > 0) & (t < 1))
        s[twisted] = t[twisted] = (gap[:, 2] / (u - v)[:, 2])[twisted]  # where they have one depth
        return (a0 + s[:, None] * u + b0 + t[:, None] * v) / 2

    def inserted(self, loops: Ragged) -> Ragged:
        """The loops, with the points on those of their edges that are crossed."""
        if not len(self.pairs[0]):
            return loops
        keys, rows = [], []
        for own, foreign in ((0, 1), (1, 0)):
            line, crossed = self.pairs[own], self.pairs[foreign]
            # From the first pillar on, a line meets first those that start nearest to it.
            way = np.sign(self.lines[foreign].ends[0, crossed] - self.lines[own].ends[0, line])
            distinct, counts = np.unique(line, return_counts=True)
            keys.append(edge_keys(*self.lines[own].ends[:, distinct]))
            rows.append(Ragged.from_lengths(counts, self.first + np.lexsort([way * crossed, line])))
        return inserted(loops, np.concatenate(keys), Ragged.concatenate(rows))[0]


def _faces(one: _Lines, other: _Lines, crossings: _Crossings, last: int) -> tuple[Ragged, Array, Array]:
    """The loops of the faces on the panels, and the cell of each on the one side and on the other."""
    # The bands from a to b and from c to d overlap if d is below a, and c above b, each on some pillar.
    bands = np.flatnonzero(one.ends[0] < last)
    low = _search(other, one, last, inclusive=False).min(axis=0)[bands] - 1
    counts = _search(other, one, last, inclusive=True).max(axis=0)[bands + 1] - low
    a, c = np.repeat(bands, counts), ranges(low, counts)
    filled = (one.cell[a] >= 0) | (other.cell[c] >= 0)
    a, c = a[filled], c[filled]
    b, d = a + 1, c + 1
    top, bottom = np.maximum(one.ends[:, a], other.ends[:, c]), np.minimum(one.ends[:, b], other.ends[:, d])
    # A face that does not reach a pillar ends in a tip.
    tips = np.where(one.ends[:, a] > other.ends[:, d], crossings.number(a, d), crossings.number(b, c))
    top, bottom = np.where(top > bottom, tips, top), np.where(top > bottom, tips, bottom)
    upper, lower = crossings.number(a, c), crossings.number(b, d)
    # Four runs of numbers: up the first pillar, over the top, down the second pillar, and back.
    starts = np.column_stack([-bottom[0], upper, top[1], lower])
    lengths = np.column_stack([bottom[0] - top[0] + 1, upper >= 0, bottom[1] - top[1] + 1, lower >= 0])
    loops = Ragged.from_lengths(lengths.sum(axis=1), abs(ranges(starts.ravel(), lengths.ravel())))
    return loops, one.cell[a], other.cell[c]
