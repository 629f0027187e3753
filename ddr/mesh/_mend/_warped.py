"""Faces that are not flat become triangles, since the complex is exact only on flat faces."""

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr.mesh._geometry import diameters
from ddr.mesh._polygons import area_vectors, dot, triangulate, unit
from ddr.mesh._soup import Soup, by_rows, edge_keys, edges_of, find, sides

_FLAT = 1e-10  # of the cell's diameter
_FOLDED = -0.95  # the cosine between the normals of two triangles that lie back on each other


def warps(points: Array, loops: Ragged) -> tuple[Array, Array]:
    """The largest distance of each loop's vertices from its mean plane, and from its first vertex."""

    def some(loops: Ragged) -> Array:
        starts, owner = loops.offsets[:-1], loops.owner
        spokes = points.take(loops.values, axis=0) - points[loops.values[starts]].take(owner, axis=0)
        heights = dot(spokes, unit(area_vectors(points, loops)).take(owner, axis=0))
        heights -= (np.add.reduceat(heights, starts) / loops.lengths)[owner]
        return np.column_stack(
            [np.maximum.reduceat(abs(heights), starts), np.maximum.reduceat(dot(spokes, spokes), starts)]
        )

    heights, squares = by_rows(some, loops).T
    return heights, np.sqrt(squares)


def flattened(soup: Soup, refuse: bool = False) -> Soup:
    """Split each warped face once, and give the triangles to both of its cells; on a surface they become cells."""
    suspects = np.flatnonzero(soup.loops.lengths > 3)
    if soup.points.shape[1] == 2 or not len(suspects):
        return soup
    _, first, face = np.unique(
        by_rows(Ragged.fingerprints, soup.loops)[suspects], return_index=True, return_inverse=True
    )
    faces = soup.loops.take(suspects[first])
    warp, extent = warps(soup.points, faces)
    # A face is no wider than its cell.
    if not (doubtful := warp > _FLAT * extent).any():
        return soup
    suspects, face = suspects[doubtful[face]], face[doubtful[face]]
    cells, cell = np.unique(soup.loop_cell[suspects], return_inverse=True)
    vertices = soup.cell_vertices(cells)
    ratios = warp[face] / diameters(soup.points, vertices)[cell]
    if not (ratios > _FLAT).any():
        return soup
    if refuse:
        worst = ratios.argmax()
        raise MeshError(
            f"the face with vertices {soup.loops[suspects[worst]].tolist()} of cell {cells[cell[worst]]} is warped by "
            f'{ratios[worst]:.2g} of the cell\'s diameter; warped="split" cuts such faces into triangles'
        )
    # In a cell not much thicker than the warp, diagonals of opposite faces could pass through each other.
    bent, thin = np.flatnonzero(ratios > 1e-6), np.zeros(len(faces), dtype=bool)
    if len(bent) and soup.dim == 3:
        around, normals = vertices.take(cell[bent]), unit(area_vectors(soup.points, faces))[face[bent]]
        heights, starts = dot(soup.points[around.values], normals[around.owner]), around.offsets[:-1]
        thin[
            face[bent][
                np.maximum.reduceat(heights, starts) - np.minimum.reduceat(heights, starts) < 8 * warp[face[bent]]
            ]
        ] = True
    split = np.unique(face[ratios > _FLAT])
    soup = in_triangles(soup, faces.take(split), thin[split])
    return (soup.with_a_cell_a_loop() if soup.dim == 2 else soup).counting("warped faces split", len(split))


def _corner_weights(points: Array, loops: Ragged) -> Array:
    """Equal shares for the corners of each loop, and none for the nodes along its sides.

    So the two lids of a thin cell have their centres over each other, whatever nodes their neighbours have given them.
    """
    steps, weights = unit(points[loops.values[loops.following]] - points[loops.values]), np.empty(len(loops.values))
    weights[loops.following] = (20 * (1 - dot(steps, steps[loops.following]))).clip(0, 1)  # full from 18 degrees
    weights[(loops.lengths == 4)[loops.owner]] = 1  # however blunt: this centre keeps the trilinear cell's volume
    return weights / np.add.reduceat(weights, loops.offsets[:-1])[loops.owner]


def centres_of(points: Array, faces: Ragged) -> tuple[Array, Array, Array]:
    """The point to cut each face round, the weights of its vertices there, and whether that fan has no fold.

    Such fans keep the volumes and the order of thin layers, as diagonals do not.
    """
    weights, starts, owner = _corner_weights(points, faces), faces.offsets[:-1], faces.owner
    corners = points[faces.values]
    centres = corners[starts] + np.add.reduceat(weights[:, None] * (corners - corners[starts][owner]), starts)
    spokes = corners - centres[owner]
    tiles = unit(np.cross(spokes, spokes[faces.following]))
    upright = np.minimum.reduceat(dot(tiles, area_vectors(points, faces)[owner]), starts) > 0
    # A face that is twisted far has no side from which all of it shows, and yet no triangle need lie back on the next.
    open_ = np.minimum.reduceat(dot(tiles, tiles[faces.following]), starts) > _FOLDED
    return centres, weights, upright | (open_ & (faces.lengths == 4))


def in_triangles(soup: Soup, faces: Ragged, centred: Array) -> Soup:
    """Cut distinct faces along diagonals, or round a new point where `centred` holds or a diagonal is taken."""
    points, triangles = soup.points, triangulate(soup.points, faces)
    # Each ear but the last cuts off a diagonal, from its first corner to its third.
    cutting = np.ones(len(triangles.values), dtype=bool)
    cutting[triangles.offsets[1:] - 1] = False
    diagonals = edge_keys(*triangles.values[cutting][:, ::2].T)
    edges = edges_of(soup.loops).values
    known = np.sort(np.r_[edges, diagonals])
    taken = np.searchsorted(known, diagonals, side="right") - np.searchsorted(known, diagonals) > 1
    crowded = np.bincount(triangles.owner[cutting], taken, len(faces)) > 0
    centres, weights, seen = centres_of(points, faces)
    fanned, rims = (centred | crowded) & seen, sides(faces).values.reshape(-1, 2)
    fans = np.column_stack([rims, (len(points) + np.cumsum(fanned) - 1)[faces.owner]])
    tiles = Ragged(
        np.r_[triangles.offsets, triangles.offsets[-1] + faces.offsets[1:]], np.vstack([triangles.values, fans])
    )
    face = find(faces.fingerprints(), soup.loops.fingerprints())
    old = np.flatnonzero(face >= 0)
    tiles = tiles.take(face[old] + len(faces) * fanned[face[old]])
    soup = soup.with_points(centres[fanned], faces.take(fanned), weights[fanned[faces.owner]])
    return soup.replacing(old[tiles.owner], Ragged.from_rows(tiles.values))
