"""Damped Newton iterations, with continuation in the viscosity."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import SolverError
from ddr._support.progress import log, stage, track
from ddr.solvers._krylov import Dot, length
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


class Outcome(NamedTuple):
    x: Array
    residual: float
    settled: bool = False  # at round-off, where the residual is relative to the terms of the equations


def _damped(
    system: Nonlinear,
    x: Array,
    viscosity: float,
    goal: float,
    most: int,
    history: list[Step],
    dot: Dot = np.dot,
) -> Outcome:
    """Newton with backtracking. It gives up early where continuation would be quicker.

    At round-off the defect no longer tells a good step from a bad one, so full steps go on while they shrink.
    """
    size = length(system.data(viscosity), dot) or 1.0

    def residual_at(x: Array) -> float:
        return length(system.defect(x, viscosity), dot) / size

    label = f"Newton at viscosity {viscosity:.3g}"
    residual, crawling, stride = residual_at(x), 0, np.inf
    for _ in track(count(), label=label):
        if residual <= goal or len(history) >= most or crawling > 3:
            break
        step, damping = system.correction(x, viscosity, residual), 1.0
        reached, stride, longer = residual_at(x + step), length(step, dot), stride
        if residual / 4 < reached < np.inf:
            terms = 1 + size_of_terms(lambda x: system.defect(x, viscosity), x, dot) / size
            if max(reached, residual) <= ROUND_OFF * terms:
                x, residual = x + step, reached
                history.append(Step(viscosity, residual / terms, 1.0))
                if stride > longer / 4 or stride <= goal * length(x, dot) or len(history) >= most:
                    return Outcome(x, residual / terms, settled=True)
                continue
        while not reached <= (1 - damping / 10) * residual:
            if (damping := damping / 2) < 2**-4:
                history.append(Step(viscosity, residual, 0.0))
                return Outcome(x, residual)
            reached = residual_at(x + damping * step)
        x, residual, crawling = x + damping * step, reached, crawling + (damping < 0.5)
        history.append(Step(viscosity, residual, damping))
        log.info("%s, iteration %d: residual %.2e, damping %g", label, len(history), residual, damping)
    return Outcome(x, residual)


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
        x, residual, settled = _damped(system, begin, trying, goal, max_iterations, history, dot)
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
