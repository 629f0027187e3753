"""Velocity-pressure systems with a discontinuous pressure, by the augmented Lagrangian."""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.progress import stage
from ddr._support.ranks import Ranks
from ddr.solvers._cells._augmentation import AUGMENTATION, Levels
from ddr.solvers._direct._factor import Factor, refactorised
from ddr.solvers._krylov import gmres
from ddr.solvers._refinement import ACCEPTED, refine

_PATIENCE = 8  # GMRES steps with an old factor that cost about as much as a new one


class Saddle:
    """A u + Bᵀ p = f and B u = 0, with some velocities prescribed.

    Only A + γ BᵀB is factorised. It has no zero pivot, and is positive definite if A is. A is assembled, so it may
    couple neighbouring cells, which `Cellwise` does not allow.

    Parameters
    ----------
    b : B, with a row for each pressure.
    free : the mask of the velocities that are not prescribed.
    constants : a column for each pressure that the equations leave free, no two of which overlap. The data must
        allow a solution: what it has of a net flux stays in B u.
    spd : A is symmetric and positive definite on the free velocities.
    """

    def __init__(self, b: Sparse, free: Array, constants: Sparse, *, spd: bool, solver: str | None = None) -> None:
        self._b, self._free, self._constants = sparse.csr_array(b), free, constants
        self._spd, self._solver = spd, solver
        self._factor: Factor | None = None

    @stage("assembly")
    def update(self, a: Sparse) -> None:
        """Take this A. It is factorised only when a solve needs that, with the symbolic analysis of the last one."""
        self._rows = sparse.csr_array(a)[self._free]
        self._inner, self._stale = self._rows[:, self._free], True
        if self._factor is None:
            self._balance()

    def _balance(self) -> None:
        """Scale the rows of A and of B to about one, so that no units and no grading of the mesh matter."""
        self._u_scales = abs(self._rows).sum(axis=1) ** -0.5
        b = self._b[:, self._free] @ sparse.diags_array(self._u_scales)
        squares = (b**2).sum(axis=1)
        self._p_scales = np.where(squares > 0, squares, 1) ** -0.5
        self._coupling = sparse.diags_array(self._p_scales) @ b
        self._levels = Levels(self._constants, self._p_scales, Ranks())

    @stage("assembly")
    def _factorise(self) -> None:
        scales = sparse.diags_array(self._u_scales)
        matrix = scales @ self._inner @ scales + AUGMENTATION * (self._coupling.T @ self._coupling)
        self._factor, self._stale = refactorised(self._factor, matrix, spd=self._spd, solver=self._solver), False

    def _apply(self, x: Array) -> Array:
        u, p = np.split(x, [len(self._u_scales)])
        momentum = self._u_scales * (self._inner @ (self._u_scales * u)) + self._coupling.T @ p
        return np.concatenate([momentum, self._coupling @ u])

    def _inverse(self, defect: Array) -> Array:
        """The inverse of the system whose second equation is B u - p / γ = g."""
        assert self._factor is not None
        f, g = np.split(defect, [len(self._u_scales)])
        u = self._factor.solve(f + AUGMENTATION * (self._coupling.T @ g))
        return np.concatenate([u, AUGMENTATION * self._levels.removed(self._coupling @ u - g)])

    def _defect(self, f: Array, u: Array, p: Array) -> Array:
        momentum = (f - self._b.T @ p)[self._free] - self._rows @ u
        return np.concatenate([self._u_scales * momentum, -self._levels.removed(self._p_scales * (self._b @ u))])

    def residual(self, f: Array, u: Array, p: Array) -> float:
        """The size of what u and p leave of the equations, relative to that of the data."""
        size = np.linalg.norm(self._defect(f, u * ~self._free, 0 * p))
        return float(np.linalg.norm(self._defect(f, u, p)) / (size or 1))

    @stage("solve")
    def solve(self, f: Array, u: Array, p: Array, *, gain: float = 0.0) -> tuple[Array, Array]:
        """Improve a guess, which holds the prescribed velocities, to round-off; or `SolverError`.

        With a `gain` it is enough to shrink the residual by that factor, and an old factor is tried first.
        """
        defect, reached = self._defect(f, u, p), np.inf
        terms = self._u_scales * (abs(self._rows) @ abs(u) + (abs(self._b.T) @ abs(p))[self._free])
        if not len(terms) or np.linalg.norm(defect) <= 1e-15 * np.linalg.norm(terms):
            return u, p
        if gain and self._factor and self._stale:
            step, reached = gmres(self._apply, defect, self._inverse, gain, _PATIENCE)
        if reached > gain:
            if self._stale:
                self._factorise()
            step, _ = refine(self._apply, defect, self._inverse, tolerance=max(gain, ACCEPTED), goal=gain)
        u = u.copy()
        u[self._free] += self._u_scales * step[: len(terms)]
        return u, p + self._p_scales * step[len(terms) :]

    def close(self) -> None:
        if self._factor:
            self._factor.close()
