"""The inverse of the plate's matrix from its square root, for cells so stretched that Cholesky keeps no digit."""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.progress import stage
from ddr.schemes._solids.reissner_mindlin._restraints import Restraints

_ALPHA = 1e-10  # near the least singular value of A, whose columns have length 1


class LeastSquares:
    """(Aᵀ A)⁻¹ on the free unknowns, from the LU factors of [[α I, A], [Aᵀ, 0]].

    They are far larger than a Cholesky factor, but the condition number is the root of that of Aᵀ A. `Factor` would
    scale α away and pivot on it, which forms Aᵀ A again.
    """

    @stage("factorisation")
    def __init__(self, root: Sparse, restraints: Restraints) -> None:
        from scipy.sparse.linalg import splu

        basis = restraints.basis(np.flatnonzero(restraints.free))
        self._basis = basis @ sparse.diags_array(((root @ basis) ** 2).sum(axis=0) ** -0.5)
        root, self._rows = root @ self._basis, root.shape[0]
        matrix = sparse.block_array([[_ALPHA * sparse.eye_array(self._rows), root], [root.T, None]], format="csc")
        try:
            self._factor = splu(matrix)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None

    def solve(self, load: Array) -> Array:
        found = self._factor.solve(np.concatenate([np.zeros(self._rows), load @ self._basis]))
        return self._basis @ found[self._rows :] / -_ALPHA

    def close(self) -> None:
        del self._factor
