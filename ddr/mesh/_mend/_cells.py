"""Cells that have lost vertices, and cells of no thickness."""

from dataclasses import replace

import numpy as np

from ddr._support.arrays import Array, Ragged, batches
from ddr._support.errors import MeshError
from ddr.mesh._mend._precision import plain_rounding
from ddr.mesh._polygons import dot, filtered
from ddr.mesh._soup import Soup, by_rows, edges_of, find

DROPPED = "cells of no thickness dropped"
SIMPLIFIED = "cells with repeated vertices simplified"


def _simplified(loops: Ragged) -> Ragged:
    """Loops without the steps that stay put or turn straight back; one that encloses nothing is left empty."""
    while True:
        following = loops.take(loops.lengths > 0).following if 0 in loops.lengths else loops.following
        idle = loops.values == loops.values[following]
        if not idle.any():
            idle[following[loops.values == loops.values[following[following]]]] = True
        if not idle.any():
            return loops
        loops = filtered(loops, ~idle)


def remains(soup: Soup) -> tuple[Ragged, Array, Array]:
    """The loops with each vertex once, which of them still bound something, and the cells that this changes."""
    loops = _simplified(soup.loops)
    changed = np.bincount(soup.loop_cell, loops.lengths < soup.loops.lengths) > 0
    kept = loops.lengths > 0
    if soup.dim == 3 and len(rows := np.flatnonzero(kept & changed[soup.loop_cell])):
        # Two faces of a cell that have come together cancel, and fewer than four enclose nothing.
        faces = np.unique(loops.take(rows).fingerprints(), return_inverse=True)[1]
        _, same, uses = np.unique(soup.loop_cell[rows] << 32 | faces, return_inverse=True, return_counts=True)
        kept[rows[uses[same] == 2]] = False
        kept &= ~(changed & (np.bincount(soup.loop_cell, kept) < 4))[soup.loop_cell]
    return loops, kept, changed


def without_repeats(soup: Soup, counted: bool = True) -> Soup:
    """Collapsed cells, such as a wedge written as a hexahedron, with each vertex once a loop. Flat ones are dropped."""
    loops, kept, changed = remains(soup)
    if not changed.any():
        return soup
    gone = np.bincount(soup.loop_cell, kept) == 0
    if gone.all():
        raise MeshError(f"cell 0 has no {('area', 'volume')[soup.dim - 2]}: its vertices repeat")
    rows = ~gone[soup.loop_cell]
    soup = without_cells(soup, gone)
    soup = replace(soup, loops=loops.take(kept), loop_cell=soup.loop_cell[kept[rows]])

    def proper(facets: Ragged) -> Ragged:
        if soup.dim == 2:
            return facets.take(
                np.bincount(facets.owner, facets.values != facets.values[facets.following], len(facets)) > 0
            )
        return (facets := _simplified(facets)).take(facets.lengths > 0)

    soup = replace(soup, boundaries={name: proper(f) for name, f in soup.boundaries.items()}, walls=proper(soup.walls))
    return soup.counting(SIMPLIFIED, counted and (changed & ~gone).sum())


def without_cells(soup: Soup, gone: Array) -> Soup:
    """Drop cells of no thickness. A region of nothing else, such as a cohesive layer, names the facets in its place."""
    if not gone.any():
        return soup
    rest = soup.of_cells(~gone)
    rest.cell_data.setdefault("original_cell", np.flatnonzero(~gone))
    for name, cells in soup.regions.items():
        if len(cells) and gone[cells].all():
            del rest.regions[name]
            facets = soup.facets.take(np.isin(soup.facet_cell, cells))
            if (lasting := find(rest.facets.fingerprints(), facets.fingerprints()) >= 0).any():
                rest.boundaries = {name: facets.take(lasting)} | rest.boundaries
    return rest.counting(DROPPED, gone.sum())


def thicknesses(soup: Soup, cells: Array) -> tuple[Array, Array]:
    """The width of cells across the plane or line that fits them best, and its normal."""
    vertices, widths, normals = (
        soup.cell_vertices(cells),
        np.zeros(len(cells)),
        np.zeros((len(cells), soup.points.shape[1])),
    )
    for rows in batches(vertices.lengths, 2**18, 1):
        corners = soup.points[vertices.table(rows)]
        spokes = corners - corners[:, :1]
        spokes -= spokes.mean(axis=1, keepdims=True)
        normals[rows] = np.linalg.svd(spokes, full_matrices=False)[2][:, soup.dim - 1]
        widths[rows] = np.ptp(dot(spokes, normals[rows, None]), axis=1)
    return widths, normals


def flat_cells(soup: Soup, suspects: Array, given: float | None) -> Array:
    """A mask of the closed cells, among the suspects, whose thickness is round-off or under their last digit."""
    flat = np.zeros(soup.num_cells, dtype=bool)
    if not len(suspects):
        return flat
    (widths, normals), vertices = thicknesses(soup, suspects), soup.cell_vertices(suspects)
    corners, starts = soup.points[vertices.values], vertices.offsets[:-1]
    slack = 16 * np.spacing(np.maximum.reduceat(abs(corners).max(axis=1), starts)) + (given or 0)
    if soup.precision is None and given is None:
        errors = plain_rounding(corners)
        slack += 1.99 * np.maximum.reduceat(dot(errors, abs(normals)[vertices.owner]), starts)
    flat[suspects] = widths <= slack
    if flat.any() and not flat.all():  # a cell that a stray point draws out to a needle is no pinch-out
        size = np.ptp(soup.points[soup.loops.take(~flat[soup.loop_cell]).values], axis=0).max()
        flat[suspects] &= (np.maximum.reduceat(corners, starts) - np.minimum.reduceat(corners, starts)).max(
            axis=1
        ) < 100 * size
    return flat & closed(soup, edges_of(soup.loops).values) if soup.dim == 3 else flat


def closed(soup: Soup, keys: Array) -> Array:
    """Whether the edges of each polyhedron's faces pair up, given the key of each step of the loops."""
    hashes = by_rows(
        lambda part: Ragged.from_rows(part.values[:, None]).fingerprints(), Ragged(soup.loops.offsets, keys)
    )
    return np.bitwise_xor.reduceat(hashes, soup.loops.offsets[soup.cell_offsets[:-1]]) == 0


def unsound(soup: Soup) -> Array:
    """A mask of the cells that are no discs or balls, once they list each vertex once a loop."""
    (loops, kept, _), count = remains(soup), soup.num_cells
    loops, cells = loops.take(kept), soup.loop_cell[kept]
    faces, owner = np.bincount(cells, minlength=count), cells[loops.owner]

    def tally(keys: Array) -> Array:
        return np.bincount(keys >> 32, minlength=count)

    corners = np.bincount(owner, minlength=count)
    bad = (faces == 0) | (
        np.bincount(cells[np.unique(loops.owner << 32 | loops.values) >> 32], minlength=count) < corners
    )
    if soup.dim == 3:
        edges = tally(np.unique(owner << 32 | np.unique(edges_of(loops).values, return_inverse=True)[1]))
        bad |= (2 * edges != corners) | (tally(np.unique(owner << 32 | loops.values)) - edges + faces != 2)
    return bad
