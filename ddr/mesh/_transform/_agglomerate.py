"""Joining cells into larger ones, each of which is a topological ball."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse
from ddr.mesh._polygons import components, cycles
from ddr.mesh._soup import Soup, edges_of, sides
from ddr.mesh._tiling import Tiling
from ddr.mesh._transform._metis import graph_parts


def partition(mesh: Tiling, count: int, seed: int) -> Array:
    """The part of each cell: METIS's parts, halved again until each is a ball with no named facet inside."""
    pairs = mesh._topology.facet_cells
    inner, named = pairs.min(axis=1) >= 0, np.zeros(len(pairs), dtype=bool)
    named[mesh.facets.on(mesh.boundaries)] = True
    for region in mesh.regions.values():
        named |= np.isin(pairs, region).sum(axis=1) == 1
    (one, other), walls = pairs[inner & ~named].T, pairs[inner & named]
    graph = sparse.csr_array((np.ones(2 * len(one)), (np.r_[one, other], np.r_[other, one])), (mesh.num_cells,) * 2)
    parts = components(mesh.num_cells, one, other)
    pieces = np.diff(np.rint(np.cumsum(np.bincount(parts)) * count / mesh.num_cells), prepend=0).astype(int)
    while True:
        members = Ragged.from_lengths(np.bincount(parts), np.argsort(parts, kind="stable"))
        within = np.zeros_like(parts)
        for part in np.flatnonzero(pieces > 1).tolist():
            cells = members[part]
            within[cells] = _cut(graph[cells][:, cells], int(pieces[part]), seed)
        together = (parts[one] == parts[other]) & (within[one] == within[other])
        parts = components(mesh.num_cells, one[together], other[together]).astype(np.int64)
        faulty = ~are_balls(mesh, parts)
        faulty[parts[walls[parts[walls[:, 0]] == parts[walls[:, 1]], 0]]] = True
        if not faulty.any():
            return parts
        pieces = 1 + faulty


def _cut(graph: Sparse, count: int, seed: int) -> Array:
    size = graph.shape[0]
    if count >= size:
        return np.arange(size)
    # Recursive bisection keeps its balance when parts have only a few cells; the k-way method leaves many empty.
    recursive = size < 30 * count or count < 8
    parts = graph_parts(graph, count, recursive=recursive, seed=seed, contig=int(not recursive))
    return parts if np.ptp(parts) else np.arange(size) * count // size


def _shells(mesh: Tiling, parts: Array) -> tuple[Ragged, Array]:
    """The facets that bound the parts, facing out, and the part of each, ascending."""
    soup, pairs = mesh._soup(), mesh._topology.facet_cells
    facets, owners = soup.loops, parts[soup.loop_cell]
    if mesh.dim == 2:
        facets, owners = sides(facets), owners[facets.owner]
        index = mesh._topology.find_facets(facets)
    else:
        index = mesh._topology.closure(3, 2).values
    outer = np.flatnonzero((np.diff(np.append(parts, -1)[pairs]) != 0)[index, 0])
    outer = outer[np.argsort(owners[outer], kind="stable")]
    return facets.take(outer), owners[outer]


def are_balls(mesh: Tiling, parts: Array) -> Array:
    """Whether the boundary of each part is one circle, or one sphere."""
    (facets, owners), count = _shells(mesh, parts), parts.max() + 1
    if mesh.dim == 2:
        loops, _ = cycles(owners, facets.values[0::2], facets.values[1::2])
        return np.bincount(owners[loops.values[loops.offsets[:-1]]], minlength=count) == 1
    face, part = facets.owner, owners[facets.owner]
    edges = np.unique(edges_of(facets).values, return_inverse=True)[1]
    keys, first, same, uses = np.unique(part << 32 | edges, return_index=True, return_inverse=True, return_counts=True)
    sheets = np.unique(components(len(facets), face, face[first[same]]), return_index=True)[1]
    euler = np.bincount(np.unique(part << 32 | facets.values) >> 32) - np.bincount(keys >> 32) + np.bincount(owners)
    return (euler == 2) & (np.bincount(owners[sheets]) == 1) & (np.bincount(keys >> 32, uses != 2) == 0)


def joined(mesh: Tiling, parts: Array) -> Soup:
    """One cell a part, bounded by the old facets."""
    loops, owners = _shells(mesh, parts)
    if mesh.dim == 2:
        tails = loops.values[0::2]
        steps, _ = cycles(owners, tails, loops.values[1::2])
        loops, owners = Ragged(steps.offsets, tails[steps.values]), np.arange(len(steps))
    regions = {name: parts[cells] for name, cells in mesh.regions.items()}
    soup = mesh._soup()
    data = {name: _pooled(values, parts, mesh.cell_measures) for name, values in soup.cell_data.items()}
    return replace(soup, loops=loops, loop_cell=owners, regions=regions, cell_data=data).compact()


def _pooled(values: Array, parts: Array, measures: Array) -> Array:
    """The mean over each part; of labels, the one that fills most of it."""
    first = np.unique(parts, return_index=True)[1]
    if values.dtype.kind in "fc":
        means, shares = values[first], measures / np.bincount(parts, measures)[parts]
        with np.errstate(invalid="ignore"):
            np.add.at(means, parts, ((values - means[parts]).T * shares).T)
        return means
    labels = np.unique(values.astype(str) if values.dtype == object else values, axis=0, return_inverse=True)[1].ravel()
    same = np.unique(parts.astype(np.int64) << 32 | labels, return_inverse=True)[1]
    order = np.lexsort([-np.bincount(same, measures)[same], parts])
    return values[order[np.searchsorted(parts[order], np.arange(len(first)))]]
