"""Unsteady flow in vorticity-velocity-pressure form: equation (1.4) of Hanot (2023), with θ = 1/2."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import integer, positive
from ddr._support.progress import log
from ddr.schemes._conditions import check_complex, check_one_process
from ddr.schemes._flow._result import Flow
from ddr.schemes._flow.vorticity._boundary import Boundary, boundary, slip_load
from ddr.schemes._flow.vorticity._outlets import StaticOutlets
from ddr.schemes._flow.vorticity._solenoidal import Solenoidal
from ddr.schemes._flow.vorticity._system import Lamb, Solved, State, VorticityFlow, VorticitySystem
from ddr.schemes._steps import Drive, Past, Steps, Watch
from ddr.solvers._krylov import length
from ddr.solvers._linear import solve
from ddr.solvers._refinement import GOAL, refine
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, on_cells, on_facets


def _start(X: Complex, initial: Data, time: float, convection: bool, solver: str | None) -> Past:
    if isinstance(initial, VorticityFlow) and (past := initial.past_on(X)):
        return past
    mesh, W, V = X.mesh, X.spaces[-3], X.Hdiv
    initial = initial.velocity if isinstance(initial, Flow) else initial
    u = V.interpolate(on_cells(mesh, initial, [V.shape], "initial", time=time))
    if not (convection and u.any()):
        return Past(np.r_[np.zeros(W.dim), u])
    trace = on_facets(mesh, V.field(u), [V.shape], "initial", mesh.facets.on())
    curl = (V.mass() @ u) @ X.d(mesh.dim - 2) + slip_load(X, trace)
    return Past(np.r_[solve(W.mass(), curl, spd=True, solver=solver), u])


class _Method(NamedTuple):
    viscosity: float
    time_step: float
    order: int
    convection: bool


class _Stepper:
    """The system of one step, and what it keeps of the steps before."""

    def __init__(self, X: Complex, given: Boundary, past: Past, method: _Method, solver: str | None) -> None:
        solenoidal, harmonic = Solenoidal(X, given.outlets, solver), np.zeros((X.Hdiv.dim, 0))
        inertia = past.difference(method.time_step, method.order).rate / method.viscosity
        self.system = VorticitySystem(X, solenoidal, given.slipping, inertia, harmonic, solver)
        self._outlets = StaticOutlets(X, solenoidal, given.static) if method.convection and len(given.static) else None
        self._method, self._past, self._given, self._lift = method, past, given, self.system.lift(given)
        self._solutions: list[Array] = []

    def advance(self, time: float, force: Array, given: Boundary) -> tuple[Flow, float]:
        """The next flow, and the norm of its velocity."""
        system, (viscosity, time_step, order, convection) = self.system, self._method
        if given is not self._given:
            self._given, self._lift = given, system.lift(given)
        difference = self._past.difference(time_step, order)
        system.set_inertia(difference.rate / viscosity)
        load, push = force + system.M @ State.of(system.X, difference.known).velocity, given.push
        lamb = outflow = None
        if convection:
            # With J the derivative of the convective terms at u*, they are J u / 2 at order 1, and else J (u - u* / 2).
            about = State.of(system.X, difference.extrapolated)
            if self._outlets:
                self._outlets.guard(about.velocity, suction=True)
                outflow = self._outlets.derivative(about.velocity)
                push = push + self._outlets.sideways(given, about.velocity)
            lamb = system.lamb(about, order / 2 / viscosity, outflow)
            if order == 2:
                load = load + viscosity * lamb(about) / 2
        b = system.right_side(self._lift, given.slip, (load - push) / viscosity, np.zeros(0))
        if lamb:
            b -= system.tested_momentum(lamb(self._lift))
        x, residual = self._solve(b, lamb)
        log.info("t = %.6g: residual %.1e", time, residual)
        state = system.state(x, self._lift)
        self._past = self._past.then(np.concatenate(state), time_step)
        head = outflow @ (state.velocity / 2 if order == 1 else state.velocity - about.velocity / 2) if outflow else 0
        solved = Solved(x, self._lift, load + head - (viscosity * lamb(state) if lamb else 0), push + head)
        flow = system.flow(solved, given, viscosity, residual, [] if lamb else None, self._past)
        return flow, system.X.Hdiv.norm(state.velocity)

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
    static_pressure: Data = None,
    convection: bool = False,
    order: int = 1,
    solver: str | None = None,
) -> Iterator[tuple[float, Flow]]:
    """Follow in time the flow of `vorticity`, with ∂u/∂t added, by backward differences.

    A step is one linear solve. Data may depend on time, as functions of (p, t) or through the SymPy symbol t.

    Parameters
    ----------
    X : FEEC or DDR
    force : data
    viscosity : float
    velocity : data, optional
        As for `vorticity`.
    normal_velocity : data, optional
        As for `vorticity`.
    tangential_velocity : data, optional
        As for `vorticity`.
    vorticity : data, optional
        As for `vorticity`.
    pressure : data, optional
        As for `vorticity`. A facet may have both the vorticity and the pressure.
    static_pressure : data, optional
        As for `vorticity`.
    convection : bool
        As for `vorticity`.
    solver : str, optional
        As for `vorticity`.
    order : int
        In time. 1 is implicit Euler, with the convection (ωⁿ × uⁿ⁻¹ + ωⁿ⁻¹ × uⁿ) / 2. 2 is BDF2, with the convection
        linearised about an extrapolated flow; it is far more accurate at the same cost.
    time_step : float
        It is shortened, if need be, so that a whole number of equal steps ends at `end_time`.
    end_time : float
    start_time : float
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
        If the solve of a step fails, or the flow blows up. Its `last` is the flow before that step.
    """
    check_complex(X, surfaces=True)
    check_one_process("vorticity", X.mesh, solver)
    viscosity, steps = positive("viscosity", viscosity), Steps(time_step, start_time, end_time)
    method = _Method(viscosity, steps.length, integer("order", order, 1, 2), bool(convection))

    def load(time: float | None) -> tuple[Array, list[Drive]]:
        pieces = on_cells(X.mesh, force, [X.Hdiv.shape], "force", time=time)
        return X.Hdiv.load(pieces), [Drive.of(X.mesh, forces=pieces)] if convection else []

    def condition(time: float | None) -> tuple[Boundary, list[Drive]]:
        given = boundary(X, velocity, normal_velocity, tangential_velocity, vorticity, pressure, static_pressure, time)
        return given, [given.drive(X.mesh, viscosity)] if convection else []

    loads, conditions = steps.following(load), steps.following(condition)
    conditions(steps.first)[0].check_pressure(convection)
    past = _start(X, initial, start_time, convection, solver)

    def flows() -> Iterator[tuple[float, Flow]]:
        stepper = _Stepper(X, conditions(steps.first)[0], past, method, solver)
        watch = Watch(X.mesh, steps, X.Hdiv.norm(State.of(X, past.last).velocity))
        with closing(stepper.system):
            for time in steps:
                (forces, inner), (given, outer) = loads(time), conditions(time)
                yield time, watch.step(time, partial(stepper.advance, time, forces, given), *inner, *outer)

    return flows()
