"""Newton's method for users' own systems."""

from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import NotFinite, SolverError, integer, number_array, positive
from ddr._support.progress import log, track
from ddr.solvers._direct._factor import square_matrix
from ddr.solvers._direct._structure import Scales
from ddr.solvers._krylov import length
from ddr.solvers._linear import Constrained, fixed_indices
from ddr.solvers._refinement import ROUND_OFF, check_drift

_SHORTEST = 2.0**-30  # fraction of a step


class _Iteration:
    """Deuflhard's affine covariant Newton: a step is judged by the correction that the same Jacobian gives after it.

    So the units of the equations do not matter.
    """

    def __init__(
        self,
        residual: Callable[[Array], Any],
        jacobian: Callable[[Array], Sparse],
        x: Array,
        fixed: Any,
        **options: Any,
    ) -> None:
        self._residual, self._jacobian, self._options, self.x = residual, jacobian, options, x
        self._fixed, self._values = fixed_indices(fixed, len(x)), self._checked(x)
        if not np.isfinite(self._values).all():
            raise ValueError("the residual is not finite at the start")
        self._linear: Constrained | None = None
        self._reach = abs(x)  # the largest that each unknown has been
        self.history: list[float] = []

    def _checked(self, x: Array) -> Array:
        if (values := number_array("the residual", self._residual(x.copy()))).shape != x.shape:
            raise ValueError(f"the residual must have the shape of the unknowns, {x.shape}; got {values.shape}")
        return values

    def _linearise(self) -> Constrained:
        try:
            given = sparse.csr_array(self._jacobian(self.x.copy()))
        except NotFinite as error:
            raise SolverError(f"the Jacobian is not finite: {error}") from error
        if not np.isfinite(number_array("the Jacobian", given.data)).all():
            raise SolverError("the Jacobian is not finite")
        self._matrix = matrix = square_matrix(given)
        if matrix.shape[0] != len(self.x):
            raise ValueError(f"the Jacobian must have the shape {self.x.shape * 2}, got {matrix.shape}")
        if self._linear:
            self._linear.update(matrix)
        self._linear = self._linear or Constrained(matrix, self._fixed, **self._options)
        return self._linear

    def _backward_error(self, sizes: Array) -> float:
        """Of the worst equation. One whose terms all vanish is measured by a share of the others."""
        scales = Scales.of(self._matrix)
        terms = abs(self._matrix) @ sizes + 1e-4 * scales.equations * (sizes / scales.unknowns).max()
        return float(np.delete(abs(self._values) / np.where(terms > 0, terms, 1), self._fixed).max(initial=0))

    def advance(self, tolerance: float) -> bool:
        """Take a step, and say whether it was the last."""
        linear, damping = self._linearise(), 1.0
        step = linear.solve(-self._values)[0]
        while True:
            trial, left = self.x + damping * step, np.inf
            with suppress(NotFinite), np.errstate(all="ignore"):  # where the step was too long
                if np.isfinite(values := self._checked(trial)).all():
                    left = length(correction := linear.correction(-values))
            if left <= (1 - damping / 4) * length(step):
                break
            if damping == 1 and self._backward_error(abs(self.x)) <= ROUND_OFF:
                check_drift(length(step) / length(self.x))
                return True
            if (damping := damping / 2) < _SHORTEST:
                raise SolverError("no step along its direction comes nearer: check the Jacobian, or start elsewhere")
        self.x, self._values, self._reach = trial, values, np.maximum(self._reach, abs(trial))
        sizes = abs(trial) + tolerance * self._reach  # with a floor, for a solution that is zero
        self.history.append(left / (length(sizes) or 1))
        log.info("Newton, iteration %d: error %.2e, damping %g", len(self.history), self.history[-1], damping)
        if last := max(self.history[-1], self._backward_error(sizes)) <= max(tolerance, 1e-15):
            self.x = trial + correction
        return last

    def close(self) -> None:
        if self._linear:
            self._linear.factor.close()


def newton(
    residual: Callable[[Array], Any],
    jacobian: Callable[[Array], Sparse],
    start: Any,
    fixed: Any = (),
    *,
    tolerance: float = 1e-10,
    max_iterations: int = 100,
    spd: bool = False,
    solver: str | None = None,
) -> Array:
    """Solve residual(u) = 0 by Newton's method, halving each step until it comes nearer.

    Parameters
    ----------
    residual : callable
        From the unknowns to an array of the same shape.
    jacobian : callable
        From the unknowns to the sparse derivative of the residual.
    start : array_like, shape (n,)
        The first guess.
    fixed : array_like of int
        The unknowns that keep their values from `start`. Their equations are dropped.
    tolerance : float
        Of the next correction, relative to the solution, and of each residual, relative to its terms. Round-off is
        enough too.
    max_iterations : int
    spd : bool
        Every Jacobian is symmetric positive definite on the other unknowns.
    solver : str, optional
        One of `available()`.

    Returns
    -------
    ndarray, shape (n,)

    Raises
    ------
    SolverError
        If it does not converge. Its `last` is the last iterate, and its `history` the relative corrections.
    """
    tolerance, most = positive("tolerance", tolerance), integer("max_iterations", max_iterations, 1)
    for name, function in {"residual": residual, "jacobian": jacobian}.items():
        if not callable(function):
            raise ValueError(f"{name} must be a function of the unknowns, got {type(function).__name__}")
    x = number_array("start", start).copy()
    if x.ndim != 1 or not np.isfinite(x).all():
        raise ValueError("start must be a vector of finite unknowns")
    with closing(_Iteration(residual, jacobian, x, fixed, spd=spd, solver=solver)) as state:
        try:
            if any(state.advance(tolerance) for _ in track(range(most), label="Newton")):
                return state.x
            cause = f"the next correction is still {state.history[-1]:.1e} of the solution"
        except SolverError as error:
            cause = str(error)
    raise SolverError(
        f"Newton did not converge: after {len(state.history)} iterations, {cause}", state.x, state.history
    )
