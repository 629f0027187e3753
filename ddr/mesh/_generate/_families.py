"""Meshes of a rectangle or a box, with named sides."""

from collections.abc import Callable, Sequence
from itertools import combinations, permutations
from math import factorial, prod
from typing import Any, TypeAlias

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import integer, positive, unknown
from ddr._support.progress import track
from ddr.mesh._generate._voronoi import Diagram
from ddr.mesh._mesh import Mesh
from ddr.mesh._size import BYTES_A_CELL, check_room
from ddr.mesh._soup import Soup, frozen

Counts: TypeAlias = int | Sequence[int]

_SIDES = {2: ("left", "right", "bottom", "top"), 3: ("left", "right", "front", "back", "bottom", "top")}
# Corner c of a box is at the upper end of axis i if bit i of c is set.
_BOX = {
    2: [[[0, 1, 3, 2]]],
    3: [[[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]]],
}


def grid(*lines: Any) -> Mesh:
    """Rectangles or boxes between given grid lines.

    Parameters
    ----------
    *lines : array_like
        The increasing coordinates along x, y and, in 3D, z.

    Returns
    -------
    Mesh
        With the sides named as in `box`.
    """
    if len(lines) not in _BOX:
        raise ValueError(f"a grid takes the lines of 2 or 3 axes, got {len(lines)}")
    _check_room([max(np.size(line) - 1, 0) for line in lines], "box")
    return _lattice(lines, _BOX[len(lines)])


def box(n: Counts, dim: int | None = None, *, bounds: Any = None, grading: Any = 1.0) -> Mesh:
    """Rectangles or boxes, numbered along x first.

    Parameters
    ----------
    n : int or sequence of int
        The number of cells in each direction.
    dim : int, optional
        2 or 3. By default 3, unless `n` or `bounds` has two entries.
    bounds : sequence of (low, high), optional
        The extent along each axis; the unit square or cube by default.
    grading : float or callable, or one for each axis
        A number is the width of the middle cells over that of the cells at the two walls, in geometric progression.
        A function takes [0, 1] increasingly onto itself, and moves the grid lines.

    Returns
    -------
    Mesh
        With the boundaries left and right (x), front and back (y, in 3D), bottom and top (the last axis).
    """
    counts, bounds = _extent(n, dim, bounds, "box")
    return grid(*_lines(counts, bounds, grading))


def simplex(n: Counts, dim: int | None = None, *, bounds: Any = None, grading: Any = 1.0) -> Mesh:
    """The cells of `box`, each cut into two triangles or six tetrahedra around its diagonal.

    The parameters and the names of the sides are those of `box`.
    """
    counts, bounds = _extent(n, dim, bounds, "simplex")
    paths = [np.cumsum([0, *(2**axis for axis in axes)]) for axes in permutations(range(len(counts)))]
    return _lattice(_lines(counts, bounds, grading), [list(combinations(path, 3)) for path in paths])


def voronoi(n: Counts, dim: int | None = None, seed: int = 0, *, lloyd: int = 3, bounds: Any = None) -> Mesh:
    """The Voronoi cells of one random point in each cell of `box`.

    Parameters
    ----------
    n : int or sequence of int
        As in `box`. If its cells are not squares or cubes, the diagram is stretched as they are.
    dim : int, optional
        As in `box`.
    bounds : sequence of (low, high), optional
        As in `box`.
    seed : int
        The same seed gives the same mesh.
    lloyd : int
        How many times each point moves to the centroid of its cell, which makes the cells rounder.

    Returns
    -------
    Mesh
        Convex cells with flat faces, and the sides named as in `box`.
    """
    counts, bounds = _extent(n, dim, bounds, "voronoi")
    random, sizes = np.random.default_rng(integer("seed", seed, 0)), np.array(counts, dtype=float)
    seeds = _nodes([np.arange(count) for count in counts])
    seeds += random.uniform(0.1, 0.9, seeds.shape)
    for _ in track(range(integer("lloyd", lloyd, 0, 1000)), label="smoothing"):
        # The nudge keeps the seeds in general position where the iteration tends to a symmetric pattern.
        seeds = Diagram(seeds, sizes).centroids() + random.uniform(-1e-3, 1e-3, seeds.shape)
    return _stretched(Diagram(seeds, sizes).soup(), sizes, bounds)


def hexagonal(n: Counts, *, bounds: Any = None) -> Mesh:
    """A 2D honeycomb of n rows of n cells, cut straight at the sides.

    The parameters and the names of the sides are those of `box`.
    """
    counts, bounds = _extent(n, 2, bounds, "voronoi")
    column, row = _nodes([np.arange(count) for count in counts]).T
    spacing = np.array([1, np.sqrt(3) / 2])
    seeds = np.column_stack([column + 0.25 + row % 2 / 2, row + 0.5]) * spacing
    return _stretched(Diagram(seeds, spacing * counts).soup(), spacing * counts, bounds)


FAMILIES: dict[str, Callable[..., Mesh]] = {"box": box, "simplex": simplex, "voronoi": voronoi, "hexagonal": hexagonal}


def generate(spec: str, dim: int | None = None) -> Mesh:
    """The mesh that FAMILY:N names; without `dim`, in 3D if the family has 3D meshes."""
    family, _, n = spec.partition(":")
    if family not in FAMILIES:
        raise unknown("mesh family", family, FAMILIES)
    if not n.isdecimal() or len(n) > 18:
        raise ValueError(f"a generated mesh is FAMILY:N with N cells a side, such as {family}:8; got {spec!r}")
    if family != "hexagonal":
        return FAMILIES[family](int(n), dim)
    if dim not in (None, 2):
        raise ValueError("hexagonal meshes are 2D; in 3D choose from box, simplex, voronoi")
    return hexagonal(int(n))


def _extent(n: Any, dim: int | None, bounds: Any, family: str) -> tuple[list[int], Array]:
    """The checked number of cells and the interval along each axis."""
    if dim is None:
        dim = next((len(given) for given in (n, bounds) if isinstance(given, list | tuple | np.ndarray)), 3)
    dim = integer("dim", dim, 2, 3)
    counts = [integer("n", count, 1) for count in _per_axis("n", n, dim)]
    _check_room(counts, family)
    try:
        intervals = np.array([(0, 1)] * dim if bounds is None else bounds, dtype=float)
    except (TypeError, ValueError):
        intervals = np.zeros(0)
    if intervals.shape != (dim, 2) or not np.isfinite(intervals).all() or (np.diff(intervals) <= 0).any():
        raise ValueError(f"bounds must be {dim} pairs (low, high) with low < high, got {bounds!r}")
    return counts, intervals


def _check_room(counts: list[int], family: str) -> None:
    cells = prod(counts) * (factorial(len(counts)) if family == "simplex" else 1)
    check_room(cells, cells * BYTES_A_CELL[family][len(counts)])


def _per_axis(name: str, value: Any, dim: int) -> list[Any]:
    values = list(value) if np.ndim(value) else [value] * dim
    if len(values) != dim:
        raise ValueError(f"{name} must be one value or {dim}, got {len(values)}")
    return values


def _lines(counts: list[int], bounds: Array, grading: Any) -> list[Array]:
    lines = []
    for count, (low, high), rule in zip(counts, bounds, _per_axis("grading", grading, len(counts)), strict=True):
        if callable(rule):
            t = np.array(rule(np.linspace(0, 1, count + 1)), dtype=float)
            if t.shape != (count + 1,) or not np.allclose(t[[0, -1]], [0, 1], rtol=0, atol=1e-12):
                raise ValueError("a grading function must take an array of points of [0, 1] onto [0, 1]")
            t[[0, -1]] = 0, 1
        else:
            depth = np.minimum(np.arange(count), np.arange(count)[::-1])
            t = np.cumsum([0, *positive("grading", rule) ** (depth / max(depth.max(), 1))])
            t /= t[-1]
        lines.append(low * (1 - t) + high * t)
    return lines


def _nodes(lines: Sequence[Array]) -> Array:
    """The points of a grid, x first."""
    return np.stack(np.meshgrid(*lines[::-1], indexing="ij")[::-1], axis=-1, dtype=float).reshape(-1, len(lines))


def _lattice(lines: Sequence[Any], pattern: Any) -> Mesh:
    """Fill each box of a grid with the cells of `pattern`, which are loops of its corners."""
    lines, pattern = [np.asarray(line, dtype=float) for line in lines], np.array(pattern)
    for axis, line in zip("xyz", lines, strict=False):
        if line.ndim != 1 or len(line) < 2 or not np.isfinite(line).all() or (np.diff(line) <= 0).any():
            raise ValueError(f"the grid lines along {axis} must be at least two finite, increasing numbers")
    strides = np.cumprod([1, *map(len, lines[:-1])])
    origins = _nodes([np.arange(len(line) - 1) for line in lines]).astype(np.int64) @ strides
    corners = _nodes([np.arange(2)] * len(lines)).astype(np.int64) @ strides
    loops = (origins[:, None] + corners[pattern].ravel()).reshape(-1, pattern.shape[2])
    return _with_sides(
        Soup(len(lines), _nodes(lines), Ragged.from_rows(loops), np.arange(len(loops)) // pattern.shape[1])
    )


def _stretched(soup: Soup, sizes: Array, bounds: Array) -> Mesh:
    t = soup.points / sizes
    soup.points = bounds[:, 0] * (1 - t) + bounds[:, 1] * t
    return _with_sides(soup)


def _with_sides(soup: Soup) -> Mesh:
    mesh = Mesh._from_soup(soup)
    exterior = mesh._topology.exterior
    loops = mesh._topology.facet_loops.take(exterior)
    walls = np.column_stack([mesh.points.min(axis=0), mesh.points.max(axis=0)])
    on = np.logical_and.reduceat(mesh.points[loops.values, :, None] == walls, loops.offsets[:-1])
    mesh.boundaries = {
        name: frozen(exterior[at]) for name, at in zip(_SIDES[mesh.dim], on.reshape(len(on), -1).T, strict=True)
    }
    return mesh
