"""The direction of a vector field, as arrows or as streamlines."""

from numbers import Real
from typing import Any

import numpy as np
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from ddr._support.arrays import Array
from ddr._support.errors import real_array
from ddr.mesh._show._colours import Colours
from ddr.mesh._show._plane import Cut, raster, shape_of, shown_axes
from ddr.mesh._show._skin import towards_the_eye
from ddr.mesh._show._subject import Subject

_ARROWS = 18  # along the side of a square picture
_SURFACE_ARROWS = 400  # on all its sides
_SAMPLES = 300  # along each side, from which the streamlines of a plane are interpolated
_LINES = 12  # in space, for each dimension of the mesh
_STEPS = 200  # of a line in space, each way; twice as many from a point that is given


def wanted_lines(subject: Subject, given: Any) -> float | Array:
    """A user's `streamlines`: their density, which is 0 for none, or points (dim, n) for them to pass through."""
    if given is None or isinstance(given, Real | np.bool_):
        lines: Any = float(given or 0)
        if not 0 <= lines <= 20:
            raise ValueError(f"the density of streamlines must be from 0 to 20, got {given!r}")
        if not lines:
            return lines
    else:
        lines, dim = real_array("streamlines", given), subject.mesh._coordinates
        if lines.ndim not in (1, 2) or len(lines) != dim or not lines.size or not np.isfinite(lines).all():
            raise ValueError(f"streamlines must be True, a density, or finite points with shape ({dim}, n)")
        lines = lines.reshape(dim, -1)
        if (outside := subject.mesh._locate(lines) < 0).any():
            raise ValueError(f"a streamline starts outside the mesh, at {lines[:, outside.argmax()].tolist()}")
    if not subject.is_vector:
        raise ValueError("only a vector field has streamlines")
    return lines


def _sampled(subject: Subject, cut: Cut, counts: Any) -> tuple[Array, Array] | None:
    """A raster and the vectors on it, in the picture's two coordinates and NaN outside. None if they are all zero."""
    points, shown = raster(subject.mesh, cut, counts), shown_axes(subject.mesh, cut)
    vectors = subject.vectors(points.reshape(len(points), -1))[2].reshape(points.shape)
    sizes = np.nan_to_num(abs(vectors), posinf=0)
    # What is round-off beside the part across a slice is not blown up.
    return (points[shown], vectors[shown]) if sizes[shown].max() > 1e-9 * sizes.max() else None


def _proportions(subject: Subject, cut: Cut) -> tuple[Array, Array]:
    """The sides of a picture, in units across it; and how many things fit along each, for one in a square picture."""
    spans = np.ptp(subject.mesh.points[:, shown_axes(subject.mesh, cut)], axis=0) * [1, shape_of(subject.mesh, cut)[1]]
    return spans, spans / spans.max() * min(2, (spans.max() / spans.min()) ** (1 / 3))


def _longest(vectors: Array) -> float:
    """The length at which arrows stop growing, so that a peak does not dwarf the rest."""
    lengths = np.linalg.norm(vectors, axis=0)
    return min(lengths.max(), 2 * np.quantile(lengths, 0.95)) or lengths.max()


def arrows(ax: Any, subject: Subject, cut: Cut) -> None:
    spans, shares = _proportions(subject, cut)
    if sampled := _sampled(subject, cut, np.rint(_ARROWS * shares).clip(3).astype(int)):
        inside = np.isfinite(sampled[1]).all(axis=0)
        points, vectors = (array[:, inside] for array in sampled)
        stretch = np.array([[1], [shape_of(subject.mesh, cut)[1]]])
        vectors *= stretch  # as on the page
        longest, gap = _longest(vectors), spans.max() / (_ARROWS * shares.max())
        vectors *= longest / np.maximum(np.hypot(*vectors), longest)
        look = {"color": "white", "edgecolor": "black", "linewidth": 0.3, "pivot": "middle", "zorder": 3}
        size = {"angles": "xy", "units": "x", "scale_units": "xy", "width": 0.09 * gap}
        ax.quiver(*points, *vectors / stretch, scale=longest / (0.95 * gap), **size, **look)


def plane_streamlines(ax: Any, subject: Subject, cut: Cut, colours: Colours, lines: float | Array) -> None:
    """In a slice, they follow the part of the field in its plane."""
    if sampled := _sampled(subject, cut, (_SAMPLES, _SAMPLES)):
        view = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        # A rim with no values keeps matplotlib from starting lines on the walls.
        x, y = (np.pad(line, 1, "reflect", reflect_type="odd") for line in (sampled[0][0, 0], sampled[0][1, :, 0]))
        vectors = np.ma.masked_invalid(np.pad(sampled[1], [(0, 0), (1, 1), (1, 1)], constant_values=np.nan))
        if isinstance(lines, float):
            options: dict[str, Any] = {"density": (lines * _proportions(subject, cut)[1].clip(0.55)).clip(0.1)}
        else:
            starts = lines[shown_axes(subject.mesh, cut)].T.clip([x[2], y[2]], [x[-3], y[-3]])
            options = {"start_points": starts, "density": 5, "broken_streamlines": False}
        look = {"color": colours.stroke, "linewidth": 0.7, "arrowsize": 0.7, "zorder": 3}
        ax.streamplot(x, y, *vectors, **options, **look)
        ax.set(**view)


def surface_arrows(subject: Subject) -> Array:
    """Strokes (n, 2, 3): a shaft and two barbs at points that are evenly spread."""
    mesh = subject.mesh
    cells, sites = _spread(subject, mesh.cell_measures, _SURFACE_ARROWS)
    vectors, gap = np.nan_to_num(subject.evaluate(cells, sites)), np.sqrt(mesh.measure / _SURFACE_ARROWS)
    if not vectors.any():
        return np.zeros((0, 2, 3))
    middles, half = mesh._lifted(sites), 0.4 * gap * vectors / np.linalg.norm(vectors, axis=0).clip(_longest(vectors))
    across = np.cross(mesh.normals[cells].T, half, axis=0)
    # The ends are moved back on to the surface, which would hide them where it is concave.
    ends = [middles + half, middles, middles - half, *(middles + 0.3 * (half + side * across) for side in (1, -1))]
    tip, middle, tail, left, right = (subject.vectors(end)[1].T for end in ends)
    return np.vstack([np.stack(pair, axis=1) for pair in ((tail, middle), (middle, tip), (left, tip), (right, tip))])


def _spread(subject: Subject, weights: Array, count: int) -> tuple[Array, Array]:
    """Cells and points in them, each as far as can be from those before it, out of many that are drawn by weight."""
    mesh, random = subject.mesh, np.random.default_rng(0)
    cells = random.choice(mesh.num_cells, 20 * count, p=weights / weights.sum())
    geometry = mesh._geometry(mesh.dim)
    starts = geometry.simplices.offsets
    simplices = geometry.simplices.values[random.integers(starts[cells], starts[cells + 1])]
    sites = np.einsum("nv,nvx->xn", random.dirichlet(np.ones(mesh.dim + 1), len(cells)), geometry.points[simplices])
    points, chosen, distances = mesh._lifted(sites), [0], np.full(len(cells), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.linalg.norm(points - points[:, chosen[-1:]], axis=0))
        chosen.append(int(distances.argmax()))
    return cells[chosen], sites[:, chosen]


def streamlines_in_space(subject: Subject, lines: float | Array) -> tuple[Array, Array]:
    """Segments (n, 2, 3), and the field's size on each. Unless they are given, the lines start where most flows."""
    mesh = subject.mesh
    if isinstance(lines, float):
        flows = mesh.cell_measures * np.nan_to_num(subject.sizes(np.arange(mesh.num_cells), subject.centres))
        if not flows.any():
            return np.zeros((0, 2, 3)), np.zeros(0)
        _, sites = _spread(subject, flows, int(np.ceil(_LINES * mesh.dim * lines)))
        return _traced(subject, mesh._lifted(sites), _STEPS)
    return _traced(subject, lines, 2 * _STEPS)


def solid_streamlines(ax: Any, subject: Subject, colours: Colours, lines: float | Array) -> Any:
    """Lines in space, coloured by the field's size."""
    segments, sizes = streamlines_in_space(subject, lines)
    if not len(segments):
        raise ValueError("the field is zero where the streamlines start")
    order = np.argsort(segments[:, 0] @ towards_the_eye(ax))
    colours.fit(sizes, np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1))
    drawn = Line3DCollection(segments[order], array=sizes[order], linewidth=1, capstyle="round", **colours.options)
    ax.add_collection(drawn, autolim=False)
    return drawn


def _traced(subject: Subject, starts: Array, steps: int) -> tuple[Array, Array]:
    """Both ways from some points, by the midpoint rule in arc length, until a line leaves, rests or closes."""
    span = np.ptp(subject.mesh.points, axis=0).max()

    def heading(points: Array) -> tuple[Array, Array, Array]:
        """Each point on the mesh, and the step and the size there. Where a line cannot go on, the step is zero."""
        cells, points, vectors = subject.vectors(points)
        sizes = np.linalg.norm(vectors, axis=0)
        alive = np.isfinite(sizes) & (sizes > 0)
        lengths = (subject.widths[cells] / 2).clip(span / 400, span / 80)
        return points, np.where(alive, vectors, 0) * lengths / np.where(alive, sizes, 1), sizes

    (points, first, _), count = heading(np.tile(starts, 2)), starts.shape[1]
    signs, going, values = np.repeat([1, -1], count), np.arange(2 * count), []
    segments: list[Array] = []
    while len(going) and len(segments) < steps:
        _, step, sizes = heading(points[:, going] + signs[going] * first / 2)
        ends, following, _ = heading(points[:, going] + signs[going] * step)
        alive = (first * step).sum(axis=0) > 0  # a line that turns back has met a point of rest
        segments.append(np.stack([points[:, going].T, ends.T], axis=1)[alive])
        values.append(sizes[alive])
        points[:, going] = ends
        if len(segments) > 2:  # the two halves of a closed line meet
            alive &= np.linalg.norm(ends - points[:, going - count], axis=0) > np.linalg.norm(step, axis=0)
        going, first = going[alive], following[:, alive]
    return np.concatenate(segments), np.concatenate(values)
