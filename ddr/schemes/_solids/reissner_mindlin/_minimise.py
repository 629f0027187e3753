"""Conjugate gradients that measure their error in the energy norm.

The Euclidean residual of a fourth-order problem cannot fall below round-off times h⁻⁴, and it adds forces to moments,
so it changes with the units. The residual r in the norm (r · K⁻¹ r)^½ is the error in energy, and has neither fault.
"""

import numpy as np

from ddr._support.arrays import Array
from ddr._support.progress import log, stage, track
from ddr.solvers._krylov import Map

_GOAL = 1e-10
_MOST = 80  # steps


@stage("solve")
def minimise(apply: Map, load: Array, start: Array, inverse: Map) -> tuple[Array, float, bool]:
    """The x that minimises x · K x / 2 - load · x and is `start` where it is held, its relative error in energy, and
    whether that is all round-off.

    `inverse` is that of K on the free unknowns, or of a matrix that is near it in energy. It is zero on the others.
    """
    x, floor, steps, before = start.copy(), None, 0, np.inf

    def measured(defect: Array) -> tuple[Array, float, float]:
        nonlocal floor
        correction = inverse(defect)
        square = float(abs(defect @ correction))
        # Prescribed values may move the plate rigidly, and then it has no energy to compare with.
        floor = 1e-8 * square if floor is None else floor
        return correction, square, float(np.sqrt(square / max(x @ (load - defect), floor))) if square else 0.0

    while True:  # the recurrence drifts from the true residual, so only a fresh one counts
        defect = load - apply(x)
        direction, square, residual = measured(defect)
        if residual <= 2 * _GOAL or steps >= _MOST or not residual < before / 4:
            log.info("plate: %d steps, residual %.1e", steps, residual)
            return x, residual, steps < _MOST
        before = residual
        for _ in track(range(_MOST - steps)):
            image, steps = apply(direction), steps + 1
            length = square / (direction @ image)
            x += length * direction
            defect -= length * image
            (correction, square, residual), last = measured(defect), square
            if not residual > _GOAL:
                break
            direction = correction + square / last * direction
