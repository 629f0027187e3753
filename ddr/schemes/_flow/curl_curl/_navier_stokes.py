"""Navier-Stokes flow in curl-curl form."""

from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import positive
from ddr._support.memo import memo
from ddr.operators._bilinear import Bilinear
from ddr.operators._construction import selection
from ddr.schemes._conditions import checked_iterations
from ddr.schemes._flow._convection import convective_term
from ddr.schemes._flow._result import Flow
from ddr.schemes._flow.curl_curl._system import CurlCurl
from ddr.solvers._hodge import Restricted
from ddr.solvers._krylov import FACTORISATION, Map, Recycling, gmres
from ddr.solvers._nonlinear import continued
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data


class _NavierStokes:
    """The Stokes system plus Σ_T ∫_T (C_T u × P_T u) · P_T v."""

    def __init__(self, stokes: CurlCurl, tolerance: float) -> None:
        self._stokes, self._hodge, self._tolerance = stokes, stokes.hodge, tolerance
        self._convection = convective_term(stokes.X.Hcurl, stokes.X.spaces[2], stokes.C)
        self._factor: Any = None
        self._solver = Recycling(dot=stokes.hodge.ranks.dot)

    def data(self, viscosity: float) -> Array:
        return self._stokes.right_side(viscosity)

    def _velocity(self, x: Array) -> Array:
        return self._stokes.unknowns.split(x + self._stokes.lift)[0]

    def defect(self, x: Array, viscosity: float) -> Array:
        u = self._velocity(x)
        return self.data(viscosity) - self._stokes.apply(x, viscosity, self._convection.at_w(u) @ u)

    def correction(self, x: Array, viscosity: float, residual: float) -> Array:
        """GMRES, preconditioned by Stokes or by an earlier Jacobian; when it is slow, by this one if it fits."""
        u, defect = self._velocity(x), self.defect(x, viscosity)
        linearised = self._convection.at_w(u) + self._convection.at_u(u)
        accuracy = max(min(1e-2, residual), self._tolerance / residual / 10)  # enough for quadratic convergence

        def apply(step: Array) -> Array:
            return self._stokes.apply(step, viscosity, linearised @ step[: len(u)])

        def factorise() -> Map:
            sharing = self._stokes.unknowns.sharing.take(self._unknowns())
            self._factor = self._hodge.factorise(self._jacobian(linearised, viscosity), sharing, self._factor)
            return Restricted(selection(self._unknowns(), len(x)), self._factor).solve

        stokes = partial(self._stokes.inverse, viscosity=viscosity)
        if not self._hodge.affords_lu(0, 1):
            return gmres(apply, defect, stokes, accuracy, 8 * FACTORISATION, self._hodge.ranks.dot)[0]
        return self._solver.solve(apply, defect, factorise, accuracy, enough=1e-2, first=stokes)

    @memo
    def _unknowns(self) -> Array:
        """All but the essential unknowns and one pressure in each closed component."""
        velocities, pressures, harmonic = self._stokes.unknowns.split(np.arange(len(self._stokes.lift)))
        return np.concatenate([velocities[self._hodge.free(1) > 0], pressures[np.sort(self._hodge.gauge(0))], harmonic])

    @memo
    def _matrices(self) -> tuple[Sparse, Sparse]:
        stokes = self._stokes
        gradient = stokes.M.pulled(sparse.eye_array(stokes.M.shape[0], format="csr"), stokes.G).assemble()
        harmonic = sparse.csr_array(self._hodge.harmonic(1)[1])
        return stokes.X.stiffness(1), sparse.hstack([gradient, harmonic], format="csr")

    def _jacobian(self, linearised: Bilinear, viscosity: float) -> Sparse:
        (viscous, constraints), scale = self._matrices(), self._stokes.scale(viscosity)
        rows = [[viscosity * viscous + linearised.assemble(), constraints], [scale * constraints.T, None]]
        return sparse.block_array(rows, format="csr")[self._unknowns()][:, self._unknowns()]

    def close(self) -> None:
        if self._factor and self._hodge.ranks.size == 1:  # on several, PETSc frees it later on all at once
            self._factor.close()


def navier_stokes(
    X: Complex,
    force: Data = 0,
    viscosity: float = 1.0,
    *,
    normal_velocity: Data = None,
    vorticity: Data = None,
    tangential_velocity: Data = None,
    pressure: Data = None,
    circulation: Data = None,
    mean_pressure: Data = 0,
    solver: str | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 100,
) -> Flow:
    """Solve ν curl curl u + curl u × u + grad p = f and div u = 0, where p is Bernoulli's pressure.

    Newton's method starts from the Stokes flow, damps its steps, and continues in the viscosity when it must.

    Parameters
    ----------
    X : DDR or FEEC
    force : data
    viscosity : float
    normal_velocity : data, optional
        As for `stokes`.
    vorticity : data, optional
        As for `stokes`.
    tangential_velocity : data, optional
        As for `stokes`.
    pressure : data, optional
        As for `stokes`, but Bernoulli's.
    circulation : data, optional
        As for `stokes`.
    mean_pressure : data
        As for `stokes`, but Bernoulli's.
    solver : str, optional
        As for `stokes`.
    tolerance : float
        Of the relative residual.
    max_iterations : int
        Of Newton's method, over all viscosities.

    Returns
    -------
    Flow

    Raises
    ------
    SolverError
        If Newton fails. Its `last` is the last iterate as a `Flow`, and its `history` the iterations.
    """
    viscosity, iterations = positive("viscosity", viscosity), checked_iterations(tolerance, max_iterations)
    stokes = CurlCurl(
        X, force, normal_velocity, vorticity, tangential_velocity, pressure, circulation, mean_pressure, solver
    )
    with stokes.hodge, closing(_NavierStokes(stokes, iterations["tolerance"])) as system:
        x, residual, history = continued(
            system,
            lambda trying: stokes.inverse(stokes.right_side(trying), trying),
            viscosity,
            stokes.flow,
            **iterations,
            dot=stokes.hodge.ranks.dot,
        )
    stokes.check_balance(x, viscosity)
    return stokes.flow(x, residual, history)
