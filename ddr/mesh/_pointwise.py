"""Users' tests and maps of points.

They get all points at once, with shape (dim, n). One that was written for a single point, such as norm(p) without
axis=0, raises no error but mixes the points. Least, greatest and mean values over the points are in order.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ddr._support.arrays import Array

_PROBES = 256  # points at which a function is tried alone


def passing(test: Callable[[Array], Any], points: Array, what: str) -> Array:
    """The rows of `points` that pass a test."""
    if not callable(test):
        raise ValueError(f"{what} must be a function of points, such as lambda p: p[0] < 0.5")
    if not len(points):
        return np.zeros(0, dtype=np.int64)
    chosen = np.asarray(test(points.T.copy()))
    if chosen.dtype != bool or chosen.shape not in ((), (len(points),)):
        raise ValueError(f"{what} must give one truth value a point, got {chosen.dtype} with shape {chosen.shape}")
    if chosen.ndim:
        _refuse_sums(lambda p: np.broadcast_to(test(p), p.shape[1])[:, None], points, what, 0)
    elif any(np.any(test(point[:, None].copy()) != chosen) for point in points):
        raise _mixing(what, points)
    return np.flatnonzero(np.broadcast_to(chosen, len(points)))


def moved(function: Callable[[Array], Any], points: Array, columns: int | None = None) -> Array:
    """The images of the rows of `points`, with as many coordinates as those have by default."""
    columns = columns or points.shape[1]
    if not callable(function):
        raise ValueError("the map must be a function of points, such as lambda p: 2 * p")

    def rows(coordinates: Any, count: int) -> Array:
        return np.column_stack([np.broadcast_to(x, count) for x in coordinates]).astype(float, casting="same_kind")

    given = function(points.T.copy())
    try:
        if (images := rows(given, len(points))).shape != (len(points), columns):
            raise ValueError
    except (TypeError, ValueError):
        raise ValueError(f"the map must return {columns} real coordinates for each point") from None
    slack = 1e-9 * abs(images[np.isfinite(images)]).max(initial=0)
    _refuse_sums(lambda p: rows(function(p), p.shape[1]), points, "the map", slack)
    return images


def _refuse_sums(function: Callable[[Array], Array], points: Array, what: str, slack: float) -> None:
    """A point gives the same alone as among copies of itself, unless the function sums over the points."""
    for point in points[:: 1 + len(points) // _PROBES, :, None]:
        try:
            with np.errstate(all="ignore"):
                alone, copies = (function(point.repeat(count, axis=1)).astype(float) for count in (1, 4))
        except Exception:  # it needs the whole set, as when it adds an array of its own
            return
        if (copies != copies[0]).any() and np.isfinite(copies).all():  # it is no function of the place
            return
        if (abs(alone - copies) > slack).any():
            # A random function gives other values on the same points too.
            first = function(points.T.copy())
            if all(np.array_equal(function(points.T.copy()), first, equal_nan=True) for _ in range(8)):
                raise _mixing(what, points)
            return


def _mixing(what: str, points: Array) -> ValueError:
    return ValueError(
        f"{what} mixes the points that it is given; p has shape ({points.shape[1]}, n), "
        "so sums, norms, any and all need axis=0"
    )
