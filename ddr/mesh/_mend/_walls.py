"""Walls of no thickness: the two sides get vertices of their own, except along the free rim."""

from dataclasses import replace

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh._mend._hanging import with_nodes
from ddr.mesh._mend._merge import MERGED
from ddr.mesh._mend._warped import in_triangles
from ddr.mesh._polygons import components
from ddr.mesh._soup import Soup, edges_of, find


def _directed(facets: Ragged, dim: int) -> Array:
    """A key that tells a facet from its reverse."""
    steps = facets.values << 32 | facets.values[facets.following]
    return Ragged(facets.offsets, steps).fingerprints() if dim == 3 else steps[::2]


def _candidates(soup: Soup) -> tuple[Array, Ragged]:
    """The rows of `soup.facets` that start on a wall, and their loops."""
    facets = soup.facets
    rows = np.flatnonzero(
        np.bincount(soup.walls.values, minlength=len(soup.points))[facets.values[facets.offsets[:-1]]]
    )
    return rows, facets.take(rows)


def with_sided_names(soup: Soup) -> Soup:
    """Turn each named facet that has one cell as that cell lists it, so that it tells its side after a merge too."""
    if not len(soup.walls):
        return soup
    facets = _candidates(soup)[1]
    keys, first, uses = np.unique(facets.fingerprints(), return_index=True, return_counts=True)
    boundaries = {}
    for name, loops in soup.boundaries.items():
        match = find(keys[uses == 1], loops.fingerprints())
        boundaries[name] = Ragged.concatenate([facets.take(first[uses == 1][match[match >= 0]]), loops.take(match < 0)])
    return replace(soup, boundaries=boundaries)


def named_sides(soup: Soup) -> dict[str, Array]:
    """The cells that list the facets of each name in the same direction as the name does."""
    if not len(soup.walls):
        return {}
    rows, facets = _candidates(soup)
    keys, cells = _directed(facets, soup.dim), soup.facet_cell[rows]
    return {name: cells[find(_directed(f, soup.dim), keys) >= 0] for name, f in soup.boundaries.items()}


def _twins(soup: Soup) -> Array:
    """Shape (2, n): the two rows of `soup.facets` of each wall that two cells share."""
    rows, facets = _candidates(soup)
    keys = facets.fingerprints()
    order = np.flatnonzero(find(soup.walls.fingerprints(), keys) >= 0)
    order = order[np.argsort(keys[order], kind="stable")]
    second = np.flatnonzero(keys[order[1:]] == keys[order[:-1]]) + 1
    return rows[order[np.stack([second - 1, second])]]


def _parted(soup: Soup, twins: Array) -> Soup:
    """A vertex of a wall becomes one for each set of cells around it that are joined without passing the wall."""
    facets, loops, count = soup.facets, soup.loops, len(soup.points)
    on_wall = np.bincount(facets.take(twins[0]).values, minlength=count) > 0
    corners = np.flatnonzero(on_wall[facets.values])
    vertex, row = facets.values[corners], facets.owner[corners]
    nodes, node = np.unique(vertex << 32 | soup.facet_cell[row], return_inverse=True)
    shared = np.unique(facets.fingerprints()[row], return_inverse=True)[1]
    _, first, same = np.unique(vertex << 32 | shared, return_index=True, return_inverse=True)
    passage = ~np.isin(row, twins)
    sector = components(len(nodes), node[passage], node[first[same]][passage])
    number = nodes[np.unique(sector, return_index=True)[1]] >> 32
    copies = number[again := np.diff(number, prepend=-1) == 0]
    number[again] = count + np.arange(len(copies))
    values, at = loops.values.copy(), np.flatnonzero(on_wall[loops.values])
    values[at] = number[sector[np.searchsorted(nodes, values[at] << 32 | soup.loop_cell[loops.owner[at]])]]
    soup = soup.with_points(soup.points[copies], Ragged.from_rows(copies[:, None]), np.ones(len(copies)))
    return replace(soup, loops=Ragged(loops.offsets, values))


def _stuck_edges(soup: Soup, twins: Array) -> Array:
    """The edges inside walls that have both ends on the rim, and so stay one."""
    facets, parted = soup.facets, _parted(soup, twins).facets
    _, first, uses = np.unique(parted.fingerprints(), return_index=True, return_counts=True)
    if soup.dim == 2:
        return np.unique(edges_of(facets.take(np.intersect1d(first[uses > 1], twins))).values)
    rows = np.union1d(first[uses == 1], twins)
    _, first, uses = np.unique(edges_of(parted.take(rows)).values, return_index=True, return_counts=True)
    return np.intersect1d(edges_of(facets.take(rows)).values[first[uses > 2]], edges_of(facets.take(twins[0])).values)


def with_walls(soup: Soup, sides: dict[str, Array]) -> Soup:
    """Part the cells at the walls that they share; only these stay in `walls`. A name stays on its own side."""
    if not len(soup.walls) or not (twins := _twins(soup)).size:
        return replace(soup, walls=Ragged.from_rows([]))
    if len(keys := _stuck_edges(soup, twins)):
        middles = Ragged.from_rows(len(soup.points) + np.arange(len(keys))[:, None])
        soup = with_nodes(soup.with_points_between(keys >> 32, keys % 2**32, np.full(len(keys), 0.5)), keys, middles)
        twins = _twins(soup)
    parted = _parted(soup, twins)
    if (stuck := np.equal(*parted.facets.fingerprints()[twins])).any():
        soup = in_triangles(soup, soup.loops.take(twins[0, stuck]), np.ones(stuck.sum(), dtype=bool))
        parted = _parted(soup, twins := _twins(soup))
    facets, keys, boundaries = parted.facets, soup.facets.fingerprints(), {}
    for name, loops in soup.boundaries.items():
        named, own = find(loops.fingerprints(), keys) >= 0, np.isin(soup.facet_cell[twins], sides.get(name, []))
        named[twins] &= own | ~own[::-1]
        boundaries[name] = facets.take(named)
    # Points that were merged and are parted again were never at fault.
    repairs = soup.repairs | {MERGED: soup.repairs.get(MERGED, 0) - (len(parted.points) - len(soup.points))}
    repairs = {repair: count for repair, count in repairs.items() if count > 0}
    return replace(parted, boundaries=boundaries, walls=facets.take(twins.ravel()), repairs=repairs)
