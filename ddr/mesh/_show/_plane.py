"""Pictures in a plane: of a 2D mesh, or of a slice through a 3D one."""

from contextlib import suppress
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from matplotlib.collections import LineCollection

from ddr._support.arrays import Array
from ddr.mesh._polygons import triangulate
from ddr.mesh._show._colours import Colours
from ddr.mesh._show._subject import Subject, areas, tiled
from ddr.mesh._tiling import Tiling

Cut: TypeAlias = tuple[int, float] | None  # the axis and the position of a slice

_TILES = 20_000  # about how many triangles a field is drawn on
_THIN = 40  # a domain that is more times longer than wide is not drawn to scale
_PIXELS = 500  # along each side of a slice


def cut_of(mesh: Tiling, given: Any) -> Cut:
    """A user's slice, moved a hair inwards so that it passes through no vertex."""
    if given is None:
        return None
    if mesh.dim != 3:
        raise ValueError("only a 3D mesh has slices")
    pair = isinstance(given, tuple | list) and len(given) == 2
    if not (pair and given[0] in ("x", "y", "z") and isinstance(given[1], Real)):
        raise ValueError(f"slice must be an axis and a position, such as ('z', 0.5), got {given!r}")
    axis, position = "xyz".index(given[0]), float(given[1])
    low, high = mesh.points[:, axis].min(), mesh.points[:, axis].max()
    if not low - 1e-9 * (high - low) <= position <= high + 1e-9 * (high - low):
        raise ValueError(f"the slice {given[0]} = {position:g} misses the mesh, which spans {low:g} to {high:g}")
    return axis, position + np.copysign(1e-7 * (high - low), (low + high) / 2 - position)


def shown_axes(mesh: Tiling, cut: Cut) -> Array:
    return np.delete(np.arange(mesh.points.shape[1]), cut[0] if cut else [])


def shape_of(mesh: Tiling, cut: Cut) -> tuple[float, float]:
    """The height of a picture over its width, and the stretch of its vertical: 1, unless it would be a mere line."""
    width, height = np.ptp(mesh.points[:, shown_axes(mesh, cut)], axis=0)
    ratio = height / width
    shown = ratio if 1 / _THIN <= ratio <= _THIN else 0.25 if ratio < 1 else 4.0
    return shown, shown / ratio


def raster(mesh: Tiling, cut: Cut, counts: Any) -> Array:
    """The centres of a raster over the picture, with shape (dim, rows, columns)."""
    seen = mesh.points[:, shown_axes(mesh, cut)]
    sides = zip(seen.min(axis=0), np.ptp(seen, axis=0), counts, strict=True)
    points = np.array(np.meshgrid(*(start + span * (np.arange(n) + 0.5) / n for start, span, n in sides)))
    return np.insert(points, *cut, axis=0) if cut else points


def draw_plane(ax: Any, subject: Subject, cut: Cut, colours: Colours, edges: bool) -> Any:
    """Returns what was painted."""
    mesh = subject.mesh
    painted = _slice(ax, subject, cut, colours) if cut else _polygons(ax, subject, colours)
    if edges:
        lines, facets = _crossings(mesh, *cut) if cut else (mesh.points[mesh._topology.edges], slice(None))
        drawn, room = subject.between(mesh._topology.facet_cells[facets])
        ax.add_collection(_Edges(lines[drawn], room[drawn], colours), autolim=False)
    across, up = shown_axes(mesh, cut)
    ax.set(xlabel="xyz"[across], ylabel="xyz"[up], aspect=shape_of(mesh, cut)[1], xmargin=0, ymargin=0)
    ax.autoscale_view()
    with suppress(AttributeError):  # a user's own ticks stay
        ax.ticklabel_format(scilimits=(-2, 5))  # millimetres, in metres, would run into each other
    return painted


def _polygons(ax: Any, subject: Subject, colours: Colours) -> Any:
    mesh = subject.mesh
    triangles = triangulate(mesh.points, mesh._topology.polygons)
    nodes, owners, tiles = tiled(mesh.points[triangles.values], _TILES)
    values = subject.sizes(triangles.owner[owners], nodes.T)
    colours.fit(values, np.bincount(tiles.ravel(), np.repeat(areas(nodes[tiles]), 3)))
    return ax.tripcolor(*nodes.T, tiles, values, shading="gouraud", rasterized=True, **colours.options)


def _slice(ax: Any, subject: Subject, cut: tuple[int, float], colours: Colours) -> Any:
    (axis, position), mesh = cut, subject.mesh
    points = raster(mesh, cut, (_PIXELS, _PIXELS))
    cells = mesh._locate(points.reshape(3, -1)).reshape(points.shape[1:])
    if cells.max() < 0:
        raise ValueError(f"the slice {'xyz'[axis]} = {position:.6g} meets no cell")
    image, seen = np.full(cells.shape, np.nan), np.delete(mesh.points, axis, axis=1)
    image[cells >= 0] = subject.sizes(cells[cells >= 0], points[:, cells >= 0])
    extent = np.column_stack([seen.min(axis=0), seen.max(axis=0)]).ravel()
    colours.fit(image.ravel(), np.ones(image.size))
    span = np.ptp(mesh.points[:, axis])
    ax.set_title(f"{'xyz'[axis]} = {round(position / span, 6) * span + 0:.4g}")
    return ax.imshow(image, origin="lower", extent=extent, interpolation="nearest", **colours.options)


def _crossings(mesh: Tiling, axis: int, position: float) -> tuple[Array, Array]:
    """The segments in which a plane meets the faces, and the face of each."""
    # Along the line in which the plane meets a face, crossings of its edges enter and leave it in turn.
    loops, heights = mesh._topology.polygons, mesh.points[:, axis] - position
    steps = np.flatnonzero((heights[loops.values] > 0) != (heights[loops.values[loops.following]] > 0))
    tails, heads, faces = loops.values[steps], loops.values[loops.following[steps]], loops.owner[steps]
    seen, shares = np.delete(mesh.points, axis, axis=1), heights[tails] / (heights[tails] - heights[heads])
    crossings = seen[tails] + shares[:, None] * (seen[heads] - seen[tails])
    normals = np.delete(mesh._geometry(2).normals[faces], axis, axis=1)
    order = np.lexsort([crossings[:, 0] * normals[:, 1] - crossings[:, 1] * normals[:, 0], faces])
    return crossings[order].reshape(-1, 2, 2), faces[order][::2]


class _Edges(LineCollection):
    """Edges that fade where the cells are small on the page, and come back in a closer view."""

    def __init__(self, lines: Array, room: Array, colours: Colours) -> None:
        super().__init__(list(lines), linewidth=colours.line_width)
        self._room, self._colours = room, colours

    def draw(self, renderer: Any) -> None:
        pixels = np.sqrt(abs(np.linalg.det(self.get_transform().get_affine().get_matrix())))  # in a unit of length
        self.set_color(self._colours.ink(self._room * pixels / renderer.points_to_pixels(1)))  # type: ignore[arg-type]
        super().draw(renderer)
