"""Values in a picture."""

from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import CurvedMesh
from ddr.mesh._show._plot import plot
from ddr.spaces._values._sites import Values


def plotted(values: Values, index: tuple[int, ...], **options: Any) -> Any:
    """Draw some components, and return the axes. Curved cells are drawn as many straight tiles."""
    mesh = values.mesh
    curved = mesh if values.maps and isinstance(mesh, CurvedMesh) else None
    tiles = curved._tiles() if curved else mesh

    def evaluate(cells: Array, points: Array) -> Array:
        found = values.evaluate(cells // (tiles.num_cells // mesh.num_cells), points)[index].real
        return np.linalg.norm(found.reshape(-1, len(cells)), axis=0) if found.ndim > 2 else found

    if not curved:
        return plot(mesh, evaluate, **options)
    edges = options.pop("edges", True)
    ax = plot(tiles, evaluate, edges=False, **options)
    return curved._outline(ax, 0.4) if edges and mesh.dim == 2 else ax
