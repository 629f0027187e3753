"""Pictures in space: of a surface, or of the boundary of a solid."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from ddr._support.arrays import Array, Ragged
from ddr.mesh._polygons import area_vectors, dot, triangulate, unit
from ddr.mesh._show._colours import Colours, RegionColours
from ddr.mesh._show._subject import Subject, areas, tiled

_TILES = 60_000  # about how many triangles a field is drawn on, of which half face away
_CREASE = np.cos(np.radians(40))  # between the normals on the two sides of an edge that is an outline


class _Skin(NamedTuple):
    loops: Ragged  # which turn anticlockwise, seen from outside
    cells: Array  # the one behind each loop


def _skin_of(subject: Subject) -> _Skin:
    topology = subject.mesh._topology
    if subject.mesh.surface:
        return _Skin(topology.polygons, np.arange(subject.mesh.num_cells))
    pairs = topology.facet_cells[topology.exterior]
    return _Skin(topology.polygons.take(topology.exterior).reversed(pairs[:, 0] < 0), pairs.max(axis=1))


def _lines(subject: Subject, skin: _Skin) -> tuple[Array, Array]:
    """The edges to draw (n, 2, 3), on the base of a surface, and the room beside each."""
    points, loops = subject.mesh._base, skin.loops
    ends = np.sort(np.column_stack([loops.values, loops.values[loops.following]]), axis=1).astype(np.int64)
    _, first, edge = np.unique(ends @ [len(points), 1], return_index=True, return_inverse=True)
    last = np.zeros_like(first)
    np.maximum.at(last, edge, np.arange(len(edge)))
    faces, normals = loops.owner[np.column_stack([first, last])], unit(area_vectors(points, loops))
    drawn, room = subject.between(skin.cells[faces])
    outline = first == last
    if not subject.mesh._lift:  # a map smooths the creases of its base
        outline |= dot(normals[faces[:, 0]], normals[faces[:, 1]]) < _CREASE
    return points[ends[first]][drawn | outline], np.where(outline, np.inf, room)[drawn | outline]


def draw_skin(ax: Any, subject: Subject, colours: Colours, edges: bool, strokes: Array) -> Any:
    """`strokes` (n, 2, 3) are short lines to draw on it. Returns what was painted."""
    mesh, skin = subject.mesh, _skin_of(subject)
    triangles = triangulate(mesh._base, skin.loops)
    nodes, owners, tiles = tiled(mesh._base[triangles.values], _TILES, matching=bool(mesh._lift))
    values = subject.sizes(skin.cells[triangles.owner[owners[tiles[:, 0]]]], nodes[tiles].mean(axis=1).T)
    lifted = mesh._lifted(nodes.T).T
    colours.fit(values, areas(lifted[tiles]))
    lines, room = _lines(subject, skin) if edges else (np.zeros((0, 2, 3)), np.zeros(0))
    # Lines are cut as short as the tiles, so that they can be sorted among them.
    side = np.linalg.norm(nodes[tiles[:, 0]] - nodes[tiles[:, 1]], axis=1).max()
    cuts = np.ceil(np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1) / side).astype(int)
    line = np.repeat(np.arange(len(lines)), cuts)
    shares = ((np.arange(len(line)) - (np.cumsum(cuts) - cuts)[line])[:, None] + [0, 1, 1]) / cuts[line, None]
    pieces = lines[line, :1] + shares[..., None] * (lines[line, 1:] - lines[line, :1])
    pieces = np.vstack([mesh._lifted(pieces.T).T, strokes[:, [0, 1, 1]]])
    painting = _Painting(lifted[tiles], values, pieces, room[line], colours, mesh.surface)
    frame(ax, lifted)
    return ax.add_collection(painting, autolim=False)


def draw_outline(ax: Any, subject: Subject, edges: bool) -> None:
    """A glass solid: the creases of its boundary, and the rims of its regions there."""
    lines, room = _lines(subject, _skin_of(subject))
    if edges and np.isinf(room).any():
        ax.add_collection(Line3DCollection(lines[np.isinf(room)], color="0.3", linewidth=0.6), autolim=False)
    frame(ax, subject.mesh.points)


def frame(ax: Any, points: Array) -> None:
    low, spans = points.min(axis=0), np.ptp(points, axis=0)
    sides = np.maximum(spans, 1e-3 * spans.max())
    for name, start, side in zip("xyz", low - (sides - spans) / 2, sides, strict=True):
        ax.set(**{f"{name}label": name, f"{name}lim": (start, start + side)})
        ax.locator_params(name, nbins=int(np.ceil(5 * side / sides.max())))
        if side < 0.08 * sides.max():  # no room for two ticks
            getattr(ax, f"set_{name}ticks")([start + side / 2])
    ax.set_box_aspect(sides, zoom=0.9)
    ax.tick_params(labelsize="small")
    ax.grid(False)


def towards_the_eye(ax: Any) -> Array:
    up, round_ = np.radians([ax.elev, ax.azim])
    return np.array([np.cos(up) * np.cos(round_), np.cos(up) * np.sin(round_), np.sin(up)])


class _Painting(PolyCollection):
    """Tiles and pieces of lines, painted from the back to the front of each view.

    The first pieces are of edges, with `room` beside them, and the rest are strokes. A `surface` has two sides.
    """

    def __init__(self, tiles: Array, values: Array, pieces: Array, room: Array, colours: Colours, surface: bool):
        super().__init__([], rasterized=True, joinstyle="bevel", clip_on=False, **colours.options)
        self._corners, self._values, self._room, self._colours = np.vstack([tiles, pieces]), values, room, colours
        self._surface = surface
        self._normals = unit(np.cross(tiles[:, 1] - tiles[:, 0], tiles[:, 2] - tiles[:, 0]))

    def do_3d_projection(self) -> float:
        """Matplotlib calls this before it draws, and sorts its artists by the depth returned."""
        ax: Any = self.axes
        count, colours = len(self._values), self._colours
        seen = self._corners @ ax.M[:, :3].T + ax.M[:, 3]
        flat, depths = seen[..., :2] / seen[..., 3:], seen[..., 2] / seen[..., 3]
        facing = np.linalg.det(flat[:count, 1:] - flat[:count, :1])
        paint, ink = np.zeros((2, len(flat), 4))
        paint[:count] = colours.scale.to_rgba(self._values)
        if self._surface:  # what faces the eye has the colours of the bar, and what turns away goes grey
            turned = (1 - abs(self._normals @ towards_the_eye(ax)[:, None])).clip(0) ** 1.5
            paint[:count, :3] += 0.55 * turned * (0.42 - paint[:count, :3])
        elif isinstance(colours, RegionColours):
            paint[:count, :3] *= 0.85 + 0.15 * self._normals @ [[0.2], [-0.5], [0.8]]
        # The scale of the page, in points for a unit of length, from the areas that face the eye.
        pixels = abs(np.linalg.det(ax.transData.get_affine().get_matrix())) * abs(facing).sum() / 2
        scale = np.sqrt(pixels / areas(self._corners[:count]).sum()) * 72 / ax.figure.dpi
        strokes, widths = count + len(self._room), np.where(np.arange(len(flat)) < count, 0, colours.line_width)
        ink[count:strokes] = colours.ink(self._room * scale)
        ink[strokes:], widths[strokes:] = colours.stroke, 0.8
        # A line comes forward by the depth of a tile, so that those beside it do not cover it.
        keys = depths.mean(axis=1)
        keys[count:] -= np.quantile(np.ptp(depths[:count], axis=1), 0.95)
        order = np.r_[np.flatnonzero((facing > 0) | self._surface), count : len(flat)]
        order = order[np.argsort(-keys[order])]
        self.set_verts(flat[order])
        self.set(facecolor=paint[order], edgecolor=ink[order], antialiased=order >= count, linewidth=widths[order])
        return float(depths.min())
