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
from ddr._support.errors import OutOfMemory, SolverError
from ddr._support.threads import mkl_threads
from ddr.solvers._direct._structure import diagonal_order

_FAULTS = {
    -4: "met a zero or negative pivot: the matrix is singular, or with spd=True not positive definite",
    -8: "overflowed its indices",
}
_MOST_32 = 2**30  # entries with 32-bit indices: the analysis stores a triangle's pattern twice
# kind: Pardiso's type of a real and of a complex matrix, and the power of ten below which it perturbs a pivot.
_KINDS = {"cholesky": (2, 4, 13), "symmetric": (-2, 6, 8), "matched": (11, 13, 13), "diagonal": (11, 13, 13)}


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
    name, integer = ("pardiso_64", ctypes.c_int64) if settings.dtype == np.int64 else ("pardiso", ctypes.c_int32)

    def number(value: int) -> Any:
        return ctypes.byref(integer(value))

    pointers: list[Any] = [array.ctypes.data_as(ctypes.c_void_p) for array in (handle, settings, *arrays)]
    pointers += [None] * (8 - len(pointers))
    status = integer(0)
    with mkl_threads(library()):
        library()[name](
            *(pointers[0], number(1), number(1), number(kind), number(phase), number(size), *pointers[2:6]),
            *(number(columns), pointers[1], number(0), *pointers[6:], ctypes.byref(status)),
        )
    return status.value


class Pardiso:
    """Cholesky or LDLᵀ of an upper triangle, or LU. Pivots stay within a supernode, so the order must supply them.

    "symmetric" and "matched" bring large entries to the diagonal by a weighted matching; "diagonal" keeps to it.
    """

    def __init__(self, matrix: Sparse, kind: str, ordered: bool) -> None:
        index = np.int32 if matrix.nnz < _MOST_32 else np.int64
        self._kind, self._size = _KINDS[kind][np.iscomplexobj(matrix)], matrix.shape[0]
        self._handle, self._settings = np.zeros(64, dtype=np.int64), np.zeros(64, dtype=index)
        # iparm, from 0: our values, METIS, given order, pivot floor, indices from 0;
        self._settings[[0, 1, 4, 9, 34]] = 1, 3, ordered or kind == "diagonal", _KINDS[kind][2], 1
        # scaling and matching, pivots of size 2, and threads on two levels.
        self._settings[[10, 12]] = kind in ("symmetric", "matched")
        self._settings[[20, 23]] = kind == "symmetric", kind == "cholesky"
        self._structure = matrix.indptr.astype(index), matrix.indices.astype(index, copy=False)
        self._order = (diagonal_order(matrix) if kind == "diagonal" else np.arange(self._size)).astype(index)
        self._values = matrix.data
        self.close = weakref.finalize(self, _call, self._handle, self._settings, self._kind, -1, self._size)
        self._run(11)

    def _run(self, phase: int, *vectors: Array, columns: int = 1) -> None:
        arrays = (self._values, *self._structure, self._order, *vectors)
        if status := _call(self._handle, self._settings, self._kind, phase, self._size, *arrays, columns=columns):
            if status == -2:
                raise OutOfMemory("Pardiso ran out of memory")
            raise SolverError(f"Pardiso {_FAULTS.get(status, f'failed with status {status}')}")

    def factor(self, matrix: Sparse) -> None:
        self._values = np.ascontiguousarray(matrix.data)
        self._run(22)

    def solve(self, b: Array) -> Array:
        b = np.array(b, order="F")
        x = np.empty_like(b)
        self._run(33, b, x, columns=b.size // self._size)
        return x
