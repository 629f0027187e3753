"""The discrete equations of a steady flow, or of one time step, and their solution."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr.operators._vector._cells import CellMatrix
from ddr.schemes._flow._result import ResumableFlow
from ddr.schemes._flow.standard._boundary import Boundary, Values
from ddr.schemes._flow.standard._momentum import Momentum, Reaction
from ddr.schemes._steps import Past
from ddr.solvers._cells._cellwise import Cellwise
from ddr.solvers._nonlinear import Step, continued
from ddr.spaces import VectorSpace
from ddr.spaces._complex import Complex
from ddr.spaces._vector_calculus import vector_calculus


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StandardFlow(ResumableFlow):
    """A flow in standard form. Its past has the unknowns of the velocity, and then those of the pressure."""


class System:
    """rate (u, v) + ν a(u, v) + c(u; u, v) - ∫ p D v = load · v and D u = 0, divided by the mean ν.

    Its unknowns x are those of `Cellwise`, with p / ν for the pressure. A smaller or larger ν scales the viscosity.

    Parameters
    ----------
    rate : the usual one, which gives the scales; zero for a steady flow.
    """

    def __init__(self, X: Complex, boundary: Boundary, momentum: Momentum, solver: str | None, rate: float = 0) -> None:
        self._X, self._V, self._calculus = X, VectorSpace(X), vector_calculus(X)
        self._components, self._momentum, forms = boundary.components, momentum, self._calculus.forms
        self.mass = forms.inertia() if rate else None
        self._rate, self._inertia, self._matrix, self._factored = rate, 0.0, momentum.viscous, -1.0
        width = forms.pressures.shape[1]
        ones = sparse.diags_array(np.repeat(np.sqrt(X.mesh.cell_measures), width))
        constants, a = ones @ self._components.constants(width), self._linear(momentum.viscosity)
        self._cellwise = Cellwise(
            a, forms.own, boundary.supports.free, forms.coupling, constants, solver, momentum.of_cells
        )

    def pose(self, load: Array, values: Values, rate: float = 0) -> None:
        """Take the data of the next solve."""
        self._load, self._values, self._rate = load, values, rate
        self._rest = np.zeros(self._cellwise.size)
        self._tried: tuple[float, Array, Array] | None = None  # the viscosity, x and the defect
        self._linearised: tuple[float, float, CellMatrix] | None = None  # the viscosity, the residual and the Jacobian

    def _linear(self, viscosity: float) -> CellMatrix:
        if self.mass and self._inertia != self._rate / viscosity:
            self._inertia = self._rate / viscosity
            self._matrix = self._momentum.viscous.plus(self.mass, self._inertia)
        return self._matrix

    def _velocity(self, x: Array) -> Array:
        return self._values.lift + self._cellwise.velocity(x)

    def _defect(self, x: Array, viscosity: float, convection: bool) -> Array:
        u, load = self._velocity(x), self._load + self._values.push
        if convection:
            load = load - self._momentum.convective(u)
        return self._cellwise.defect(load / viscosity - self._linear(viscosity) @ u, u, x)

    def defect(self, x: Array, viscosity: float) -> Array:
        if self._tried is None or self._tried[0] != viscosity or not np.array_equal(self._tried[1], x):
            self._tried = viscosity, x, self._defect(x, viscosity, True)
        return self._tried[2]

    def data(self, viscosity: float) -> Array:
        """What drives the velocity: the part that the pressure of the start takes up does not count."""
        return self._defect(self._rest * self._momentum.viscosity / viscosity, viscosity, False)

    def correction(self, x: Array, viscosity: float, residual: float) -> Array:
        last = self._linearised
        if self.mass and last and last[0] == viscosity and residual < last[1] / 100:  # a time step moves x little
            jacobian = last[2]
        else:
            jacobian = self._linear(viscosity).plus(self._momentum.derivative(self._velocity(x)), 1 / viscosity)
        self._linearised = viscosity, residual, jacobian
        # As accurate as Newton's next residual, or as the tolerance calls for.
        accuracy = float(np.clip(max(residual, self._tolerance / residual / 10), 1e-6, 1e-2))
        self._factored = -1.0
        return self._cellwise.improve(jacobian, self.defect(x, viscosity), accuracy)

    def _stokes(self, viscosity: float) -> tuple[Array, float]:
        a, defect = self._linear(viscosity), self._defect(0 * self._rest, viscosity, False)
        recycle, self._factored = self._factored == self._inertia, self._inertia
        return self._cellwise.solve(a, defect, spd=a.rim is None, recycle=recycle)

    def solve(
        self, tolerance: float, max_iterations: int, guess: Array | None = None
    ) -> tuple[Array, float, list[Step]]:
        """x, its residual and the history. Newton starts from a guess like `unknowns`, or else from Stokes's flow."""
        viscosity, self._tolerance, size = self._momentum.viscosity, tolerance, self._V.dim
        if not self._momentum.convection:
            return *self._stokes(viscosity), []
        if guess is None:
            guess = self.unknowns(self._stokes(viscosity)[0])
        u, p = guess[:size], guess[size:]
        self._rest = self._cellwise.joined(0 * u, p / viscosity)

        def start(trying: float) -> Array:
            scaled = not self.mass and trying != viscosity  # a force drives a steady flow in proportion to 1 / ν
            return self._stokes(trying)[0] if scaled else self._cellwise.joined(u - self._values.lift, p / trying)

        finish = partial(self.flow, None)
        dot = self._cellwise.dot
        return continued(self, start, viscosity, finish, tolerance=tolerance, max_iterations=max_iterations, dot=dot)

    def unknowns(self, x: Array) -> Array:
        """Those of the velocity, then those of the pressure."""
        return np.r_[self._velocity(x), self._momentum.viscosity * self._cellwise.pressure(x).ravel()]

    def flow(self, past: Past | None, x: Array, residual: float, history: Iterable[Step] = ()) -> StandardFlow:
        X, calculus, momentum, mesh = self._X, self._calculus, self._momentum, self._X.mesh
        u, p = self._velocity(x), momentum.viscosity * self._cellwise.pressure(x)
        velocity = self._V.field(u)
        own = X.L2.interpolate(calculus.polynomial(calculus.forms.pressures @ p[:, :, None], ()))
        # Bernoulli's pressure has only the projection of |u|² / 2, so only that is taken off.
        static = own - X.L2.interpolate(velocity @ velocity / 2) if momentum.convection else own
        level = self._components.means(X.L2.field(static).cell_means(), mesh.cell_measures)
        shift, p[:, 0] = X.L2.interpolate(level), p[:, 0] - level * np.sqrt(mesh.cell_measures)
        pressure = X.L2.field(own - shift)
        a = self._linear(momentum.viscosity)
        left = momentum.viscosity * (a @ u - (0 if a.rim is None else a.rim @ u)) + self._cellwise.push(p) - self._load
        if momentum.convection:
            left += momentum.inside(u)
        return StandardFlow(
            velocity=velocity,
            pressure=pressure,
            static_pressure=X.L2.field(static - shift),
            vorticity=calculus.curl(u),
            residual=residual,
            history=tuple(history),
            _fluxes=calculus.vectors.fluxes @ u,
            _reaction=Reaction(momentum.forces, u, pressure, left),
            _complex=X,
            _past=past or Past(self.unknowns(x)),
        )

    def close(self) -> None:
        self._cellwise.close()
