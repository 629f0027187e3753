"""The ways to factorise a matrix, from the fastest to the most stable, and the check of each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import SolverError, unknown
from ddr.solvers._direct import _cholmod, _pardiso
from ddr.solvers._direct._structure import Scales, from_triangle, scaled, symmetrising_signs
from ddr.solvers._direct._superlu import SuperLU

_STABLE, _USABLE = 1e-12, 1e-10  # the backward errors that a factor should reach, and must
_PASSES = 3  # of refinement, at most, for that


class Backend(NamedTuple):
    build: Any
    installed: Callable[[], Any]
    source: str
    kinds: tuple[str, ...]


BACKENDS = {
    "cholmod": Backend(_cholmod.Cholmod, _cholmod.library, "scikit-sparse, the extra 'cholmod'", ("cholesky",)),
    "pardiso": Backend(
        _pardiso.Pardiso,
        _pardiso.library,
        "pypardiso, which exists for x86-64 Linux and Windows",
        ("cholesky", "symmetric", "matched", "diagonal"),
    ),
    "superlu": Backend(SuperLU, lambda: True, "", ("cholesky", "diagonal", "pivoted")),
}
THROUGH_PETSC = ("petsc", "mumps")  # for the systems that are solved through the complex


def available() -> list[str]:
    """The names of the direct solvers that are installed, from the most preferred."""
    return [name for name, backend in BACKENDS.items() if backend.installed()]


def choose(solver: str | None) -> str:
    """The solver that is asked for, if it is installed, or else the first that is."""
    if solver is None:
        return next(name for name, backend in BACKENDS.items() if backend.installed())
    if solver not in BACKENDS:
        raise unknown("solver", solver, BACKENDS)
    if not BACKENDS[solver].installed():
        raise ValueError(f"the solver {solver} needs {BACKENDS[solver].source}; installed: {', '.join(available())}")
    return solver


def methods(solver: str | None, spd: bool) -> list[tuple[str, str]]:
    """(solver, kind) in the order in which to try them. Round-off may leave a definite matrix indefinite."""
    first, names = choose(solver), list(BACKENDS)
    others = [(name, kind) for name in names[names.index(first) :] for kind in BACKENDS[name].kinds[1:]]
    return [(first, "cholesky")] * spd + others


class Attempt:
    """The factor by one method. Cholesky is stable where it ends; any other is tried on a random solution.

    Pardiso perturbs small pivots without failing, so nothing else would tell.
    """

    def __init__(self, solver: str, kind: str, ordered: bool) -> None:
        self.solver, self.kind, self._ordered, self._passes = solver, kind, ordered, 0
        self._backend: Any = None

    def factorise(self, matrix: Sparse, triangle: bool) -> None:
        """Raise `SolverError` unless the method suits the matrix. The analysis of an earlier matrix is kept."""
        if not BACKENDS[self.solver].installed():
            raise SolverError(f"{self.solver} is not installed")
        if self.kind == "cholesky":
            self._run(matrix, self._ordered)
            return
        self._matrix = matrix = from_triangle(matrix) if triangle else matrix
        scales = Scales.of(matrix)
        signs = symmetrising_signs(matrix, scales) if self.kind == "symmetric" else 1
        if signs is None:
            raise SolverError("the matrix is not symmetric")
        self._rows, self._columns = signs * scales.unknowns, scales.unknowns
        balanced = scaled(matrix, self._rows, self._columns)
        self._run(sparse.triu(balanced, format="csr") if self.kind == "symmetric" else balanced, False)
        self._passes = self._passes_needed(scales)

    def _run(self, matrix: Sparse, ordered: bool) -> None:
        self._backend = self._backend or BACKENDS[self.solver].build(matrix, self.kind, ordered)
        self._backend.factor(matrix)

    def _passes_needed(self, scales: Scales) -> int:
        b = self._matrix @ (scales.unknowns * np.random.default_rng(1).uniform(-1, 1, len(scales.unknowns)))
        x, defect = np.zeros_like(b), b
        with np.errstate(all="ignore"):
            for passes in range(_PASSES + 1):
                x += self._unrefined(defect)
                defect = b - self._matrix @ x
                # A huge null vector excuses any defect, so only the method of last resort may plead one.
                size = np.clip(abs(x / scales.unknowns).max(), 1, np.inf if self.kind == "pivoted" else 1e4)
                if (error := abs(defect / scales.equations).max() / size) <= _STABLE:
                    return passes
        if error <= _USABLE:
            return _PASSES
        raise SolverError(f"no factorisation of the matrix is stable: the last has a backward error of {error:.0e}")

    def _unrefined(self, b: Array) -> Array:
        return (self._backend.solve((b.T * self._rows).T).T * self._columns).T

    def solve(self, b: Array) -> Array:
        if self.kind == "cholesky":
            return self._backend.solve(b)
        x = self._unrefined(b)
        for _ in range(self._passes):
            x += self._unrefined(b - self._matrix @ x)
        return x

    def close(self) -> None:
        if self._backend:
            self._backend.close()
        self._backend = None
