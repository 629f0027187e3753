"""What users' functions return: arrays with the points last, or nested sequences of those and of constants."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import NotFinite, coordinates

Shape: TypeAlias = tuple[int, ...]
TRIAL = 5  # points at which a function is tried: no value has that length


def symbolic(value: Any) -> bool:
    return any(kind.__module__.startswith("sympy.") for kind in type(value).__mro__)


def leaves_of(value: Any) -> tuple[Shape | None, list[Any]]:
    """The shape of nested sequences (None if they are ragged), and their entries."""
    if symbolic(value) and hasattr(value, "tolist"):
        value = list(value) if 1 in value.shape else value.tolist()
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if not isinstance(value, (tuple, list)) and not (symbolic(value) and isinstance(value, Sequence)):
        return (), [value]
    parts = [leaves_of(part) for part in value]
    shapes = {shape for shape, _ in parts}
    shape = shapes.pop() if len(shapes) == 1 else None
    return None if shape is None else (len(parts), *shape), [leaf for _, leaves in parts for leaf in leaves]


def nested(leaves: list[Any], shape: Shape) -> Any:
    """The inverse of `leaves_of`."""
    for length in shape[::-1]:
        leaves = [leaves[start : start + length] for start in range(0, len(leaves), length)]
    return leaves[0]


def _filled(out: Array, value: Any) -> bool:
    if isinstance(value, (tuple, list)):
        if out.ndim > 1:
            return len(value) == len(out) and all(map(_filled, out, value))
        if len(value) != len(out) or len(value) <= 3:
            return False
    value = np.asarray(value)
    if value.dtype.kind not in "biuf" + out.dtype.kind or value.shape not in (out.shape, out.shape[:-1]):
        return False
    out[...] = value if value.shape == out.shape else value[..., None]
    return True


def shaped(value: Any, shape: Shape, count: int) -> Array | None:
    """A value as real or complex numbers with shape `shape` + (count,), or None if it is no such thing."""
    return next((out for kind in (float, complex) if _filled(out := np.empty((*shape, count), kind), value)), None)


def described(sample: Any, at_points: bool) -> str:
    outer, leaves = leaves_of(sample)
    for leaf in leaves:
        if np.asarray(leaf).dtype.kind not in "biufc":
            return type(np.asarray(leaf).ravel().tolist()[0]).__name__
    if outer is None or not leaves:
        return "a ragged sequence"
    return f"shape {outer + np.shape(leaves[0])}" + f" for {TRIAL} points" * at_points


def finite(values: Array, name: str, points: Callable[[], Array]) -> Array:
    """The values (..., n), unless one of them is not finite at its point (dim, n)."""
    if not np.isfinite(values).all():
        at = np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0).argmin()
        raise NotFinite(f"{name} is not finite at {coordinates(points()[:, at], 6)}")
    return values


def mixes_points(at: Callable[[Array], Any], count: int, shape: Shape) -> bool:
    """Whether a function of some of `count` points gives others when each is alone, as norm(p) without axis=0 does.

    One value for all points is a constant or such a function, which may be flat but for one spot: then all are tried.
    """
    trial = np.arange(TRIAL) % count
    together = shaped(sample := at(trial), shape, TRIAL)
    constant = all(np.shape(leaf)[-1:] != (TRIAL,) for leaf in leaves_of(sample)[1])
    try:
        singles: list[Any] = [
            shaped(at(point), shape, 1) for point in (np.arange(count) if constant else trial)[:, None]
        ]
        alone = np.concatenate(singles, axis=-1)
    except Exception:  # it needs several points
        return False
    assert together is not None
    with np.errstate(invalid="ignore"):
        gaps = abs(alone - together[..., : 1 if constant else TRIAL])
        differs = (gaps > 1e-3 * abs(alone) + 1e-9 * abs(alone).max() + 1e-12 * (not constant)).any()
    return bool(differs) and np.array_equal(
        np.asarray(shaped(at(trial), shape, TRIAL)), together
    )  # so it is not random
