"""Hanging nodes and nested faces that the coarse cell does not list. Only facets with one cell can hide them."""

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh._mend._warped import warps
from ddr.mesh._polygons import area_vectors, cycles, dot, fill, inserted, triangulate, unit
from ddr.mesh._search._boxes import BoxTree
from ddr.mesh._soup import Soup, by_rows, edge_keys, edges_of, find, roundoff, sides


def conforming(soup: Soup, tolerance: float, cracks: bool) -> Soup:
    """List in each cell all that lies on it. With `cracks`, only where the fine side has the coarse side's corners."""
    lone = _lone(soup)
    keys, hanging = _hanging_nodes(soup, lone, tolerance, cracks)
    if len(keys):
        soup = with_nodes(soup, keys, hanging).counting("hanging nodes inserted", len(np.unique(hanging.values)))
        lone = _lone(soup)
    return _nested(soup, lone, tolerance, cracks) if soup.dim == 3 and len(lone) else soup


def with_nodes(soup: Soup, keys: Array, nodes: Ragged) -> Soup:
    """Put nodes on edges, as `inserted` does, in every cell and named facet."""
    loops, step = inserted(soup.loops, keys, nodes)
    return soup.subdivided(loops, soup.loop_cell, step if soup.dim == 2 else np.arange(len(loops)))


def _lone(soup: Soup) -> Array:
    _, first, uses = np.unique(by_rows(Ragged.fingerprints, soup.facets), return_index=True, return_counts=True)
    return np.sort(first[uses == 1])


def _narrowed(soup: Soup, tolerance: float) -> Array:
    """The tolerance at each vertex, kept well below its edges so that it never reaches across a thin layer."""
    return np.minimum(tolerance, 0.03 * soup.shortest_edges())


def _hanging_nodes(soup: Soup, lone: Array, tolerance: float, cracks: bool) -> tuple[Array, Ragged]:
    """The keys of the edges that have vertices inside, and those vertices in order."""
    points, loops = soup.points, soup.loops
    all_keys = by_rows(lambda part: edges_of(part).values, loops)
    if soup.dim == 2:
        keys = np.sort(all_keys[lone])
    else:
        # A cell may also list a node on only some of its faces; then its edges do not pair up.
        hashes = by_rows(
            lambda part: Ragged.from_rows(part.values[:, None]).fingerprints(), Ragged(loops.offsets, all_keys)
        )
        suspect = (np.bitwise_xor.reduceat(hashes, loops.offsets[soup.cell_offsets[:-1]]) != 0)[soup.loop_cell]
        suspect[lone] = True
        keys = np.unique(all_keys[np.repeat(suspect, loops.lengths)])
    if not len(keys):
        return keys, Ragged.from_rows([])
    ends = np.stack(np.divmod(keys, 2**32))
    vertices, (tails, heads) = np.unique(ends), points[ends]
    tree = BoxTree(np.minimum(tails, heads) - tolerance, np.maximum(tails, heads) + tolerance)
    node, edge = tree.holding(points[vertices])
    node, spokes, spans = vertices[node], points[vertices[node]] - tails[edge], (heads - tails)[edge]
    along = dot(spokes, unit(spans))
    room = np.minimum(along, np.linalg.norm(spans, axis=1) - along)
    off = np.linalg.norm(spokes - along[:, None] * unit(spans), axis=1)
    on = np.flatnonzero((node != ends[:, edge]).all(axis=0) & (off <= tolerance) & (off < 1e-2 * room))
    if len(on):
        on = on[off[on] <= _narrowed(soup, tolerance)[node[on]]]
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


def _overlaps(soup: Soup, lone: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """Pairs (fine, coarse) of lone faces where the first lies over the second within its warp, and if they touch."""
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
        return hits, hits, hits > 0
    # A face lies on one other at most: the nearest.
    gaps = lifts[hits] / totals[hits]
    order = np.argsort(gaps)
    nearest = order[np.unique(fine[hits[order]], return_index=True)[1]]
    fine, coarse = fine[hits[nearest]], coarse[hits[nearest]]
    allowed = np.minimum.reduceat(_narrowed(soup, tolerance)[faces.values], faces.offsets[:-1])
    return lone[fine], lone[coarse], gaps[nearest] <= allowed[fine]


def _nested(soup: Soup, lone: Array, tolerance: float, cracks: bool) -> Soup:
    """Replace each face by the finer ones that lie on it, and by what they leave uncovered."""
    fine, coarse, touching = _overlaps(soup, lone, tolerance)
    if not len(fine):
        return soup
    loops, hosts = soup.loops, np.unique(coarse)
    areas = area_vectors(soup.points, loops)
    patches = loops.take(fine).reversed(dot(areas[fine], areas[coarse]) < 0)
    # The boundary of the uncovered part is that of the coarse face less those of the fine ones.
    chain = Ragged.concatenate([loops.take(hosts), patches.reversed(np.ones(len(fine), dtype=bool))])
    host, (tails, heads) = np.r_[hosts, coarse][chain.owner], sides(chain).values.reshape(-1, 2).T
    edges = np.unique(edge_keys(tails, heads), return_inverse=True)[1]
    _, first, same = np.unique(host << 32 | edges, return_index=True, return_inverse=True)
    left = first[np.bincount(same, np.sign(heads - tails)) != 0]
    # A face may be covered in part only if it is flat and no crack is meant; nests within nests are left alone.
    failed = np.r_[
        host[left] if cracks else np.intersect1d(host[left], coarse[~touching]), coarse[np.isin(fine, hosts)]
    ]
    left = left[~np.isin(host[left], failed)]
    rests, rest_host = _uncovered(soup, host[left], tails[left], heads[left], areas)
    failed = np.r_[failed, np.setdiff1d(host[left], rest_host)]
    if not cracks:
        soup = soup.counting("overlapping faces left as cracks", len(np.intersect1d(coarse[touching], failed)))
    parent = np.r_[coarse, rest_host]
    done = ~np.isin(parent, failed)
    soup = soup.replacing(parent[done], Ragged.concatenate([patches, rests]).take(done))
    return soup.counting("faces replaced by nested ones", len(np.unique(parent[done])))


def _uncovered(soup: Soup, hosts: Array, tails: Array, heads: Array, areas: Array) -> tuple[Ragged, Array]:
    """Faces that fill what directed edges bound within each host, and their hosts; none if a fine face sticks out."""
    steps, awkward = cycles(hosts, tails, heads)
    loops, owners = Ragged(steps.offsets, tails[steps.values]), hosts[steps.values[steps.offsets[:-1]]]
    if len(loops):
        triangles = triangulate(soup.points, loops)
        turns = dot(area_vectors(soup.points, Ragged.from_rows(triangles.values)), areas[owners][triangles.owner])
        awkward = np.union1d(awkward, owners[triangles.owner[turns <= 0]])
    simple = ~np.isin(owners, awkward)
    faces, owned, order = [loops.take(simple)], [owners[simple]], np.argsort(hosts)
    # Islands and pinches are rare enough to be taken one by one.
    for host, start, end in zip(awkward, *np.searchsorted(hosts[order], [awkward, awkward + 1]), strict=True):
        tiles = fill(soup.points, np.column_stack([tails[order[start:end]], heads[order[start:end]]]), areas[host])
        if tiles is not None:
            faces.append(Ragged.from_rows(tiles))
            owned.append(np.full(len(tiles), host))
    return Ragged.concatenate(faces), np.concatenate(owned)
