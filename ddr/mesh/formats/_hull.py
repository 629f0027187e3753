"""The faces of a convex cell that is given by its points alone."""

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import MeshError
from ddr.mesh._polygons import components


def hull_faces(points: Array, cell: int) -> list[Array]:
    """Loops of rows of `points`. Triangles that lie in one plane, to single precision, make one face."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        hull = ConvexHull(points - points[:1])
    except (QhullError, ValueError):
        raise MeshError(f"cell {cell} is a convex point set that encloses no volume") from None
    normals, count = hull.equations[:, :3], len(hull.simplices)
    flat = np.linalg.norm(normals[:, None] - normals[hull.neighbors], axis=2) < 1e-5
    face = components(count, np.nonzero(flat)[0], hull.neighbors[flat])
    # The neighbour in column i lies opposite to corner i, so the other two corners are on a rim.
    rim = face[hull.neighbors] != face[:, None]
    on_rim, loops = rim[:, [1, 2, 0]] | rim[:, [2, 0, 1]], []
    for first in np.unique(face, return_index=True)[1]:
        corners = np.unique(hull.simplices[on_rim & (face == face[first])[:, None]])
        if len(corners) < 3:
            raise MeshError(f"cell {cell} is a convex point set that encloses no volume")
        spokes = points[corners] - points[corners].mean(axis=0)
        loops.append(corners[np.argsort(np.arctan2(spokes @ np.cross(normals[first], spokes[0]), spokes @ spokes[0]))])
    return loops
