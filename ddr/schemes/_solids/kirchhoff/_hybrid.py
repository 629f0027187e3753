"""H x + Jᵀ λ = g and J x + C λ = e, with H block diagonal, by one factor of J H⁻¹ Jᵀ - C."""

from typing import Self

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import SolverError
from ddr._support.progress import log, stage
from ddr.operators._bilinear import Bilinear, Term
from ddr.schemes._solids.kirchhoff._cells import Broken
from ddr.solvers._direct._factor import Factor
from ddr.solvers._krylov import gmres, length
from ddr.solvers._refinement import GOAL, check_drift

_PASSES, _STEPS = 12, 60


class Hybrid:
    """The rows J must be independent. Those that act on M alone have no C, and give a definite matrix.

    That matrix has the condition of a fourth-order problem, and the whole system only of a second-order one. So the
    factor is a preconditioner, and the residuals are those of the whole system.

    Parameters
    ----------
    corner : C, on the last multipliers.
    """

    def __init__(self, broken: Broken, rows: Sparse, solver: str | None, corner: Sparse | None = None) -> None:
        self._broken, self._rows, self._columns, count = broken, rows, rows.T.tocsr(), rows.shape[0]
        definite = corner is None or not corner.shape[0]
        self._corner = sparse.csr_array((count, count))
        with stage("assembly"):
            terms = []
            for span, inverse in zip(broken.spans, broken.inverses, strict=True):
                local = self._columns[span].tobsr(blocksize=(inverse.shape[1], 1))
                terms.append(Term(local, inverse, local))
            matrix = Bilinear(*terms).assemble(upper=definite)
            del terms, local
            if corner is not None and not definite:
                self._corner = sparse.block_diag([sparse.csr_array((count - corner.shape[0],) * 2), corner], "csr")
                matrix = (matrix + matrix.T) / 2 - self._corner
        self._factor = Factor(matrix, spd=definite, solver=solver)
        # The energy of the softest bending with such a deflection, so that a rigid motion has a size too.
        self._weight = broken.rigidity.min() / np.ptp(broken.mesh.points, axis=0).max() ** 4

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._factor.close()

    def _apply(self, y: Array) -> Array:
        x, multipliers = np.split(y, [self._broken.size])
        first = self._broken.times(self._broken.matrices, x) + self._columns @ multipliers
        return np.concatenate([first, self._rows @ x + self._corner @ multipliers])

    def inverse(self, b: Array) -> Array:
        """As good as the factor is."""
        broken, (g, e) = self._broken, np.split(b, [self._broken.size])
        multipliers = self._factor.solve(self._rows @ broken.times(broken.inverses, g) - e)
        return np.concatenate([broken.times(broken.inverses, g - self._columns @ multipliers), multipliers])

    def _dot(self, rows: Array, y: Array) -> Array:
        size = self._broken.size
        return rows[..., :size] @ self._broken.product(y[:size], self._weight)

    @stage("solve")
    def solve(self, work: Array, values: Array | None = None) -> tuple[Array, Array, float]:
        """x and λ for g and e, and the last correction, relative to the solution in the energy norm."""
        b = np.concatenate([work, np.zeros(self._rows.shape[0]) if values is None else values])
        y, before, helped = self.inverse(b), 1.0, False
        for _ in range(_PASSES):
            step, size = self.inverse(b - self._apply(y)), length(y, self._dot) or 1.0
            change, was_helped = length(step, self._dot) / size, helped
            if helped := not change < max(before / 20, GOAL):  # the factor is too coarse for a few smooth modes
                step, left = gmres(lambda v: self.inverse(self._apply(v)), step, lambda v: v, 1e-4, _STEPS, self._dot)
                change = length(step, self._dot) / size
                if not left < 0.1:
                    raise SolverError(
                        "round-off leaves no digit of the solution: the domain is too many cells long, its cells are "
                        "too thin, or its rigidity varies too much"
                    )
            log.info("refinement: change %.1e", change)
            y += step
            if change <= GOAL or (was_helped and helped and change > before / 2 and change < 1e-2):
                break
            before = change
        check_drift(change)
        return y[: len(work)], y[len(work) :], change
