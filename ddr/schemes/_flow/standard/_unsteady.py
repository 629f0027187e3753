"""Unsteady flow in standard form, by backward differences."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import SolverError, integer
from ddr._support.progress import log
from ddr.mesh._facets import Where
from ddr.schemes._conditions import check_complex, check_one_process, checked_iterations
from ddr.schemes._flow._result import Flow
from ddr.schemes._flow.standard._boundary import Boundary, Values
from ddr.schemes._flow.standard._momentum import Momentum
from ddr.schemes._flow.standard._system import StandardFlow, System
from ddr.schemes._steps import Drive, Past, Steps, Watch
from ddr.spaces import VectorSpace
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, on_cells
from ddr.spaces._vector_calculus import vector_calculus

_SHORTEST = 1 / 8  # of a step, when Newton fails on it


def _initial_past(X: Complex, initial: Data, time: float) -> Past:
    if isinstance(initial, StandardFlow) and (past := initial.past_on(X)):
        return past
    V, initial = VectorSpace(X), initial.velocity if isinstance(initial, Flow) else initial
    return Past(np.r_[V.interpolate(on_cells(X.mesh, initial, [V.shape], "initial", time=time)), np.zeros(X.L2.dim)])


def unsteady_flow(
    X: Complex,
    force: Data = 0,
    viscosity: Data = 1.0,
    *,
    time_step: float,
    end_time: float,
    start_time: float = 0.0,
    initial: Data = 0,
    velocity: Data = None,
    pressure: Data = None,
    traction: Data = None,
    symmetry: Where = None,
    convection: bool = False,
    order: int = 2,
    solver: str | None = None,
    tolerance: float = 1e-8,
    max_iterations: int = 50,
) -> Iterator[tuple[float, Flow]]:
    """Follow in time the flow of `standard_flow`, with ∂u/∂t added, by implicit backward differences.

    Convection adds no energy, so the step is limited by accuracy alone. Fluid that comes back in through an outlet is
    rid of the energy that it brings. All data but the viscosity may depend on time, as functions of (p, t) or through
    the SymPy symbol t.

    Parameters
    ----------
    X : DDR
        Without serendipity.
    force : data
    viscosity : data
    velocity : data, optional
        As for `standard_flow`.
    pressure : data, optional
        As for `standard_flow`.
    traction : data, optional
        As for `standard_flow`.
    symmetry : str or sequence of str, optional
        As for `standard_flow`.
    convection : bool
        Add (u · ∇) u.
    solver : str, optional
        One of `ddr.solvers.available()`.
    time_step : float
        It is shortened, if need be, so that a whole number of equal steps ends at `end_time`.
    end_time : float
    start_time : float
    initial : data or Flow
        The velocity at `start_time`. It need not be divergence-free or meet the boundary conditions: the first step
        makes it so. From a `Flow` of this scheme on the same complex, the run goes on as if it had not stopped.
    order : {2, 1}
        In time.
    tolerance : float
        The relative residual of Newton's method in each step.
    max_iterations : int
        Of Newton's method in each step. A step on which it fails is taken in halves, down to eighths.

    Returns
    -------
    iterator of (float, Flow)
        The time and the flow after each step, which is taken when it is asked for.

    Raises
    ------
    ValueError
        At the call, for a wrong argument; at a later step, for data that only then has a net flux or is not finite.
    SolverError
        If a step fails, or the flow blows up. Its `last` is the flow before that step.
    """
    check_complex(X)
    check_one_process("standard", X.mesh, solver)
    mesh, V, iterations = X.mesh, VectorSpace(X), checked_iterations(tolerance, max_iterations)
    steps, order = Steps(time_step, start_time, end_time), integer("order", order, 1, 2)
    boundary = Boundary(X, velocity, pressure, traction, symmetry, steps.first)
    fluxes = vector_calculus(X).vectors.fluxes
    walls = np.setdiff1d(mesh.facets.on(), boundary.outlets)

    def body(time: float | None) -> tuple[Array, Drive]:
        pieces = on_cells(mesh, force, [V.shape], "force", time=time)
        return V.load(pieces), Drive.of(mesh, forces=pieces)

    def rim(time: float | None) -> tuple[Values, Drive]:
        given = (values := boundary.at(time)).given
        return values, Drive.of(mesh, velocities=given.velocity, pressures=given.pressure, tractions=given.traction)

    loads, conditions, past = steps.following(body), steps.following(rim), _initial_past(X, initial, start_time)
    momentum = Momentum(X, viscosity, boundary.outlets, boundary.pulled, bool(convection))

    def advance(system: System, time: float, length: float) -> tuple[Flow, float]:
        """The flow at this time, and the norm of its velocity."""
        nonlocal past
        assert system.mass is not None
        difference, values = past.difference(length, order), conditions(time)[0]
        system.pose(loads(time)[0] + system.mass @ difference.known[: V.dim], values, difference.rate)
        u = difference.extrapolated[: V.dim]
        momentum.guard(u, abs(fluxes @ values.lift)[walls].sum() > 1e-9 * abs(fluxes @ u).max())
        try:
            x, residual, history = system.solve(**iterations, guess=difference.extrapolated if past.length else None)
        except SolverError:
            if not convection or length <= _SHORTEST * steps.length:
                raise
            log.info("t = %.6g: Newton failed, so the step is taken in two halves", time)
            advance(system, time - length / 2, length / 2)
            return advance(system, time, length / 2)
        past = past.then(system.unknowns(x), length)
        u = past.last[: V.dim]
        return system.flow(past, x, residual, history), float(np.sqrt(abs(u @ (system.mass @ u))))

    def flows() -> Iterator[tuple[float, Flow]]:
        watch = Watch(mesh, steps, V.field(past.last[: V.dim]).norm())
        with closing(System(X, boundary, momentum, solver, (1 + order) / 2 / steps.length)) as system:
            for time in steps:
                drives = (loads(time)[1], conditions(time)[1]) if convection else ()
                flow = watch.step(time, partial(advance, system, time, steps.length), *drives)
                log.info("t = %.6g: residual %.1e", time, flow.residual)
                yield time, flow

    return flows()
