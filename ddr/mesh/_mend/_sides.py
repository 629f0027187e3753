"""Turning the polygons of a surface so that they all show the same side."""

from dataclasses import replace

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError, coordinates
from ddr.mesh._polygons import area_vectors, dot, two_sides
from ddr.mesh._soup import Soup, edge_keys, edges_of


def _edge(soup: Soup, key: int) -> str:
    """By its place too, since a file may number its points from 1, or not at all."""
    ends = list(divmod(int(key), 2**32))
    tail, head = (coordinates(point, 6) for point in soup.points[ends])
    return f"the edge from {tail} to {head} with vertices {ends}"


def _twist(loops: Ragged, one: Array, other: Array, root: int) -> int:
    """A step across which the normals clash, once they are carried from a cell to all others by the shortest ways."""
    from scipy.sparse import coo_array, csgraph

    left, right = loops.owner[one], loops.owner[other]
    graph = coo_array((np.ones(len(one)), (left, right)), (len(loops),) * 2).tocsr()
    parents = csgraph.breadth_first_order(graph, root, directed=False)[1]
    tree = np.flatnonzero((parents[left] == right) | (parents[right] == left))
    tree = tree[np.unique(edge_keys(left[tree], right[tree]), return_index=True)[1]]  # cells may share several edges
    sides = two_sides(loops, one[tree], other[tree])
    clash = sides[left, 0] == sides[right, 1 * (loops.values[one] != loops.values[other])]
    return int(one[clash.argmax()])


def oriented(soup: Soup) -> Soup:
    """A closed piece faces outwards, and an open one as most of its area did."""
    loops, keys = soup.loops, edges_of(soup.loops).values
    order = np.argsort(keys, kind="stable")
    twins = np.flatnonzero(np.diff(keys[order]) == 0)
    if len(crowded := twins[1:][np.diff(twins) == 1]):
        steps = np.flatnonzero(keys == keys[order[crowded[0]]])
        cells = loops.owner[steps]
        twice = len(np.unique(loops.take(cells).fingerprints())) < len(cells)
        raise MeshError(
            f"{_edge(soup, keys[steps[0]])} is shared by more than two cells: {cells.tolist()}; "
            + ("one cell is listed twice" if twice else "a surface cannot branch")
        )
    one, other = order[twins], order[twins + 1]
    sides = two_sides(loops, one, other)
    if (bad := sides[:, 0] == sides[:, 1]).any():
        raise MeshError(
            "the surface has only one side, as a Möbius strip has: the normal comes back reversed along a loop "
            f"through {_edge(soup, keys[_twist(loops, one, other, int(bad.argmax()))])}"
        )
    signs, piece = np.where(sides[:, 0] < sides[:, 1], 1.0, -1.0), sides.min(axis=1)
    areas, corners = area_vectors(soup.points, loops), soup.points[loops.values[loops.offsets[:-1]]]
    closed = np.bincount(piece, loops.lengths) == 2 * np.bincount(piece[loops.owner[one]], minlength=piece.max() + 1)
    votes = np.where(closed[piece], dot(areas, corners - corners[0]), np.linalg.norm(areas, axis=1))
    return replace(
        soup, loops=loops.reversed(signs * np.where(np.bincount(piece, signs * votes) < 0, -1, 1)[piece] < 0)
    )
