"""Making one point of several: duplicates, points that agree to their digits, and the ends of tiny edges."""

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh._geometry import diameters
from ddr.mesh._mend._cells import thicknesses, unsound, without_repeats
from ddr.mesh._mend._precision import GUARD, TINY
from ddr.mesh._mend._warped import warps
from ddr.mesh._polygons import area_vectors, components, dot
from ddr.mesh._soup import Soup, blur, by_rows

MERGED = "duplicate points merged"
COLLAPSED = "tiny edges collapsed"
_NEIGHBOURS = 16  # that each point is paired with; larger clusters hold together through their members


def lowest_linked(count: int, one: Array, other: Array) -> Array:
    """For each point, the lowest of those that pairs link it to."""
    _, lowest, group = np.unique(components(count, one, other), return_index=True, return_inverse=True)
    return lowest[group]


def _renumbered(soup: Soup, number: Array, repair: str) -> Soup:
    return soup.renumbered(number, soup.points).counting(repair, (number != np.arange(len(number))).sum())


def coincident(soup: Soup, used: Array, noise: float) -> Soup:
    """Give the lowest of their numbers to points that coincide, to the noise and beside the edges that they end."""
    points = soup.points
    # Close points are close along any direction; no lattice lines up with this one.
    direction = np.array([1, np.pi / 4, np.e / 5])[: points.shape[1]]
    along = (points[used] - points[used[0]]) @ (direction / np.linalg.norm(direction))
    order = np.argsort(along)
    along, order = along[order], used[order]
    pairs, near = [np.zeros((2, 0), dtype=np.int64)], np.arange(len(order))
    for step in range(1, len(order)):
        near = near[near + step < len(order)]
        near = near[along[near + step] - along[near] <= noise]
        if not len(near):
            break
        gaps = points[order[near + step]] - points[order[near]]
        squares = dot(gaps, gaps)
        pairs.append(order[np.stack([near, near + step])[:, squares <= noise**2]])
        near = near[squares > 0]  # an exact twin further on carries on the search
    one, other = np.hstack(pairs)
    if not len(one):
        return soup
    distances = np.linalg.norm(points[one] - points[other], axis=1)
    if not (same := distances <= blur(points[used])).all():
        same |= distances <= 1e-2 * soup.shortest_edges()[np.stack([one, other])].min(axis=0)
    return _renumbered(soup, lowest_linked(len(points), one[same], other[same]), MERGED)


def _near(points: Array, vertices: Array, radius: float) -> tuple[Array, Array]:
    """Pairs of vertices within a distance."""
    from scipy.spatial import KDTree

    tree = KDTree(points[vertices], balanced_tree=False)
    radius = np.nextafter(radius, np.inf)
    asking = np.flatnonzero(np.isfinite(tree.query(tree.data, [2], distance_upper_bound=radius)[0][:, 0]))
    found = tree.query(tree.data[asking], _NEIGHBOURS, distance_upper_bound=radius)[1]
    rows, columns = np.nonzero((found < len(vertices)) & (found != asking[:, None]))
    return vertices[asking[rows]], vertices[found[rows, columns]]


def within(soup: Soup, distance: float) -> Soup:
    """Merge all the points within a distance of each other."""
    one, other = _near(soup.points, np.flatnonzero(np.bincount(soup.loops.values)), distance)
    return _renumbered(soup, lowest_linked(len(soup.points), one, other), MERGED)


def _cells_at(soup: Soup, marked: Array) -> Array:
    """A mask of the cells that have a marked vertex."""
    return np.logical_or.reduceat(marked[soup.loops.values], soup.loops.offsets[soup.cell_offsets[:-1]])


def _reach(soup: Soup, cells: Array) -> Array:
    """How far each point may move, if these cells are to keep their thickness."""
    around, reach = soup.cell_vertices(cells), np.full(len(soup.points), np.inf)
    widths = thicknesses(soup, cells)[0]
    if soup.dim == 3:  # most of a thin layer's width may be the warp of its lids
        rows = Ragged(soup.cell_offsets, np.arange(len(soup.loops))).take(cells)
        bent = np.maximum.reduceat(warps(soup.points, soup.loops.take(rows.values))[0], rows.offsets[:-1])
        widths = np.maximum(widths - 2 * bent, 1e-3 * widths)
    np.minimum.at(reach, around.values, GUARD * widths[around.owner])
    return reach


def _harmful(soup: Soup, number: Array) -> Array:
    """A mask of the points whose cluster has a share in spoiling a cell."""
    merging = np.bincount(number)[number] > 1
    if not merging.any():
        return merging
    some = Soup(soup.dim, soup.points, soup.loops, soup.loop_cell).of_cells(_cells_at(soup, merging))
    bad = unsound(some.renumbered(number, soup.points))
    vertices = some.cell_vertices(np.flatnonzero(bad))
    _, same, uses = np.unique(vertices.owner << 32 | number[vertices.values], return_inverse=True, return_counts=True)
    return np.isin(number, number[vertices.values[uses[same] > 1]])


def _harmless(soup: Soup, number: Array) -> Array:
    """The numbering without the clusters that spoil a cell."""
    while (bad := _harmful(soup, number)).any():
        number = np.where(bad, np.arange(len(number)), number)
    return number


def agreeing(soup: Soup, vertices: Array, errors: Array) -> Soup:
    """Merge vertices of different cells that agree within the errors of their coordinates, at the most precise one."""
    points, count = soup.points, len(soup.points)
    one, other = _near(points, vertices, 2 * np.linalg.norm(errors[vertices], axis=1).max())
    gaps = points[one] - points[other]
    close = (abs(gaps) <= errors[one] + errors[other]).all(axis=1)
    one, other, gaps = one[close], other[close], gaps[close]
    if not len(one):
        return soup
    cells = np.flatnonzero(_cells_at(soup, np.bincount(np.r_[one, other], minlength=count) > 0))
    around, reach = soup.cell_vertices(cells), _reach(soup, cells)
    close = np.linalg.norm(gaps, axis=1) <= np.minimum(reach[one], reach[other])
    number = lowest_linked(count, one[close], other[close])
    # A cluster that one cell holds whole is a small feature of it, and no crack.
    keys, held = np.unique(around.owner << 32 | number[around.values], return_counts=True)
    whole = (keys % 2**32)[held == np.bincount(number)[keys % 2**32]]
    number = _harmless(soup, np.where(np.isin(number, whole), np.arange(count), number))
    order = np.lexsort([errors.sum(axis=1), number])
    best = order[np.searchsorted(number[order], number)]
    return without_repeats(_renumbered(soup, best, MERGED), counted=False)


def without_tiny_faces(soup: Soup) -> Soup:
    """Collapse the short edges of faces that are too narrow for their cells, but never a thin cell."""
    points, loops = soup.points, soup.loops
    if soup.dim == 2:
        return soup

    def shortest(part: Ragged) -> Array:
        corners = points.take(part.values, axis=0)
        steps = corners.take(part.following, axis=0) - corners
        return np.minimum.reduceat(dot(steps, steps), part.offsets[:-1])

    limit = TINY * np.linalg.norm(np.ptp(points, axis=0))
    if not len(rows := np.flatnonzero(by_rows(shortest, loops) < (1000 * limit) ** 2)):
        return soup
    faces, (cells, cell) = loops.take(rows), np.unique(soup.loop_cell[rows], return_inverse=True)
    tails, heads, face = faces.values, faces.values[faces.following], faces.owner
    lengths, sizes = np.linalg.norm(points[heads] - points[tails], axis=1), diameters(points, soup.cell_vertices(cells))
    widths = 2 * np.linalg.norm(area_vectors(points, faces), axis=1) / np.bincount(face, lengths).clip(1e-300)
    ratios = lengths / (TINY * sizes[cell[face]])
    if not (tiny := (ratios < 3) & (widths < TINY * sizes[cell])[face]).any():
        return soup
    reach = _reach(soup, cells)
    ratios[lengths > np.minimum(reach[tails], reach[heads])] = np.inf
    # Tiny edges come in clusters. Each takes in somewhat longer edges, and more where a part of it would spoil a cell.
    growth = np.full(len(points), 10.0)
    for _ in range(3):
        short = ratios < np.maximum(growth[tails], growth[heads])
        number = lowest_linked(len(points), tails[short], heads[short])
        number = np.where(np.isin(number, number[tails[tiny & short]]), number, np.arange(len(points)))
        if not (bad := _harmful(soup, number)).any():
            break
        growth[bad] *= 10
    return without_repeats(_renumbered(soup, _harmless(soup, number), COLLAPSED), counted=False)
