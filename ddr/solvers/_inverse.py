"""The inverse of (stiffness du, dv) + (mass u, v), by the built-in schemes' own path."""

from typing import Any, Self

import numpy as np

from ddr._support.arrays import Array
from ddr.solvers._direct._methods import THROUGH_PETSC
from ddr.solvers._faint import ClosedPart, check_closed_drift, is_faint
from ddr.solvers._hodge import Hodge
from ddr.solvers._krylov import length
from ddr.solvers._linear import prescribed, right_side
from ddr.solvers._refinement import ACCEPTED, GOAL, iterate
from ddr.spaces._data import Data

# The share of a load that may lie on the kernel: that of quadrature, or of the potentials where they are not exact.
_QUADRATURE, _CONSISTENCY = 1e-6, 0.1


class Inverse:
    """The solver that `inverse` of a complex returns. As a context manager it frees its memory on exit."""

    def __init__(self, hodge: Hodge, l: int, mass: Data) -> None:
        self._hodge, self._l, self._space = hodge, l, hodge.X.spaces[l]
        space, ranks, n = self._space, hodge.ranks, hodge.X.mesh.dim
        weights = [space._weight(mass, "mass"), *([hodge.weight(l + 1)] if l < n else [])]
        massive, stiff = weights[0].present, weights[-1].present
        if ranks.any(not (massive | stiff).all()):
            where = f" in cell {(massive | stiff).argmin()}" * (ranks.size == 1)
            raise ValueError(f"{'mass vanishes' if l == n else 'stiffness and mass both vanish'}{where}")
        self._mass = space._product(weights[0]) if ranks.any(massive.any()) else None
        self._dtype = np.result_type(*ranks.gather(np.result_type(*(weight.dtype for weight in weights))))
        # The kernel is the closed forms that vanish wherever there is a mass.
        self._kernel = hodge.within(~massive) if ranks.any(not massive.all()) else None
        free, active = hodge.free(l) > 0, hodge.free(max(l - 1, 0)) > 0
        if self._kernel:
            free &= self._kernel.free(l) == 0
            free[self._kernel.gauge(l)] = True
            active &= self._kernel.free(max(l - 1, 0)) == 0
        definite = not ranks.any(not all(weight.is_positive for weight in weights))
        self._factor = hodge.inverse(l, hodge.ordered(l, np.flatnonzero(free)), self._mass, active, definite)
        faint = l < n and ranks.any(is_faint(space.mesh, *weights))
        self._faint, self._closed = faint and (l > 0 or hodge.harmonic(0)[0].shape[1] > 0), None
        if self._faint and self._mass and hodge.solver not in THROUGH_PETSC:
            self._closed = ClosedPart(hodge, l, self._mass)

    def _collected(self, load: Array) -> Array:
        return self._space._sharing().collected(self._hodge.free(self._l) * load)

    def _apply(self, u: Array) -> Array:
        hodge, l = self._hodge, self._l
        image = 0 * u if self._mass is None else self._mass @ u
        if l < hodge.X.mesh.dim:
            image = image + hodge.d(l).T @ (hodge.product(l + 1) @ (hodge.d(l) @ u))
        return self._collected(image)

    def _balanced(self, load: Array) -> Array:
        """The load less what it has on the kernel, if that is only an error of discretisation."""
        if self._kernel is None:
            return load
        l, dot, kept = self._l, self._hodge.ranks.dot, load
        for _ in range(2):  # the second pass refines
            kept = kept - self._kernel.product(l) @ self._kernel.closed_riesz(l, kept)
        share = length(self._collected(load - kept), dot) / (length(self._collected(load), dot) or 1)
        if share > (_CONSISTENCY if l and self._space._stabilization else _QUADRATURE):
            meaning = "its integral must vanish" if l == 0 else "it must vanish on the fields with no derivative"
            raise ValueError(
                f"the load is not orthogonal to the kernel, which has {share:.1g} of it, so there is no solution: "
                f"where there is no mass and no essential boundary to hold them, {meaning}"
            )
        return kept

    def _orthogonal(self, u: Array) -> Array:
        """u less its part in the kernel."""
        if self._kernel:
            for _ in range(2):
                u = u - self._kernel.closed_riesz(self._l, self._kernel.product(self._l) @ u)
        return u

    def _with_closed_part(self, u: Array, load: Array, defect: Array) -> Array:
        """Under a faint mass: u with its closed part found again, unless round-off leaves that open."""
        if self._closed and self._mass:
            for _ in range(3):
                u = u + self._closed.solve(load - self._mass @ u)
            noise = np.spacing(abs(load)) * np.random.default_rng(0).choice([-1, 1], len(load))
            doubt = self._closed.solve(load - self._mass @ u) + self._closed.solve(noise)
        else:
            doubt = self._factor.solve(defect)
        u, norm = self._orthogonal(u), self._space.norm
        check_closed_drift(norm(self._orthogonal(doubt)) / (norm(u) or 1))
        return u

    def solve(self, load: Any, values: Data = 0) -> Array:
        """The solution for one load, refined and checked.

        Parameters
        ----------
        load : array_like, shape (dim,)
            Such as `V.load(f)`. On a distributed mesh, each process gives that of its part.
        values : array_like or data
            On the essential boundaries: unknowns, of the whole space or of those boundaries, or data to interpolate.

        Returns
        -------
        ndarray, shape (dim,)
            If there is a kernel, the solution that is orthogonal to it.

        Raises
        ------
        ValueError
            If the load does not vanish on the kernel.
        SolverError
            If the solve does not converge.
        """
        hodge, space, l = self._hodge, self._space, self._l
        load, fixed = right_side(load, space.dim), np.flatnonzero(hodge.free(l) == 0)
        if isinstance(values, int | float) and values == 0:
            lift = np.zeros(space.dim)
        else:
            unknowns = isinstance(values, np.ndarray) and values.ndim == 1 and values.shape != space.shape
            lift = prescribed(values if unknowns else space.interpolate(values), fixed, space.dim)
        b = self._collected(load := self._balanced(load))
        b = b - self._apply(lift) if hodge.ranks.any(lift.any()) else b
        b = b.astype(np.result_type(self._dtype, *hodge.ranks.gather(b.dtype)), copy=False)
        found = iterate(self._apply, b, self._factor.solve, None, ACCEPTED, GOAL, hodge.ranks.dot)
        u = found._replace(x=found.x + lift).checked(ACCEPTED, space.norm)[0]
        return self._with_closed_part(u, load, found.defect) if self._faint else self._orthogonal(u)

    def close(self) -> None:
        """Free the memory of the factors."""
        for owner in (self._factor, self._kernel, self._closed):
            if owner:
                owner.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: Any, *_: Any) -> None:
        if error is None or self._hodge.ranks.size == 1:  # freeing is collective
            self.close()
