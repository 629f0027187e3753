"""Values in a picture."""

from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.spaces._values._sites import Values


def plotted(values: Values, index: tuple[int, ...], **options: Any) -> Any:
    """Draw some components, and return the axes. Curved cells are drawn as many straight tiles."""
    from ddr.mesh._show._plot import plot

    tiles = values.mesh._tiles() if values.maps else values.mesh
    group = tiles.num_cells // values.mesh.num_cells

    def evaluate(cells: Array, points: Array) -> Array:
        found = values.evaluate(cells // group, points)[index].real
        return np.linalg.norm(found, axis=(0, 1)) if found.ndim > 2 else found

    return plot(tiles, evaluate, group, **options)


def panels(fields: dict[str, Any], options: dict[str, Any], lines: str | None = None) -> Any:
    """A figure with a titled panel for each `Field`. The one named `lines` has streamlines, unless `options` object."""
    from ddr.mesh._show._plot import new_axes

    if "ax" in options:
        raise ValueError("a result draws a figure of its own: to draw on your axes, plot one of its fields")
    streamlines = options.pop("streamlines", True) if lines else False
    with new_axes(next(iter(fields.values())).mesh, options.get("slice"), len(fields)) as axes:
        for ax, (title, field) in zip(axes, fields.items(), strict=True):
            field.plot(ax=ax, **({"streamlines": streamlines} if title == lines else {}), **options)
            ax.set_title(", ".join(filter(None, [title, ax.get_title()])))
    return axes[0].figure
