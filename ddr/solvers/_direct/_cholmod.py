"""CHOLMOD, through scikit-sparse before or after its version 0.5."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import OutOfMemory, SolverError


@cache
def library() -> Any:
    """The module, or None where it is not installed."""
    try:
        from sksparse import cholmod
    except ImportError:
        return None
    return cholmod


def _lower(upper: Sparse) -> Sparse:
    """The transpose, with 64-bit indices: the factor takes their type, and may have over 2³¹ entries."""
    lower = sparse.csc_matrix((upper.data, upper.indices, upper.indptr), upper.shape)
    lower.indices, lower.indptr = (a.astype(np.int64, copy=False) for a in (upper.indices, upper.indptr))
    return lower


@contextmanager
def _faults() -> Iterator[None]:
    try:
        yield
    except library().CholmodNotPositiveDefiniteError:
        raise SolverError("CHOLMOD met a zero or negative pivot: the matrix is not positive definite") from None
    except library().CholmodOutOfMemoryError:
        raise OutOfMemory("CHOLMOD ran out of memory") from None
    except library().CholmodError as error:
        raise SolverError(f"CHOLMOD failed: {error}") from None


class Cholmod:
    """Cholesky of an upper triangle. The supernodal method is LLᵀ, so it refuses an indefinite matrix."""

    @_faults()
    def __init__(self, matrix: Sparse, kind: str, ordered: bool) -> None:
        cholmod, order = library(), "natural" if ordered else "default"
        self._modern = hasattr(cholmod, "CholeskyFactor")
        if self._modern:
            self._factor = cholmod.CholeskyFactor(_lower(matrix), lower=True, order=order, supernodal_mode="supernodal")
        else:
            self._factor = cholmod.analyze(_lower(matrix), mode="supernodal", ordering_method=order, use_long=True)

    @_faults()
    def factor(self, matrix: Sparse) -> None:
        (self._factor.factorize if self._modern else self._factor.cholesky_inplace)(_lower(matrix))

    @_faults()
    def solve(self, b: Array) -> Array:
        if not self._modern:
            return self._factor.solve_A(b)
        # 0.5 refuses a read-only array, and calls a matrix nearly singular when its rows merely differ in scale.
        with warnings.catch_warnings(action="ignore", category=library().CholmodWarning):
            return self._factor.solve(np.array(b, order="F"))

    def close(self) -> None:
        self._factor = None
