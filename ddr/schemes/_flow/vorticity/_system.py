"""The vorticity-velocity-pressure system, on divergence-free velocities."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.memo import memo
from ddr._support.progress import stage
from ddr.mesh._whole import Whole
from ddr.operators._bilinear import Bilinear
from ddr.schemes._flow._convection import convective_term
from ddr.schemes._flow._result import Flow, ResumableFlow, pressures
from ddr.schemes._flow.vorticity._boundary import Boundary
from ddr.schemes._flow.vorticity._reaction import CurlReaction
from ddr.schemes._flow.vorticity._solenoidal import Solenoidal
from ddr.schemes._steps import Past
from ddr.solvers._direct._factor import Factor, refactorised
from ddr.solvers._direct._structure import widened
from ddr.solvers._krylov import Map, Recycling
from ddr.solvers._nonlinear import Step
from ddr.solvers._refinement import refine
from ddr.spaces._complex import Complex
from ddr.spaces._products import Triple


class State(NamedTuple):
    """The unknowns of a vorticity and of a velocity."""

    vorticity: Array
    velocity: Array

    @classmethod
    def of(cls, X: Complex, unknowns: Array) -> "State":
        """From both in a row, as a `Past` holds them."""
        return cls(*np.split(unknowns, [X.spaces[-3].dim]))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class VorticityFlow(ResumableFlow):
    """A flow of this scheme, steady or not."""


class Lamb(NamedTuple):
    """(ω × u₀ + ω₀ × u, v) times a factor, as its forms in ω and in u."""

    of_vorticity: Bilinear
    of_velocity: Bilinear

    def __call__(self, state: State) -> Array:
        return self.of_vorticity @ state.vorticity + self.of_velocity @ state.velocity


class Solved(NamedTuple):
    """The unknowns x with their lift, and the loads on all velocities that they balance, not divided by ν."""

    x: Array
    lift: State
    load: Array  # with the convection in the cells, and without the push
    push: Array  # ∫ p v · n on the outlets


class VorticitySystem:
    """For ω in Hcurl (H1 in 2D), u in Hdiv and p in L2, with `inertia` = 1 / (ν δt):

                                       (ω, τ) - (u, curl τ) = ∫_Γ (n × u) · τ
        inertia (u, v) + (curl ω, v) + lamb - (p, div v) / ν = load · v
                                                  (div u, q) = 0

    Velocities and their tests are taken divergence-free, which leaves p and the last equation out of the matrix.
    A vector x holds the free unknowns of ω, the coordinates of u, and a multiplier for each `harmonic` field, given as
    M h. Each equation is weighted to the L2 norm of a vorticity, so that thin cells do not raise the round-off.
    """

    def __init__(
        self, X: Complex, solenoidal: Solenoidal, slipping: Array, inertia: float, harmonic: Array, solver: str | None
    ) -> None:
        self.X, self.solenoidal, self._inertia, self._harmonic, self._solver = X, solenoidal, inertia, harmonic, solver
        self._W, self._C, self._Z = X.spaces[-3], solenoidal.hodge.d(X.mesh.dim - 2), solenoidal.basis
        free = np.setdiff1d(np.arange(self._W.dim), self._W.boundary_dofs(slipping))
        self._E = sparse.eye_array(self._W.dim, format="csr")[:, free]
        self._cuts = np.cumsum([len(free), self._Z.shape[1]])
        self.M, self._Mw = (solenoidal.hodge.product(X.mesh.dim - step) for step in (1, 2))
        self._size = self._cuts[-1] + harmonic.shape[1]
        self._weights, self._matrix = self._assemble()
        self._factor: Factor | None = None
        self._recycling = Recycling()

    @stage("assembly")
    def _assemble(self) -> tuple[Array, Sparse]:
        """The weights of the equations, and their matrix without convection."""
        mass, inertial = self._Mw.pulled(self._E).assemble(), self.M.pulled(self._Z).assemble()
        viscous = self.M.pulled(self._Z, self._C @ self._E).assemble()
        border = sparse.csr_array(self._Z.T @ self._harmonic)
        rows = [
            [mass, -viscous.T, None],
            [viscous, self._inertia * inertial if self._inertia else None, border],
            [None, border.T, None],
        ]
        scale = self._inertia + Whole(self.X.mesh).extent ** -2
        weights = np.concatenate([mass.diagonal(), scale * inertial.diagonal(), np.full(border.shape[1], 1 / scale)])
        return weights**-0.5, sparse.diags_array(weights**-0.5) @ sparse.block_array(rows, format="csr")

    def set_inertia(self, inertia: float) -> None:
        """Take another, which calls for a new factor."""
        if inertia != self._inertia:
            self._inertia = inertia
            self._weights, self._matrix = self._assemble()
            self._recycling.inverse = None

    @memo
    def convection(self) -> Triple:
        return convective_term(self.X.Hdiv, self._W)

    @stage("assembly")
    def lamb(self, at: State, factor: float, outflow: Bilinear | None = None) -> Lamb:
        """The derivative of convection at a state, with that of the outlets' term, times a factor."""
        triple = self.convection()
        inside = triple.at_w(factor * at.vorticity)
        return Lamb(triple.at_u(factor * at.velocity), inside + factor * outflow if outflow else inside)

    def state(self, x: Array, lift: State | None = None) -> State:
        w, u, _ = np.split(x, self._cuts)
        w, u = self._E @ w, self._Z @ u
        return State(w + lift.vorticity, u + lift.velocity) if lift else State(w, u)

    def multipliers(self, x: Array) -> Array:
        return x[self._cuts[-1] :]

    def lift(self, boundary: Boundary) -> State:
        return State(boundary.vorticity, self.solenoidal.lift(boundary.velocity))

    def tested_momentum(self, load: Array) -> Array:
        """A load on all velocities, as a right side."""
        return self._weights * np.pad(load @ self._Z, (self._cuts[0], self._harmonic.shape[1]))

    def _momentum(self, state: State) -> Array:
        return self.M @ (self._C @ state.vorticity + self._inertia * state.velocity)

    def right_side(self, lift: State, slip: Array, load: Array, circulations: Array) -> Array:
        curl = self._Mw @ lift.vorticity - (self.M @ lift.velocity) @ self._C
        momentum, harmonic = load - self._momentum(lift), circulations - lift.velocity @ self._harmonic
        return self._weights * np.concatenate([(slip - curl) @ self._E, momentum @ self._Z, harmonic])

    def apply(self, x: Array, lamb: Lamb | None = None) -> Array:
        return self._matrix @ x + (self.tested_momentum(lamb(self.state(x))) if lamb else 0)

    @memo
    def _pattern(self) -> Sparse:
        """All the entries that convection can fill, so that one symbolic factorisation serves every flow."""
        hodge, n = self.solenoidal.hodge, self.X.mesh.dim
        reaches = [hodge.reach(l, n) @ abs(basis) for l, basis in ((n - 2, self._E), (n - 1, self._Z))]
        return self._in_momentum_rows([reaches[1].T @ reach for reach in reaches]).sorted_indices()

    def _in_momentum_rows(self, blocks: list[Sparse]) -> Sparse:
        rows = sparse.vstack([sparse.csr_array((self._cuts[0], self._cuts[1])), sparse.hstack(blocks)], format="csr")
        rows.resize(self._size, self._size)
        return rows

    def _factorise(self, lamb: Lamb | None) -> Map:
        matrix = self._matrix
        if lamb:
            with stage("assembly"):
                blocks = [lamb.of_vorticity.pulled(self._Z, self._E), lamb.of_velocity.pulled(self._Z)]
                rows = self._in_momentum_rows([block.assemble() for block in blocks])
                matrix = widened(matrix + sparse.diags_array(self._weights) @ rows, self._pattern())
        self._factor = refactorised(self._factor, matrix, solver=self._solver)
        return self._factor.solve

    def solve(self, b: Array) -> tuple[Array, float]:
        """The solution without convection, and its residual."""
        return refine(self.apply, b, self._factorise(None), goal=1e-12)

    @stage("solve")
    def iterate(self, b: Array, lamb: Lamb | None, accuracy: float) -> Array:
        return self._recycling.solve(partial(self.apply, lamb=lamb), b, partial(self._factorise, lamb), accuracy)

    def flow(
        self,
        solved: Solved,
        given: Boundary,
        viscosity: float,
        residual: float,
        history: list[Step] | None,
        past: Past | None = None,
    ) -> Flow:
        """The result. With a history, the pressure is Bernoulli's."""
        X, state, bernoulli = self.X, self.state(solved.x, solved.lift), history is not None
        imbalance = viscosity * (self._momentum(state) + self._harmonic @ self.multipliers(solved.x)) - solved.load
        p = self.solenoidal.pressure(imbalance + solved.push)
        velocity, pressure = X.Hdiv.field(state.velocity), X.L2.field(p)
        pushes = p @ self.solenoidal.divergence - imbalance
        sides = given.shear, given.outlets, given.slipping
        return VorticityFlow(
            velocity=velocity,
            **pressures(pressure, velocity, bernoulli),
            vorticity=self._W.field(state.vorticity),
            residual=residual,
            history=tuple(history or ()),
            _fluxes=self.solenoidal.fluxes @ state.velocity,
            _reaction=CurlReaction(X, viscosity, state.vorticity, velocity, pushes, bernoulli, *sides),
            _complex=X,
            _past=past or Past(np.concatenate(state)),
        )

    def close(self) -> None:
        self.solenoidal.close()
        if self._factor:
            self._factor.close()
