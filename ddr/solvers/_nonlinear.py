"""Damped Newton iterations, with continuation in the viscosity."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import SolverError
from ddr._support.progress import log, stage, track
from ddr.solvers._krylov import Dot, Map, length
from ddr.solvers._refinement import ROUND_OFF, size_of_terms


class Step(NamedTuple):
    """One nonlinear iteration: its viscosity, the relative residual after it, and the fraction of the step taken."""

    viscosity: float
    residual: float
    damping: float


class Nonlinear(Protocol):
    """A system F(x) = 0 that depends on a viscosity, and whose equations have common units."""

    def data(self, viscosity: float) -> Array:
        """The right side, which residuals are relative to."""

    def defect(self, x: Array, viscosity: float) -> Array:
        """-F(x)."""

    def correction(self, x: Array, viscosity: float, residual: float) -> Array:
        """The Newton step from x, as accurate as this residual calls for."""


class Iteration(NamedTuple):
    """One step of Newton's method: the relative residual after it, and the fraction of it that was taken."""

    residual: float
    damping: float


class Equations(NamedTuple):
    """F(x) = 0, with the `defect` and the `correction` of `Nonlinear`, and the `size` that residuals are relative to.

    Where F is the gradient of a convex function, `search(x, step)` gives the fraction of a step that lowers it most.
    """

    label: str
    size: float
    defect: Map
    correction: Callable[[Array, float], Array]
    search: Callable[[Array, Array], float] | None = None


class Outcome(NamedTuple):
    x: Array
    residual: float
    history: list[Iteration]
    settled: bool = False  # at round-off, where the residual is relative to the terms of the equations


def damped(equations: Equations, x: Array, goal: float, most: int, dot: Dot = np.dot) -> Outcome:
    """Newton with a line search. With none of its own it backtracks, and gives up where continuation would be quicker.

    At round-off the defect no longer tells a good step from a bad one, so full steps go on while they shrink.
    """
    label, size, defect, correction, search = equations

    def residual_at(x: Array) -> float:
        return length(defect(x), dot) / size

    history: list[Iteration] = []
    residual, crawling, stride = residual_at(x), 0, np.inf
    for _ in track(count(), label=label):
        if residual <= goal or len(history) >= most or crawling > 3:
            break
        step, damping = correction(x, residual), 1.0
        reached, stride, longer = residual_at(x + step), length(step, dot), stride
        if residual / 4 < reached < np.inf:
            terms = 1 + size_of_terms(defect, x, dot) / size
            if max(reached, residual) <= ROUND_OFF * terms:
                x, residual = x + step, reached
                history.append(Iteration(residual / terms, 1.0))
                if stride > longer / 4 or stride <= goal * length(x, dot) or len(history) >= most:
                    return Outcome(x, residual / terms, history, settled=True)
                continue
        if search and (damping := search(x, step)) != 1:
            reached = residual_at(x + damping * step)
        while not search and not reached <= (1 - damping / 10) * residual:
            if (damping := damping / 2) < 2**-4:
                return Outcome(x, residual, [*history, Iteration(residual, 0.0)])
            reached = residual_at(x + damping * step)
        x, residual, crawling = x + damping * step, reached, crawling + (damping < 0.5 and not search)
        history.append(Iteration(residual, damping))
        log.info("%s, iteration %d: residual %.2e, damping %g", label, len(history), residual, damping)
    return Outcome(x, residual, history)


def _at(system: Nonlinear, viscosity: float, dot: Dot) -> Equations:
    return Equations(
        f"Newton at viscosity {viscosity:.3g}",
        length(system.data(viscosity), dot) or 1.0,
        lambda x: system.defect(x, viscosity),
        lambda x, residual: system.correction(x, viscosity, residual),
    )


@stage("solve")
def continued(
    system: Nonlinear,
    start: Callable[[float], Array],
    viscosity: float,
    finish: Callable[[Array, float, list[Step]], object],
    *,
    tolerance: float,
    max_iterations: int,
    dot: Dot = np.dot,
) -> tuple[Array, float, list[Step]]:
    """The solution, its residual and the history, which has one record with no step if the start is the solution.

    From `start(viscosity)` it tries the wanted viscosity. If that fails it finds a larger one that it can solve, and
    walks down from there in steps that halve on failure and grow on success. If all fails, the error carries
    `finish(x, residual, history)` of the last iterate.
    """
    history: list[Step] = []
    solved: tuple[float, Array] | None = None
    trying, hint = viscosity, "More than max_iterations may be needed"
    for _ in range(max_iterations + 20):
        goal = tolerance if trying == viscosity else max(tolerance, 1e-4)
        begin = solved[1] if solved else start(trying)
        x, residual, steps, settled = damped(_at(system, trying, dot), begin, goal, max_iterations - len(history), dot)
        history += [Step(trying, *step) for step in steps]
        converged = residual <= goal
        if converged and trying == viscosity:
            return x, residual, history or [Step(viscosity, residual, 0.0)]
        if settled and trying == viscosity:
            message = f"Newton reached round-off, a residual of {residual:.1e}, above the tolerance of {tolerance:.1e}"
            raise SolverError(message, finish(x, residual, history), history)
        if len(history) >= max_iterations:
            break
        if solved and not converged and solved[0] / trying < 1.005:
            hint = "No smaller viscosity was solved from there, as where a branch of steady flows on this mesh turns"
            break
        if converged:
            ratio = (solved[0] / trying) ** 1.5 if solved else 2.0
            solved, trying = (trying, x), max(viscosity, trying / ratio)
        else:
            trying = float(np.sqrt(solved[0] * trying)) if solved else 4 * trying
    residual = length(system.defect(x, viscosity), dot) / (length(system.data(viscosity), dot) or 1)
    reached = f"; it got as far as viscosity {solved[0]:.3g}" if solved else ""
    raise SolverError(
        f"Newton did not converge at viscosity {viscosity:.3g}: the residual is {residual:.1e} after {len(history)} "
        f"iterations{reached}. {hint}",
        finish(x, residual, history),
        history,
    )
