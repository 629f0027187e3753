"""One interface to the sparse direct solvers."""

from typing import Any, Self

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import SolverError, real_array, unknown
from ddr._support.memory import release_heap
from ddr._support.progress import stage, waiting
from ddr.solvers._direct import _cholmod, _pardiso
from ddr.solvers._direct._superlu import SuperLU

# name: (class, whether it is installed, how to get it)
BACKENDS: dict[str, tuple[Any, Any, str]] = {
    "cholmod": (_cholmod.Cholmod, _cholmod.library, "scikit-sparse, the extra 'cholmod'"),
    "pardiso": (_pardiso.Pardiso, _pardiso.library, "pypardiso, which exists for x86-64 Linux and Windows"),
    "superlu": (SuperLU, lambda: True, ""),
}
THROUGH_PETSC = ("petsc", "mumps")  # for the schemes that are solved through the complex


def available() -> list[str]:
    """The names of the direct solvers that are installed, from the most preferred."""
    return [name for name, (_, installed, _) in BACKENDS.items() if installed()]


def choose(solver: str | None, spd: bool = True) -> str:
    """The backend for a matrix. CHOLMOD has no LU, so it hands such matrices to the next."""
    if solver is not None:
        if solver not in BACKENDS:
            raise unknown("solver", solver, BACKENDS)
        if not BACKENDS[solver][1]():
            raise ValueError(f"the solver {solver} needs {BACKENDS[solver][2]}; installed: {', '.join(available())}")
    names = [name for name in [solver, *BACKENDS] if name and (spd or name != "cholmod")]
    return next(name for name in names if BACKENDS[name][1]())


class Factor:
    """A sparse factorisation, for many solves with one matrix.

    Its solves are not checked; `solve` refines and checks them. As a context manager it frees its memory on exit.

    Parameters
    ----------
    matrix : sparse array, shape (n, n)
    spd : bool
        The matrix is symmetric positive definite: use Cholesky, and read the upper triangle only.
    solver : {"cholmod", "pardiso", "superlu"}, optional
        By default the first of `available()` that can take the matrix.
    """

    def __init__(self, matrix: Sparse, *, spd: bool = False, solver: str | None = None) -> None:
        self._start(spd, solver, ordered=False)
        self.update(matrix)

    @classmethod
    def _of_ordered_triangle(cls, upper: Sparse, solver: str | None) -> Self:
        """Cholesky of a sorted upper triangle, in the order that it has."""
        factor = cls.__new__(cls)
        factor._start(True, solver, ordered=True)
        factor._factorise(upper)
        return factor

    def _start(self, spd: bool, solver: str | None, ordered: bool) -> None:
        self._spd, self._ordered, self._solver = spd, ordered, choose(solver, spd)
        self._backend: Any = None

    def update(self, matrix: Sparse) -> None:
        """Factorise another matrix, reusing the ordering and the symbolic analysis if it has no new entry."""
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.data = real_array("the matrix", matrix.data)
        if matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"the matrix must be square, got shape {matrix.shape}")
        if not np.isfinite(matrix.data).all():
            raise ValueError("the matrix has an entry that is not finite")
        matrix.sum_duplicates()
        matrix = sparse.triu(matrix, format="csr") if self._spd else matrix
        known = self._matrix if self._backend and self._matrix.shape == matrix.shape else None
        if known is None or not (
            np.array_equal(known.indptr, matrix.indptr) and np.array_equal(known.indices, matrix.indices)
        ):
            matrix = widened(matrix, sparse.eye_array(matrix.shape[0], format="csr") if known is None else known)
            if known is None or matrix.nnz != known.nnz:
                self.close()
        self._factorise(matrix)

    @stage("factorisation")
    def _factorise(self, matrix: Sparse) -> None:
        self._matrix = matrix
        if not self._backend and matrix.nnz > 10**7:
            release_heap()
        if matrix.shape[0]:
            with waiting(f"factorising {matrix.shape[0]} unknowns"):
                self._backend = self._backend or BACKENDS[self._solver][0](matrix, self._spd, self._ordered)
                try:
                    self._backend.factor(matrix)
                except SolverError:
                    self.close()
                    raise

    def solve(self, b: Any) -> Array:
        """The solution for a right side with shape (n,) or (n, m)."""
        b = real_array("the right side", b)
        if b.ndim not in (1, 2) or len(b) != self._matrix.shape[0]:
            raise ValueError(f"the right side must have {self._matrix.shape[0]} rows, got shape {b.shape}")
        if not b.any():
            return np.zeros_like(b)
        if self._backend is None:
            raise ValueError("the factor is closed")
        return self._backend.solve(b)

    def close(self) -> None:
        """Free the memory of the factor."""
        if self._backend:
            self._backend.close()
        self._backend = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def refactorised(old: Factor | None, matrix: Sparse, *, spd: bool = False, solver: str | None = None) -> Factor:
    """The factor of a matrix; an `old` one is updated, and keeps its analysis."""
    if old is None:
        return Factor(matrix, spd=spd, solver=solver)
    old.update(matrix)
    return old


def widened(matrix: Sparse, other: Sparse) -> Sparse:
    """The matrix with explicit zeros where only the other has entries. SciPy's sums drop zeros, but not these marks."""
    marks = [sparse.csr_array((np.full(m.nnz, 1j), m.indices, m.indptr), m.shape) for m in (matrix, other)]
    marks[0].data += matrix.data
    union = marks[0] + marks[1]
    return sparse.csr_array((union.data.real.copy(), union.indices, union.indptr), union.shape)
