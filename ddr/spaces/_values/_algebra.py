"""Arithmetic on values, point by point as NumPy would. What is a polynomial in each cell stays one."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.spaces._values._computed import Computed
from ddr.spaces._values._polynomial import Polynomial
from ddr.spaces._values._shapes import Shape
from ddr.spaces._values._sites import Values

_TOP = 12  # the degree above which a product is worked out at points: it has too many coefficients


def _mismatch(verb: str, a: Values, b: Values) -> ValueError:
    return ValueError(f"cannot {verb} fields whose values have the shapes {a.shape} and {b.shape}")


def linear(function: Callable[..., Array], shape: Shape, *operands: Values) -> Values:
    """A function that is linear in all the operands together."""
    polynomials = [one for one in operands if isinstance(one, Polynomial)]
    if len(polynomials) == len(operands):
        return polynomials[0].linear(function, *polynomials[1:])
    return Computed(function, operands, "a field", shape, max(one.degree or 0 for one in operands))


def _bilinear(function: Callable[[Array, Array], Array], shape: Shape, a: Values, b: Values) -> Values:
    degree = (a.degree or 0) + (b.degree or 0)
    if isinstance(a, Polynomial) and isinstance(b, Polynomial) and degree <= _TOP:
        return a.bilinear(function, b)
    guessed = max(a.margin, b.margin) > 2 and min(a.degree or 0, b.degree or 0) > 0
    return Computed(function, [a, b], "a product of fields", shape, None if guessed else degree)


def add(a: Values, b: Values, sign: int = 1) -> Values:
    if a.shape != b.shape:
        raise _mismatch("add", a, b)
    return linear(np.add if sign > 0 else np.subtract, a.shape, a, b)


def _broadcast(verb: str, a: Values, b: Values) -> Shape:
    if a.shape and b.shape and a.shape != b.shape:
        raise _mismatch(verb, a, b)
    return a.shape or b.shape


def multiply(a: Values, b: Values) -> Values:
    return _bilinear(np.multiply, _broadcast("multiply", a, b), a, b)


def divide(a: Values, b: Values) -> Values:
    shape = _broadcast("divide", a, b)
    if isinstance(b, Polynomial) and b.degree == 0 and b.coefficients.all():
        return multiply(a, Polynomial(b.mesh, b.shape, 0, 1 / b.coefficients))
    return Computed(np.divide, [a, b], "a quotient of fields", shape)


def power(a: Values, b: Values) -> Values:
    if isinstance(b, Polynomial) and b.degree == 0 and not b.shape:
        exponents = np.unique(b.coefficients)
        if len(exponents) == 1 and exponents[0] in range(1, _TOP + 1):
            return reduce(multiply, [a] * int(exponents[0].real))
    return Computed(np.power, [a, b], "a power of a field", _broadcast("exponentiate", a, b))


def contract(a: Values, b: Values) -> Values:
    """The sum over the last axis of a and the first of b."""
    if not a.shape or a.shape[-1:] != b.shape[:1]:
        raise _mismatch("contract", a, b)
    left, right = "abcd"[: len(a.shape) - 1], "efgh"[: len(b.shape) - 1]
    subscripts = f"{left}k...,k{right}...->{left}{right}..."
    return _bilinear(partial(np.einsum, subscripts), a.shape[:-1] + b.shape[1:], a, b)


def outer(a: Values, b: Values) -> Values:
    if not len(a.shape) == len(b.shape) == 1:
        raise _mismatch("take the outer product of", a, b)
    return _bilinear(partial(np.einsum, "i...,j...->ij..."), a.shape + b.shape, a, b)


def _picked(places: Array, axes: int, values: Array) -> Array:
    return values.reshape(-1, *values.shape[axes:])[places]


def component(a: Values, index: Any) -> Values:
    try:
        places = np.arange(np.prod(a.shape, dtype=int)).reshape(a.shape)[index]
    except IndexError:
        raise IndexError(f"a field with shape {a.shape} has no component {index!r}") from None
    return linear(partial(_picked, places, len(a.shape)), places.shape, a)


def constant(mesh: Mesh, value: Array) -> Polynomial:
    return Polynomial(mesh, value.shape, 0, np.broadcast_to(1.0 * value.ravel(), (mesh.num_cells, 1, value.size)))
