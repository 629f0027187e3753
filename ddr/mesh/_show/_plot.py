"""Pictures of a mesh, and of a function given cell by cell."""

from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._polygons import triangulate
from ddr.mesh._tiling import Tiling

Evaluate: TypeAlias = Callable[[Array, Array], Array]

_TILES = 20_000  # about how many triangles a field is drawn on
_PIXELS = 500  # along the longer side of a slice
_ARROWS = 18  # along the longer side


def plot(
    mesh: Tiling,
    evaluate: Evaluate | None = None,
    *,
    ax: Any = None,
    slice: tuple[str, float] | None = None,
    label: str | None = None,
    edges: bool = True,
    **colours: Any,
) -> Any:
    """Draw on `ax`, or on a new figure, and return the axes.

    `evaluate(cells, points)` takes shapes (n,) and (dim, n) and gives (n,) for a scalar, or (components, n), which is
    coloured by its norm. `colours` are matplotlib's `cmap`, `norm`, `vmin` and `vmax`.
    """
    cut = None if slice is None else _plane(mesh, slice)
    solid = mesh.dim == 3 and cut is None
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot(projection="3d" if solid else None)
    if solid != (ax.name == "3d"):
        raise ValueError("a surface needs axes with projection='3d'" if solid else "this plot needs 2D axes")
    field, fineness = evaluate is not None, mesh.num_cells ** (1 / mesh.dim)
    if evaluate is None:
        evaluate, colours = _regions(mesh)
    style = {"color": "black", "linewidth": min(0.8, 12 / fineness) * (0.5 if field else 1) * edges}
    if solid:
        painted = _surface(ax, mesh, evaluate, field, colours, style)
    else:
        painted = (
            _polygons(ax, mesh, evaluate, field, colours, style)
            if cut is None
            else _slice(ax, mesh, evaluate, cut, colours, style)
        )
        _frame(ax, mesh, evaluate, cut)
    if field or mesh.regions:
        bar = ax.figure.colorbar(painted, ax=ax, label=label, shrink=0.8, pad=0.1 if solid else 0.04)
        if not field:
            bar.set_ticks(range(1, len(mesh.regions) + 1), labels=list(mesh.regions), parse_math=False)
    return ax


def _plane(mesh: Tiling, cut: Any) -> tuple[int, float]:
    """The axis and the position of a slice, moved a hair inwards so that it passes through no vertex."""
    if mesh.dim != 3:
        raise ValueError("only a 3D mesh has slices")
    if not (isinstance(cut, tuple | list) and len(cut) == 2 and cut[0] in ("x", "y", "z") and isinstance(cut[1], Real)):
        raise ValueError(f"slice must be an axis and a position, such as ('z', 0.5), got {cut!r}")
    axis, position = "xyz".index(cut[0]), float(cut[1])
    low, high = mesh.points[:, axis].min(), mesh.points[:, axis].max()
    if not low - 1e-9 * (high - low) <= position <= high + 1e-9 * (high - low):
        raise ValueError(f"the slice {cut[0]} = {position:g} misses the mesh, which spans {low:g} to {high:g}")
    return axis, position + np.copysign(1e-7 * (high - low), (low + high) / 2 - position)


def _regions(mesh: Tiling) -> tuple[Evaluate, dict[str, Any]]:
    from matplotlib import colormaps, colors

    numbers, count = np.zeros(mesh.num_cells), len(mesh.regions)
    for number, cells in enumerate(mesh.regions.values(), 1):
        numbers[cells] = number
    palette = colors.ListedColormap(["#dfe7ef", *colormaps["Set3"](np.arange(count) % 12)])
    return lambda cells, _: numbers[cells], {"cmap": palette, "vmin": -0.5, "vmax": count + 0.5}


def _size(values: Array) -> Array:
    return values if values.ndim == 1 else np.linalg.norm(values.reshape(-1, values.shape[-1]), axis=0)


def _pattern(n: int) -> tuple[Array, Array]:
    """The barycentric nodes and the triangles of a triangle cut into n^2."""
    i, j = np.nonzero(np.add.outer(np.arange(n + 1), np.arange(n + 1)) <= n)
    node = np.full((n + 2, n + 2), -1)
    node[i, j] = np.arange(len(i))
    tiles = np.hstack([node[[i, i + 1, i], [j, j, j + 1]], node[[i + 1, i + 1, i], [j, j + 1, j + 1]]]).T
    return np.column_stack([n - i - j, i, j]) / n, tiles[tiles.min(axis=1) >= 0]


def _polygons(ax: Any, mesh: Tiling, evaluate: Evaluate, field: bool, colours: Any, style: Any) -> Any:
    from matplotlib.collections import LineCollection

    triangles = triangulate(mesh.points, mesh._topology.polygons)
    weights, tiles = _pattern(int(np.clip(np.sqrt(_TILES / len(triangles.values)), 1, 24)) if field else 1)
    points = (weights @ mesh.points[triangles.values]).reshape(-1, 2).T
    values = _size(evaluate(np.repeat(triangles.owner, len(weights)), points))
    tiles = (tiles + len(weights) * np.arange(len(triangles.values))[:, None, None]).reshape(-1, 3)
    painted = ax.tripcolor(*points, tiles, values, shading="gouraud", rasterized=True, **colours)
    ax.add_collection(LineCollection(list(mesh.points[mesh._topology.edges]), **style))
    return painted


def _samples(mesh: Tiling, cut: tuple[int, float] | None, count: int, square: bool) -> tuple[Array, Array]:
    """The centres of a raster over the picture, with shape (dim, rows, columns), and their cells."""
    lines = []
    low, high = (np.delete(f(mesh.points, axis=0), cut[0] if cut else []) for f in (np.min, np.max))
    for start, span in zip(low, high - low, strict=True):
        n = max(3, round(count * span / (high - low).max())) if square else count
        lines.append(start + span * (np.arange(n) + 0.5) / n)
    points = np.array(np.meshgrid(*lines))
    points = np.insert(points, *cut, axis=0) if cut else points
    return points, mesh._locate(points.reshape(mesh.dim, -1)).reshape(points.shape[1:])


def _slice(ax: Any, mesh: Tiling, evaluate: Evaluate, cut: tuple[int, float], colours: Any, style: Any) -> Any:
    from matplotlib.collections import LineCollection

    (axis, position), (points, cells) = cut, _samples(mesh, cut, _PIXELS, square=False)
    if cells.max() < 0:
        raise ValueError(f"the slice {'xyz'[axis]} = {position:.6g} meets no cell")
    image, seen = np.full(cells.shape, np.nan), np.delete(mesh.points, axis, axis=1)
    image[cells >= 0] = _size(evaluate(cells[cells >= 0], points[:, cells >= 0]))
    extent = np.column_stack([seen.min(axis=0), seen.max(axis=0)]).ravel()
    painted = ax.imshow(image, origin="lower", extent=extent, interpolation="nearest", **colours)
    # Along the line in which the plane meets a face, crossings of its edges enter and leave it in turn.
    loops, heights = mesh._topology.polygons, mesh.points[:, axis] - position
    steps = np.flatnonzero((heights[loops.values] > 0) != (heights[loops.values[loops.following]] > 0))
    tails, heads, faces = loops.values[steps], loops.values[loops.following[steps]], loops.owner[steps]
    crossings = seen[tails] + (heights[tails] / (heights[tails] - heights[heads]))[:, None] * (
        seen[heads] - seen[tails]
    )
    normals = np.delete(mesh._geometry(2).normals[faces], axis, axis=1)
    order = np.lexsort([crossings[:, 0] * normals[:, 1] - crossings[:, 1] * normals[:, 0], faces])
    ax.add_collection(LineCollection(list(crossings[order].reshape(-1, 2, 2)), **style))
    ax.set_title(f"{'xyz'[axis]} = {round(position / np.ptp(heights), 6) * np.ptp(heights) + 0:.4g}")
    return painted


def _frame(ax: Any, mesh: Tiling, evaluate: Evaluate, cut: tuple[int, float] | None) -> None:
    """Label plane axes, and add arrows if the function is a vector."""
    shown = np.delete(np.arange(mesh.dim), cut[0] if cut else [])
    ax.set(xlabel="xyz"[shown[0]], ylabel="xyz"[shown[1]], aspect="equal")
    ax.autoscale_view()
    if evaluate(np.zeros(1, dtype=np.int64), mesh.centroids[:1].T).shape != (mesh.dim, 1):
        return
    points, cells = _samples(mesh, cut, _ARROWS, square=True)
    if cells.max() >= 0:
        vectors = evaluate(cells[cells >= 0], points[:, cells >= 0])
        # What is round-off beside the part across the slice is not blown up into arrows.
        if (longest := _size(vectors[shown]).max()) > 1e-9 * _size(vectors).max():
            scale = 0.75 * longest * _ARROWS / np.ptp(mesh.points[:, shown], axis=0).max()
            look = {
                "color": "white",
                "edgecolor": "black",
                "linewidth": 0.3,
                "width": 0.005,
                "pivot": "middle",
                "zorder": 3,
            }
            ax.quiver(
                *points[shown][:, cells >= 0], *vectors[shown], angles="xy", scale_units="xy", scale=scale, **look
            )


def _surface(ax: Any, mesh: Tiling, evaluate: Evaluate, field: bool, colours: Any, style: Any) -> Any:
    """Tiles and edges go in one collection, sorted by their farthest points, so that near faces hide far edges."""
    from matplotlib import cm, colors
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    topology, spans = mesh._topology, np.ptp(mesh.points, axis=0)
    faces, pairs = topology.polygons.take(topology.exterior), topology.facet_cells[topology.exterior]
    normals = mesh._geometry(2).normals[topology.exterior] * np.where(pairs[:, :1] < 0, -1, 1)
    triangles = triangulate(mesh.points, faces)
    n = int(np.clip(np.sqrt(_TILES / len(triangles.values) / (1 if field else 4)), 1, 24))
    weights, pattern = _pattern(n)
    tiles = (weights @ mesh.points[triangles.values])[:, pattern].reshape(-1, 3, 3)
    face = np.repeat(triangles.owner, n * n)
    values = _size(evaluate(pairs.max(axis=1)[face], tiles.mean(axis=1).T))
    painted = cm.ScalarMappable(colours.get("norm"), colours.get("cmap"))
    painted.set_clim(colours.get("vmin"), colours.get("vmax"))
    paint = painted.to_rgba(values)
    if not field:
        paint[:, :3] *= 0.85 + 0.15 * normals[face] @ [[0.2], [-0.5], [0.8]]
    tails, heads = (
        mesh.points[v] + 1e-6 * spans.max() * normals[faces.owner]
        for v in (faces.values, faces.values[faces.following])
    )
    shares = ((np.arange(n)[:, None] + [0, 1, 1]) / n)[..., None]
    lines = (tails[:, None, None] + shares * (heads - tails)[:, None, None]).reshape(-1, 3, 3)
    paint = np.vstack([paint, np.tile(colors.to_rgba(style["color"], float(style["linewidth"] > 0)), (len(lines), 1))])
    collection = Poly3DCollection(
        np.vstack([tiles, lines]), zsort="max", facecolors=paint, edgecolors=paint, rasterized=True
    )
    collection.set_linewidth(style["linewidth"] or 0.3)
    ax.add_collection3d(collection)
    limits = {f"{name}lim": (line.min(), line.max()) for name, line in zip("xyz", mesh.points.T, strict=True)}
    ax.set(xlabel="x", ylabel="y", zlabel="z", **limits)
    ax.set_box_aspect(spans)
    return painted
