"""The library's exceptions, and the checks of arguments that all layers share."""

from collections.abc import Iterable
from math import isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np


class MeshError(ValueError):
    """A mesh, or a mesh file, is not valid."""


class SolverError(RuntimeError):
    """A solve failed or did not converge.

    Attributes
    ----------
    last : object or None
        For a nonlinear solve, the result built from its last iterate.
    history : list
        For a nonlinear solve, one record an iteration.
    """

    def __init__(self, message: str, last: Any = None, history: Iterable[Any] = ()) -> None:
        super().__init__(message)
        self.last = last
        self.history = list(history)


class NotFinite(ValueError):
    """Data is infinite or undefined at a point."""


class OutOfMemory(SolverError):
    """A factor did not fit, so that no more careful method is worth trying."""


def unknown(kind: str, name: object, choices: Iterable[object]) -> ValueError:
    """The error for a name that is not among the choices."""
    listed = ", ".join(map(str, choices))
    return ValueError(f"unknown {kind} {name!r}; " + (f"choose from {listed}" if listed else "there is none to choose"))


def coordinates(point: Iterable[float], digits: int = 4) -> str:
    """A point as a message gives it."""
    return f"({', '.join(f'{x + 0.0:.{digits}g}' for x in point)})"


def positive(name: str, value: Any) -> float:
    """`value` as a float, if it is finite and positive."""
    if not isinstance(value, Real) or not isfinite(value) or float(value) <= 0:
        raise ValueError(f"{name} must be a positive number, got {value!r}")
    return float(value)


def real_array(name: str, value: Any) -> Any:
    """`value` as an array of floats, if it holds real numbers. NumPy alone would drop an imaginary part."""
    if (array := np.asarray(value)).dtype.kind not in "biuf":
        got = "complex ones" if array.dtype.kind == "c" else type(value).__name__
        raise ValueError(f"{name} must be an array of real numbers, got {got}")
    return array.astype(float, copy=False)


def number_array(name: str, value: Any) -> Any:
    """`value` as an array of floats, or of complex numbers if it has any."""
    if (array := np.asarray(value)).dtype.kind not in "biufc":
        raise ValueError(f"{name} must be an array of numbers, got {type(value).__name__}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def integer(name: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int, if it is a whole number within the bounds."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or int(value) < least or (most is not None and int(value) > most):
        bounds = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} must be an integer {bounds}, got {value!r}")
    return int(value)
