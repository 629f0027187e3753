"""Each cell cut into small straight ones, with points of its own, on which a polynomial can be drawn."""

from dataclasses import replace
from itertools import permutations

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.memory import available_bytes
from ddr.mesh import CurvedMesh, Mesh
from ddr.mesh._curved._vtk import TYPES, joined, lattice_numbers, node_order, upright
from ddr.mesh._polygons import determinants, triangulate
from ddr.mesh._soup import Soup
from ddr.mesh.formats._shapes import POLYHEDRON
from ddr.mesh.formats._vtk_cells import named
from ddr.mesh.formats._vtk_grid import Grid, cell_points
from ddr.polynomials._reference import Reference, reference

_FLAT = 1e-10  # the share of a cell's volume below which a cone is dropped
_BYTES = 200  # for each small cell, while it is made and written


def subdivided(mesh: Mesh, n: int) -> tuple[Grid, Array, Array, Sparse]:
    """The small cells, the cell of each, the cell of each of their points, and the weights of the mesh's points."""
    soup = mesh._soup()
    grid, parents, owners, weights = _of_curved(mesh, n) if isinstance(mesh, CurvedMesh) else _of_straight(soup, n)
    regions = {name: np.flatnonzero(np.isin(parents, cells)) for name, cells in soup.regions.items()}
    named(grid, replace(soup, boundaries={}, regions=regions)).cell_data["ddr_cell"] = parents
    return grid, parents, owners, weights


def _pattern(cell: Reference, n: int, count: int) -> Array:
    """The n^dim small cells of a reference cell, as points of its lattice times n, in VTK's order."""
    if (needed := _BYTES * count * n**cell.dim) > available_bytes():
        raise ValueError(f"subdivide={n} gives {count * n**cell.dim:,} cells, which need {needed / 1e9:.1f} GB")
    origins = np.indices([n] * cell.dim).reshape(cell.dim, -1).T
    if not cell.simplex:
        return origins[:, None] + node_order(cell, 1)
    # Kuhn's simplices in the part x >= y >= z of a cube, sheared onto the reference simplex.
    paths = np.array([np.tri(cell.dim + 1, cell.dim, -1, int)[:, order] for order in permutations(range(cell.dim))])
    sheared = -np.diff((origins[:, None, None] + paths).reshape(-1, *paths.shape[1:]), append=0)
    small = sheared[sheared.min(axis=(1, 2)) >= 0]
    mirrored = determinants(small[:, 1:] - small[:, :1]) < 0
    small[mirrored, :2] = small[mirrored, 1::-1]
    return small


def _of_curved(mesh: CurvedMesh, n: int) -> tuple[Grid, Array, Array, Sparse]:
    maps, cell, cells = mesh._maps, mesh._maps.cell, np.arange(mesh.num_cells)
    pattern = _pattern(cell, n, maps.count)
    numbers, first, weights = joined(cell, n, maps.corners, len(mesh.points), cells)
    points = (cell.lagrange(cell.lattice(n), maps.degree) @ maps.nodes).reshape(-1, cell.dim)[first]
    nodes = numbers[cells[:, None, None], upright(maps, n, pattern)].reshape(-1, pattern.shape[1])
    grid = Grid(points, np.full(len(nodes), TYPES[cell.dim, cell.simplex][0]), Ragged.from_rows(nodes))
    return grid, np.repeat(cells, len(pattern)), first // numbers.shape[1], weights


def _of_straight(soup: Soup, n: int) -> tuple[Grid, Array, Array, Sparse]:
    pieces = triangulate(soup.points, soup.loops)
    triangles, cells, same = pieces.values, soup.loop_cell[pieces.owner], sparse.eye_array(len(soup.points))
    if soup.dim == 2:
        return _refined(soup, triangles, cells, same.tocsr(), n)
    vertices = soup.cell_vertices(np.arange(soup.num_cells))
    means = sparse.csr_array((1 / vertices.lengths[vertices.owner], vertices.values, vertices.offsets))
    sources = sparse.vstack([same, means], format="csr")
    apexes, solid = _apexes(sources @ soup.points, triangles, cells, vertices.values[vertices.offsets[:-1]])
    cones = np.column_stack([apexes[cells], triangles])
    parts = [_refined(soup, cones[solid], cells[solid], sources, n)] if solid.any() else []
    if (rest := apexes[cells] < 0).any():
        skin, parents, owners, weights = _refined(soup, triangles[rest], cells[rest], sources, n)
        parents, owner = np.unique(parents, return_inverse=True)
        nodes = cell_points(skin.nodes, owner, len(parents))
        parts.append(
            (Grid(skin.points, np.full(len(parents), POLYHEDRON), nodes, skin.nodes, owner), parents, owners, weights)
        )
    grids, parents, owners, matrices = zip(*parts, strict=True)
    return (
        Grid.concatenate(list(grids)),
        np.concatenate(parents),
        np.concatenate(owners),
        sparse.vstack(matrices, "csr"),
    )


def _apexes(points: Array, triangles: Array, cells: Array, vertices: Array) -> tuple[Array, Array]:
    """For each cell a point that sees all of it, or -1; and which triangles have a cone from there that is not flat.

    A vertex gives the fewest cones. The other choice is the mean of the vertices, which are the last of the `points`.
    """
    apexes, solid = np.full(len(vertices), -1), np.zeros(len(cells), dtype=bool)
    for choice in (vertices, np.arange(len(points) - len(vertices), len(points))):
        volumes = determinants(points[triangles] - points[choice[cells], None])
        shares = volumes / np.bincount(cells, volumes)[cells]
        taken = (apexes < 0) & (np.bincount(cells, shares < -_FLAT) == 0)
        apexes[taken] = choice[taken]
        solid |= taken[cells] & (shares > _FLAT)
    return apexes, solid


def _refined(soup: Soup, simplices: Array, cells: Array, sources: Sparse, n: int) -> tuple[Grid, Array, Array, Sparse]:
    """Of simplices in some cells, whose corners are the combinations `sources` of the mesh's points."""
    cell = reference(simplices.shape[1] - 1, True)
    pattern = lattice_numbers(cell, n, _pattern(cell, n, len(simplices)))
    numbers, first, weights = joined(cell, n, simplices, sources.shape[0], cells)
    nodes, weights = numbers[:, pattern].reshape(-1, cell.dim + 1), weights @ sources
    grid = Grid(weights @ soup.points, np.full(len(nodes), TYPES[cell.dim, True][0]), Ragged.from_rows(nodes))
    return grid, np.repeat(cells, len(pattern)), cells[first // numbers.shape[1]], weights
