"""One interface to the sparse direct solvers."""

import threading
from typing import Any, NoReturn, Self

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import OutOfMemory, SolverError, number_array
from ddr._support.memory import release_heap
from ddr._support.parts import refuse_part
from ddr._support.progress import log, stage, waiting
from ddr.solvers._direct._methods import Attempt, choose, methods
from ddr.solvers._direct._structure import same_pattern, widened


def square_matrix(matrix: Any) -> Sparse:
    """A user's matrix as a CSR array of floats or complex numbers."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.data = number_array("the matrix", matrix.data)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix must be square, got shape {matrix.shape}")
    if not np.isfinite(matrix.data).all():
        raise ValueError("the matrix has an entry that is not finite")
    refuse_part(matrix.shape[0])
    matrix.sum_duplicates()
    return matrix


class Factor:
    """A sparse factorisation, for many solves with one matrix.

    It is checked to be stable, and made again by a more careful method if it is not. Its solves do not test whether
    the system has a solution; `solve` does. Threads may share it. As a context manager it frees its memory on exit.

    Parameters
    ----------
    matrix : sparse array, shape (n, n)
        Real or complex.
    spd : bool
        The matrix is symmetric positive definite: use Cholesky, and read the upper triangle only. It has no effect
        on a complex matrix.
    solver : str, optional
        "cholmod", "pardiso" or "superlu". By default the first of `available()` that can take the matrix.

    Raises
    ------
    SolverError
        If no method gives a stable factor.
    """

    def __init__(self, matrix: Sparse, *, spd: bool = False, solver: str | None = None) -> None:
        self._start(spd, solver, ordered=False)
        self.update(matrix)

    def _start(self, spd: bool, solver: str | None, ordered: bool) -> None:
        choose(solver)
        self._spd, self._ordered, self._solver, self._lock = spd, ordered, solver, threading.RLock()
        self._attempt: Attempt | None = None

    def update(self, matrix: Sparse) -> None:
        """Factorise another matrix, reusing the ordering and the symbolic analysis if it has no new entry."""
        matrix = square_matrix(matrix)
        matrix = sparse.triu(matrix, format="csr") if self._is_triangle(matrix) else matrix
        with self._lock:
            alike = self._attempt and (self._matrix.shape, self._matrix.dtype) == (matrix.shape, matrix.dtype)
            if not (alike and same_pattern(self._matrix, matrix)):
                matrix = widened(matrix, self._matrix if alike else sparse.eye_array(matrix.shape[0], format="csr"))
                if not alike or matrix.nnz != self._matrix.nnz:
                    self.close()
            self._factorise(matrix)

    def _is_triangle(self, matrix: Sparse) -> bool:
        return self._spd and not np.iscomplexobj(matrix)

    @stage("factorisation")
    def _factorise(self, matrix: Sparse) -> None:
        self._matrix, triangle = matrix, self._is_triangle(matrix)
        if not self._attempt and matrix.nnz > 10**7:
            release_heap()
        fresh = [Attempt(*method, self._ordered) for method in methods(self._solver, triangle)]
        # Pivots that were chosen for other values may fail where new ones do not.
        stale = [self._attempt] if self._attempt else []
        self._untried = [*stale, *fresh]
        if matrix.shape[0] and (failure := self._try_next()):
            raise failure

    def _try_next(self) -> SolverError | None:
        """Go on to the first untried method that gives a stable factor; if there is none, return why."""
        failure = SolverError("no method is left")
        while self._untried:
            if (attempt := self._untried.pop(0)) is not self._attempt:
                self.close()
            self._attempt = attempt
            try:
                with waiting(f"factorising {self._matrix.shape[0]} unknowns"):
                    attempt.factorise(self._matrix, self._is_triangle(self._matrix))
            except SolverError as error:
                self.close()
                if isinstance(error, OutOfMemory):
                    raise
                log.debug("%s, %s: %s", attempt.solver, attempt.kind, error)
                failure = error
            else:
                return None
        return failure

    def solve(self, b: Any) -> Array:
        """The solution for a right side with shape (n,) or (n, m)."""
        b = number_array("the right side", b)
        with self._lock:
            if b.ndim not in (1, 2) or len(b) != self._matrix.shape[0]:
                raise ValueError(f"the right side must have {self._matrix.shape[0]} rows, got shape {b.shape}")
            b = b.astype(np.result_type(b, self._matrix.dtype), copy=False)
            if not b.any():
                return np.zeros_like(b)
            if self._attempt is None:
                raise ValueError("the factor is closed")
            if b.dtype == self._matrix.dtype:
                return self._attempt.solve(b)
            parts = self._attempt.solve(np.ascontiguousarray(b).view(float).reshape(len(b), -1))
        return np.ascontiguousarray(parts).view(complex).reshape(b.shape)

    def close(self) -> None:
        """Free the memory of the factor."""
        with self._lock:
            if self._attempt:
                self._attempt.close()
            self._attempt = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Factor cannot be copied or pickled, since a library holds its memory: pass the matrix")


def ordered_cholesky(upper: Sparse, solver: str | None) -> Factor:
    """The factor of a sorted upper triangle, in the order that it has."""
    factor = Factor.__new__(Factor)
    factor._start(True, solver, ordered=True)
    factor._factorise(upper)
    return factor


def refactorised(old: Factor | None, matrix: Sparse, *, spd: bool = False, solver: str | None = None) -> Factor:
    """The factor of a matrix; an `old` one is updated, and keeps its analysis."""
    if old is None:
        return Factor(matrix, spd=spd, solver=solver)
    old.update(matrix)
    return old
