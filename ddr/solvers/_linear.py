"""Checked solves of sparse systems."""

from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import SolverError, number_array
from ddr._support.moments import check_one_value
from ddr.solvers._direct._factor import Factor, square_matrix
from ddr.solvers._direct._structure import Scales
from ddr.solvers._krylov import length
from ddr.solvers._refinement import ACCEPTED, Iterate, iterate, size_of_terms

_NULL = 2e-15  # ‖A v‖ over its terms, for a null vector of a matrix whose entries are rounded


def fixed_indices(fixed: Any, size: int) -> Array:
    """The indices of the prescribed unknowns, from indices or a mask."""
    indices = np.asarray(fixed)
    if indices.dtype == bool and indices.shape == (size,):
        return np.flatnonzero(indices)
    if indices.size and (indices.dtype.kind not in "iu" or not 0 <= indices.min() <= indices.max() < size):
        raise ValueError(f"fixed must be indices from 0 to {size - 1}, or a mask")
    return indices.astype(int)


def prescribed(values: Any, fixed: Array, size: int) -> Array:
    """The vector with `values` at the fixed unknowns and zero elsewhere, from one value, one each, or all."""
    values = number_array("values, such as V.interpolate(g) gives,", values)
    if values.shape not in ((), (size,), fixed.shape):
        raise ValueError(f"for {size} unknowns, of which {fixed.size} are fixed, got values with shape {values.shape}")
    x = np.zeros(size, values.dtype)
    x[fixed] = values[fixed] if values.shape == x.shape else values
    if not np.isfinite(x).all():
        raise ValueError("a fixed value is not finite")
    return x


def right_side(b: Any, size: int) -> Array:
    b = number_array("the right side", b)
    if b.shape != (size,):
        raise ValueError(f"for {size} unknowns, got a right side with shape {b.shape}")
    if not np.isfinite(b).all():
        raise ValueError("the right side is not finite")
    return b


class Constrained:
    """A matrix with some unknowns prescribed, factorised on the others. `update` keeps the symbolic analysis."""

    def __init__(self, matrix: Sparse, fixed: Any = (), *, spd: bool = False, solver: str | None = None) -> None:
        matrix = square_matrix(matrix)
        self._fixed = fixed_indices(fixed, matrix.shape[0])
        self._free = np.setdiff1d(np.arange(matrix.shape[0]), self._fixed)
        self.factor = Factor(self._split(matrix), spd=spd, solver=solver)

    def _split(self, matrix: Sparse) -> Sparse:
        rows = sparse.csr_array(matrix)[self._free]
        self._inner, self._outer = rows[:, self._free], rows[:, np.unique(self._fixed)]
        self._scales = Scales.of(self._inner)
        return self._inner

    def update(self, matrix: Sparse) -> None:
        self.factor.update(self._split(square_matrix(matrix)))

    def _apply(self, y: Array) -> Array:
        """The system is solved for y = x / its scales, with each equation over its own, so that no units matter."""
        return self._inner @ (y * self._scales.unknowns) / self._scales.equations

    def _inverse(self, defect: Array) -> Array:
        return self.factor.solve(defect * self._scales.equations) / self._scales.unknowns

    def solve(self, b: Any, values: Any = 0.0) -> tuple[Array, float]:
        """The solution and its residual. `values` has an entry for every unknown, or every fixed one."""
        size = sum(self._outer.shape)
        b, x = right_side(b, size), prescribed(values, self._fixed, size)
        load = (b[self._free] - self._outer @ x[np.unique(self._fixed)]) / self._scales.equations
        while True:
            found = iterate(self._apply, load, self._inverse, None, ACCEPTED, 1e-15)
            if not found.relative <= ACCEPTED:
                self._refuse_singular(found)
            if found.within(ACCEPTED) or not self.factor._untried or self.factor._try_next():
                break
        y, residual = found.checked(ACCEPTED, length)
        x = x.astype(y.dtype)
        x[self._free] = y * self._scales.unknowns
        return x, residual

    def correction(self, b: Array) -> Array:
        """What the factor alone gives, with zero at the fixed unknowns."""
        free = self.factor.solve(b[self._free])
        x = np.zeros(len(b), free.dtype)
        x[self._free] = free
        return x

    def _refuse_singular(self, found: Iterate) -> None:
        """A huge multiple of a null vector has a small backward error too. Refinement of A v = 0 leaves only that."""
        null = self._inverse(found.defect)
        for _ in range(4):
            if not 0 < (size := abs(null).max()) < np.inf:
                return
            null /= size
            image = self._apply(null)
            if length(image) <= _NULL * max(size_of_terms(self._apply, null), length(null) / 10):
                raise SolverError(
                    "the matrix is singular to working precision, and the right side is not in its range: a null "
                    f"vector is largest at unknown {self._free[abs(null).argmax()]}. A missing boundary "
                    "condition does this, and so do cells or coefficients whose scales are too far apart"
                )
            null -= self._inverse(image)


def solve(
    matrix: Sparse, b: Any, *, fixed: Any = (), values: Any = 0.0, spd: bool = False, solver: str | None = None
) -> Array:
    """Solve a sparse system with some unknowns prescribed, refine the solution, and check it.

    The check is on the backward error, so it does not depend on the units of the unknowns or of the equations.

    Parameters
    ----------
    matrix : sparse array, shape (n, n)
        Real or complex.
    b : array_like, shape (n,)
    fixed : array_like of int
        The prescribed unknowns, such as `V.boundary_dofs()`. Their equations are dropped.
    values : float or array_like
        Their values: one for each of them, or a whole vector such as `V.interpolate(g)`.
    spd : bool
        The matrix is symmetric positive definite on the other unknowns, so that Cholesky applies.
    solver : str, optional
        One of `available()`.

    Returns
    -------
    ndarray, shape (n,)

    Raises
    ------
    SolverError
        If the system has no solution, or round-off leaves no digit of it.
    """
    check_one_value(fixed, values)
    system = Constrained(matrix, fixed, spd=spd, solver=solver)
    with system.factor:
        return system.solve(b, values)[0]
