"""What a case is, and vector calculus on tuples of expressions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy

x, y, z, t = sympy.symbols("x y z t")


@dataclass(frozen=True)
class Case:
    """`build(dim, **settings)` gives its data. Generated meshes have its first dimension, and fill its bounds."""

    build: Callable[..., Any]
    dims: tuple[int, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    bounds: tuple[tuple[float, float], ...] | None = None
    exact: bool = True  # whether its solution is known
    surfaces: bool = False  # whether it runs on those too


def partial(expression: Any, symbol: Any) -> Any:
    if isinstance(expression, (int, float)):
        return sympy.Integer(0)
    return expression.diff(symbol)


def grad(scalar: Any, dim: int) -> tuple[Any, ...]:
    return tuple(partial(scalar, symbol) for symbol in (x, y, z)[:dim])


def div(vector: tuple[Any, ...]) -> Any:
    return sum(partial(component, symbol) for component, symbol in zip(vector, (x, y, z), strict=False))


def curl(value: Any) -> Any:
    """In 2D, vectors lie in the plane and scalars stand for vectors along z."""
    if not isinstance(value, tuple):
        return (partial(value, y), -partial(value, x))
    if len(value) == 2:
        return partial(value[1], x) - partial(value[0], y)
    axes = (x, y, z)
    return tuple(partial(value[i - 1], axes[i - 2]) - partial(value[i - 2], axes[i - 1]) for i in range(3))


def cross(left: Any, right: tuple[Any, ...]) -> tuple[Any, ...]:
    if not isinstance(left, tuple):
        return (-left * right[1], left * right[0])
    return tuple(left[i - 2] * right[i - 1] - left[i - 1] * right[i - 2] for i in range(3))
