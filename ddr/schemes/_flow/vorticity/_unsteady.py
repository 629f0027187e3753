"""Unsteady flow in vorticity-velocity-pressure form: equation (1.4) of Hanot (2023), with θ = 1/2."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import SolverError, positive
from ddr._support.progress import log
from ddr.schemes._conditions import check_complex, check_one_process
from ddr.schemes._flow._result import Flow
from ddr.schemes._flow.vorticity._boundary import Boundary, boundary, slip_load
from ddr.schemes._flow.vorticity._solenoidal import Solenoidal
from ddr.schemes._flow.vorticity._system import Lamb, State, VorticityFlow, VorticitySystem
from ddr.schemes._steps import Steps
from ddr.solvers._krylov import length
from ddr.solvers._linear import solve
from ddr.solvers._refinement import GOAL, refine
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, on_cells, on_facets


def _initial_state(X: Complex, initial: Data, time: float, convection: bool, solver: str | None) -> State:
    if isinstance(initial, VorticityFlow) and (state := initial.state_on(X)):
        return state
    mesh, W, V = X.mesh, X.spaces[-3], X.Hdiv
    initial = initial.velocity if isinstance(initial, Flow) else initial
    u = V.interpolate(on_cells(mesh, initial, [V.shape], "initial", time=time))
    if not (convection and u.any()):
        return State(np.zeros(W.dim), u)
    trace = on_facets(mesh, V.field(u), [V.shape], "initial", mesh.facets.on())
    curl = (V.mass() @ u) @ X.d(mesh.dim - 2) + slip_load(X, trace)
    return State(solve(W.mass(), curl, spd=True, solver=solver), u)


class _Stepper:
    """The system of one step, and what it keeps of the steps before."""

    def __init__(
        self,
        X: Complex,
        given: Boundary,
        state: State,
        viscosity: float,
        time_step: float,
        convection: bool,
        solver: str | None,
    ) -> None:
        self._viscosity, self._inertia, self._convection = viscosity, 1 / (viscosity * time_step), convection
        solenoidal, harmonic = Solenoidal(X, given.outlets, solver), np.zeros((X.Hdiv.dim, 0))
        self.system = VorticitySystem(X, solenoidal, given.slipping, self._inertia, harmonic, solver)
        self._state, self._given, self._lift = state, given, self.system.lift(given)
        self._solutions: list[Array] = []
        self._flow: Flow | None = None

    def advance(self, time: float, force: Array, given: Boundary) -> Flow:
        system, before = self.system, self._state
        if given is not self._given:
            self._given, self._lift = given, system.lift(given)
        load = (force - given.push) / self._viscosity + self._inertia * (system.M @ before.velocity)
        b = system.right_side(self._lift, given.slip, load, np.zeros(0))
        lamb = system.lamb(before, 0.5 / self._viscosity) if self._convection else None
        if lamb:
            b -= system.tested_momentum(lamb(self._lift))
        try:
            x, residual = self._solve(b, lamb)
        except SolverError as error:
            raise SolverError(f"in the step to t = {time:.6g}, {error}", self._flow) from None
        log.info("t = %.6g: residual %.1e", time, residual)
        self._state = system.state(x, self._lift)
        load -= lamb(self._state) if lamb else 0
        self._flow = system.flow(x, self._lift, load, self._viscosity, residual, [] if lamb else None)
        return self._flow

    def _solve(self, b: Array, lamb: Lamb | None) -> tuple[Array, float]:
        """The solution, from a guess that extrapolates the last two, and its residual."""
        system, known = self.system, self._solutions
        apply, size = partial(system.apply, lamb=lamb), length(b)
        guess = 2 * known[-1] - known[0] if known and size else None

        def inverse(defect: Array) -> Array:
            return system.iterate(defect, lamb, min(GOAL * size / length(defect) / 2, 0.1))

        x, residual = refine(apply, b, inverse, start=guess, goal=GOAL)
        self._solutions = [*known[-1:], x]
        return x, residual


def unsteady_vorticity(
    X: Complex,
    force: Data = 0,
    viscosity: float = 1.0,
    *,
    time_step: float,
    end_time: float,
    start_time: float = 0.0,
    initial: Data = 0,
    velocity: Data = None,
    normal_velocity: Data = None,
    tangential_velocity: Data = None,
    vorticity: Data = None,
    pressure: Data = None,
    convection: bool = False,
    solver: str | None = None,
) -> Iterator[tuple[float, Flow]]:
    """Follow in time the flow of `vorticity`, with ∂u/∂t added, by implicit Euler steps.

    Convection is (ωⁿ × uⁿ⁻¹ + ωⁿ⁻¹ × uⁿ) / 2, so that a step is one linear solve. Data may depend on time, as
    functions of (p, t) or through the SymPy symbol t.

    Parameters
    ----------
    X, force, viscosity, velocity, normal_velocity, tangential_velocity, vorticity, pressure, convection, solver
        As for `vorticity`. A facet may have both the vorticity and the pressure.
    time_step : float
        It is shortened, if need be, so that a whole number of equal steps ends at `end_time`.
    end_time, start_time : float
    initial : data or Flow
        The velocity at `start_time`. It need not be divergence-free or meet the boundary conditions: the first step
        makes it so. From a `Flow` of this scheme on the same complex, the run goes on exactly.

    Returns
    -------
    iterator of (float, Flow)
        The time and the flow after each step, which is taken when it is asked for.

    Raises
    ------
    ValueError
        At the call, for a wrong argument; at a later step, for data that only then has a net flux or is not finite.
    SolverError
        If the solve of a step fails. Its `last` is the flow before that step.
    """
    check_complex(X)
    check_one_process("vorticity", X.mesh, solver)
    viscosity, steps = positive("viscosity", viscosity), Steps(time_step, start_time, end_time)
    loads = steps.following(lambda t: X.Hdiv.load(on_cells(X.mesh, force, [X.Hdiv.shape], "force", time=t)))
    conditions = steps.following(
        partial(boundary, X, velocity, normal_velocity, tangential_velocity, vorticity, pressure)
    )
    state = _initial_state(X, initial, start_time, convection, solver)

    def flows() -> Iterator[tuple[float, Flow]]:
        stepper = _Stepper(X, conditions(steps.first), state, viscosity, steps.length, convection, solver)
        with closing(stepper.system):
            for time in steps:
                yield time, stepper.advance(time, loads(time), conditions(time))

    return flows()
