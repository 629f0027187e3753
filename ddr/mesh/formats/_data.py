"""The arrays that a file holds beside its mesh."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import MeshError


def numeric(arrays: Mapping[str, Any], rows: int) -> dict[str, Array]:
    """Copies of those arrays that hold real numbers in this many rows, as int64 or float64."""
    found = {}
    for name, given in arrays.items():
        values = np.asarray(given)
        if name and values.dtype.kind in "biuf" and values.shape[:1] == (rows,) and values.size:
            with np.errstate(invalid="ignore"):
                values = values.astype(float if values.dtype.kind == "f" else np.int64)
            found[name] = values.ravel() if values.size == rows else values
    return found


def stacked(parts: list[dict[str, Array]], sizes: list[int]) -> dict[str, Array]:
    """The arrays of several pieces end to end, with NaN where a piece has none of that shape."""
    shapes = {name: values.shape[1:] for part in parts for name, values in part.items()}
    return {
        name: np.concatenate(
            [
                part[name] if name in part and part[name].shape[1:] == shape else np.full((size, *shape), np.nan)
                for part, size in zip(parts, sizes, strict=True)
                if size
            ]
        )
        for name, shape in shapes.items()
    }


@contextmanager
def optional(what: str, *, needed: bool = False) -> Iterator[None]:
    """Turn the error of something that the mesh can do without into a warning."""
    try:
        yield
    except MeshError as error:
        if needed:
            raise
        warnings.warn(f"{what} is left out: {error}", stacklevel=3)
