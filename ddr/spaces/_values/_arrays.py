"""NumPy's functions of whole arrays, on the values at each point. Left alone, they take a field for one number."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ddr._support.arrays import Array
from ddr.spaces._values import _algebra as algebra
from ddr.spaces._values._computed import Computed
from ddr.spaces._values._sites import Values


def _dot(a: Values, b: Values) -> Values:
    return algebra.contract(a, b) if a.shape and b.shape else algebra.multiply(a, b)


def transpose(a: Values) -> Values:
    axes = list(range(len(a.shape)))
    return algebra.linear(partial(np.moveaxis, source=axes, destination=axes[::-1]), a.shape[::-1], a)


def _trace(a: Values) -> Values:
    if len(a.shape) < 2:
        raise ValueError(f"only a tensor has a trace, and this field has the shape {a.shape}")
    return algebra.linear(np.trace, a.shape[2:], a)


def _length(values: Array) -> Array:
    return np.linalg.norm(values.reshape(-1, values.shape[-1]), axis=0)


def _norm(a: Values) -> Values:
    return Computed(_length, [a], "the norm of a field", ())


def _angle(a: Values) -> Values:
    return Computed(np.angle, [a], "the angle of a field", a.shape)


# With the number of operands of each.
AT_EACH_POINT: dict[Callable[..., object], tuple[int, Callable[..., Values]]] = {
    np.real: (1, lambda a: algebra.linear(np.real, a.shape, a)),
    np.imag: (1, lambda a: algebra.linear(np.imag, a.shape, a)),
    np.angle: (1, _angle),
    np.transpose: (1, transpose),
    np.trace: (1, _trace),
    np.linalg.norm: (1, _norm),
    np.dot: (2, _dot),
    np.outer: (2, algebra.outer),
}
