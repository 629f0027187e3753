"""The cells of a soup under VTK's types: standard ones where they are that, with their corners in VTK's order."""

import numpy as np

from ddr._support.arrays import Array, Ragged, batches
from ddr.mesh._polygons import dot, unit
from ddr.mesh._soup import Soup
from ddr.mesh.formats import _face_order, _names
from ddr.mesh.formats._shapes import HEXAHEDRON, POLYGON, POLYHEDRON, PYRAMID, QUAD, SHAPES, TETRA, TRIANGLE, WEDGE
from ddr.mesh.formats._vtk_grid import Grid, cell_points

# By their numbers of faces, and of sides of faces: the type, and the corners of its base.
_SOLIDS = {(4, 12): (TETRA, 3), (5, 16): (PYRAMID, 4), (5, 18): (WEDGE, 3), (6, 24): (HEXAHEDRON, 4)}
_STRAIGHT = 1e-9  # the sine of an angle that is no corner


def grid_of(soup: Soup) -> Grid:
    """Of loops that face outwards. meshio cannot read polyhedra beside other cells, so it is all of them or none."""
    loops, count = soup.loops, soup.num_cells
    if soup.dim == 2:
        return named(Grid(soup.points, _polygon_types(soup), loops), soup)
    if grid := _standard_solids(soup):
        return ordered(grid, soup)
    nodes = cell_points(loops, soup.loop_cell, count)
    return named(Grid(soup.points, np.full(count, POLYHEDRON), nodes, loops, soup.loop_cell), soup)


def ordered(grid: Grid, soup: Soup) -> Grid:
    """`named`, and with what a reader needs to number the facets of standard cells as the soup does."""
    order = _face_order.pack(soup, grid.soup())
    named(grid, soup).field_data |= order
    return grid


def named(grid: Grid, soup: Soup) -> Grid:
    """With the names of a soup, and for colouring the position of each cell's last region among them, or -1."""
    grid.field_data, numbers = _names.pack(soup, grid.nodes), np.full(len(grid.types), -1, dtype=np.int32)
    for number, cells in enumerate(soup.regions.values()):
        numbers[cells] = number
    grid.cell_data = {"ddr_region": numbers} if soup.regions else {}
    return grid


def _polygon_types(soup: Soup) -> Array:
    types = np.where(soup.loops.lengths == 3, TRIANGLE, POLYGON)
    if len(quads := np.flatnonzero(soup.loops.lengths == 4)):
        corners = soup.points[soup.loops.table(quads)]
        steps = unit(np.roll(corners, -1, axis=1) - corners)
        if soup.is_surface:
            normals = unit(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]))
        lefts = np.cross(normals[:, None], steps) if soup.is_surface else steps[..., ::-1] * [-1, 1]
        turns = dot(lefts, np.roll(steps, -1, axis=1))
        types[quads[turns.min(axis=1) > _STRAIGHT]] = QUAD
    return types


def _standard_solids(soup: Soup) -> Grid | None:
    """If every cell is a tetrahedron, or a strictly convex pyramid, wedge or hexahedron."""
    first, loops = soup.cell_offsets, soup.loops
    faces, steps = np.diff(first), Ragged(loops.offsets[first], np.arange(len(loops.values)))
    types = np.zeros(len(faces), dtype=np.int64)
    for (face_count, step_count), (code, _) in _SOLIDS.items():
        types[(faces == face_count) & (steps.lengths == step_count)] = code
    if not types.all() or loops.lengths.max() > 4:
        return None
    table, keys = np.full((len(types), 8), -1), loops.fingerprints()
    for cells in batches(steps.lengths, 2**19, 1):
        code, size = _SOLIDS[faces[cells[0]], steps.lengths[cells[0]]]
        own, shape = first[cells, None] + np.arange(faces[cells[0]]), SHAPES[code]
        bases = own[np.arange(len(cells)), (loops.lengths[own] == size).argmax(axis=1)]
        base = loops.table(bases)[:, ::-1]
        # Each corner of the base has one edge that leaves it, and that leads to the corner above.
        tails, heads = (loops.values[at] for at in (steps.table(cells), loops.following[steps.table(cells)]))
        leaving = (heads[:, None] != base[:, :, None]).all(axis=1)
        above = ((tails[:, None] == base[:, :, None]) & leaving[:, None]).argmax(axis=2)
        corners = np.hstack([base, np.take_along_axis(heads, above, axis=1)])[:, : shape.corners]
        rebuilt = np.column_stack([Ragged.from_rows(corners[:, side]).fingerprints() for side in shape.sides])
        if (np.sort(rebuilt) != np.sort(keys[own])).any():
            return None
        if code != TETRA and not _convex(soup.points[corners], shape.sides):
            return None
        table[cells, : shape.corners] = corners
    return Grid(soup.points, types, Ragged.from_lengths((table >= 0).sum(axis=1), table[table >= 0]))


def _convex(corners: Array, sides: tuple[tuple[int, ...], ...]) -> bool:
    """Whether each face has all the other corners well behind it."""
    for side in sides:
        spokes = corners - corners[:, side[:1]]
        normals = np.cross(spokes[:, side[2]], spokes[:, side[-1]] - spokes[:, side[1]])
        depths = -dot(np.delete(spokes, side, axis=1), normals[:, None])
        if (depths.min(axis=1) <= _STRAIGHT * depths.max(axis=1)).any():
            return False
    return True
