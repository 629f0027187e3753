"""Iterative refinement, judged by the backward error.

Round-off leaves a defect in proportion to the terms of the equations, |A| |x|. On long domains and thin cells those
are many orders above the right side, so a defect that is large beside the data may still be the least there is.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import SolverError
from ddr._support.progress import log, stage
from ddr.solvers._krylov import Dot, Map, gmres, length

ACCEPTED = 1e-8  # a defect relative to the data that needs no further test
GOAL = 1e-11  # one at which another pass is not worth its time
ROUND_OFF = 1e-13  # a defect relative to the terms that no method can be asked to lower
_EPSILON = float(np.finfo(float).eps)
_DOUBTFUL, _WORTHLESS = 1e-4, 0.05  # relative changes of a solution under round-off


def size_of_terms(function: Map, x: Array, dot: Dot = np.dot) -> float:
    """‖ |F'(x)| |x| ‖, from the change in F when each unknown moves in its last digit. It needs no matrix."""
    moves = 2 * _EPSILON * np.random.default_rng(0).choice([-1.0, 1.0], len(x))
    return length(function(x * (1 + moves)) - function(x), dot) / (2 * _EPSILON)


def check_drift(drift: float) -> None:
    """Tell of a solution that round-off alone changes by this share of its size."""
    message = f"the system is so ill-conditioned that round-off changes its solution by about {drift:.0e} of its size"
    if not drift <= _WORTHLESS:
        raise SolverError(message)
    if drift > _DOUBTFUL:
        warnings.warn(message, stacklevel=2)


class Iterate(NamedTuple):
    """Where refinement ended: the solution, its defect and the last correction."""

    x: Array
    defect: Array
    step: Array
    relative: float  # the defect over the data
    backward: float  # over the terms too, where that is needed to tell

    def within(self, tolerance: float) -> bool:
        return self.relative <= tolerance or self.backward <= ROUND_OFF

    def checked(self, tolerance: float, norm: Callable[[Array], float]) -> tuple[Array, float]:
        """The solution and its residual, or `SolverError`."""
        if not self.within(tolerance):
            raise SolverError(
                f"the linear solve did not converge: its residual is {self.relative:.1e} of the right side, and "
                f"{self.backward:.1e} of the terms of the equations, which is more than round-off"
            )
        if self.relative > tolerance:
            check_drift(norm(self.step) / (norm(self.x) or 1))
        return self.x, self.backward


@stage("solve")
def iterate(
    apply: Map, b: Array, inverse: Map, start: Array | None, tolerance: float, goal: float, dot: Dot = np.dot
) -> Iterate:
    """Correct `start` by an approximate inverse, until the defect is `goal` of the right side, or nothing improves."""
    x, defect = (np.zeros_like(b), b) if start is None else (start, b - apply(start))
    size, step = length(b, dot) or 1.0, np.zeros_like(x)
    if (relative := length(defect, dot) / size) <= goal:
        return Iterate(x, defect, step, relative, relative)
    for steps in (1, 10):  # plain passes, then GMRES if they stall too soon
        stride = np.inf
        for _ in range(20):
            step = inverse(defect) if steps == 1 else gmres(apply, defect, inverse, 1e-4, steps, dot)[0]
            left = b - apply(x + step)
            reached, before, stride, longer = length(left, dot) / size, relative, length(step, dot), stride
            log.info("refinement: residual %.1e", reached)
            # Under the round-off of large terms a smooth error may still shrink, which only the corrections show.
            closer = stride < longer / 4 and (reached < 2 * relative or longer == np.inf)
            if reached < relative or (closer and np.isfinite(reached)):
                x, defect, relative = x + step, left, reached
            if relative <= goal or not (reached < before / 4 or (closer and relative > tolerance)):
                break
        backward = relative if relative <= tolerance else relative / (1 + size_of_terms(apply, x, dot) / size)
        if (found := Iterate(x, defect, step, relative, backward)).within(tolerance):
            break
    return found


def refine(
    apply: Map,
    b: Array,
    inverse: Map,
    *,
    start: Array | None = None,
    tolerance: float = ACCEPTED,
    goal: float = ROUND_OFF,
    dot: Dot = np.dot,
) -> tuple[Array, float]:
    """The solution of a system that is not singular, whose equations have common units, and its residual.

    The residual is relative to the data; where round-off keeps that above the tolerance, to the terms.
    """
    return iterate(apply, b, inverse, start, tolerance, goal, dot).checked(tolerance, lambda x: length(x, dot))
