"""Refinement by cutting cells with planes, which keeps every face flat whatever the polytope.

Cells that share no edge are cut at once; their neighbours take the new nodes and faces as they are made.
"""

from dataclasses import replace

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh._mend._hanging import with_nodes
from ddr.mesh._mend._warped import flattened, in_triangles
from ddr.mesh._polygons import area_vectors, components, cycles, dot, filtered, triangulate, unit
from ddr.mesh._soup import Soup, edge_keys, find, roundoff, rows_of
from ddr.mesh._tiling import Tiling

_ATTEMPTS = 10


def refine(mesh: Tiling, marked: Array) -> Soup:
    """Children stand together, in the order of their parents."""
    soup, parents, mesh = mesh._soup(), np.arange(mesh.num_cells), mesh._unlifted()
    origins, normals = _planes(mesh, marked)
    slack = 1e-11 * mesh._geometry(mesh.dim).diameters[marked] + roundoff(mesh.points)
    # Only convex polygons are cut by a line into two.
    chosen = np.flatnonzero(np.isin(soup.loop_cell, marked))
    concave = chosen[_concave(soup.points, soup.loops.take(chosen))]
    if len(concave) and mesh.dim == 3:
        faces = mesh._topology.polygons.take(np.unique(mesh._topology.closure(3, 2).values[concave]))
        soup = in_triangles(soup, faces, np.zeros(len(faces), dtype=bool))
    elif len(concave):
        triangles = triangulate(soup.points, soup.loops.take(concave))
        soup = soup.replacing(concave[triangles.owner], Ragged.from_rows(triangles.values))
        soup, parents = replace(soup, loop_cell=np.arange(len(soup.loops))), soup.loop_cell
        normals[np.isin(marked, concave)] = 0
    edges, whole = mesh._topology.closure(mesh.dim, 1).take(marked), np.arange(len(marked))
    for attempt in range(_ATTEMPTS):
        for apart in _rounds(edges.take(whole)):
            for origin, normal in zip(origins.swapaxes(0, 1), normals.swapaxes(0, 1), strict=True):
                cutting, row = whole[apart][normal[whole[apart]].any(axis=1)], np.full(mesh.num_cells, -1)
                row[marked[cutting]] = cutting
                if len(cutting):
                    soup, older = _cut(soup, row[parents], origin, normal, slack)
                    parents = parents[older]
        whole = np.flatnonzero(np.bincount(parents)[marked] == 1)
        if not len(whole):
            break
        origins[whole], normals[whole] = _other_planes(mesh, marked[whole], attempt)
    else:
        raise ValueError(f"cell {marked[whole[0]]} is too far from convex to be cut into valid cells")
    soup.regions = {name: np.flatnonzero(np.isin(parents, cells)) for name, cells in mesh.regions.items()}
    soup.cell_data = rows_of(soup.cell_data, parents)
    return flattened(soup)


def _turns(points: Array, loops: Ragged) -> Array:
    """The sine of the angle by which each loop turns at each vertex."""
    steps = np.zeros((len(loops.values), 3))
    steps[:, : points.shape[1]] = unit(points[loops.values[loops.following]] - points[loops.values])
    turns = np.empty(len(steps))
    turns[loops.following] = dot(
        np.cross(steps, steps[loops.following]), unit(area_vectors(points, loops))[loops.owner]
    )
    return turns


def _concave(points: Array, loops: Ragged) -> Array:
    return np.minimum.reduceat(_turns(points, loops), loops.offsets[:-1]) < -1e-5


def _planes(mesh: Tiling, marked: Array) -> tuple[Array, Array]:
    """A point and a unit normal of each cut of each cell; zero normals fill the rows."""
    dim, topology, facets = mesh.dim, mesh._topology, mesh._geometry(mesh.dim - 1)
    origins, normals = np.repeat(mesh.centroids[marked, None], 6, axis=1), np.zeros((len(marked), 6, mesh._coordinates))
    # In general: through the centroid, parallel to facets that are large and far from parallel to each other.
    walls = topology.closure(dim, dim - 1).take(marked)
    owner, directions = walls.owner, mesh._facet_normals(walls, marked)
    areas = directions * facets.measures[walls.values, None]
    for cut in range(dim):
        best = np.lexsort([dot(areas, areas) * _tie_breaker(directions), owner])[walls.offsets[1:] - 1]
        normals[:, cut], across = directions[best], unit(areas[best])[owner]
        areas -= dot(areas, across)[:, None] * across
    corners = _corners(mesh, marked)
    if len(rows := np.flatnonzero(corners.lengths == dim + 1)):
        origins[rows], normals[rows] = _simplex_planes(mesh.points[corners.table(rows)])
    if dim == 2 and len(rows := np.flatnonzero(corners.lengths == 4)):
        middles = (mesh.points[corners.table(rows)] + np.roll(mesh.points[corners.table(rows)], 1, axis=1)) / 2
        lines = middles[:, 2:] - middles[:, :2]
        origins[rows, :2] = middles[:, :2]
        normals[rows, :2] = (
            np.cross(lines, mesh.normals[marked[rows], None]) if mesh.surface else lines[..., ::-1] * [1, -1]
        )
    return origins, unit(normals)


def _tie_breaker(directions: Array) -> Array:
    """Factors near 1. Round-off or numbering would decide otherwise, and they differ between a mesh and its parts."""
    return 1 + 1e-6 * (directions @ np.sqrt([0.02, 0.13, 0.71][: directions.shape[-1]])) ** 2


def _other_planes(mesh: Tiling, cells: Array, attempt: int) -> tuple[Array, Array]:
    """For cells that no cut has parted: random planes, ever nearer to an extreme vertex, where the cell is convex."""
    normals, centroids = (
        unit(np.random.default_rng(attempt).normal(size=(6, mesh._coordinates))),
        mesh.centroids[cells, None],
    )
    normals[mesh.dim :] = 0
    vertices = mesh._topology.closure(mesh.dim, 0).take(cells)
    reach = np.maximum.reduceat(
        (mesh.points[vertices.values] - centroids[vertices.owner, 0]) @ normals.T, vertices.offsets[:-1]
    )
    return centroids + (1 - 0.7**attempt) * reach[..., None] * normals, normals


def _corners(mesh: Tiling, marked: Array) -> Ragged:
    """The vertices of each cell that are not hanging nodes."""
    topology = mesh._topology
    if mesh.dim == 2:
        loops = topology.polygons.take(marked)
        return filtered(loops, abs(_turns(mesh.points, loops)) > 1e-5)
    faces = topology.closure(3, 2).take(marked)
    loops, normals = topology.polygons.take(faces.values), mesh._geometry(2).normals[faces.values]
    keys, corner = np.unique(faces.owner[loops.owner] << 32 | loops.values, return_inverse=True)
    spans = np.zeros((len(keys), 3, 3))
    np.add.at(spans, corner, (normals[:, :, None] * normals[:, None])[loops.owner])
    keys = keys[np.linalg.det(spans) > 1e-10]
    return Ragged.from_lengths(np.bincount(keys >> 32, minlength=len(marked)), keys % 2**32)


def _simplex_planes(corners: Array) -> tuple[Array, Array]:
    """Where a barycentric coordinate is 1/2, then two cuts along the shortest diagonal of the octahedron left in 3D."""
    dim = corners.shape[1] - 1
    if dim == 3:
        orders = np.array([[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]])
        diagonals = np.array([1, -1, -1, 1]) @ corners[:, orders]
        corners = corners[
            np.arange(len(corners))[:, None],
            orders[(dot(diagonals, diagonals) * _tie_breaker(unit(diagonals))).argmin(axis=1)],
        ]
    gradients = (np.linalg.inv if dim == corners.shape[2] else np.linalg.pinv)(corners[:, 1:] - corners[:, :1]).mT
    gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
    sums = np.eye(6, dim + 1)
    if dim == 3:
        sums[4:] = [1, 1, 0, 0], [1, 0, 1, 0]
    return (corners[:, [0, 1, 2, dim, 0, 0]] + corners[:, [1, 0, 0, 0, dim, dim]]) / 2, sums @ gradients


def _rounds(edges: Ragged) -> list[Array]:
    """Sets of rows that share no edge, by Luby's rule: a row goes when it ranks first on all its edges."""
    rank, waiting, rounds = np.random.default_rng(0).permutation(len(edges)), np.ones(len(edges), dtype=bool), []
    while waiting.any():
        free, going = np.flatnonzero(waiting), np.zeros(len(edges), dtype=bool)
        busy = np.zeros(edges.values.max() + 1, dtype=bool)
        while len(free):
            theirs, best = edges.take(free), np.full(len(busy), -1)
            np.maximum.at(best, theirs.values, rank[free][theirs.owner])
            won = np.maximum.reduceat(best[theirs.values], theirs.offsets[:-1]) == rank[free]
            going[free[won]] = busy[theirs.values[won[theirs.owner]]] = True
            free = free[~np.logical_or.reduceat(busy[theirs.values], theirs.offsets[:-1])]
        waiting &= ~going
        rounds.append(np.flatnonzero(going))
    return rounds


def _cut(soup: Soup, plane: Array, origins: Array, normals: Array, slack: Array) -> tuple[Soup, Array]:
    """Cut each cell by its `plane` (-1 for none). Also returns the old cell of each new one."""

    def heights(soup: Soup) -> tuple[Array, Ragged, Array]:
        active = np.flatnonzero(plane[soup.loop_cell] >= 0)
        loops = soup.loops.take(active)
        row = plane[soup.loop_cell[active]][loops.owner]
        above = dot(soup.points[loops.values] - origins[row], normals[row])
        return active, loops, np.where(abs(above) > slack[row], above, 0)

    # A node where the plane crosses an edge.
    _, loops, above = heights(soup)
    tails = np.flatnonzero(np.sign(above) * np.sign(above[loops.following]) < 0)
    keys, first = np.unique(edge_keys(loops.values[tails], loops.values[loops.following[tails]]), return_index=True)
    tails, heads = tails[first], loops.following[tails[first]]
    numbers = Ragged(np.arange(len(keys) + 1), len(soup.points) + np.arange(len(keys)))
    shares = above[tails] / (above[tails] - above[heads])
    soup = with_nodes(soup.with_points_between(loops.values[tails], loops.values[heads], shares), keys, numbers)
    # Two polygons where it crosses one.
    active, loops, above = heights(soup)
    starts = loops.offsets[:-1]
    crossed = (np.maximum.reduceat(above, starts) > 0) & (np.minimum.reduceat(above, starts) < 0)
    crossed &= np.add.reduceat(above == 0, starts) == 2
    halves = Ragged.concatenate(filtered(loops, sign * above >= 0).take(crossed) for sign in (-1, 1))
    if soup.dim == 2:
        soup = soup.replacing(np.tile(active[crossed], 2), halves)
        return replace(soup, loop_cell=np.arange(len(soup.loops))), soup.loop_cell
    face = find(loops.fingerprints()[crossed], soup.loops.fingerprints())
    old = np.flatnonzero(face >= 0)
    halves = halves.take(np.r_[face[old], face[old] + crossed.sum()])
    backwards = (
        dot(area_vectors(soup.points, halves), np.tile(area_vectors(soup.points, soup.loops.take(old)), (2, 1))) < 0
    )
    soup = soup.replacing(np.tile(old, 2), halves.reversed(backwards))
    active, loops, above = heights(soup)
    return _parted(soup, active, loops, above, normals[plane])


def _parted(soup: Soup, active: Array, loops: Ragged, above: Array, normals: Array) -> tuple[Soup, Array]:
    """Close with caps the patches of faces on either side of the plane, unless a cap would have a hole or a pinch."""
    cells, face, starts = soup.loop_cell[active], loops.owner, loops.offsets[:-1]
    high, low = np.maximum.reduceat(above, starts) > 0, np.minimum.reduceat(above, starts) < 0
    upper = np.where(high | low, high, dot(area_vectors(soup.points, loops), normals[cells]) < 0)
    tails, heads = loops.values, loops.values[loops.following]
    twin = np.empty_like(face)
    pairs = np.lexsort([edge_keys(tails, heads), cells[face]]).reshape(-1, 2)
    twin[pairs] = pairs[:, ::-1]
    rim = np.flatnonzero(upper[face] & ~upper[face[twin]])
    steps, broken = cycles(cells[face[rim]], tails[rim], heads[rim])
    if not len(steps):
        return soup, np.arange(soup.num_cells)
    caps, seam = Ragged(steps.offsets, tails[rim[steps.values]]), rim[steps.values[steps.offsets[:-1]]]
    areas = area_vectors(soup.points, caps)
    failed = np.r_[broken, cells[high & low], cells[face[seam]][dot(areas, normals[cells[face[seam]]]) <= 0]]
    joined = (upper[face] == upper[face[twin]]) | np.isin(cells[face], failed)
    pieces = np.zeros(len(soup.loops), dtype=np.int64)
    pieces[active] = components(len(loops), face[joined], face[twin[joined]])
    sound = ~np.isin(cells[face[seam]], failed)
    caps, seam = caps.take(sound), seam[sound]
    labels = soup.loop_cell << 32 | pieces
    labels = np.r_[labels, labels[active[face[twin[seam]]]], labels[active[face[seam]]]]
    children, owners = np.unique(labels, return_inverse=True)
    order = np.argsort(owners, kind="stable")
    faces = Ragged.concatenate([soup.loops, caps, caps.reversed(np.ones(len(caps), dtype=bool))])
    return replace(soup, loops=faces.take(order), loop_cell=owners[order]), children >> 32
