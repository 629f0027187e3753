"""Index arrays whose unknowns are moments, and not values at points, so that no one number can stand for a field."""

import warnings
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ddr._support.arrays import Array

_known: WeakValueDictionary[int, Array] = WeakValueDictionary()


def note_moments(dofs: Array) -> None:
    _known[id(dofs)] = dofs


def check_one_value(fixed: Any, values: Any) -> None:
    """Warn if these very indices are all given one number other than zero."""
    if id(fixed) in _known and np.ndim(values) == 0 and values != 0:
        warnings.warn(
            f"values={values!r} sets every fixed unknown to that number, and these are moments, not values at points: "
            f"for a field that equals it, give values=V.interpolate({values!r})",
            stacklevel=3,
        )
