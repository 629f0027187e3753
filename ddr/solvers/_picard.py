"""Picard iterations, with Anderson's acceleration once they stall, and Newton's method if that stalls too."""

from collections import deque
from collections.abc import Callable

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import SolverError
from ddr._support.progress import log, stage, track
from ddr.solvers._nonlinear import Step

_DEPTH = 20  # iterates that the acceleration combines
_WINDOW, _GAIN = 5, 4  # it has stalled when this many iterations do not shrink the increment by this factor


@stage("solve")
def picard(
    advance: Callable[[Array], Array],
    x: Array,
    weights: Array,
    viscosity: float,
    finish: Callable[[Array, list[Step]], object],
    *,
    tolerance: float,
    max_iterations: int,
    newton: Callable[[], tuple[Array, list[Step]]] | None = None,
) -> tuple[Array, list[Step]]:
    """A fixed point of `advance`, from x, and the history.

    It stops when the increment is below the tolerance, relative to the iterate, in the norm ‖weights x‖. That ratio is
    the residual in the history. If it fails, the error carries `finish(x, history)` of the last iterate.

    `newton` gives a solution and its history. It is tried once, and the iterations go on from there, which checks it;
    or from where they were, if it raises `SolverError`.
    """
    history: list[Step] = []
    recent: deque[tuple[Array, Array]] = deque(maxlen=_DEPTH)
    counted, stalled = np.flatnonzero(weights), False
    failure = ""
    for _ in track(range(max_iterations), label="Picard"):
        try:
            image = advance(x)
        except SolverError as error:
            if not history:
                raise
            raise SolverError(f"Picard iteration {len(history) + 1}: {error}", finish(x, history), history) from None
        increment = (weights * (image - x))[counted]
        size = np.linalg.norm(weights * x) or np.linalg.norm(increment) or 1
        history.append(Step(viscosity, float(np.linalg.norm(increment) / size), 1.0))
        log.info("Picard %d: increment %.2e%s", len(history), history[-1].residual, ", accelerated" * stalled)
        if history[-1].residual < tolerance:
            return image, history
        stalled |= _stalled(history, _WINDOW, _GAIN)
        recent.append((image, increment))
        x = _mixed(*map(np.array, zip(*recent, strict=True))) if stalled else image
        if newton and stalled and _stalled(history, 2 * _WINDOW, _GAIN**2):
            try:
                x, steps = newton()
                history += steps
                recent.clear()
            except SolverError as error:
                failure = f". {error}"
            newton = None
    raise SolverError(
        f"Picard did not converge at viscosity {viscosity:.3g}: the increment is {history[-1].residual:.1e} after "
        f"{len(history)} iterations{failure}",
        finish(image, history),
        history,
    )


def _stalled(history: list[Step], window: int, gain: float) -> bool:
    return len(history) > window and history[-1].residual > history[-1 - window].residual / gain


def _mixed(images: Array, increments: Array) -> Array:
    """The affine combination of the images whose increments combine to the least (Anderson 1965)."""
    shares = np.linalg.lstsq((increments[-1] - increments[:-1]).T, increments[-1])[0]
    return images[-1] - shares @ (images[-1] - images[:-1])
