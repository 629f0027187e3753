"""One step of a block Cholesky factorisation, in place.

These are the routines that SciPy exports for compiled code. Its Python wrappers hold the GIL and copy a block of a
larger array.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from ddr._support.arrays import Array

_PLUS, _MINUS = (ctypes.byref(ctypes.c_double(value)) for value in (1, -1))


@cache
def _routine(module: Any, name: str) -> Callable[..., None]:
    capsule, returning = module.__pyx_capi__[name], ctypes.PYFUNCTYPE
    signature = returning(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address = returning(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
    return ctypes.CFUNCTYPE(None)(address(capsule, signature(capsule)))


def _number(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


def _block(rows: Array) -> tuple[Any, Any]:
    """Fortran sees the transpose."""
    return ctypes.c_void_p(rows.ctypes.data), _number(max(rows.strides[0] // 8, rows.shape[1]))


def eliminate(panel: Array, rest: Array) -> None:
    """Turn panel = [A, B] and rest = D into [R, C] and D - Cᵀ C, where Rᵀ R = A and Rᵀ C = B.

    Only upper triangles count. Both arrays hold doubles, in rows that are contiguous.
    """
    own, border, status = _number(len(panel)), _number(len(rest)), ctypes.c_int()
    pivots, coupling = _block(panel), _block(panel[:, len(panel) :])
    _routine(cython_lapack, "dpotrf")(b"L", own, *pivots, ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    if len(rest):
        _routine(cython_blas, "dtrsm")(b"R", b"L", b"T", b"N", border, own, _PLUS, *pivots, *coupling)
        _routine(cython_blas, "dsyrk")(b"L", b"N", border, own, _MINUS, *coupling, _PLUS, *_block(rest))
