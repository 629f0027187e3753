"""Polygons that were given three coordinates."""

from dataclasses import replace

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup


def in_plane(soup: Soup, used: Array, noise: float, rounding: float) -> Soup:
    """Two coordinates for polygons that were given three."""
    points = soup.points[used]
    if soup.precision is not None and np.ndim(soup.precision) == 2:
        soup = replace(soup, precision=np.max(soup.precision, axis=1))
    spans = np.ptp(points, axis=0)
    axis = 2 - int(spans[::-1].argmin())
    if spans[axis] <= min(noise, 1e-3 * np.median(spans)):
        soup = replace(soup, points=np.delete(soup.points, axis, axis=1))
        # Most formats can only write a plane mesh with z = 0.
        return soup.counting(f"constant {'xyz'[axis]} column dropped", axis < 2 or abs(points[:, 2]).max() > noise)
    spokes = points - points.mean(axis=0)
    normal = np.linalg.svd(spokes, full_matrices=False)[2][-1]
    if (heights := abs(spokes @ normal)).max() > min(rounding, 1e-3 * spans.max()):
        raise MeshError(
            f"the cells form a surface that is not flat: point {np.flatnonzero(used)[heights.argmax()]} is "
            f"{heights.max():.3g} from the best plane; for a surface in space pass surface=True, "
            "or else give a plane mesh or a volume mesh"
        )
    # The smallest rotation that takes the normal to z.
    normal *= np.copysign(1, normal[2])
    axes = np.eye(3, 2) - np.outer(normal + [0, 0, 1], normal[:2]) / (1 + normal[2])
    return replace(soup, points=soup.points @ axes).counting("tilted plane rotated onto xy", 1)
