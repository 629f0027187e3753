"""One implicit stage of Maxwell's equations."""

from functools import reduce
from operator import add

import numpy as np

from ddr._support.arrays import Array
from ddr.operators._bilinear import Bilinear
from ddr.schemes._magnetics.maxwell._medium import Medium
from ddr.schemes._magnetics.maxwell._walls import Walls
from ddr.solvers._faint import ClosedPart
from ddr.solvers._hodge import Hodge
from ddr.solvers._refinement import refine
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data

_LONG = 1e4  # the square of the cells that light crosses in a stage, above which round-off shows in Gauss's law
_FLOOR = 1e-10  # of the stiffness: the least mass that a Cholesky factor can hold


class System:
    """With M and N the products weighted by ε and ν, and D the losses, a stage of length s goes from (E, B) to

        E + δ  and  B - s C (E + δ),  where  (M/s² + D/s + Cᵀ N C) δ = (Cᵀ N (B - s C E) - D E + load) / s.

    In a long stage the round-off of Cᵀ N C swamps the closed part of δ, so that is found from its own equations.
    """

    def __init__(self, X: Complex, medium: Medium, walls: Walls, length: float, solver: str | None) -> None:
        hodge = Hodge(X, walls.conducting, solver, {1: medium.permittivity, 2: medium.reluctivity})
        self.G, self.C, self.M, self.N = hodge.d(0), hodge.d(1), hodge.product(1), hodge.product(2)
        self.free, self._length = hodge.free(1), length

        def product(weight: Data) -> Bilinear:
            return Hodge(X, walls.conducting, solver, {1: weight}).product(1)

        self._losses = walls.absorption + ([] if medium.conductivity is None else [product(medium.conductivity)])
        self._mass = mass = reduce(add, [1 / length * form for form in self._losses], length**-2 * self.M)
        inertia, stiffness = medium.rates(length)
        self._closed = ClosedPart(hodge, 1, mass) if (stiffness > _LONG * inertia).any() else None
        if (shift := (_FLOOR * stiffness - inertia).clip(min=0)).any():
            mass = mass + product(shift)
        self._factor = hodge.inverse(1, hodge.ordered(1, np.flatnonzero(self.free)), mass, hodge.free(0) > 0)

    def _apply(self, change: Array) -> Array:
        return self.free * (self._mass @ change + self.C.T @ (self.N @ (self.C @ change)))

    def _closed_part(self, load: Array) -> Array:
        """The closed z for which (M/s² + D/s) z - load vanishes on the closed forms."""
        assert self._closed is not None
        z = self._closed.solve(load)
        return z + self._closed.solve(load - self._mass @ z)

    def _inverse(self, defect: Array) -> Array:
        change = self._factor.solve(defect)
        return change - self._closed_part(self._mass @ change) if self._closed else change

    def stage(self, E: Array, B: Array, load: Array, on_walls: Array) -> tuple[Array, Array, float]:
        """E, which takes the values `on_walls`, and B after a stage, and its residual."""
        s, change = self._length, (1 - self.free) * (on_walls - E)
        load = (load - sum(form @ E for form in self._losses)) / s
        B, closed = B - s * (self.C @ (E + change)), np.zeros_like(E)
        if change.any():
            load -= self._mass @ change
        if self._closed:
            closed = self._closed_part(load)
            load -= self._mass @ closed
        right = self.free * (load + self.C.T @ (self.N @ B) / s)
        rest, residual = refine(self._apply, right, self._inverse, goal=1e-12)
        return E + change + closed + rest, B - s * (self.C @ rest), residual

    def close(self) -> None:
        for factor in (self._factor, self._closed):
            if factor:
                factor.close()
