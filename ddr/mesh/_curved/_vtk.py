"""Curved cells as VTK's quadratic and Lagrange cells."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse
from ddr.mesh._curved._maps import Maps
from ddr.mesh._soup import Soup
from ddr.mesh._tiling import Tiling
from ddr.mesh.formats._shapes import HEXAHEDRON, QUAD, TETRA, TRIANGLE
from ddr.mesh.formats._vtk_cells import ordered
from ddr.mesh.formats._vtk_grid import Grid
from ddr.mesh.formats._vtu_writer import interpolated, storable, write_grid
from ddr.polynomials._reference import Reference

# By dimension and whether it is a simplex: the types of degree 1, of degree 2, and of any degree.
TYPES = {
    (2, True): (TRIANGLE, 22, 69),
    (2, False): (QUAD, 28, 70),
    (3, True): (TETRA, 24, 71),
    (3, False): (HEXAHEDRON, 29, 72),
}
_EDGES = (0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)
_FACES = (0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1)
# The corners, edges, faces and inside of a box. Each coordinate is at one end, or runs between them.
_SQUARE = "00 10 11 01 *0 1* *1 0* **"
_CUBE = "000 100 110 010 001 101 111 011 *00 1*0 *10 0*0 *01 1*1 *11 0*1 00* 10* {} 0** 1** *0* *1* **0 **1 ***"


def node_order(cell: Reference, degree: int) -> Array:
    """The points of the lattice, times `degree`, as a file of version 1.0 lists them."""
    if cell.simplex:
        return _simplex_nodes(np.eye(cell.dim + 1, dtype=np.int64), degree)[:, 1:]
    # Before version 2.1 of the format, two edges of a Lagrange hexahedron stand the other way round.
    parts = _SQUARE if cell.dim == 2 else _CUBE.format("01* 11*" if degree > 2 else "11* 01*")
    along = {"0": range(1), "1": range(degree, degree + 1), "*": range(1, degree)}
    return np.array([node[::-1] for part in parts.split() for node in product(*(along[end] for end in part[::-1]))])


def _simplex_nodes(corners: Array, degree: int) -> Array:
    """Barycentric indices: the corners, the edges, and then each face and the inside as a smaller simplex."""
    count = len(corners)
    if degree <= 0:
        return 0 * corners[: degree == 0]
    steps = np.arange(1, degree)[:, None]
    edges = [(degree - steps) * corners[a] + steps * corners[b] for a, b in _EDGES[: count * (count - 1) // 2]]
    insides = [corners[list(face)] for face in _FACES if count == 4] + [corners]
    inner = [part.sum(axis=0) + _simplex_nodes(part, degree - len(part)) for part in insides]
    return np.vstack([degree * corners, *edges, *inner])


def lattice_numbers(cell: Reference, degree: int, nodes: Array) -> Array:
    """The position of integer points in `cell.lattice(degree)`."""
    table = np.zeros([degree + 1] * cell.dim, dtype=np.int64)
    table[*cell.exponents(degree).T] = np.arange(len(cell.exponents(degree)))
    return table[*np.moveaxis(nodes, -1, 0)]


def upright(maps: Maps, degree: int, nodes: Array) -> Array:
    """`lattice_numbers` for each cell. Where its map reverses orientation, two axes are exchanged."""
    mirrored = nodes[..., [1, 0, 2][: maps.cell.dim]]
    both = np.stack([lattice_numbers(maps.cell, degree, some) for some in (nodes, mirrored)])
    return both[(maps.centre.determinants[:, 0] < 0).astype(int)]


def joined(cell: Reference, degree: int, corners: Array, count: int, groups: Array) -> tuple[Array, Array, Sparse]:
    """Number the lattices of cells whose corners are among `count` points; cells of one group share their nodes.

    Gives the number of each cell's nodes, one position in that table for each node, and the weights of the corners.
    Nodes that are corners come first, in their order.
    """
    weights = np.rint(cell.lagrange(cell.lattice(degree), 1) * degree**cell.dim).astype(np.uint64)
    # The corners around a node and their weights are the same from any cell, so their hash names the node.
    labels = Ragged.from_rows((groups[:, None] * count + corners).reshape(-1, 1)).fingerprints()
    _, first, numbers = np.unique(labels.reshape(corners.shape) @ weights.T, return_index=True, return_inverse=True)
    owners, nodes = np.divmod(first, len(weights))
    vertices = corners[owners, weights.argmax(axis=1)[nodes]]
    order = np.lexsort(
        [np.where(weights.max(axis=1)[nodes] == degree**cell.dim, vertices, count + first), groups[owners]]
    )
    shares = weights[nodes[order]].ravel() / degree**cell.dim
    starts = corners.shape[1] * np.arange(len(order) + 1)
    matrix = sparse.csr_array((shares, corners[owners[order]].ravel(), starts), (len(order), count))
    matrix.eliminate_zeros()
    return np.argsort(order)[numbers].reshape(len(corners), -1), first[order], matrix


def curved_grid(mesh: Tiling, maps: Maps) -> tuple[Grid, Sparse]:
    """The cells, and the weights of the mesh's points in each of their nodes."""
    cell, degree, soup = maps.cell, maps.degree, mesh._soup()
    numbers, first, weights = joined(cell, degree, maps.corners, len(mesh.points), np.zeros(maps.count, dtype=int))
    points = maps.nodes.reshape(-1, cell.dim)[first]
    corners = numbers[:, lattice_numbers(cell, degree, degree * cell.corners)]
    points[corners] = mesh.points[maps.corners]
    nodes = np.take_along_axis(numbers, upright(maps, degree, node_order(cell, degree)), axis=1)
    grid = Grid(points, np.full(maps.count, TYPES[cell.dim, cell.simplex][min(degree, 3) - 1]), Ragged.from_rows(nodes))
    return ordered(grid, _with_whole_facets(soup, mesh, maps, corners)), weights


def write_curved(path: Path, mesh: Tiling, maps: Maps) -> None:
    (grid, weights), soup = curved_grid(mesh, maps), mesh._soup()
    write_grid(path, grid, storable(interpolated(soup.point_data, weights)), storable(soup.cell_data))


def _with_whole_facets(soup: Soup, mesh: Tiling, maps: Maps, corners: Array) -> Soup:
    """The mesh has a warped face in triangles, but its cell in the file has it whole."""
    loops, boundaries = maps.cell.facets, {}
    loops = loops[:, [0, 1, 3, 2]] if loops.shape[1] == 4 else loops
    for name, facets in mesh.boundaries.items():
        cells, local = np.divmod(maps.sides[np.unique(maps.facet_of[facets]), 0], len(loops))
        boundaries[name] = Ragged.from_rows(corners[cells[:, None], loops[local]])
    return replace(soup, boundaries=boundaries)
