"""H x + Jᵀ λ = g and J x + C λ = e, with H block diagonal, by one factor of J H⁻¹ Jᵀ - C."""

from typing import Self

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import OutOfMemory, SolverError
from ddr._support.progress import log, stage, waiting
from ddr.operators._bilinear import Bilinear, Term
from ddr.schemes._solids.kirchhoff._cells import Broken
from ddr.solvers._direct._factor import Factor
from ddr.solvers._krylov import Map
from ddr.solvers._refinement import ACCEPTED, GOAL, check_drift

_PASSES = 30
_LARGE, _TOLERABLE = 200_000, 1e-6  # with so many unknowns, such an error is not worth a second factor
_SOFTENING = 1e-2  # of the scale of the moments, so that pivots come from equilibrium before they do from the mass


class Hybrid:
    """The rows J must be independent. Those that act on M alone have no C, and give a definite matrix.

    That matrix has the condition of a fourth-order problem, and the whole system only of a second-order one. So its
    factor serves refinement on the whole system. Where cells are too small or thin for even that, as a millimetre is
    in a cantilever of a hundred metres, the whole system is factorised instead.

    Parameters
    ----------
    corner : C, on the last multipliers.
    """

    def __init__(self, broken: Broken, rows: Sparse, solver: str | None, corner: Sparse | None = None) -> None:
        self._broken, self._rows, self._columns = broken, rows, rows.T.tocsr()
        corner = sparse.csr_array((0, 0)) if corner is None else corner
        self._corner = sparse.block_diag([sparse.csr_array((rows.shape[0] - corner.shape[0],) * 2), corner], "csr")
        # The energy of the softest bending with such a deflection, so that a rigid motion has a size too.
        self._weight = broken.rigidity.min() / np.ptp(broken.mesh.points, axis=0).max() ** 4
        self._factor: Factor | None = None
        self._inverse: Map = self._condensed
        try:
            self._factor = Factor(self._matrix(not corner.shape[0]), spd=not corner.shape[0], solver=solver)
        except OutOfMemory:
            raise
        except SolverError:
            self._inverse = self._whole()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._factor:
            self._factor.close()
        self._factor = None

    @stage("assembly")
    def _matrix(self, definite: bool) -> Sparse:
        terms = []
        for span, inverse in zip(self._broken.spans, self._broken.inverses, strict=True):
            local = self._columns[span].tobsr(blocksize=(inverse.shape[1], 1))
            terms.append(Term(local, inverse, local))
        upper = Bilinear(*terms).assemble(upper=True)
        return upper if definite else upper + sparse.triu(upper, 1).T - (self._corner + self._corner.T) / 2

    def _condensed(self, b: Array) -> Array:
        assert self._factor is not None
        broken, (g, e) = self._broken, np.split(b, [self._broken.size])
        multipliers = self._factor.solve(self._rows @ broken.times(broken.inverses, g) - e)
        return np.concatenate([broken.times(broken.inverses, g - self._columns @ multipliers), multipliers])

    @stage("factorisation")
    def _whole(self) -> Map:
        """An inverse by LU with partial pivoting. The scales of `Factor` would make it condense the cells again."""
        from scipy.sparse.linalg import splu

        self.__exit__()
        stacks = [
            sparse.bsr_array((one, np.arange(len(one)), np.arange(len(one) + 1))) for one in self._broken.matrices
        ]
        matrix = sparse.block_array(
            [[sparse.block_diag(stacks), self._columns], [self._rows, self._corner]], format="csr"
        )
        matrix.eliminate_zeros()
        diagonal = matrix.diagonal()[: self._broken.size]
        scales, moments = np.zeros(matrix.shape[0]), np.flatnonzero(diagonal)
        scales[moments] = _SOFTENING / np.sqrt(diagonal[moments])
        scales[scales == 0] = (matrix.power(2) @ scales**2)[scales == 0] ** -0.5
        try:
            with waiting(f"factorising {len(scales)} unknowns"):
                factor = splu((sparse.diags_array(scales) @ matrix @ sparse.diags_array(scales)).tocsc())
        except MemoryError:
            raise OutOfMemory("SuperLU ran out of memory, on a mesh with cells too thin for a leaner solver") from None
        except RuntimeError as error:
            raise SolverError(f"the system is singular to round-off: {error}") from None
        return lambda b: scales * factor.solve(scales * b)

    def _defect(self, b: Array, y: Array) -> Array:
        x, multipliers = np.split(y, [self._broken.size])
        first = self._broken.times(self._broken.matrices, x) + self._columns @ multipliers
        return b - np.concatenate([first, self._rows @ x + self._corner @ multipliers])

    def _norm(self, y: Array) -> float:
        x = y[: self._broken.size]
        return float(np.sqrt(abs(x @ self._broken.product(x, self._weight))))

    def _refined(self, b: Array) -> tuple[Array, float]:
        y, change = self._inverse(b), 1.0
        for _ in range(_PASSES):
            y += (step := self._inverse(self._defect(b, y)))
            change, before = self._norm(step) / (self._norm(y) or 1), change
            log.info("refinement: change %.1e", change)
            if not GOAL < change < before / 3:
                break
        return y, change

    def unrefined(self, work: Array) -> Array:
        """x for g alone, as the factor gives it."""
        return self._inverse(np.concatenate([work, np.zeros(self._rows.shape[0])]))[: len(work)]

    @stage("solve")
    def solve(self, work: Array, values: Array | None = None) -> tuple[Array, Array, float]:
        """x and λ for g and e, and the last correction, relative to the solution in the energy norm."""
        b = np.concatenate([work, np.zeros(self._rows.shape[0]) if values is None else values])
        y, change = self._refined(b)
        if self._factor and not change <= (_TOLERABLE if len(b) > _LARGE else ACCEPTED):
            self._inverse = self._whole()
            y, change = self._refined(b)
        check_drift(change)
        return y[: len(work)], y[len(work) :], change
