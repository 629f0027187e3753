"""MKL Pardiso, through the library that pypardiso loads."""

import ctypes
import os
import sys
import weakref
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import SolverError
from ddr._support.threads import mkl_threads

_FAULTS = {
    -2: "ran out of memory",
    -4: "met a zero or negative pivot: the matrix is singular, or with spd=True not positive definite",
    -8: "overflowed its 32-bit indices",
}


@cache
def library() -> Any:
    """MKL, or None where it is not installed."""
    try:
        if find_spec("pypardiso") is None:
            return None
        # Left alone, pypardiso runs the compiler and walks the whole environment to find this file, for up to a second.
        for pattern in ("lib/libmkl_rt.so*", "Library/bin/mkl_rt*.dll"):
            for path in Path(sys.prefix).glob(pattern):
                os.environ.setdefault("PYPARDISO_MKL_RT", str(path))
        import pypardiso
    except (ImportError, OSError, ValueError):
        return None
    return pypardiso.ps.libmkl


def _call(handle: Array, settings: Array, kind: int, phase: int, size: int, *arrays: Array, columns: int = 1) -> int:
    """Run a phase on (values, offsets, indices, order, right side, solution), and return its status."""

    def number(value: int) -> Any:
        return ctypes.byref(ctypes.c_int32(value))

    pointers: list[Any] = [array.ctypes.data_as(ctypes.c_void_p) for array in (handle, settings, *arrays)]
    pointers += [None] * (8 - len(pointers))
    status = ctypes.c_int32(0)
    with mkl_threads(library()):
        library()["pardiso"](
            *(pointers[0], number(1), number(1), number(kind), number(phase), number(size), *pointers[2:6]),
            *(number(columns), pointers[1], number(0), *pointers[6:], ctypes.byref(status)),
        )
    return status.value


class Pardiso:
    """Cholesky of an upper triangle, or LU with scaling and matching."""

    def __init__(self, matrix: Sparse, spd: bool, ordered: bool) -> None:
        self._kind, self._size = 2 if spd else 11, matrix.shape[0]
        self._handle, self._settings = np.zeros(64, dtype=np.int64), np.zeros(64, dtype=np.int32)
        # iparm, from 0: our values, METIS, given order, pivot floor, scaling, matching, two levels, indices from 0.
        self._settings[[0, 1, 4, 9, 10, 12, 23, 34]] = 1, 3, ordered, 13, not spd, not spd, spd, 1
        self._structure = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32, copy=False)
        self._order, self._values = np.arange(self._size, dtype=np.int32), matrix.data
        self.close = weakref.finalize(self, _call, self._handle, self._settings, self._kind, -1, self._size)
        self._run(11)

    def _run(self, phase: int, *vectors: Array, columns: int = 1) -> None:
        arrays = (self._values, *self._structure, self._order, *vectors)
        if status := _call(self._handle, self._settings, self._kind, phase, self._size, *arrays, columns=columns):
            raise SolverError(f"Pardiso {_FAULTS.get(status, f'failed with status {status}')}")

    def factor(self, matrix: Sparse) -> None:
        self._values = np.ascontiguousarray(matrix.data)
        self._run(22)

    def solve(self, b: Array) -> Array:
        b = np.array(b, order="F")
        x = np.empty_like(b)
        self._run(33, b, x, columns=b.size // self._size)
        return x
