"""Hanging nodes and nested faces that the coarse cell does not list. Only facets with one cell can hide them."""

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh._mend._cells import closed
from ddr.mesh._mend._precision import GUARD
from ddr.mesh._mend._skin import lone_facets
from ddr.mesh._mend._warped import warps
from ddr.mesh._polygons import area_vectors, dot, inserted, leftover, triangulate, unit
from ddr.mesh._search._boxes import BoxTree
from ddr.mesh._soup import Soup, by_rows, edges_of, find, roundoff


def conforming(soup: Soup, lone: Array, tolerance: float, errors: Array | None, cracks: bool) -> Soup:
    """List in each cell all that lies on some lone facets, within a distance or the errors of the coordinates.

    With `cracks`, only where the fine side has the coarse side's corners.
    """
    keys, hanging = _hanging_nodes(soup, lone, tolerance, errors, cracks)
    if len(keys):
        soup = with_nodes(soup, keys, hanging).counting("hanging nodes inserted", len(np.unique(hanging.values)))
        lone = lone_facets(soup) if soup.dim == 3 else lone
    return _nested(soup, lone, tolerance) if soup.dim == 3 and len(lone) else soup


def with_nodes(soup: Soup, keys: Array, nodes: Ragged) -> Soup:
    """Put nodes on edges, as `inserted` does, in every cell and named facet."""
    loops, step = inserted(soup.loops, keys, nodes)
    return soup.subdivided(loops, soup.loop_cell, step if soup.dim == 2 else np.arange(len(loops)))


def _narrowed(soup: Soup, tolerance: float) -> Array:
    """The tolerance at each vertex, kept well below its edges so that it never reaches across a thin layer."""
    return np.minimum(tolerance, GUARD * soup.shortest_edges())


def _hanging_nodes(
    soup: Soup, lone: Array, tolerance: float, errors: Array | None, cracks: bool
) -> tuple[Array, Ragged]:
    """The keys of the edges that have vertices inside, and those vertices in order."""
    points, loops = soup.points, soup.loops
    all_keys = by_rows(lambda part: edges_of(part).values, loops)
    if soup.dim == 2:
        keys = np.sort(all_keys[lone])
    else:
        # A cell may also list a node on only some of its faces; then its edges do not pair up.
        suspect = ~closed(soup, all_keys)[soup.loop_cell]
        suspect[lone] = True
        keys = np.unique(all_keys[np.repeat(suspect, loops.lengths)])
    if not len(keys):
        return keys, Ragged.from_rows([])
    ends = np.stack(np.divmod(keys, 2**32))
    vertices, (tails, heads) = np.unique(ends), points[ends]
    errors = np.zeros_like(points) if errors is None else errors
    worst = errors[ends].max(axis=0)
    reach, own = tolerance + 2 * worst.sum(axis=1, keepdims=True), 2 * errors[vertices].sum(axis=1, keepdims=True)
    tree = BoxTree(np.minimum(tails, heads) - reach, np.maximum(tails, heads) + reach)
    node, edge = tree.meeting(points[vertices] - own, points[vertices] + own)
    node, edge = np.stack([node, edge])[:, (vertices[node] != ends[:, edge]).all(axis=0)]
    node, spokes, spans = vertices[node], points[vertices[node]] - tails[edge], (heads - tails)[edge]
    along = dot(spokes, unit(spans))
    room = np.minimum(along, np.linalg.norm(spans, axis=1) - along)
    offsets = spokes - along[:, None] * unit(spans)
    off = np.linalg.norm(offsets, axis=1)
    explained = (off**2 <= dot(abs(offsets), errors[node] + worst[edge])) & (off < room) & errors[node].any(axis=1)
    on = np.flatnonzero(explained | ((off <= tolerance) & (off < 1e-2 * room)))
    if len(on):
        on = on[off[on] <= _narrowed(soup, np.inf)[node[on]]]
        # A vertex that shares a loop with the edge is the tip of a sliver, not a hanging node.
        row = find(keys[edge[on]], all_keys)
        steps = np.flatnonzero(row >= 0)
        around = loops.take(loops.owner[steps])
        on = on[~np.isin(edge[on] << 32 | node[on], edge[on[row[steps]]][around.owner] << 32 | around.values)]
    on = on[np.lexsort([along[on], edge[on]])]
    split, counts = np.unique(edge[on], return_counts=True)
    nodes = Ragged.from_lengths(counts, node[on])
    # Two nodes in one place are the lips of a crack, which the coarse cell cannot both take.
    twins = (np.diff(along[on]) <= roundoff(tails)) & (np.diff(edge[on]) == 0)
    sound = ~np.isin(split, edge[on[1:][twins]])
    if cracks and len(split):
        chains = inserted(Ragged.from_rows(ends[:, split].T), keys[split], nodes)[0]
        sound &= np.logical_and.reduceat(np.isin(edges_of(chains).values, keys), chains.offsets[:-1])
    return keys[split[sound]], nodes.take(sound)


def _overlaps(soup: Soup, lone: Array, tolerance: float) -> tuple[Array, Array]:
    """Pairs (fine, coarse) of lone faces where the first lies over the second within its warp."""
    points, faces = soup.points, soup.loops.take(lone)
    areas, triangles = area_vectors(points, faces), triangulate(points, faces)
    normals, rank = unit(areas), np.argsort(np.argsort(dot(areas, areas)))
    corners, owner = points[triangles.values], triangles.owner
    probes = np.array([0.31, 0.33, 0.36]) @ corners[triangles.offsets[:-1]]
    reach = (tolerance + 2 * warps(points, faces)[0])[owner]
    fine, tile = BoxTree(corners.min(axis=1) - reach[:, None], corners.max(axis=1) + reach[:, None]).holding(probes)
    coarse, cells = owner[tile], soup.loop_cell[lone]
    likely = (
        (rank[fine] < rank[coarse]) & (cells[fine] != cells[coarse]) & (abs(dot(normals[fine], normals[coarse])) > 0.5)
    )
    fine, tile, coarse = fine[likely], tile[likely], coarse[likely]
    spokes = corners[tile] - probes[fine, None]
    weights = dot(np.cross(spokes[:, [1, 2, 0]], spokes[:, [2, 0, 1]]), normals[coarse, None])
    totals, lifts = weights.sum(axis=1), abs(dot(weights, dot(spokes, normals[coarse, None])))
    hits = np.flatnonzero((weights.min(axis=1) > -1e-9 * totals) & (lifts < reach[tile] * totals))
    if not len(hits):
        return hits, hits
    # A face lies on one other at most: the nearest.
    gaps = lifts[hits] / totals[hits]
    order = np.argsort(gaps)
    nearest = order[np.unique(fine[hits[order]], return_index=True)[1]]
    return lone[fine[hits[nearest]]], lone[coarse[hits[nearest]]]


def _nested(soup: Soup, lone: Array, tolerance: float) -> Soup:
    """Replace each face, flat or not, by the finer ones that cover it whole."""
    fine, coarse = _overlaps(soup, lone, tolerance)
    if not len(fine):
        return soup
    patches = soup.loops.take(fine)
    patches = patches.reversed(
        dot(area_vectors(soup.points, patches), area_vectors(soup.points, soup.loops.take(coarse))) < 0
    )
    # Nests within nests are left alone.
    done = ~np.isin(coarse, np.r_[leftover(soup.loops, patches, coarse)[0], coarse[np.isin(fine, coarse)]])
    if not done.any():
        return soup
    return soup.replacing(coarse[done], patches.take(done)).counting(
        "faces replaced by nested ones", len(np.unique(coarse[done]))
    )
