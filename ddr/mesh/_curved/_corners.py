"""Recognising simplices, quadrilaterals and hexahedra among the polytopes of a mesh."""

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import MeshError
from ddr.mesh._tiling import Tiling
from ddr.polynomials._reference import Reference, reference

NAMES = {(2, True): "triangle", (2, False): "quadrilateral", (3, True): "tetrahedron", (3, False): "hexahedron"}


def standard_corners(mesh: Tiling) -> tuple[Reference, Array]:
    """The reference cell, and the vertices of each cell in the order of its corners."""
    dim, cells, vertices = mesh.dim, np.arange(mesh.num_cells), mesh._topology.closure(mesh.dim, 0)
    simplex = bool((vertices.lengths == dim + 1).mean() > 0.5)
    cell = reference(dim, simplex)
    if dim == 3 and not simplex:
        refuse(mesh, cell, vertices.lengths < 8)
        return cell, _hexahedra(mesh)
    refuse(mesh, cell, vertices.lengths != len(cell.corners))
    return cell, vertices.table(cells) if simplex else mesh._topology.polygons.table(cells)[:, [0, 1, 3, 2]]


def refuse(mesh: Tiling, cell: Reference, bad: Array) -> None:
    """Name the first of the cells that are no image of the reference cell."""
    if bad.any():
        at, topology = bad.argmax(), mesh._topology
        faces = f" and {topology.closure(3, 2).lengths[at]} faces" if mesh.dim == 3 else ""
        raise MeshError(
            f"cell {at}, with {topology.closure(mesh.dim, 0).lengths[at]} vertices{faces}, is no "
            f"{NAMES[cell.dim, cell.simplex]}"
        )


def _hexahedra(mesh: Tiling) -> Array:
    """A face that was warped is in triangles by now, so the edges of a hexahedron are its twelve sharpest."""
    topology, cell, count = mesh._topology, reference(3, False), mesh.num_cells
    faces = topology.closure(3, 2)
    rims = topology.closure(2, 1).take(faces.values)
    normals = (mesh._geometry(2).normals[faces.values] * topology.incidence[3].data[:, None])[rims.owner]
    one, other = np.lexsort((rims.values, faces.owner[rims.owner])).reshape(-1, 2).T
    owners = faces.owner[rims.owner[one]]
    by_angle = one[np.lexsort(((normals[one] * normals[other]).sum(axis=1), owners))]
    ends = topology.edges[rims.values[by_angle[np.searchsorted(owners, np.arange(count))[:, None] + np.arange(12)]]]
    listed = np.sort(ends.reshape(count, 8 * 3), axis=1).reshape(count, 8, 3)
    vertices, rows = listed[:, :, 0], np.arange(count)[:, None]
    refuse(mesh, cell, (listed[:, :, 2] != vertices).any(axis=1))
    tails, heads = (ends[..., None] == vertices[:, None, None]).argmax(axis=3).transpose(2, 0, 1)
    linked = np.zeros((count, 8, 8), dtype=bool)
    linked[rows, tails, heads] = linked[rows, heads, tails] = True
    # Bit m of a corner is set if it is nearer to the m-th neighbour of corner 0 than to corner 0.
    steps = 3 - linked - (linked | linked @ linked).astype(int) - 2 * np.eye(8, dtype=int)
    axes = np.argsort(~linked[:, 0], axis=1, kind="stable")[:, :3]
    numbers = [1, 2, 4] @ (steps[rows, axes] < steps[:, :1])
    refuse(mesh, cell, (np.sort(numbers, axis=1) != np.arange(8)).any(axis=1))
    return vertices[rows, np.argsort(numbers, axis=1)]


def nearest_vertices(mesh: Tiling, places: Array) -> Array:
    """The vertex of each cell that is nearest to each of its places (cells, n, dim)."""
    vertices = mesh._topology.closure(mesh.dim, 0)
    slots = np.minimum(np.arange(vertices.lengths.max()), vertices.lengths[:, None] - 1)
    table = vertices.values[vertices.offsets[:-1, None] + slots]
    return np.take_along_axis(table, _nearest(places, mesh.points[table]), axis=1)


def _nearest(points: Array, candidates: Array) -> Array:
    """For points (n, p, dim), the nearest of the candidates (n, c, dim)."""
    gaps = [((points - candidate[:, None]) ** 2).sum(axis=2) for candidate in candidates.transpose(1, 0, 2)]
    return np.argmin(gaps, axis=0)


def facet_numbers(mesh: Tiling, cell: Reference, corners: Array) -> tuple[Array, Array]:
    """The number of each facet of each reference cell, and the number that each facet of the mesh is part of.

    The two differ from the mesh's own only where warped faces are in triangles.
    """
    topology, width = mesh._topology, len(cell.facets)
    parts = topology.closure(mesh.dim, mesh.dim - 1)
    loops, owner = topology.facet_loops.take(parts.values), parts.owner
    matches = loops.values[:, None] == corners[owner[loops.owner]]
    # A vertex lies on the facets that its bits name. One that is no corner may be the centre of a face in triangles.
    bits = matches @ ((cell.heights(cell.corners) == 0) @ 2 ** np.arange(width))
    if mesh.dim == 3 and len(extra := np.flatnonzero(bits == 0)):
        faces = mesh.points[corners[owner[loops.owner[extra]]][:, cell.facets]]
        bits[extra] = 2 ** _nearest(mesh.points[loops.values[extra], None], faces.mean(axis=2))[:, 0]
    shared = np.bitwise_and.reduceat(bits, loops.offsets[:-1])
    refuse(mesh, cell, np.bincount(owner, ~np.isin(shared, 2 ** np.arange(width))) > 0)
    local, lowest = np.log2(shared).astype(int), np.full((mesh.num_cells, width), topology.counts[-2])
    np.minimum.at(lowest, (owner, local), parts.values)
    whole = np.empty(topology.counts[-2], dtype=np.int64)
    whole[parts.values] = lowest[owner, local]
    disputed = np.bincount(owner, whole[parts.values] != lowest[owner, local]) > 0
    refuse(mesh, cell, disputed | (lowest == len(whole)).any(axis=1))
    kept, numbers = np.unique(whole, return_inverse=True)
    return np.searchsorted(kept, lowest), numbers
