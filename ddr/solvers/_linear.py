"""Checked linear solves."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import SolverError, real_array
from ddr._support.progress import log, stage
from ddr.solvers._direct._factor import Factor

Map: TypeAlias = Callable[[Array], Array]
Dot: TypeAlias = Callable[[Array, Array], Any]
ACCEPTED = 1e-8  # the relative residual above which a solve has failed
_ROUND_OFF = 1e-13


def gmres(
    apply: Map, b: Array, precondition: Map, tolerance: float, most: int, dot: Dot = np.dot
) -> tuple[Array, float]:
    """Flexible GMRES from zero: the solution and its relative residual, after at most `most` steps.

    SciPy's allows neither a preconditioner that is itself iterative nor vectors spread over processes.
    `dot(rows, vector)` gives the inner products of a stack of vectors with one.
    """
    size = np.sqrt(dot(b, b))
    if not size:
        return np.zeros_like(b), 0.0
    basis, directions = np.empty((most + 1, len(b))), np.empty((most, len(b)))
    basis[0], hessenberg, target = b / size, np.zeros((most + 1, most)), np.eye(most + 1)[0]
    for step in range(1, most + 1):
        directions[step - 1] = precondition(basis[step - 1])
        image = apply(directions[step - 1])
        for _ in range(2):  # classical Gram-Schmidt is stable when done twice
            overlaps = dot(basis[:step], image)
            image = image - overlaps @ basis[:step]
            hessenberg[:step, step - 1] += overlaps
        length = hessenberg[step, step - 1] = np.sqrt(dot(image, image))
        if not np.isfinite(length):
            return np.zeros_like(b), np.inf
        weights = np.linalg.lstsq(hessenberg[: step + 1, :step], target[: step + 1])[0]
        residual = float(np.linalg.norm(hessenberg[: step + 1, :step] @ weights - target[: step + 1]))
        if residual <= tolerance or not length:
            break
        basis[step] = image / length
    log.debug("GMRES: %d steps, residual %.1e", step, residual)
    return size * weights @ directions[:step], residual


@stage("solve")
def refine(
    apply: Map, b: Array, inverse: Map, *, tolerance: float = ACCEPTED, goal: float = _ROUND_OFF, dot: Dot = np.dot
) -> tuple[Array, float]:
    """Iterative refinement with an approximate inverse, until the goal or a stall: the solution and its residual.

    Pardiso perturbs small pivots without failing, so only this residual tells whether it solved the system.
    """
    size, x, defect, residual = np.sqrt(dot(b, b)), np.zeros_like(b), b, 1.0
    if not size:
        return x, 0.0
    for steps in (1, 10):  # plain passes, then GMRES if they stall too soon
        for _ in range(20):
            trial = x + (inverse(defect) if steps == 1 else gmres(apply, defect, inverse, 1e-4, steps, dot)[0])
            left = b - apply(trial)
            reached, before = float(np.sqrt(dot(left, left)) / size), residual
            log.info("refinement: residual %.1e", reached)
            if reached < residual:
                x, defect, residual = trial, left, reached
            if residual <= goal or not reached < before / 4:
                break
        if residual <= tolerance:
            return x, residual
    raise SolverError(
        f"the linear solve stopped at a relative residual of {residual:.1e}, above {tolerance:.0e}: "
        "the matrix is singular or too ill-conditioned"
    )


class Constrained:
    """A matrix with some unknowns prescribed, factorised on the others. `update` keeps the symbolic analysis."""

    def __init__(self, matrix: Sparse, fixed: Any = (), *, spd: bool = False, solver: str | None = None) -> None:
        self._fixed, size = np.asarray(fixed), matrix.shape[0]
        if self._fixed.dtype == bool and self._fixed.shape == (size,):
            self._fixed = np.flatnonzero(fixed)
        if self._fixed.size and (self._fixed.dtype.kind not in "iu" or not 0 <= np.min(fixed) <= np.max(fixed) < size):
            raise ValueError(f"fixed must be indices from 0 to {size - 1}, or a mask")
        if matrix.shape != (size, size):
            raise ValueError(f"the matrix must be square, got shape {matrix.shape}")
        self._fixed = self._fixed.astype(int)
        self._free = np.setdiff1d(np.arange(size), self._fixed)
        self.factor = Factor(self._split(matrix), spd=spd, solver=solver)

    def _split(self, matrix: Sparse) -> Sparse:
        self._rows = sparse.csr_array(matrix)[self._free]
        self._inner = self._rows[:, self._free]
        return self._inner

    def update(self, matrix: Sparse) -> None:
        self.factor.update(self._split(matrix))

    def solve(self, b: Any, values: Any = 0.0, *, tolerance: float = ACCEPTED) -> tuple[Array, float]:
        """The solution and its relative residual. `values` has an entry for every unknown, or every fixed one."""
        x, b = np.zeros(self._rows.shape[1]), real_array("the right side", b)
        values = real_array("values, such as V.interpolate(g) gives,", values)
        if b.shape != x.shape or values.shape not in ((), x.shape, self._fixed.shape):
            raise ValueError(f"for {len(x)} unknowns, got a right side {b.shape} and fixed values {values.shape}")
        x[self._fixed] = values[self._fixed] if values.shape == x.shape else values
        load = b[self._free] - self._rows @ x
        if not np.isfinite(load).all():
            raise ValueError("the right side or a fixed value is not finite")
        x[self._free], residual = refine(self._inner.__matmul__, load, self.factor.solve, tolerance=tolerance)
        return x, residual


def solve(
    matrix: Sparse, b: Any, *, fixed: Any = (), values: Any = 0.0, spd: bool = False, solver: str | None = None
) -> Array:
    """Solve a sparse system with some unknowns prescribed, refine the solution, and check it.

    Parameters
    ----------
    matrix : sparse array, shape (n, n)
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
        If the relative residual stays above 1e-8.
    """
    system = Constrained(matrix, fixed, spd=spd, solver=solver)
    with system.factor:
        return system.solve(b, values)[0]
