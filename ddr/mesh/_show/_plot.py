"""A picture of a mesh, or of a function given cell by cell. Importing this imports matplotlib."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ddr.mesh._show._colours import Colours, RegionColours
from ddr.mesh._show._plane import cut_of, draw_plane, shape_of, shown_axes
from ddr.mesh._show._skin import draw_outline, draw_skin
from ddr.mesh._show._subject import Evaluate, Subject, region_numbers
from ddr.mesh._show._vectors import (
    arrows,
    plane_streamlines,
    solid_streamlines,
    streamlines_in_space,
    surface_arrows,
    wanted_lines,
)
from ddr.mesh._tiling import Tiling

_PANEL = 4.2  # the side of a square picture, in inches


def plot(
    mesh: Tiling,
    evaluate: Evaluate | None = None,
    group: int = 1,
    /,
    *,
    ax: Any = None,
    slice: tuple[str, float] | None = None,
    label: str | None = None,
    edges: bool = True,
    streamlines: Any = False,
    cmap: Any = None,
    norm: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    **style: Any,
) -> Any:
    """Draw a `Subject`, by default the regions, with the options of `Field.plot`; and return the axes."""
    cut, numbers = cut_of(mesh, slice), region_numbers(mesh)
    subject = Subject(mesh, evaluate or (lambda cells, _: numbers[cells]), group)
    colours = Colours(cmap, norm, vmin, vmax) if evaluate else RegionColours(list(mesh.regions), int(numbers.all()))
    lines, in_space = wanted_lines(subject, streamlines), len(shown_axes(mesh, cut)) == 3
    follow = not isinstance(lines, float) or lines > 0
    if ax is not None and in_space != (ax.name == "3d"):
        raise ValueError("a surface needs axes with projection='3d'" if in_space else "this plot needs 2D axes")
    with new_axes(mesh, slice, 1) if ax is None else nullcontext([ax]) as (ax,):
        if not in_space:
            painted = draw_plane(ax, subject, cut, colours, edges)
            if follow:
                plane_streamlines(ax, subject, cut, colours, lines)
            elif subject.is_vector:
                arrows(ax, subject, cut)
        elif follow and not mesh.surface:
            painted = solid_streamlines(ax, subject, colours, lines)
            draw_outline(ax, subject, edges)
        else:
            strokes = np.zeros((0, 2, 3))
            if mesh.surface and subject.is_vector:
                strokes = streamlines_in_space(subject, lines)[0] if follow else surface_arrows(subject)
            painted = draw_skin(ax, subject, colours, edges, strokes)
        painted.set(**style)
        colours.bar(ax, painted, label)
    return ax


@contextmanager
def new_axes(mesh: Tiling, slice: tuple[str, float] | None, count: int) -> Iterator[list[Any]]:
    """Panels with the proportions of the mesh, on a figure that is closed if drawing fails."""
    in_space = len(shown_axes(mesh, cut := cut_of(mesh, slice))) == 3
    aspect = 0.95 if in_space else float(np.clip(shape_of(mesh, cut)[0], 0.05, 4))
    columns = -(-count // 3) if aspect < 0.5 else min(count, 3)
    width = min(_PANEL / np.sqrt(aspect) * (1 if columns == 1 else 0.75), 8)  # inches, without the labels and the bar
    rows = -(-count // columns)
    figure = pyplot.figure(figsize=(columns * (width + 1.6), rows * (width * aspect + 0.9)), layout="constrained")
    try:
        projection = "3d" if in_space else None
        yield [figure.add_subplot(rows, columns, i + 1, projection=projection) for i in range(count)]
        ConstrainedLayoutEngine().execute(figure)  # with fixed aspects, the passes of one drawing do not settle it
    except BaseException:
        pyplot.close(figure)
        raise
