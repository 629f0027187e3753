"""GMRES."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ddr._support.arrays import Array
from ddr._support.progress import log

Map: TypeAlias = Callable[[Array], Array]
Dot: TypeAlias = Callable[[Array, Array], Any]
FACTORISATION = 40  # steps that cost about as much as one


def length(vector: Array, dot: Dot = np.dot) -> float:
    return float(np.sqrt(dot(vector.conj(), vector).real))


def gmres(
    apply: Map, b: Array, precondition: Map, tolerance: float, most: int, dot: Dot = np.dot
) -> tuple[Array, float]:
    """Flexible GMRES from zero: the solution and its relative residual, after at most `most` steps.

    SciPy's allows neither a preconditioner that is itself iterative nor vectors spread over processes.
    `dot(rows, vector)` gives the products of a stack of vectors with one.
    """
    if not (size := length(b, dot)):
        return np.zeros_like(b), 0.0
    basis, directions = np.empty((most + 1, len(b)), b.dtype), np.empty((most, len(b)), b.dtype)
    basis[0], hessenberg, target = b / size, np.zeros((most + 1, most), b.dtype), np.eye(most + 1)[0]
    for step in range(1, most + 1):
        directions[step - 1] = precondition(basis[step - 1])
        image = apply(directions[step - 1])
        for _ in range(2):  # classical Gram-Schmidt is stable when done twice
            overlaps = dot(basis[:step], image.conj()).conj()
            image = image - overlaps @ basis[:step]
            hessenberg[:step, step - 1] += overlaps
        left = hessenberg[step, step - 1] = length(image, dot)
        if not np.isfinite(left):
            return np.zeros_like(b), np.inf
        weights = np.linalg.lstsq(hessenberg[: step + 1, :step], target[: step + 1])[0]
        residual = float(np.linalg.norm(hessenberg[: step + 1, :step] @ weights - target[: step + 1]))
        if residual <= tolerance or not left:
            break
        basis[step] = image / left
    log.debug("GMRES: %d steps, residual %.1e", step, residual)
    return size * weights @ directions[:step], residual


class Recycling:
    """GMRES with an old factor, until the steps that its age has cost would have paid for a new one."""

    def __init__(self, dot: Dot = np.dot) -> None:
        self._dot, self._fewest, self._wasted = dot, FACTORISATION, 0
        self.inverse: Map | None = None

    def renew(self, inverse: Map) -> Map:
        self.inverse, self._fewest, self._wasted = inverse, FACTORISATION, 0
        return inverse

    def solve(
        self,
        apply: Map,
        b: Array,
        factorise: Callable[[], Map],
        accuracy: float,
        enough: float = 0.0,
        first: Map | None = None,
    ) -> Array:
        """A solution to the relative `accuracy`. One that falls short calls for a new factor, unless it is `enough`.

        `first` is a preconditioner to use before there is any factor, for as long as it succeeds.
        """
        steps = 0

        def counted(x: Array) -> Array:
            nonlocal steps
            steps += 1
            return apply(x)

        if (old := self.inverse or first) and self._wasted < FACTORISATION:
            x, reached = gmres(counted, b, old, accuracy, FACTORISATION, self._dot)
            if self.inverse:
                self._fewest = min(self._fewest, steps)
                self._wasted += steps - min(self._fewest, 6)
            if reached <= max(accuracy, enough):
                return x
        return gmres(apply, b, self.renew(factorise()), accuracy, FACTORISATION, self._dot)[0]
